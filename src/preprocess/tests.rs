//! The bilateral filter against its formula, and the rejection of flying pixels, in both variants of the shaders.

use super::*;
use crate::geometry::{Calibration, Camera, DepthImage, Frame, SensorKind, SensorModel, Velocity};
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

#[test]
fn a_flying_pixel_is_dropped_but_not_an_edge_or_a_slope() {
    let camera = Camera::pinhole([64, 48], [256.0, 256.0, 31.5, 23.5]);
    let settings =
        SensorSettings { min_depth_m: 0.3, max_depth_m: 3.0, max_width_px: 64, up: crate::geometry::UpAxis::Auto };
    let row_mm = |x: u32| match x {
        ..20 => 1000,
        20 => 1400,
        21..40 => 2000,
        _ => 1000 + 15 * (x as u16 - 40),
    };
    let frame = Frame::new(0.0, DepthImage::from_fn(64, 48, |x, _| [row_mm(x)].into()), None);
    for (kind, variant, dropped) in [
        (SensorKind::TimeOfFlight, Variant::Card, &[20][..]),
        (SensorKind::TimeOfFlight, Variant::Software, &[20]),
        (SensorKind::StructuredLight, Variant::Software, &[]),
    ] {
        let (gpu, calibration) =
            (Gpu::for_tests().with_variant(variant), Calibration::registered(camera, 1000.0).of_kind(kind));
        let (mut preprocess, mut commands) =
            (PyramidBuilder::new(&gpu, &calibration, &settings).unwrap(), Commands::new(&gpu));
        preprocess.run(&mut commands, &frame, &Velocity::default()).unwrap();
        commands.submit();
        let row = &preprocess.images().texels.download(&gpu).unwrap()[20 * 64..];
        assert_eq!((0..64).filter(|x| row[*x].depth_m == 0.0).collect::<Vec<_>>(), dropped, "{kind}");
    }
}
