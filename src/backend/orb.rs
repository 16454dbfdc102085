//! ORB features (Rublee et al., 2011): FAST corners, turned towards their intensity centroid, with BRIEF descriptors.
//! Depth takes the place of a scale pyramid, and a patch is laid on its surface's tangent plane. So it covers the same
//! part of the surface from wherever it is seen.

use std::sync::LazyLock;

use fastrand::Rng;
use nalgebra::{Matrix2, Vector2, Vector3};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::image::{HostFrame, HostImage};

/// The image is cut into about this many cells across, and each gives its best corner.
const CELLS_ACROSS: usize = 26;
/// The least difference in intensity between a corner and its ring.
const MIN_CONTRAST: f32 = 0.02;
/// The radius of a patch on its surface, within limits as shares of the focal length.
const PATCH_M: f32 = 0.08;
const PATCH_BEARINGS: [f32; 2] = [0.03, 0.1];
/// The level whose normals, which are less noisy than the finer ones', give a patch's plane.
const PLANE_LEVEL: usize = 2;
/// A surface that is seen more obliquely than this cosine has too few pixels to be told by.
const MIN_FACING: f32 = 0.25;
const RING: [[isize; 2]; 16] = {
    let quarter = [[0, -3], [1, -3], [2, -2], [3, -1]];
    let (mut ring, mut at) = ([[0; 2]; 16], 0);
    while at < 16 {
        ring[at] = if at < 4 { quarter[at] } else { [-ring[at - 4][1], ring[at - 4][0]] };
        at += 1;
    }
    ring
};

/// A descriptor compares the intensities at these many spots of its patch.
const SPOTS: usize = 96;

struct BriefPattern {
    /// In radii, and symmetric about the centre, so that an even patch has no direction.
    spots: [Vector2<f32>; SPOTS],
    tests: [[usize; 2]; 256],
}

static PATTERN: LazyLock<BriefPattern> = LazyLock::new(|| {
    let mut rng = Rng::with_seed(1);
    let half = [(); SPOTS / 2].map(|()| {
        let (sine, cosine) = (std::f32::consts::TAU * rng.f32()).sin_cos();
        Vector2::new(cosine, sine) * rng.f32().powf(0.7)
    });
    let spots = std::array::from_fn(|at| if at % 2 == 0 { half[at / 2] } else { -half[at / 2] });
    let tests = std::array::from_fn(|at| [at % SPOTS, (at + rng.usize(1..SPOTS)) % SPOTS]);
    BriefPattern { spots, tests }
});

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct OrbFeature {
    /// In its camera's frame.
    pub point: Vector3<f32>,
    /// Of its depth.
    pub sigma_m: f32,
    descriptor: [u64; 4],
}

impl OrbFeature {
    /// The descriptor, 16 bits at a time.
    pub fn substrings(&self) -> [u16; 16] {
        bytemuck::cast(self.descriptor)
    }

    pub fn differing_bits(&self, other: &Self) -> u32 {
        self.descriptor.iter().zip(other.descriptor).map(|(ours, theirs)| (ours ^ theirs).count_ones()).sum()
    }
}

pub fn detect(frame: &HostFrame) -> Vec<OrbFeature> {
    let (image, planes) = (&frame.level(0), &frame.level(PLANE_LEVEL));
    let (width, height) = (image.lens.width, image.lens.height);
    let side = (width / CELLS_ACROSS).max(4);
    let grey: Vec<f32> = image.texels.iter().map(|texel| texel.intensity).collect();
    let ring = RING.map(|[right, down]| down * width as isize + right);
    let sums = IntegralImage::new(&grey, width);
    let of_band = |band: usize| {
        let mut best = vec![(MIN_CONTRAST, None); width.div_ceil(side)];
        for row in (band * side).max(3)..((band + 1) * side).min(height - 3) {
            for column in 3..width - 3 {
                let (best, at) = (&mut best[column / side], row * width + column);
                let around = |step: usize| grey[at.wrapping_add_signed(ring[step])] - grey[at];
                // Nine in a row include one of each opposite pair.
                if around(0).abs().max(around(8).abs()).min(around(4).abs().max(around(12).abs())) <= best.0 {
                    continue;
                }
                let contrast = corner_contrast(std::array::from_fn(around));
                if contrast > best.0 && image.at(column, row).is_within_surface() {
                    *best = (contrast, Some((column, row)));
                }
            }
        }
        best.into_iter().filter_map(|(_, corner)| describe([image, planes], &sums, corner?))
    };
    (0..height.div_ceil(side)).into_par_iter().flat_map_iter(of_band).collect()
}

