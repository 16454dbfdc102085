//! A frame's pyramid as the host reads it.

use nalgebra::{Vector2, Vector3};
use serde::{Deserialize, Serialize};

use crate::geometry::{Pinhole, Pixel, Pyramid, SensorModel, Texel, Velocity};

/// Nearer than this, a point counts as behind the camera.
const MIN_DEPTH_M: f32 = 0.1;
/// A frame with less shows too little to be placed by.
pub const MIN_DEPTH_SHARE: f32 = 0.25;

/// A preprocessed frame that is at hand.
#[derive(Clone)]
pub struct HostFrame {
    pub pyramid: Pyramid,
    pub velocity: Velocity,
    pub sensor: SensorModel,
    pub is_depth_corrected: bool,
    /// By the accelerometer.
    pub up: Option<Vector3<f64>>,
}

impl HostFrame {
    /// A level of the pyramid, or the nearest that is at hand.
    pub fn level(&self, index: usize) -> HostImage<'_> {
        let (camera, texels) = self.pyramid.level(index);
        HostImage { lens: Pinhole::new(camera), sensor: self.sensor, texels }
    }

    /// How far away the scene is.
    pub fn mean_depth_m(&self) -> f64 {
        let depths_m = self.coarsest().texels.iter().map(|texel| texel.depth_m).filter(|depth_m| *depth_m > 0.0);
        f64::from(depths_m.clone().sum::<f32>() / depths_m.count().max(1) as f32).max(MIN_DEPTH_M.into())
    }

    /// Whether [`MIN_DEPTH_SHARE`] of it has depth.
    pub fn shows_surfaces(&self) -> bool {
        let texels = self.coarsest().texels;
        texels.iter().filter(|texel| texel.depth_m > 0.0).count() as f32 >= MIN_DEPTH_SHARE * texels.len() as f32
    }

    pub fn coarsest(&self) -> HostImage<'_> {
        self.level(usize::MAX)
    }
}

#[derive(Clone, Copy)]
pub struct HostImage<'a> {
    pub lens: Pinhole,
    pub sensor: SensorModel,
    pub texels: &'a [Texel],
}

impl HostImage<'_> {
    /// Where a point is seen, if that is clear of the image's border.
    #[inline(always)]
    pub fn find(&self, point: Vector3<f32>) -> Option<Pixel> {
        Some(self.lens.project(point)).filter(|pixel| point.z > MIN_DEPTH_M && self.lens.contains(*pixel, 1.0))
    }

    #[inline(always)]
    pub fn at(&self, column: usize, row: usize) -> &Texel {
        &self.texels[row * self.lens.width + column]
    }

    /// The texel nearest to a position within the image.
    #[inline(always)]
    pub fn nearest(&self, pixel: Pixel) -> &Texel {
        self.at(whole(pixel.x + 0.5), whole(pixel.y + 0.5))
    }

    /// The change of intensity for each pixel, at the texel nearest to a position that is clear of the border.
    #[inline(always)]
    pub fn gradient(&self, pixel: Pixel) -> Vector2<f32> {
        let (middle, width) = (whole(pixel.y + 0.5) * self.lens.width + whole(pixel.x + 0.5), self.lens.width);
        let [left, right, above, below] =
            [middle - 1, middle + 1, middle - width, middle + width].map(|at| self.texels[at].intensity);
        if left.min(right).min(above.min(below)) < 0.0 {
            Vector2::zeros()
        } else {
            Vector2::new(right - left, below - above) / 2.0
        }
    }

    /// The surface's point at a texel, if it has depth.
    #[inline(always)]
    pub fn vertex(&self, column: usize, row: usize) -> Option<Vector3<f32>> {
        let depth_m = self.at(column, row).depth_m;
        (depth_m > 0.0).then(|| self.lens.ray(Pixel::new(column as f32, row as f32)) * depth_m)
    }

    /// The depth between four texels of one surface.
    #[inline(always)]
    pub fn depth_m(&self, pixel: Pixel) -> Option<f32> {
        let (depth_m, least_m) = self.blend(pixel, |texel| texel.depth_m);
        let step_m = 3.0 * self.sensor.sigma_m(depth_m) + 4.0 * depth_m / self.lens.fx;
        (least_m > 0.0 && depth_m - least_m < step_m).then_some(depth_m)
    }

    /// The least and the greatest depth of the 3×3 texels around a pixel that was [found](Self::find), if all have one.
    pub fn depth_range_m(&self, pixel: Pixel) -> Option<[f32; 2]> {
        let (column, row) = (whole(pixel.x + 0.5), whole(pixel.y + 0.5));
        let around = (row - 1..=row + 1)
            .flat_map(|row| (column - 1..=column + 1).map(move |column| self.at(column, row).depth_m));
        let range_m =
            around.fold([f32::INFINITY, 0.0], |[least_m, most_m], depth_m| [least_m.min(depth_m), depth_m.max(most_m)]);
        (range_m[0] > 0.0).then_some(range_m)
    }

    #[inline(always)]
    pub fn intensity(&self, pixel: Pixel) -> Option<f32> {
        let (intensity, least) = self.blend(pixel, |texel| texel.intensity);
        (least >= 0.0).then_some(intensity)
    }

    /// A bilinear sample, and the least of its four values.
    #[inline(always)]
    fn blend(&self, pixel: Pixel, field: impl Fn(&Texel) -> f32) -> (f32, f32) {
        let (column, row, width) = (whole(pixel.x), whole(pixel.y), self.lens.width);
        let texels = &self.texels[row * width + column..][..width + 2];
        let [a, b, c, d] = [0, 1, width, width + 1].map(|offset| field(&texels[offset]));
        let (right, down) = (pixel.x - column as i32 as f32, pixel.y - row as i32 as f32);
        let (top, bottom) = (a + (b - a) * right, c + (d - c) * right);
        (top + (bottom - top) * down, a.min(b).min(c.min(d)))
    }
}

/// Casts between floats and unsigned words are several times slower than these.
fn whole(coordinate_px: f32) -> usize {
    coordinate_px as i32 as usize
}

/// A pyramid's coarsest level, which is all of its images that a keyframe keeps.
#[derive(Clone, Serialize, Deserialize)]
pub struct Thumbnail {
    lens: Pinhole,
    sensor: SensorModel,
    texels: Vec<Texel>,
}

impl Thumbnail {
    pub fn of(frame: &HostFrame) -> Self {
        let HostImage { lens, sensor, texels } = frame.coarsest();
        Self { lens, sensor, texels: texels.to_vec() }
    }

    pub fn image(&self) -> HostImage<'_> {
        HostImage { lens: self.lens, sensor: self.sensor, texels: &self.texels }
    }

    pub fn is_consistent(&self) -> bool {
        self.lens.width.checked_mul(self.lens.height) == Some(self.texels.len()) && !self.texels.is_empty()
    }
}
