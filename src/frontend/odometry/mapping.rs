//! The mapping thread's work: it gives points their depth, optimises the window, and makes each new reference.

use std::sync::Arc;

use anyhow::Result;

use super::cell_grid::CellGrid;
use super::epipolar::EpipolarSearch;
use super::extract::extract;
use super::features::{Features, INVERSE_DEPTHS, InverseDepth, Line, MIN_LINE_POINTS, Point};
use super::frame_pool::{MAX_KEYFRAMES, PooledFrame, PooledImages};
use super::lineariser::Lineariser;
use super::photometric_pose::PhotometricPose;
use super::reference::TrackingReference;
use super::selector::Selector;
use super::warp::Warp;
use super::window::{SlidingWindow, WindowKeyframe};
use crate::geometry::{Pinhole, Pixel};
use crate::gpu::{Gpu, TimedQueue};

/// A map starts from a frame with at least this many points of known depth.
const MIN_ORIGIN_POINTS: usize = 20;
/// A line outlives its host if the newest keyframe shows this many of its points.
const MIN_LONG_LINE_POINTS: usize = 6;
/// At most one point is activated in each cell of this size, as the newest keyframe sees them.
const ACTIVE_CELL_PX: usize = 10;
/// A point is mature once its inverse depth is known this well, in 1/m.
const MATURE_SIGMA: f32 = 0.08;
/// A keyframe leaves the window when the newest shows fewer of its points than this.
const MIN_SHARED_POINTS: usize = 5;

/// A tracked frame, handed to the mapping thread.
pub(super) struct MappingJob {
    pub frame: PooledFrame,
    pub exposure_s: Option<f64>,
    /// Relative, because the tracker may not yet know where the optimisation has put the newest keyframe.
    pub frame_from_newest: PhotometricPose,
    pub role: FrameRole,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FrameRole {
    Frame,
    Keyframe,
    /// The first keyframe of a new map, if it shows enough.
    Origin,
}

/// The answer to a keyframe.
pub(super) struct Mapped {
    /// None if it was to start a map, and shows too little.
    pub reference: Option<TrackingReference>,
    /// The time of all mapping on the GPU so far.
    pub total_ms: f64,
}

pub(super) struct LocalMapping {
    /// Its own, so that the frame loop never waits for a lock.
    queue: TimedQueue,
    images: PooledImages,
    selector: Selector,
    epipolar: EpipolarSearch,
    pub window: SlidingWindow,
    with_lines: bool,
}

impl LocalMapping {
    pub fn new(gpu: &Gpu, images: &PooledImages, with_lines: bool) -> Result<Self> {
        let queue = TimedQueue::new(gpu.clone());
        let selector = Selector::new(&queue, images)?;
        Ok(Self {
            epipolar: EpipolarSearch::new(&queue, images, &selector.patches)?,
            window: SlidingWindow::new(Lineariser::new(&queue, images, &selector.patches)?),
            images: images.clone(),
            queue,
            selector,
            with_lines,
        })
    }

    /// Only a keyframe has an answer.
    pub fn process(
        &mut self,
        MappingJob { frame, exposure_s, frame_from_newest, role }: MappingJob,
    ) -> Result<Option<Mapped>> {
        let newest = self.window.keyframes.last().filter(|_| role != FrameRole::Origin);
        let frame_from_world = frame_from_newest * newest.map(|newest| newest.keyframe_from_world).unwrap_or_default();
        if newest.is_some() {
            let hosts =
                self.window.keyframes.iter_mut().map(|host| (host.warp_to(&frame_from_world), &mut host.immature));
            self.epipolar.refine(&frame, &mut hosts.collect::<Vec<_>>())?;
        }
        if role == FrameRole::Frame {
            return Ok(None);
        }
        let immature = extract(&mut self.selector, &frame, &self.images.lens(), self.with_lines)?;
        let is_enough = immature.all_points().filter(|point| point.sensed.is_known()).count() >= MIN_ORIGIN_POINTS;
        if role == FrameRole::Origin && is_enough {
            self.window.clear();
        }
        let keyframe = WindowKeyframe::new(Arc::new(frame), exposure_s, frame_from_world, immature);
        let reference = (role == FrameRole::Keyframe || is_enough).then(|| self.add(keyframe)).transpose()?;
        Ok(Some(Mapped { reference, total_ms: self.queue.totals_ms().values().sum() }))
    }

