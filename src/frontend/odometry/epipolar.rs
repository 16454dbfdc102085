//! Runs shaders/frontend/odometry/epipolar.wgsl, which finds the depth of points that the sensor gave none.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};

use super::features::{Features, INVERSE_DEPTHS, InverseDepth, Point};
use super::frame_pool::{MAX_KEYFRAMES, PooledFrame, PooledImages};
use super::warp::Warp;
use crate::gpu::{Buffer, CameraParams, Image, Kernel, Over, Readback, TimedQueue};

/// Of all hosts together. Any more wait for a later frame.
const MAX_SEARCHES: u32 = 8192;
const MAX_MISMATCHES: u8 = 2;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct SearchParams {
    camera: CameraParams,
    count: u32,
    max_inverse_depth: f32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct SearchPoint {
    pixel: [f32; 2],
    inverse_depth: f32,
    sigma: f32,
    patch_number: u32,
    host: u32,
}

#[derive(Debug, PartialEq)]
pub(super) enum EpipolarMatch {
    Found(InverseDepth),
    /// The baseline is too short or runs along the point's edge, or several places match.
    Uninformative,
    Mismatch,
    OutOfView,
}

impl EpipolarMatch {
    fn of(&[mean, sigma]: &[f32; 2]) -> Self {
        match sigma {
            0.0 => Self::Uninformative,
            -2.0 => Self::OutOfView,
            0.0.. if mean.is_finite() => Self::Found(InverseDepth::new(mean, sigma)),
            _ => Self::Mismatch,
        }
    }
}

pub(super) struct EpipolarSearch {
    queue: TimedQueue,
    images: PooledImages,
    patches: Image<u32>,
    kernel: Kernel,
    params: Buffer<SearchParams>,
    warps: Buffer<Warp>,
    points: Buffer<SearchPoint>,
    matches: Buffer<[f32; 2]>,
    readback: Readback<[f32; 2]>,
}

impl EpipolarSearch {
    pub fn new(queue: &TimedQueue, images: &PooledImages, patches: &Image<u32>) -> Result<Self> {
        let gpu = queue.gpu();
        let [kernel] = Kernel::compile(gpu, "frontend/odometry/epipolar", ["search_lines"], &[])?;
        Ok(Self {
            queue: queue.clone(),
            images: images.clone(),
            patches: patches.clone(),
            kernel,
            params: Buffer::storage(gpu, "epipolar search", 1),
            warps: Buffer::storage(gpu, "epipolar warps", MAX_KEYFRAMES as u32),
            points: Buffer::storage(gpu, "immature points", MAX_SEARCHES),
            matches: Buffer::storage(gpu, "epipolar matches", MAX_SEARCHES),
            readback: Readback::new(gpu, MAX_SEARCHES),
        })
    }

    /// Refines each host's features that have no sensor depth, drops those that failed, and refits the lines.
    /// Each host comes with its warp to the frame.
    pub fn refine(&mut self, frame: &PooledFrame, hosts: &mut [(Warp, &mut Features)]) -> Result<()> {
        let mut matches = self.search(frame, hosts)?.into_iter();
        for (_, features) in hosts {
            let mut has_changed = false;
            for (point, found) in features.all_points_mut().filter(|point| lacks_depth(point)).zip(&mut matches) {
                match found {
                    EpipolarMatch::Found(inverse_depth) => (point.inverse_depth, point.mismatches) = (inverse_depth, 0),
                    EpipolarMatch::Mismatch => point.mismatches += 1,
                    EpipolarMatch::OutOfView => point.mismatches = MAX_MISMATCHES,
                    EpipolarMatch::Uninformative => continue,
                }
                has_changed = true;
            }
            if has_changed {
                features.retain(|point| point.mismatches < MAX_MISMATCHES);
                features.straighten_lines();
            }
        }
        Ok(())
    }

    /// For each point that has no sensor depth, host by host.
    pub fn search(&mut self, frame: &PooledFrame, hosts: &[(Warp, &mut Features)]) -> Result<Vec<EpipolarMatch>> {
        let records = hosts.iter().zip(0..).flat_map(|((_, features), host)| {
            features.all_points().filter(|point| lacks_depth(point)).map(move |point| SearchPoint {
                pixel: point.pixel.into(),
                inverse_depth: point.inverse_depth.mean,
                sigma: point.inverse_depth.sigma().min(INVERSE_DEPTHS.end),
                patch_number: point.patch_number,
                host,
            })
        });
        let (records, gpu): (Vec<_>, _) = (records.take(MAX_SEARCHES as usize).collect(), self.queue.gpu());
        let count @ 1.. = records.len() as u32 else { return Ok(Vec::new()) };
        let camera = self.images.camera(frame, 0);
        self.params.write(gpu, &[SearchParams { camera, count, max_inverse_depth: INVERSE_DEPTHS.end }]);
        self.warps.write(gpu, &hosts.iter().map(|(warp, _)| *warp).collect::<Vec<_>>());
        self.points.write(gpu, &records);
        let Self { queue, kernel, params, images, patches, warps, points, matches, readback } = self;
        queue.submit_and_wait(|commands| {
            kernel.run(
                commands.stage("mapping"),
                &[params, &images.texels, patches, warps, points, matches],
                Over::Items(count),
            );
            readback.request_first(commands, matches, count);
        })?;
        readback.read(|found| found[..records.len()].iter().map(EpipolarMatch::of).collect())
    }
}

fn lacks_depth(point: &Point) -> bool {
    !point.sensed.is_known()
}

crate::gpu::test_layouts! {
    SearchParams { camera, count, max_inverse_depth } == "frontend/odometry/epipolar"::SearchParams;
    SearchPoint { pixel, inverse_depth, sigma, patch_number, host } == "frontend/odometry/epipolar"::SearchPoint;
}
