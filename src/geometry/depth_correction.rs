//! A depth camera's systematic error, as a smooth function of the pixel and the range.

use nalgebra::{SVector, Vector2};
use serde::{Deserialize, Serialize};

/// No camera that is worth using needs more, in 1/m.
const MAX_COEFFICIENT: f64 = 0.2;

/// The true depth z′ of a reading z is given by z/z′ = 1 − z P(u, v) + z₀ L(u, v), where u and v run from −1 to 1 across
/// the image.
///
/// A camera that triangulates errs in disparity, so its error in depth grows with the square of the range. This holds the
/// coefficients of P, in 1/m, for the products of Legendre polynomials up to the third degree.
///
/// L is the linear part of P. At one range z₀, that part is the same as a turn of the camera, so it is left to the lens
/// and the poses. Programs that know only those then still get the nearest pinhole camera.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct DepthCorrection(pub [f64; Self::TERMS]);

impl DepthCorrection {
    pub const TERMS: usize = 10;
    /// The terms of L, and z₀.
    pub const LINEAR: [usize; 2] = [1, 2];
    pub const PIVOT_M: f64 = 1.7;

    /// The terms of P at a pixel, in the order of `corrected_m` in shaders/preprocess/register.wgsl.
    pub fn basis(pixel: Vector2<f64>, [width, height]: [u32; 2]) -> [f64; Self::TERMS] {
        let legendre = |at: f64, side: u32| {
            let t = (2.0 * at + 1.0) / f64::from(side) - 1.0;
            [t, 1.5 * t * t - 0.5, (2.5 * t * t - 1.5) * t]
        };
        let ([u1, u2, u3], [v1, v2, v3]) = (legendre(pixel.x, width), legendre(pixel.y, height));
        [1.0, u1, v1, u2, u1 * v1, v2, u3, u2 * v1, u1 * v2, v3]
    }

    /// At a pixel of an image of this size.
    pub fn at(&self, pixel: Vector2<f64>, size: [u32; 2]) -> DepthBias {
        let terms = SVector::from(Self::basis(pixel, size)).component_mul(&SVector::from(self.0));
        DepthBias {
            per_m: terms.sum(),
            share: Self::PIVOT_M * Self::LINEAR.iter().map(|term| terms[*term]).sum::<f64>(),
        }
    }

    /// The most that it moves a reading at this depth, anywhere in the image.
    pub fn largest_shift_m(&self, reading_m: f64) -> f64 {
        let pixels = (0..256).map(|index| Vector2::new(index % 16, index / 16).cast());
        pixels.map(|pixel| (self.at(pixel, [16, 16]).corrected_m(reading_m) - reading_m).abs()).fold(0.0, f64::max)
    }

    pub fn is_zero(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn is_valid(&self) -> bool {
        self.0.iter().all(|coefficient| coefficient.abs() <= MAX_COEFFICIENT)
    }
}

/// One pixel's P and z₀ L.
#[derive(Clone, Copy)]
pub(crate) struct DepthBias {
    per_m: f64,
    share: f64,
}

impl DepthBias {
    pub fn corrected_m(self, reading_m: f64) -> f64 {
        reading_m / (1.0 + self.share - self.per_m * reading_m).max(0.5)
    }

    /// The reading that is corrected to this depth.
    pub fn reading_m(self, depth_m: f64) -> f64 {
        depth_m * (1.0 + self.share) / (1.0 + self.per_m * depth_m).max(0.5)
    }
}