    fn add(&mut self, keyframe: WindowKeyframe) -> Result<TrackingReference> {
        let (lens, newest) = (self.images.lens(), self.window.keyframes.len());
        let tracked_from_world = keyframe.keyframe_from_world;
        self.window.push(keyframe);
        self.activate(&lens, &tracked_from_world);
        self.window.optimise()?;
        let keyframes = &self.window.keyframes;
        let reference = TrackingReference::new(&keyframes[newest], keyframes, &self.images.levels);
        self.marginalise(&lens, &reference.keyframe_from_world).map(|()| reference)
    }

    /// Activates mature features where the newest keyframe shows no active ones. Lines go first.
    fn activate(&mut self, lens: &Pinhole, newest_from_world: &PhotometricPose) {
        let (mut on_lines, mut taken) = (CellGrid::new(lens, ACTIVE_CELL_PX), CellGrid::new(lens, ACTIVE_CELL_PX));
        let projections: Vec<HostProjection> =
            self.window.keyframes.iter().map(|host| HostProjection::new(host, lens, newest_from_world)).collect();
        for (host, projection) in self.window.keyframes.iter().zip(&projections) {
            host.active.lines.iter().for_each(|line| projection.occupy(&mut on_lines, &line.points));
        }
        for (host, projection) in self.window.keyframes.iter_mut().zip(&projections) {
            let is_ready = |line: &mut Line| {
                let mature = line.points.iter().filter(|point| is_mature(point)).count();
                let fresh = line
                    .points
                    .iter()
                    .filter_map(|point| projection.pixel(point))
                    .filter(|&pixel| !*on_lines.cell(pixel));
                let is_ready =
                    mature >= MIN_LINE_POINTS.max(line.points.len() / 2) && 2 * fresh.count() > line.points.len();
                if is_ready {
                    projection.occupy(&mut on_lines, &line.points);
                }
                is_ready
            };
            let lines = host.immature.lines.extract_if(.., is_ready).collect();
            host.active.append(Features { points: Vec::new(), lines });
            projection.occupy(&mut taken, host.active.all_points());
        }
        for (host, projection) in self.window.keyframes.iter_mut().zip(&projections) {
            host.active.points.extend(host.immature.points.extract_if(.., |point| {
                is_mature(point)
                    && projection.pixel(point).is_some_and(|pixel| !std::mem::replace(taken.cell(pixel), true))
            }));
        }
    }

    /// Marginalises the features that have left the view, and enough keyframes to leave room for the next.
    fn marginalise(&mut self, lens: &Pinhole, newest_from_world: &PhotometricPose) -> Result<()> {
        let leaving = self.keyframes_to_leave(lens, newest_from_world);
        self.hand_on_long_lines(lens, newest_from_world, &leaving)?;
        let retire = |(index, host): (usize, &mut WindowKeyframe)| {
            if leaving.contains(&index) {
                return std::mem::take(&mut host.active);
            }
            let projection = HostProjection::new(host, lens, newest_from_world);
            let is_gone = |point: &Point| projection.pixel(point).is_none();
            Features {
                points: host.active.points.extract_if(.., |point| is_gone(point)).collect(),
                lines: host.active.lines.extract_if(.., |line| line.points.iter().all(is_gone)).collect(),
            }
        };
        let retired: Vec<_> = self.window.keyframes.iter_mut().enumerate().map(retire).collect();
        self.window.marginalise_features(&retired)?;
        leaving.iter().rev().for_each(|&index| self.window.marginalise_keyframe(index));
        Ok(())
    }

