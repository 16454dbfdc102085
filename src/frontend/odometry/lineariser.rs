//! Runs the kernels of shaders/frontend/odometry/window: the window's normal equations with the inverse depths
//! eliminated, and the depths' own steps.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use nalgebra::{DMatrix, DVector};

use super::equations::WindowEquations;
use super::features::{Features, InverseDepth, Point};
use super::frame_pool::{MAX_KEYFRAMES, PooledFrame, PooledImages};
use super::photometric_pose::{Matrix8, PhotometricPose};
use super::warp::{Normal8, Warp};
use crate::gpu::{Bind, Buffer, CameraParams, Commands, Image, Kernel, Matrix, Over, Readback, TimedQueue};

/// Any more are left out of an optimisation.
const MAX_ACTIVE_POINTS: u32 = 4096;
const MAX_PAIRS: u32 = (MAX_KEYFRAMES * (MAX_KEYFRAMES - 1)) as u32;
/// The vectors of a point's residuals in one keyframe, and of an unknown's row: see window/records.wgsl.
const TERM_PARTS: u32 = 5;
const ROW_PARTS: u32 = 16;

#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
struct WindowParams {
    keyframe_count: u32,
    feature_count: u32,
    row_count: u32,
    padding: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct WindowPoint {
    pixel: [f32; 2],
    sensed: [f32; 2],
    patch_number: u32,
    position_px: f32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct PointEstimate {
    inverse_depth: f32,
    certainty: f32,
    sightings: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct WindowFeature {
    first_point: u32,
    point_count: u32,
    host: u32,
    first_row: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct HostTargetPair {
    warp: Warp,
    to_host: [Matrix; 4],
    camera: CameraParams,
    points: [u32; 2],
    target_number: u32,
    padding: u32,
}

/// A keyframe as the host and the target of residuals.
pub(super) struct PosedKeyframe<'a> {
    pub frame: &'a PooledFrame,
    pub keyframe_from_world: PhotometricPose,
    /// The pose at which derivatives by this keyframe's step are taken.
    pub first_estimate: PhotometricPose,
}

pub(super) struct Lineariser {
    queue: TimedQueue,
    images: PooledImages,
    patches: Image<u32>,
    kernels: WindowKernels,
    /// Of the features that are loaded: how many there are, and each host's points.
    counts: WindowParams,
    host_ranges: Vec<[u32; 2]>,
    params: Buffer<WindowParams>,
    features: Buffer<WindowFeature>,
    points: Buffer<WindowPoint>,
    pairs: Buffer<HostTargetPair>,
    steps: Buffer<f32>,
    terms: Image<[f32; 4]>,
    rows: Image<[f32; 4]>,
    estimates: (Buffer<PointEstimate>, Readback<PointEstimate>),
    pair_sums: (Buffer<Normal8>, Readback<Normal8>),
    eliminated: (Buffer<Matrix>, Readback<Matrix>),
}

struct WindowKernels {
    linearise: Kernel,
    gather_rows: Kernel,
    eliminate: Kernel,
    substitute: Kernel,
}

impl Lineariser {
    pub fn new(queue: &TimedQueue, images: &PooledImages, patches: &Image<u32>) -> Result<Self> {
        let (gpu, block_count) = (queue.gpu(), block_count(MAX_KEYFRAMES));
        let kernel = |file: &str, name| {
            Kernel::compile(gpu, &format!("frontend/odometry/window/{file}"), [name], &[]).map(|[it]| it)
        };
        Ok(Self {
            queue: queue.clone(),
            images: images.clone(),
            patches: patches.clone(),
            kernels: WindowKernels {
                linearise: kernel("linearise", "linearise")?,
                gather_rows: kernel("rows", "gather_rows")?,
                eliminate: kernel("schur", "eliminate")?,
                substitute: kernel("substitute", "substitute")?,
            },
            counts: WindowParams::default(),
            host_ranges: Vec::new(),
            params: Buffer::storage(gpu, "window", 1),
            features: Buffer::storage(gpu, "active features", MAX_ACTIVE_POINTS),
            points: Buffer::storage(gpu, "active points", MAX_ACTIVE_POINTS),
            pairs: Buffer::storage(gpu, "keyframe pairs", MAX_PAIRS),
            steps: Buffer::storage(gpu, "keyframe steps", 8 * MAX_KEYFRAMES as u32),
            terms: Image::new(gpu, "residual terms", MAX_ACTIVE_POINTS * MAX_KEYFRAMES as u32 * TERM_PARTS),
            rows: Image::new(gpu, "depth rows", MAX_ACTIVE_POINTS * ROW_PARTS),
            estimates: (
                Buffer::storage(gpu, "inverse depths", MAX_ACTIVE_POINTS),
                Readback::new(gpu, MAX_ACTIVE_POINTS),
            ),
            pair_sums: (Buffer::storage(gpu, "pair sums", MAX_PAIRS), Readback::new(gpu, MAX_PAIRS)),
            eliminated: (Buffer::storage(gpu, "Schur blocks", block_count), Readback::new(gpu, block_count)),
        })
    }

    /// Uploads one set of features for each keyframe.
    pub fn load<'a>(&mut self, hosts: impl Iterator<Item = &'a Features>) {
        let (mut features, mut points, mut estimates, mut row_count) = (Vec::new(), Vec::new(), Vec::new(), 0);
        let mut wanted_count = 0;
        self.host_ranges.clear();
        for (own, host) in hosts.zip(0..) {
            let first = points.len() as u32;
            for group in own.points.chunks(1).chain(own.lines.iter().map(|line| &line.points[..])) {
                let point_count = group.len() as u32;
                wanted_count += point_count;
                if wanted_count > MAX_ACTIVE_POINTS {
                    break;
                }
                features.push(WindowFeature {
                    first_point: points.len() as u32,
                    point_count,
                    host,
                    first_row: row_count,
                });
                row_count += point_count.min(2);
                for &Point { pixel, sensed, patch_number, inverse_depth, .. } in group {
                    let (sensed, position_px) = ([sensed.mean, sensed.precision], (pixel - group[0].pixel).norm());
                    points.push(WindowPoint { pixel: pixel.into(), sensed, patch_number, position_px });
                    estimates.push(PointEstimate { inverse_depth: inverse_depth.mean, certainty: 0.0, sightings: 0 });
                }
            }
            self.host_ranges.push([first, points.len() as u32]);
        }
        let (keyframe_count, feature_count, gpu) =
            (self.host_ranges.len() as u32, features.len() as u32, self.queue.gpu());
        self.counts = WindowParams { keyframe_count, feature_count, row_count, padding: 0 };
        self.params.write(gpu, &[self.counts]);
        self.features.write(gpu, &features);
        self.points.write(gpu, &points);
        self.estimates.0.write(gpu, &estimates);
    }

    /// The loaded features' cost in the keyframes. Their depths first follow the `steps` that those have taken since the
    /// last call.
    pub fn equations(&mut self, keyframes: &[PosedKeyframe], steps: Option<&DVector<f64>>) -> Result<WindowEquations> {
        let mut equations = WindowEquations::zeros(keyframes.len());
        if self.counts.feature_count == 0 {
            return Ok(equations);
        }
        let hosts = (0..keyframes.len()).filter(|host| self.host_ranges[*host][0] < self.host_ranges[*host][1]);
        let ends = hosts
            .flat_map(|host| (0..keyframes.len()).filter(move |other| *other != host).map(move |other| [host, other]));
        // Derivatives stay where the prior took them. Otherwise the sum would seem to know where the world is.
        let adjoint = |[host, target]: [usize; 2]| {
            (keyframes[target].first_estimate * keyframes[host].first_estimate.inverse()).adjoint()
        };
        let (ends, pairs): (Vec<_>, Vec<_>) =
            ends.map(|ends| (ends, self.pair(keyframes, ends, &adjoint(ends)))).unzip();
        self.pairs.write(self.queue.gpu(), &pairs);
        self.queue.clone().submit_and_wait(|commands| {
            steps.inspect(|steps| self.substitute(commands, steps));
            self.linearise(commands, pairs.len() as u32);
        })?;
        self.pair_sums.1.read(|sums| {
            ends.iter()
                .zip(sums)
                .for_each(|(ends, sums)| equations.add_relative(*ends, &adjoint(*ends), (*sums).into()));
        })?;
        self.eliminated.1.read(|blocks| {
            // The gradient comes first, and has a block's width to itself.
            let entry = |a: usize, b: usize| {
                let (row, column) = (a.max(b), a.min(b));
                f64::from(blocks[row / 4 * (row / 4 + 1) / 2 + column / 4][column % 4][row % 4])
            };
            let size = 8 * keyframes.len();
            equations.hessian -= DMatrix::from_fn(size, size, |row, column| entry(row + 4, column + 4));
            equations.gradient -= DVector::from_fn(size, |row, _| entry(row + 4, 0));
        })?;
        Ok(equations)
    }

    /// Lets the depths follow the last `steps`, and notes in each point of the loaded features where it is, how well that
    /// is known, and how often it matched.
    pub fn unload<'a>(
        &mut self,
        hosts: impl Iterator<Item = &'a mut Features>,
        steps: Option<&DVector<f64>>,
    ) -> Result<()> {
        let Some(count @ 1..) = self.host_ranges.last().map(|[_, end]| *end) else { return Ok(()) };
        self.queue.clone().submit_and_wait(|commands| {
            steps.inspect(|steps| self.substitute(commands, steps));
            self.estimates.1.request_first(commands, &self.estimates.0, count);
        })?;
        let newest = self.host_ranges.len() - 1;
        self.estimates.1.read(|estimates| {
            let points = hosts.enumerate().flat_map(|(host, own)| own.all_points_mut().map(move |point| (host, point)));
            for ((host, point), estimate) in points.zip(&estimates[..count as usize]) {
                let [matched, failed] = [estimate.sightings & 0xffff, estimate.sightings >> 16];
                point.inverse_depth = InverseDepth { mean: estimate.inverse_depth, precision: estimate.certainty };
                (point.matches, point.mismatches) = (matched.count_ones() as u8, failed.count_ones() as u8);
                point.is_in_newest = host == newest || (matched | failed) >> newest != 0;
            }
        })
    }

    fn pair(&self, keyframes: &[PosedKeyframe], [host, target]: [usize; 2], adjoint: &Matrix8) -> HostTargetPair {
        let to_host = -adjoint.transpose().cast::<f32>();
        HostTargetPair {
            warp: Warp::new(&(keyframes[target].keyframe_from_world * keyframes[host].keyframe_from_world.inverse())),
            to_host: [(0, 0), (0, 4), (4, 0), (4, 4)]
                .map(|(row, column)| to_host.fixed_view::<4, 4>(row, column).into_owned().into()),
            camera: self.images.camera(keyframes[target].frame, 0),
            points: self.host_ranges[host],
            target_number: target as u32,
            padding: 0,
        }
    }

    fn linearise(&mut self, commands: &mut Commands, pair_count: u32) {
        let Self {
            kernels,
            images,
            patches,
            params,
            features,
            points,
            pairs,
            terms,
            rows,
            estimates,
            pair_sums,
            eliminated,
            ..
        } = self;
        let bindings: [&dyn Bind; _] = [&images.texels, patches, pairs, points, &estimates.0, terms, &pair_sums.0];
        kernels.linearise.run(commands.stage("mapping"), &bindings, Over::Groups(pair_count));
        kernels.gather_rows.run(
            commands,
            &[params, features, points, &estimates.0, terms, rows],
            Over::Items(self.counts.feature_count),
        );
        let block_count = block_count(self.counts.keyframe_count as usize);
        kernels.eliminate.run(commands, &[params, rows, &eliminated.0], Over::Groups(block_count));
        pair_sums.1.request_first(commands, &pair_sums.0, pair_count);
        eliminated.1.request_first(commands, &eliminated.0, block_count);
    }

    fn substitute(&mut self, commands: &mut Commands, steps: &DVector<f64>) {
        self.steps.write(commands.gpu(), steps.map(|step| step as f32).as_slice());
        let Self { kernels, params, features, points, estimates, rows, steps, counts, .. } = self;
        kernels.substitute.run(
            commands.stage("mapping"),
            &[params, features, points, &estimates.0, rows, steps],
            Over::Items(counts.feature_count),
        );
    }
}

/// In the lower triangle of the Schur complement, with its gradient.
fn block_count(keyframe_count: usize) -> u32 {
    let side = 1 + 2 * keyframe_count as u32;
    side * (side + 1) / 2
}

crate::gpu::test_layouts! {
    WindowParams { keyframe_count, feature_count, row_count } == "frontend/odometry/window/records"::WindowParams;
    WindowPoint { pixel, sensed, patch_number, position_px } == "frontend/odometry/window/records"::WindowPoint;
    PointEstimate { inverse_depth, certainty, sightings } == "frontend/odometry/window/records"::PointEstimate;
    WindowFeature { first_point, point_count, host, first_row } == "frontend/odometry/window/records"::WindowFeature;
    HostTargetPair { warp, to_host, camera, points, target_number } == "frontend/odometry/window/linearise"::HostTargetPair;
}
