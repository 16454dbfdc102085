//! From where the surfels are looked at, and which of them.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::geometry::{Camera, Pose};
use crate::gpu::{self, Buffer, CameraParams, Gpu, Matrix};

/// Surfels by when they were last seen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MapPart {
    Active,
    Inactive,
    Whole,
}

#[derive(Clone, Copy)]
pub struct SurfelViewpoint {
    pub world_from_camera: Pose,
    pub part: MapPart,
    /// The earliest last time of an active surfel.
    pub active_since: u32,
}

/// `SurfelView` of shaders/map/surfels/view.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct SurfelView {
    camera_from_world: Matrix,
    world_from_camera: Matrix,
    camera: CameraParams,
    depth_range_m: [f32; 2],
    last_times: [u32; 2],
    active_since: u32,
    padding: [u32; 3],
}

/// One camera's view on the GPU.
pub struct ViewUniform {
    pub camera: Camera,
    pub buffer: Buffer<SurfelView>,
    depth_m: Range<f64>,
}

impl ViewUniform {
    pub fn new(gpu: &Gpu, camera: &Camera, depth_m: Range<f64>) -> Self {
        Self { camera: *camera, buffer: Buffer::uniform(gpu, "surfel view"), depth_m }
    }

    /// For all of the next submission.
    pub fn aim(&self, gpu: &Gpu, &SurfelViewpoint { world_from_camera, part, active_since }: &SurfelViewpoint) {
        let view = SurfelView {
            camera_from_world: gpu::matrix(&world_from_camera.inverse()),
            world_from_camera: gpu::matrix(&world_from_camera),
            camera: CameraParams::new(&self.camera, 0),
            depth_range_m: [self.depth_m.start as f32, self.depth_m.end as f32],
            last_times: match part {
                MapPart::Active => [active_since, u32::MAX],
                MapPart::Inactive => [0, active_since],
                MapPart::Whole => [0, u32::MAX],
            },
            active_since,
            padding: [0; 3],
        };
        self.buffer.write(gpu, &[view]);
    }
}

crate::gpu::test_layouts! {
    SurfelView {
        camera_from_world, world_from_camera, camera, depth_range_m, last_times, active_since
    } == "map/surfels/view"::SurfelView;
}