    /// Lets the long lines of leaving keyframes live on, hosted by the newest. Each keeps its place in space, and takes
    /// new patches.
    fn hand_on_long_lines(
        &mut self,
        lens: &Pinhole,
        newest_from_world: &PhotometricPose,
        leaving: &[usize],
    ) -> Result<()> {
        let mut lines: Vec<Vec<(Pixel, InverseDepth)>> = Vec::new();
        for host in leaving.iter().map(|index| &self.window.keyframes[*index]) {
            let warp = host.warp_to(newest_from_world);
            let moved = |point: &Point| {
                let (pixel, mean) = warp.project(lens, point.ray, point.inverse_depth.mean)?;
                point.is_in_newest.then_some((pixel, InverseDepth { mean, ..point.inverse_depth }))
            };
            lines.extend(host.active.lines.iter().map(|line| line.points.iter().filter_map(moved).collect()));
        }
        lines.retain(|line| line.len() >= MIN_LONG_LINE_POINTS);
        let Some(newest) = self.window.keyframes.last_mut().filter(|_| !lines.is_empty()) else { return Ok(()) };
        let pixels: Vec<_> = lines.iter().flatten().map(|(pixel, _)| *pixel).collect();
        let mut described = self.selector.points(&newest.frame, &pixels)?;
        for line in lines {
            let placed = |(&(_, inverse_depth), point): (&(Pixel, InverseDepth), Option<Point>)| {
                Some(Point { inverse_depth, ..point? })
            };
            newest.active.lines.push(Line { points: line.iter().zip(&mut described).filter_map(placed).collect() });
        }
        newest.active.dissolve_short_lines();
        Ok(())
    }

    /// In rising order. The two newest keyframes always stay.
    fn keyframes_to_leave(&self, lens: &Pinhole, newest_from_world: &PhotometricPose) -> Vec<usize> {
        let keyframes = &self.window.keyframes;
        let older = 0..keyframes.len().saturating_sub(2);
        let shared_points = |host: &WindowKeyframe| {
            let projection = HostProjection::new(host, lens, newest_from_world);
            host.active
                .all_points()
                .chain(host.immature.all_points())
                .filter_map(|point| projection.pixel(point))
                .count()
        };
        let out_of_view: Vec<usize> =
            older.clone().filter(|&index| shared_points(&keyframes[index]) < MIN_SHARED_POINTS).collect();
        if keyframes.len() - out_of_view.len() < MAX_KEYFRAMES {
            return out_of_view;
        }
        // Keep the window spread out, and denser towards the newest keyframe.
        let distance = |a: usize, b: usize| {
            keyframes[a].keyframe_from_world.step_from(&keyframes[b].keyframe_from_world).rows(0, 6).norm() + 1e-4
        };
        let redundancy = |index: usize| {
            let crowding: f64 =
                older.clone().filter(|&other| other != index).map(|other| distance(index, other).recip()).sum();
            crowding * distance(index, keyframes.len() - 1).sqrt()
        };
        older.clone().max_by(|&a, &b| redundancy(a).total_cmp(&redundancy(b))).into_iter().collect()
    }
}

fn is_mature(point: &Point) -> bool {
    point.inverse_depth.sigma() < MATURE_SIGMA && INVERSE_DEPTHS.contains(&point.inverse_depth.mean)
}

/// Where the newest keyframe sees one host's points.
struct HostProjection {
    warp: Warp,
    lens: Pinhole,
}

impl HostProjection {
    fn new(host: &WindowKeyframe, lens: &Pinhole, newest_from_world: &PhotometricPose) -> Self {
        Self { warp: host.warp_to(newest_from_world), lens: *lens }
    }

    fn pixel(&self, point: &Point) -> Option<Pixel> {
        let (pixel, _) = self.warp.project(&self.lens, point.ray, point.inverse_depth.mean)?;
        self.lens.contains(pixel, 0.0).then_some(pixel)
    }

    fn occupy<'a>(&self, grid: &mut CellGrid<bool>, points: impl IntoIterator<Item = &'a Point>) {
        points.into_iter().filter_map(|point| self.pixel(point)).for_each(|pixel| *grid.cell(pixel) = true);
    }
}
