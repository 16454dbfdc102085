//! A photometric pose in single precision, for the shaders and for the host's bookkeeping.

use bytemuck::{Pod, Zeroable};
use nalgebra::{Matrix4, Vector3};

use super::photometric_pose::{Matrix8, PhotometricPose, Vector8};
use crate::estimation::NormalEquations;
use crate::geometry::{Pinhole, Pixel};
use crate::gpu::{self, Matrix};

/// A point must keep this share of its depth to count as in front of the target camera.
const MIN_DEPTH_RATIO: f32 = 0.1;

/// From a host keyframe to a target image.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub(super) struct Warp {
    target_from_host: Matrix,
    gain: f32,
    offset_grey: f32,
    padding: [f32; 2],
}

impl Warp {
    pub fn new(PhotometricPose { pose, log_gain, offset_grey }: &PhotometricPose) -> Self {
        let (gain, offset_grey) = (log_gain.exp() as f32, *offset_grey as f32);
        Self { target_from_host: gpu::matrix(pose), gain, offset_grey, padding: [0.0; 2] }
    }

    /// A point's pixel and inverse depth in the target, if it is in front of that camera.
    pub fn project(&self, lens: &Pinhole, ray: Vector3<f32>, inverse_depth: f32) -> Option<(Pixel, f32)> {
        let point = (Matrix4::from(self.target_from_host) * ray.push(inverse_depth)).xyz();
        (point.z > MIN_DEPTH_RATIO).then(|| (lens.project(point), inverse_depth / point.z))
    }
}

/// The normal equations of one warp, as a shader has summed them.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Normal8 {
    upper_left: Matrix,
    upper_right: Matrix,
    lower_right: Matrix,
    gradient: [f32; 8],
}

impl From<Normal8> for NormalEquations<8> {
    fn from(Normal8 { upper_left, upper_right, lower_right, gradient }: Normal8) -> Self {
        let entry = |a: usize, b: usize| {
            let (row, column) = (a.min(b), a.max(b));
            f64::from([&upper_left, &upper_right, &lower_right][row / 4 + column / 4][column % 4][row % 4])
        };
        Self { hessian: Matrix8::from_fn(entry), gradient: Vector8::from(gradient.map(f64::from)) }
    }
}

crate::gpu::test_layouts! {
    Warp { target_from_host, gain, offset_grey } == "frontend/odometry/residual"::Warp;
    Normal8 { upper_left, upper_right, lower_right, gradient } == "frontend/odometry/algebra"::Normal8;
}
