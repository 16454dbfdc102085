//! The bilateral filter against its formula, in both variants of the shaders.

use super::*;
use crate::geometry::{Calibration, Camera, DepthImage, Frame, SensorModel, Velocity};
use crate::gpu::{Commands, Gpu, Variant};

/// How much is left of one pixel that stands 20 mm behind a wall a metre away.
fn filtered_spike_mm(gpu: &Gpu, sensor_model: SensorModel) -> f32 {
    let mut calibration = Calibration::registered(Camera::pinhole([64, 48], [64.0, 64.0, 31.5, 23.5]), 1000.0);
    calibration.sensor_model = sensor_model;
    let settings =
        SensorSettings { min_depth_m: 0.3, max_depth_m: 3.0, max_width_px: 64, up: crate::geometry::UpAxis::Auto };
    let mut preprocess = PyramidBuilder::new(gpu, &calibration, &settings).unwrap();
    let depth = DepthImage::from_fn(64, 48, |x, y| [if (x, y) == (30, 20) { 1020 } else { 1000 }].into());
    let mut commands = Commands::new(gpu);
    preprocess.run(&mut commands, &Frame::new(0.0, depth, None), &Velocity::default()).unwrap();
    commands.submit();
    1e3 * (preprocess.images().texels.download(gpu).unwrap()[20 * 64 + 30].depth_m - 1.0)
}

#[test]
fn the_filter_smooths_only_what_the_sensor_model_takes_for_noise() {
    let noisy = SensorModel { min_sigma_m: 0.02, growth_per_m: 0.0, best_depth_m: 0.0 };
    // The 24 neighbours' spatial weights, times the range weight at a third of its width.
    let row: f32 = (-2..=2_i8).map(|x| (-f32::from(x * x) / 8.0).exp()).sum();
    let neighbours = (row * row - 1.0) * (1.0 - 1.0 / 72.0_f32).powi(4);
    for variant in [Variant::Card, Variant::Software] {
        let gpu = Gpu::for_tests().with_variant(variant);
        for (model, expected_mm) in [(SensorModel::STRUCTURED_LIGHT, 20.0), (noisy, 20.0 / (1.0 + neighbours))] {
            let left_mm = filtered_spike_mm(&gpu, model);
            assert!((left_mm - expected_mm).abs() < 0.01, "{left_mm} mm, not {expected_mm}: {model:?}, {variant:?}");
        }
    }
}
