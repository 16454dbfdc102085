//! What the reader of a stored format reports: where the images are, and what the format says about them.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, bail};
use nalgebra::{UnitQuaternion, Vector3};

use super::imu::{Accelerometer, Gyroscope};
use crate::files::images::{self, Pixels};
use crate::files::scratch::ScratchFolder;
use crate::formats::Clock;
use crate::formats::lazy::{Lazy, lazy};
use crate::formats::stated_calibration::StatedCalibration;
use crate::formats::timeline::StepsBack;
use crate::geometry::{Camera, Trajectory};

/// The two streams run freely, so the nearest colour image is half a frame away, or more after a dropped one.
const MAX_COLOUR_GAP_S: f64 = 0.05;
/// Where no colour image is that near to any depth image, one this near is better than none.
const MAX_LATE_COLOUR_GAP_S: f64 = 0.2;

/// One image, not yet read.
#[derive(Clone)]
pub(super) struct ImageRef {
    pub stamp_s: f64,
    /// How messages refer to it.
    pub name: String,
    read: Arc<dyn Fn() -> Result<Pixels> + Send + Sync>,
}

impl ImageRef {
    pub fn new(stamp_s: f64, name: String, read: impl Fn() -> Result<Pixels> + Send + Sync + 'static) -> Self {
        Self { stamp_s, name, read: Arc::new(read) }
    }

    pub fn in_file(stamp_s: f64, path: PathBuf) -> Self {
        Self::new(stamp_s, path.display().to_string(), move || images::read(&path))
    }

    /// Depth without the readings to which a confidence image, if there is one, gives less than `min`.
    pub fn where_confident(self, confidence: Option<&Path>, min: u8) -> Self {
        let Some(confidence) = confidence.map(|path| Self::in_file(self.stamp_s, path.into())) else { return self };
        Self::new(self.stamp_s, self.name, move || {
            let mut pixels = (self.read)()?;
            let levels = confidence.read_as(|levels| Ok(levels.sized(pixels.size())?.into_picture()?.into_luma8()))?;
            match &mut pixels {
                Pixels::Integers(depth) => {
                    depth.iter_mut().zip(&*levels).filter(|it| *it.1 < min).for_each(|it| *it.0 = 0)
                }
                Pixels::Floats(depth) => {
                    depth.iter_mut().zip(&*levels).filter(|it| *it.1 < min).for_each(|it| *it.0 = 0.0)
                }
                Pixels::Picture(..) => bail!("it is a picture, which gives no distances"),
            }
            Ok(pixels)
        })
    }

    pub fn read(&self) -> Result<Pixels> {
        self.read_as(Ok)
    }

    pub fn read_as<T>(&self, convert: impl FnOnce(Pixels) -> Result<T>) -> Result<T> {
        (self.read)().and_then(convert).with_context(|| format!("cannot read {}", self.name))
    }
}

/// One frame, not yet read.
#[derive(Clone)]
pub(super) struct FrameRef {
    pub depth: ImageRef,
    pub colour: Option<ImageRef>,
    pub up_in_camera: Option<Vector3<f64>>,
    pub gyroscope_orientation: Option<UnitQuaternion<f64>>,
    /// Its own intrinsics, at any image size, where they change from frame to frame.
    pub camera: Option<Camera>,
}

impl FrameRef {
    fn new(depth: ImageRef, colour: Option<ImageRef>) -> Self {
        Self { depth, colour, up_in_camera: None, gyroscope_orientation: None, camera: None }
    }

    /// Two images that the recording itself pairs. If their stamps are far apart, they are on different clocks.
    pub fn paired(depth: ImageRef, mut colour: Option<ImageRef>) -> Self {
        if let Some(colour) = colour.as_mut().filter(|colour| (colour.stamp_s - depth.stamp_s).abs() > MAX_COLOUR_GAP_S)
        {
            colour.stamp_s = depth.stamp_s;
        }
        Self::new(depth, colour)
    }

    /// Gives each depth image the colour image nearest in time. Both lists are in order of time.
    pub fn pair_by_time(depths: Vec<ImageRef>, colours: &[ImageRef], warnings: &mut Vec<String>) -> Vec<Self> {
        let is_in_step = depths.iter().any(|depth| nearest(colours, depth, MAX_COLOUR_GAP_S).is_some());
        let max_gap_s = if is_in_step { MAX_COLOUR_GAP_S } else { MAX_LATE_COLOUR_GAP_S };
        let pair = |depth: ImageRef| {
            let colour = nearest(colours, &depth, max_gap_s).cloned();
            Self::new(depth, colour)
        };
        let frame_refs: Vec<_> = depths.into_iter().map(pair).collect();
        let unpaired = frame_refs.iter().filter(|frame_ref| frame_ref.colour.is_none()).count();
        // A few are normal, where one stream starts before the other.
        if !colours.is_empty() && unpaired > (frame_refs.len() / 10).max(1) {
            warnings.push(format!(
                "{unpaired} of {} depth images have no colour image within {max_gap_s} s; \
                 check that both give seconds on one clock",
                frame_refs.len()
            ));
        }
        frame_refs
    }
}

fn nearest<'a>(colours: &'a [ImageRef], &ImageRef { stamp_s, .. }: &ImageRef, max_gap_s: f64) -> Option<&'a ImageRef> {
    let gap_s = |colour: &ImageRef| (colour.stamp_s - stamp_s).abs();
    let after = colours.partition_point(|colour| colour.stamp_s < stamp_s);
    let neighbours = colours[after.saturating_sub(1)..].iter().take(2);
    neighbours.min_by(|a, b| gap_s(a).total_cmp(&gap_s(b))).filter(|colour| gap_s(colour) <= max_gap_s)
}

