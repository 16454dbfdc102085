//! The stages on a flat wall, in both variants of the shaders.

use super::*;
use crate::geometry::{Calibration, Camera, DepthImage, Frame, Pose, SensorModel, Velocity};
use crate::gpu::{Commands, Gpu, Variant};
use crate::preprocess::{PyramidBuilder, SensorSettings};

const CAMERA: Camera = Camera::pinhole([128, 96], [128.0, 128.0, 64.0, 48.0]);
const VOXEL_M: f64 = 0.01;

struct Stages {
    gpu: Gpu,
    preprocess: PyramidBuilder,
    volume: Volume,
    frustum: Frustum,
    fusion: Fusion,
    raycast: Raycast,
    planes: Option<PlaneFinder>,
}

impl Stages {
    fn new(variant: Variant, sensor_model: SensorModel, planes: bool) -> Self {
        let gpu = Gpu::for_tests().with_variant(variant);
        let mut calibration = Calibration::registered(CAMERA, 1000.0);
        calibration.sensor_model = sensor_model;
        let sensor = SensorSettings {
            min_depth_m: 0.3,
            max_depth_m: 2.5,
            max_width_px: CAMERA.width,
            up: crate::geometry::UpAxis::Auto,
        };
        let volume =
            VolumeSettings { voxel_m: VOXEL_M, fuse_every_m: 0.0, planes, gpu_budget_mb: Budget::Megabytes(64.0) };
        Self {
            preprocess: PyramidBuilder::new(&gpu, &calibration, &sensor).unwrap(),
            volume: Volume::new(&gpu, &volume, &Default::default()).unwrap(),
            frustum: Frustum::new(&gpu, &CAMERA, sensor.min_depth_m..sensor.max_depth_m, VOXEL_M).unwrap(),
            fusion: Fusion::new(&gpu, &CAMERA, &sensor_model, VOXEL_M).unwrap(),
            raycast: Raycast::new(&gpu, &CAMERA, &sensor_model).unwrap(),
            planes: planes.then(|| PlaneFinder::new(&gpu, &CAMERA, &sensor_model).unwrap()),
            gpu,
        }
    }

    /// Fuses a red wall that faces a camera on the z axis, and casts rays from there.
    fn fuse_wall(&mut self, camera_z_m: f64, depth_mm: u16) {
        let Self { gpu, preprocess, volume, frustum, fusion, raycast, planes } = self;
        let depth = DepthImage::from_pixel(CAMERA.width, CAMERA.height, [depth_mm].into());
        let colour = image::RgbImage::from_pixel(CAMERA.width, CAMERA.height, [200, 30, 40].into());
        let mut commands = Commands::new(gpu);
        preprocess.run(&mut commands, &Frame::new(0.0, depth, Some(colour)), &Velocity::default()).unwrap();
        frustum.aim(gpu, volume, &Pose::translation(0.0, 0.0, camera_z_m)).unwrap();
        fusion.take_frame(&mut commands, frustum, preprocess.images(), 1.0, 0);
        commands.submit();
        let is_fused = (0..4).any(|_| {
            frustum.make_room(gpu, volume, fusion.expected_blocks()).unwrap();
            let mut commands = Commands::new(gpu);
            fusion.integrate(&mut commands, volume, frustum);
            raycast.run(&mut commands, volume, frustum);
            if let Some(planes) = planes {
                planes.run(&mut commands, volume, frustum, fusion, raycast.model());
            }
            commands.submit_and_wait().unwrap();
            let is_fused = fusion.settle(gpu, volume).unwrap() == FusionOutcome::Fused;
            if let Some(planes) = planes {
                planes.settle(gpu, volume, frustum, is_fused).unwrap();
            }
            is_fused
        });
        assert!(is_fused);
    }

    fn depth_ahead_m(&self) -> f32 {
        self.raycast.model().hits.download(&self.gpu).unwrap()[48 * 128 + 64].depth_m
    }
}

#[test]
fn readings_are_averaged_by_the_sensor_models_inverse_variance() {
    let even = SensorModel { min_sigma_m: 0.005, growth_per_m: 0.0, best_depth_m: 0.0 };
    let best_far = SensorModel { min_sigma_m: 0.003, growth_per_m: 0.003, best_depth_m: 2.0 };
    for (variant, model) in [
        (Variant::Card, SensorModel::STRUCTURED_LIGHT),
        (Variant::Software, SensorModel::STRUCTURED_LIGHT),
        (Variant::Software, even),
        (Variant::Card, best_far),
    ] {
        // The two frames disagree by a centimetre.
        let mut stages = Stages::new(variant, model, false);
        stages.fuse_wall(-1.0, 2010);
        stages.fuse_wall(0.0, 1000);
        let [near, far] = [1.0, 2.01].map(|depth_m| model.sigma_m(depth_m).powi(-2));
        let (found_m, expected_m) = (stages.depth_ahead_m(), 1.0 + 0.01 * far / (near + far));
        assert!((found_m - expected_m).abs() < 5e-5, "{found_m} m, not {expected_m}: {model:?}, {variant:?}");
    }
}

#[test]
fn a_wall_becomes_one_plane_of_patches_that_keep_its_place_and_colour() {
    for variant in [Variant::Card, Variant::Software] {
        let mut stages = Stages::new(variant, SensorModel::default(), true);
        (0..6).for_each(|_| stages.fuse_wall(0.0, 1003));
        assert!((stages.depth_ahead_m() - 1.003).abs() < 2e-4, "{variant:?}");
        let Stages { gpu, volume, .. } = &mut stages;
        let (planes, _) = volume.planes(gpu).unwrap();
        assert!(matches!(&planes[..], [wall] if wall.normal.z < -0.9999 && (wall.offset_m + 1.003).abs() < 2e-4));
        let statistics = volume.statistics(gpu).unwrap();
        assert!(statistics.plane_blocks > statistics.blocks / 2, "{variant:?}: {statistics:?}");

        let mut mesher = Mesher::new(gpu, 1).unwrap();
        mesher.update(gpu, volume).unwrap();
        let mesh = mesher.download(gpu).unwrap();
        // One vertex for each square centimetre of 1 m by 0.75 m.
        assert!((7000..7800).contains(&mesh.positions_m.len()), "{variant:?}: {}", mesh.positions_m.len());
        for ([x_m, y_m, z_m], colour) in mesh.positions_m.iter().zip(&mesh.colours) {
            let is_red = colour.iter().zip([200, 30, 40]).all(|(found, given)| found.abs_diff(given) <= 1);
            // At the rim of the view a pixel has no normal, and a surface may have been seen from one side only.
            let tolerance_m = if x_m.abs() < 0.48 && y_m.abs() < 0.355 { 2e-4 } else { 0.005 };
            assert!((z_m - 1.003).abs() < tolerance_m && is_red, "{variant:?}: {colour:?} at {z_m} m");
        }
    }
}
