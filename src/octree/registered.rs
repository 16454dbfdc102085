//! A frame as the octree takes it: small, free of distortion, in metres, and with colour lined up with depth.

use nalgebra::{Point3, Vector2};
use rayon::prelude::*;

use crate::geometry::{Calibration, Camera, DepthBias, Frame};

/// At this width a voxel still covers a few pixels.
const MAX_WIDTH_PX: u32 = 400;
const DEPTH_RANGE_M: std::ops::Range<f64> = 0.2..8.0;

#[derive(Clone, Copy, Default)]
pub struct RgbdPixel {
    /// 0 where there is none.
    pub depth_m: f32,
    pub colour: Option<[u8; 3]>,
}

pub struct RegisteredFrame {
    pub camera: Camera,
    pub readings: Vec<RgbdPixel>,
    calibration: Calibration,
    /// Each pixel's ray, the pixel of the sensor's depth image that it goes through, and that one's bias.
    sources: Vec<(Point3<f64>, Option<[u32; 2]>, DepthBias)>,
}

impl RegisteredFrame {
    pub fn new(calibration: &Calibration) -> Self {
        let mut camera = Camera { distortion: [0.0; 5], ..calibration.depth };
        while camera.width > MAX_WIDTH_PX {
            camera = camera.halved();
        }
        let source = |index: u32| {
            let ray = camera.ray(Vector2::new(index % camera.width, index / camera.width).cast()).into();
            (
                ray,
                pixel_of(&calibration.depth, ray),
                calibration.depth_bias(calibration.depth.project_through_lens(ray)),
            )
        };
        let sources: Vec<_> = (0..camera.pixel_count()).map(source).collect();
        Self { camera, readings: vec![RgbdPixel::default(); sources.len()], calibration: calibration.clone(), sources }
    }

    pub fn take(&mut self, frame: &Frame) {
        let Calibration { colour: colour_camera, colour_from_depth, depth_units_per_m, .. } = &self.calibration;
        let colour_from_depth = (colour_from_depth.rotation.to_rotation_matrix(), colour_from_depth.translation.vector);
        let read = |&(ray, pixel, bias): &(Point3<f64>, Option<[u32; 2]>, DepthBias)| {
            let units = pixel.and_then(|[x, y]| frame.depth.get_pixel_checked(x, y))?[0];
            let depth_m = bias.corrected_m(f64::from(units) / depth_units_per_m);
            (units != u16::MAX && DEPTH_RANGE_M.contains(&depth_m)).then(|| {
                let pixel = pixel_of(colour_camera, colour_from_depth.0 * (ray * depth_m) + colour_from_depth.1);
                let colour = pixel.and_then(|[x, y]| Some(frame.colour.as_ref()?.get_pixel_checked(x, y)?.0));
                RgbdPixel { depth_m: depth_m as f32, colour }
            })
        };
        self.sources.par_iter().map(|source| read(source).unwrap_or_default()).collect_into_vec(&mut self.readings);
    }
}

fn pixel_of(camera: &Camera, point: Point3<f64>) -> Option<[u32; 2]> {
    let at = camera.project_through_lens(point).add_scalar(0.5);
    (at.x >= 0.0 && at.y >= 0.0).then_some([at.x as u32, at.y as u32])
}
