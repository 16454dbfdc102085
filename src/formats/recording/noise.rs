//! Tells a depth camera's kind from its images, where the recording does not say.

use nalgebra::{Matrix3, Vector3};

use super::depth::median;
use crate::geometry::{DepthImage, SensorKind, SensorModel, is_reading};

/// Image sizes that only one kind of camera has.
const PHONE_SIZE: [u32; 2] = [256, 192];
const TIME_OF_FLIGHT_SIZES: [[u32; 2]; 5] = [[512, 424], [640, 576], [320, 288], [512, 512], [1024, 1024]];
/// Planes are fitted to square patches, so many across the image.
const PATCHES_ACROSS: u32 = 40;
const MIN_PATCH_PX: u32 = 8;
const MIN_PATCHES: usize = 200;
const PATCH_DEPTHS_M: std::ops::Range<f64> = 0.3..4.0;
/// Real structured light has a graininess of 0.54 to 0.75, and a RealSense D435 0.35 to 0.38.
const MAX_STEREO_GRAININESS: f64 = 0.45;
/// Time of flight has white noise and no steps, so few neighbours read the same.
const MIN_TIME_OF_FLIGHT_GRAININESS: f64 = 0.85;
const MAX_TIME_OF_FLIGHT_REPEATS: f64 = 0.25;
/// In structured light's σ. Depth with less is rendered or filtered, and its noise tells nothing.
const MIN_ROUGHNESS: f64 = 0.25;

/// What is left of a patch when its plane is taken away.
struct PatchNoise {
    /// Its root mean square, in structured light's σ.
    roughness: f64,
    /// The share of that which differs between neighbouring pixels: 1 for white noise, and little for waves.
    graininess: f64,
    /// The share of neighbours that read the same.
    repeats: f64,
}

/// The kind, and what told it.
pub(super) fn kind_of(images: &[DepthImage], units_per_m: f64) -> (SensorKind, &'static str) {
    match images.first().map(|image| [image.width(), image.height()]) {
        Some(PHONE_SIZE) => return (SensorKind::PhoneLidar, "by its image size"),
        Some(size) if TIME_OF_FLIGHT_SIZES.contains(&size) => return (SensorKind::TimeOfFlight, "by its image size"),
        _ => {}
    }
    let mut patches: Vec<_> = images.iter().flat_map(|image| patches_of(image, units_per_m)).collect();
    // The rougher half has the edges and the clutter.
    patches.sort_by(|a, b| a.roughness.total_cmp(&b.roughness));
    patches.truncate(patches.len() / 2);
    let usual = |figure: fn(&PatchNoise) -> f64| median(patches.iter().map(figure).collect()).unwrap_or_default();
    let (graininess, repeats) = (usual(|patch| patch.graininess), usual(|patch| patch.repeats));
    let kind = if patches.len() < MIN_PATCHES || usual(|patch| patch.roughness) < MIN_ROUGHNESS {
        return (SensorKind::default(), "assumed");
    } else if graininess < MAX_STEREO_GRAININESS {
        SensorKind::ActiveStereo
    } else if graininess > MIN_TIME_OF_FLIGHT_GRAININESS && repeats < MAX_TIME_OF_FLIGHT_REPEATS {
        SensorKind::TimeOfFlight
    } else {
        SensorKind::StructuredLight
    };
    (kind, "by the noise of its first frames")
}

fn patches_of(image: &DepthImage, units_per_m: f64) -> impl Iterator<Item = PatchNoise> {
    let side = (image.width() / PATCHES_ACROSS).max(MIN_PATCH_PX);
    let corners =
        (0..image.height() / side).flat_map(move |y| (0..image.width() / side).map(move |x| [x * side, y * side]));
    corners.filter_map(move |[left, top]| {
        let depth_m = |at: u32| Some(image[(left + at % side, top + at / side)][0]).filter(|units| is_reading(*units));
        let depths_m = (0..side * side).map(|at| Some(f64::from(depth_m(at)?) / units_per_m));
        PatchNoise::of(&depths_m.collect::<Option<Vec<_>>>()?, side as usize)
    })
}

impl PatchNoise {
    fn of(depths_m: &[f64], side: usize) -> Option<Self> {
        let count = depths_m.len() as f64;
        let mean_m = Some(depths_m.iter().sum::<f64>() / count).filter(|mean_m| PATCH_DEPTHS_M.contains(mean_m))?;
        // A plane's inverse depth is linear in the pixel.
        let terms = || {
            depths_m.iter().enumerate().map(|(at, z)| (Vector3::new(at % side, at / side, 1).cast::<f64>(), 1.0 / z))
        };
        let normal: Matrix3<f64> = terms().map(|(pixel, _)| pixel * pixel.transpose()).sum();
        let plane = normal.try_inverse()? * terms().map(|(pixel, inverse)| pixel * inverse).sum::<Vector3<f64>>();
        let residuals_m: Vec<_> =
            terms().map(|(pixel, inverse)| (inverse - plane.dot(&pixel)) * mean_m * mean_m).collect();
        let mean_over_pairs = |values: &[f64], of_pair: fn(f64, f64) -> f64| {
            let pairs = values.chunks(side).flat_map(|row| row.array_windows());
            pairs.map(|[left, right]| of_pair(*left, *right)).sum::<f64>() / (count - side as f64)
        };
        let variance = residuals_m.iter().map(|residual_m| residual_m * residual_m).sum::<f64>() / count;
        Some(Self {
            roughness: variance.sqrt() / f64::from(SensorModel::STRUCTURED_LIGHT.sigma_m(mean_m as f32)),
            graininess: (mean_over_pairs(&residuals_m, |a, b| (a - b).powi(2)) / (2.0 * variance).max(1e-18)).sqrt(),
            repeats: mean_over_pairs(depths_m, |a, b| f64::from(a == b)),
        })
    }
}
