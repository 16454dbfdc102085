//! Reads an image between its pixels.

use std::ops::{Add, Mul};

use nalgebra::{RealField, Vector2, convert};

/// Interpolates an image of `[width, height]` whose pixels are given by their index. Beyond it, its edge goes on.
#[inline]
pub(crate) fn bilinear<Real, T>(at: Vector2<Real>, [width, height]: [u32; 2], value: impl Fn(usize) -> T) -> T
where
    Real: RealField + Copy + Into<f64>,
    T: Add<Output = T> + Mul<Real, Output = T>,
{
    let split = |at: Real, side: u32| {
        let whole = (Into::<f64>::into(at) as u32).min(side - 2);
        (whole, (at - convert::<f64, Real>(whole.into())).clamp(Real::zero(), Real::one()))
    };
    let ((x, right), (y, down)) = (split(at.x, width), split(at.y, height));
    let along = |first: u32| value(first as usize) * (Real::one() - right) + value(first as usize + 1) * right;
    along(y * width + x) * (Real::one() - down) + along((y + 1) * width + x) * down
}