/// By how much nine neighbours in a row are all brighter, or all darker, than the centre.
fn corner_contrast(differences: [f32; 16]) -> f32 {
    let least_of_nine = |values: [f32; 16]| {
        let widen = |values: [f32; 16], by: usize| std::array::from_fn(|at| values[at].min(values[(at + by) % 16]));
        [1, 2, 4, 1].into_iter().fold(values, widen).into_iter().fold(0.0, f32::max)
    };
    least_of_nine(differences).max(least_of_nine(differences.map(|difference| -difference)))
}

fn describe(
    [image, planes]: [&HostImage; 2],
    sums: &IntegralImage,
    (column, row): (usize, usize),
) -> Option<OrbFeature> {
    let (point, centre) = (image.vertex(column, row)?, Vector2::new(column as f32, row as f32));
    let radius_px = image.lens.fx * (PATCH_M / point.z).clamp(PATCH_BEARINGS[0], PATCH_BEARINGS[1]);
    let blur_px = (0.15 * radius_px).round().max(1.0);
    let normal = planes.nearest(planes.find(point)?).normal().unwrap_or(-point.normalize());
    let pixels_from_patch = tangent_plane_in_image(point, normal)? * radius_px;
    let reach_px = pixels_from_patch.row(0).norm().max(pixels_from_patch.row(1).norm());
    if !image.lens.contains(centre, reach_px + blur_px + 1.0) {
        return None;
    }
    let BriefPattern { spots, tests } = &*PATTERN;
    let around = |offset: Vector2<f32>| sums.around(centre + pixels_from_patch * offset, blur_px as usize);
    let facing = spots.iter().map(|spot| spot * around(*spot)).sum::<Vector2<f32>>().try_normalize(1e-6)?;
    let values = spots.map(|spot| around(facing * spot.x + Vector2::new(-facing.y, facing.x) * spot.y));
    let word =
        |tests: &[[usize; 2]]| tests.iter().fold(0, |bits, [a, b]| bits << 1 | u64::from(values[*a] < values[*b]));
    let descriptor = std::array::from_fn(|at| word(&tests[64 * at..][..64]));
    Some(OrbFeature { point, sigma_m: image.sensor.sigma_m(point.z), descriptor })
}

/// How two square axes of a point's tangent plane appear. It is the identity for a plane that is parallel to the image.
fn tangent_plane_in_image(point: Vector3<f32>, normal: Vector3<f32>) -> Option<Matrix2<f32>> {
    let right = (Vector3::x() - normal * normal.x).try_normalize(1e-3)?;
    let in_image = |axis: Vector3<f32>| axis.xy() - point.xy() * (axis.z / point.z);
    (-normal.dot(&point.normalize()) > MIN_FACING)
        .then(|| Matrix2::from_columns(&[right, right.cross(&normal)].map(in_image)))
}

struct IntegralImage {
    sums: Vec<f32>,
    stride: usize,
}

impl IntegralImage {
    fn new(grey: &[f32], width: usize) -> Self {
        let (stride, mut sums) = (width + 1, vec![0.0; width + 1]);
        for row in grey.chunks(width) {
            let mut along = 0.0;
            sums.push(0.0);
            for value in row {
                // Centred on mid-grey, the sums stay small enough for single precision.
                along += value - 0.5;
                sums.push(sums[sums.len() - stride] + along);
            }
        }
        Self { sums, stride }
    }

    fn around(&self, centre: Vector2<f32>, radius_px: usize) -> f32 {
        let [left, top] = [centre.x, centre.y].map(|value| (value + 0.5) as usize - radius_px);
        let (corner, side) = (&self.sums[top * self.stride + left..], 2 * radius_px + 1);
        corner[side * self.stride + side] - corner[side * self.stride] - corner[side] + corner[0]
    }
}