pub(super) fn add_imu(frame_refs: &mut [FrameRef], accelerometer: &Accelerometer, gyroscope: &Gyroscope) {
    for frame_ref in frame_refs {
        let stamp_s = frame_ref.depth.stamp_s;
        frame_ref.up_in_camera = accelerometer.up_in_camera(stamp_s).or(accelerometer.held_up_in_camera(stamp_s));
        frame_ref.gyroscope_orientation = gyroscope.orientation_at(stamp_s);
    }
}

/// Puts a depth and a colour stream in order, each with its name. Where their clock steps back, they keep the order
/// in which they were recorded.
pub(super) fn put_both_in_order(
    (depths, depth_source): (&mut Vec<ImageRef>, &str),
    (colours, colour_source): (&mut Vec<ImageRef>, &str),
    warnings: &mut Vec<String>,
) {
    let steps_back =
        |image_refs: &[ImageRef]| StepsBack::of(&image_refs.iter().map(|it| it.stamp_s).collect::<Vec<_>>());
    let of_depth = steps_back(depths);
    steps_back(colours).by_as_much_as(&of_depth).undo(colours.iter_mut().map(|it| &mut it.stamp_s));
    of_depth.undo(depths.iter_mut().map(|it| &mut it.stamp_s));
    warnings.extend(of_depth.warning(depth_source));
    put_in_order(depths, depth_source, warnings);
    put_in_order(colours, colour_source, warnings);
}

/// Sorts by time, and keeps the first of those that share a stamp.
pub(super) fn put_in_order(image_refs: &mut Vec<ImageRef>, source: &str, warnings: &mut Vec<String>) {
    if let Some(at) = image_refs.array_windows().position(|[before, after]| after.stamp_s < before.stamp_s) {
        warnings.push(format!("{source} is out of order after {} entries, so it is sorted by time", at + 1));
    }
    image_refs.sort_by(|a, b| a.stamp_s.total_cmp(&b.stamp_s));
    let count = image_refs.len();
    image_refs.dedup_by_key(|image_ref| image_ref.stamp_s);
    if image_refs.len() < count {
        warnings.push(format!("left out {} images of {source} that repeat a time stamp", count - image_refs.len()));
    }
}

pub(super) struct RecordingIndex {
    pub format: String,
    pub frame_count: usize,
    pub frame_ref: Arc<dyn Fn(usize) -> Result<FrameRef> + Send + Sync>,
    pub clock: Clock,
    /// The recording's own, or the format's usual one. A fault in it matters only if no other is given.
    pub sensor: Result<StatedCalibration>,
    /// The depth scale, where no calibration states one.
    pub usual_units_per_m: f64,
    pub poses: Lazy<Option<Trajectory>>,
    /// Whether they are the device's own estimate, which may guide the tracker. Otherwise they may be ground truth.
    pub are_poses_a_prior: bool,
    /// The camera's poses by a robot's own reckoning.
    pub odometry: Option<Trajectory>,
    /// If colour is one stream that may break off: where the fault is put. Its frames are then kept without colour.
    pub colour_fault: Option<Arc<OnceLock<String>>>,
    /// Folders that hold its files for as long as they are read.
    pub unpacked: Vec<ScratchFolder>,
    /// Where to look for a photometric calibration.
    pub folder: Option<PathBuf>,
    /// Lines for the description, beyond those that every format has.
    pub facts: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}

impl RecordingIndex {
    /// Depth is taken to be in millimetres.
    pub fn new(format: &str, frame_refs: Vec<FrameRef>, clock: Clock, sensor: Result<StatedCalibration>) -> Self {
        Self {
            format: format.into(),
            frame_count: frame_refs.len(),
            frame_ref: Arc::new(move |index| frame_refs.get(index).cloned().context("there is no such frame")),
            clock,
            sensor,
            usual_units_per_m: 1000.0,
            poses: lazy(|| None),
            are_poses_a_prior: false,
            odometry: None,
            colour_fault: None,
            unpacked: Vec::new(),
            folder: None,
            facts: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn set_poses(&mut self, poses: Trajectory, source: &str) {
        let missing = match poses.lost_stamps_s.len() {
            0 => String::new(),
            count => format!(", and {count} marked as missing"),
        };
        self.facts.push(("Poses", format!("{} in {source}{missing}", poses.poses().len())));
        self.poses = lazy(|| Some(poses).filter(|poses| !poses.poses().is_empty()));
    }

    /// The time of every frame, worked out on demand since that may take a walk through a long file.
    pub fn stamps_s(&self) -> Lazy<Vec<f64>> {
        let (frame_ref, count) = (Arc::clone(&self.frame_ref), self.frame_count);
        lazy(move || (0..count).map_while(|index| Some(frame_ref(index).ok()?.depth.stamp_s)).collect())
    }
}

/// The warning for a container that ends, or stops making sense, before its proper end.
pub(super) fn cut_short(path: &Path) -> String {
    format!("{} is cut short or damaged, so the result is partial: only its whole frames are used", path.display())
}

/// A fault in a file that a scan can do without is only a warning.
pub(super) fn or_warn<T>(contents: Result<T>, warnings: &mut Vec<String>) -> Option<T> {
    contents.inspect_err(|error| warnings.push(format!("{error:#} (going on without this file)"))).ok()
}
