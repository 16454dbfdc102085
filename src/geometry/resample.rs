//! One camera's frames as another would have taken them from the same spot, so that a scan needs one calibration.

use std::sync::OnceLock;

use image::{Luma, Rgb, RgbImage};
use nalgebra::{Point3, Vector2, Vector3};

use super::bilinear::bilinear;
use super::camera::{Calibration, Camera};
use super::frame::{DepthImage, Frame, is_reading};
use super::motion_mask::MotionMask;

/// Neighbouring readings that differ by more than this share are of two surfaces, and are not blended.
const MAX_STEP_SHARE: f64 = 0.03;
/// Stands in for a missing depth, to find a colour's parallax.
const USUAL_DEPTH_M: f64 = 2.0;

pub(crate) struct Resampler {
    from: Calibration,
    to: Calibration,
    /// For each new depth pixel, its place in the old image.
    depth_places: Vec<Option<Vector2<f64>>>,
    /// Of each new colour pixel, once a frame has colour.
    colour_rays: OnceLock<Vec<Vector3<f64>>>,
}

impl Resampler {
    pub fn new(from: &Calibration, to: &Calibration) -> Self {
        let depth_places = rays(&to.depth).map(|ray| place_in(&from.depth, ray.into())).collect();
        Self { from: from.clone(), to: to.clone(), depth_places, colour_rays: OnceLock::new() }
    }

    /// What lies outside the new camera's view is cut off. A frame of another size than its calibration's comes out blank.
    pub fn run(&self, frame: &Frame) -> Frame {
        let depth = self.depth(&frame.depth);
        let colour =
            frame.colour.as_ref().filter(|colour| <[u32; 2]>::from(colour.dimensions()) == self.from.colour.size());
        let colour = colour.map(|colour| self.colour(colour, &depth));
        Frame {
            colour_stamp_s: frame.colour_stamp_s + self.from.colour_lag_s - self.to.colour_lag_s,
            exposure_s: frame.exposure_s,
            up_in_camera: frame.up_in_camera,
            moving: frame.moving.as_ref().and_then(|mask| self.mask(mask)),
            pose_prior: frame.pose_prior,
            gyroscope_orientation: frame.gyroscope_orientation,
            has_rare_colour: frame.has_rare_colour,
            ..Frame::new(frame.stamp_s, depth, colour)
        }
    }

    fn depth(&self, old: &DepthImage) -> DepthImage {
        let ([width, height], size) = (self.to.depth.size(), self.from.depth.size());
        let reading = |pixel: Vector2<f64>, place: Vector2<f64>| {
            let nearest = old.get_pixel_checked(place.x.round() as u32, place.y.round() as u32)?.0[0];
            let is_alike = |units: &u16| f64::from(units.abs_diff(nearest)) < MAX_STEP_SHARE * f64::from(nearest);
            let alike = |index: usize| f64::from(old.get(index).copied().filter(is_alike).unwrap_or(nearest));
            let depth_m =
                self.from.depth_bias(place).corrected_m(bilinear(place, size, alike) / self.from.depth_units_per_m);
            let units = self.to.depth_bias(pixel).reading_m(depth_m) * self.to.depth_units_per_m;
            is_reading(nearest).then(|| units.round() as u16)
        };
        DepthImage::from_fn(width, height, |x, y| {
            let place = self.depth_places[(y * width + x) as usize];
            Luma([place.and_then(|place| reading(Vector2::new(x, y).cast(), place)).unwrap_or(0)])
        })
    }

    fn colour(&self, old: &RgbImage, new_depth: &DepthImage) -> RgbImage {
        let (Self { from, to, .. }, [width, height]) = (self, self.to.colour.size());
        let old_from_new = from.colour_from_depth * to.colour_from_depth.inverse();
        let depth_m = |ray: Vector3<f64>| {
            let place =
                place_in(&to.depth, to.colour_from_depth.inverse_transform_point(&(ray * USUAL_DEPTH_M).into()))?;
            let units = new_depth.get_pixel_checked(place.x.round() as u32, place.y.round() as u32)?.0[0];
            is_reading(units).then(|| f64::from(units) / to.depth_units_per_m)
        };
        let (pixels, _) = old.as_raw().as_chunks::<3>();
        let colour_rays = self.colour_rays.get_or_init(|| rays(&to.colour).collect());
        RgbImage::from_fn(width, height, |x, y| {
            let ray = colour_rays[(y * width + x) as usize];
            let point = old_from_new * Point3::from(ray * depth_m(ray).unwrap_or(USUAL_DEPTH_M));
            let place = from.colour.project_through_lens(point);
            let blend = bilinear(place, from.colour.size(), |index| Vector3::from(pixels[index]).cast::<f64>());
            Rgb(blend.map(|level| level.round() as u8).into())
        })
    }

    fn mask(&self, old: &MotionMask) -> Option<MotionMask> {
        let grid = self.to.depth.resized(old.size());
        let is_covered = |pixel| self.from.depth.is_masked(old, grid.ray(pixel).into());
        MotionMask::new(old.size(), pixels(&grid).map(is_covered).collect())
    }
}

fn pixels(camera: &Camera) -> impl Iterator<Item = Vector2<f64>> + use<> {
    let [width, height] = camera.size();
    (0..height).flat_map(move |y| (0..width).map(move |x| Vector2::new(x, y).cast()))
}

fn rays(camera: &Camera) -> impl Iterator<Item = Vector3<f64>> {
    pixels(camera).map(|pixel| camera.ray_through_lens(pixel))
}

/// Far outside the view, a lens's polynomial folds back into the image. So the ideal place must be near it too.
fn place_in(camera: &Camera, point: Point3<f64>) -> Option<Vector2<f64>> {
    let is_within = |place: Vector2<f64>, margin: f64| {
        let within = |at: f64, side: u32| (-margin..1.0 + margin).contains(&((at + 0.5) / f64::from(side)));
        within(place.x, camera.width) && within(place.y, camera.height)
    };
    Some(camera.project_through_lens(point))
        .filter(|place| is_within(*place, 0.0) && is_within(camera.project(point), 0.25))
}
