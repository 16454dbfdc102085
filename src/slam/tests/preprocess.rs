use image::{Luma, Rgb, RgbImage};
use nalgebra::Vector2;

use super::*;
use crate::geometry::{Calibration, Camera, DepthImage, Frame, Pyramid, Velocity};
use crate::gpu::{Commands, TimedQueue};
use crate::preprocess::{Detail, Preprocess, PyramidBuilder};

const CAMERA: Camera = Camera::pinhole([640, 480], [520.0, 522.0, 318.0, 245.0]);

fn pyramid(calibration: &Calibration, frame: &Frame, velocity: &Velocity, overrides: &[&str]) -> Pyramid {
    let gpu = Gpu::for_tests();
    let mut preprocess = PyramidBuilder::new(&gpu, calibration, &settings(overrides).0.sensor).unwrap();
    let mut commands = Commands::new(&gpu);
    preprocess.run(&mut commands, frame, velocity).unwrap();
    commands.submit();
    let images = preprocess.images();
    Pyramid { missing_count: 0, levels: images.levels.clone(), texels: images.texels.download(&gpu).unwrap() }
}

fn depth_image(camera: &Camera, mut depth_m: impl FnMut(Vector2<f64>) -> f64) -> DepthImage {
    let reading = |x, y| Luma([(5000.0 * depth_m(Vector2::new(x, y).cast())).round() as u16]);
    DepthImage::from_fn(camera.width, camera.height, reading)
}

/// The pixels at least `margin` from the image's edges, with their indices.
fn inner_pixels(camera: &Camera, margin: u32) -> impl Iterator<Item = (Vector2<f64>, usize)> {
    let Camera { width, height, .. } = *camera;
    let row = move |y| (margin..width - margin).map(move |x| (Vector2::new(x, y).cast(), (y * width + x) as usize));
    (margin..height - margin).flat_map(row)
}

#[test]
fn every_level_has_a_tilted_planes_depth_and_normal() {
    let normal = Vector3::new(0.4, -0.3, -1.0).normalize();
    // Odd sizes leave a row and a column over at each halving.
    for sensor in [CAMERA, Camera::pinhole([511, 423], [365.0, 365.0, 255.0, 211.0])] {
        let depth_m = |camera: &Camera, pixel| -1.2 / normal.dot(&camera.ray(pixel));
        let frame = Frame::new(0.0, depth_image(&sensor, |pixel| depth_m(&sensor, pixel)), None);
        let pyramid = pyramid(&Calibration::registered(sensor, 5000.0), &frame, &Velocity::default(), &[]);
        assert_eq!(pyramid.levels.len(), 4);
        for (camera, texels) in (0..4).map(|level| pyramid.level(level)) {
            for (pixel, index) in inner_pixels(camera, 1) {
                assert!((f64::from(texels[index].depth_m) - depth_m(camera, pixel)).abs() < 1e-3);
                assert!(texels[index].normal().unwrap().cast::<f64>().angle(&normal).to_degrees() < 2.0);
                assert!(texels[index].intensity < 0.0);
            }
        }
    }
}

#[test]
fn the_bilateral_filter_removes_noise_and_keeps_edges() {
    let true_m = |pixel: Vector2<f64>| if pixel.x < 301.0 { 1.5 } else { 1.6 };
    let mut random = fastrand::Rng::with_seed(3);
    let depth = depth_image(&CAMERA, |pixel| true_m(pixel) + 0.012 * (random.f64() - 0.5));
    let calibration = Calibration::registered(CAMERA, 5000.0);
    let pyramid =
        pyramid(&calibration, &Frame::new(0.0, depth, None), &Velocity::default(), &["sensor.max_width_px=640"]);
    let (camera, texels) = pyramid.level(0);
    let errors_m: Vec<_> =
        inner_pixels(camera, 2).map(|(at, i)| (f64::from(texels[i].depth_m) - true_m(at)).abs()).collect();
    assert!(errors_m.iter().all(|error_m| *error_m < 0.006));
    // It was 3 mm before.
    assert!(errors_m.iter().sum::<f64>() / (errors_m.len() as f64) < 0.001);
}

#[test]
fn readings_out_of_range_are_dropped() {
    let depth = DepthImage::from_fn(640, 480, |x, _| Luma([[0, 100, 1000, 4100, 65535][x as usize / 128]]));
    let pyramid =
        pyramid(&Calibration::registered(CAMERA, 1000.0), &Frame::new(0.0, depth, None), &Velocity::default(), &[]);
    let depths_m = [32, 96, 160, 224, 288].map(|x| (pyramid.texels[320 * 100 + x].depth_m * 1e3).round());
    assert_eq!(depths_m, [0.0, 0.0, 1000.0, 0.0, 0.0]);
}

#[test]
fn lens_distortion_is_undone() {
    let mut sensor = CAMERA;
    let [k1, k2, p1, p2, k3] = [0.2, -0.3, -0.01, 0.02, 0.1];
    sensor.distortion = [k1, k2, p1, p2, k3];
    // The depth is a ramp over the distorted image, so it tells which pixel was looked up.
    let ramp_m = |pixel: Vector2<f64>| 1.0 + 0.001 * pixel.x + 0.0015 * pixel.y;
    let frame = Frame::new(0.0, depth_image(&sensor, ramp_m), None);
    let pyramid = pyramid(&Calibration::registered(sensor, 5000.0), &frame, &Velocity::default(), &[]);
    let (camera, texels) = pyramid.level(0);
    for (pixel, index) in inner_pixels(camera, 20) {
        let [x, y, _] = camera.ray(pixel).into();
        let r2: f64 = x * x + y * y;
        let radial = 1.0 + k1 * r2 + k2 * r2 * r2 + k3 * r2.powi(3);
        let seen_x = x * radial + 2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x);
        let seen_y = y * radial + 2.0 * p2 * x * y + p1 * (r2 + 2.0 * y * y);
        let expected_m = ramp_m(Vector2::new(seen_x * sensor.fx + sensor.cx, seen_y * sensor.fy + sensor.cy));
        assert!((f64::from(texels[index].depth_m) - expected_m).abs() < 4e-4);
    }
}

#[test]
fn colour_is_moved_to_the_depth_cameras_place_and_moment() {
    let mut calibration = Calibration::registered(CAMERA, 5000.0);
    calibration.colour = Camera::pinhole([801, 600], [600.0, 600.0, 400.0, 300.0]);
    calibration.colour_from_depth = Pose::translation(-0.026, 0.0, 0.0);
    let velocity = Velocity { linear_m_per_s: Vector3::x(), ..Default::default() };
    // A wall at 1 m that turns white where x passes 0.1 m in the depth camera's frame.
    let edge_px = 400.0 + 600.0 * (0.1 - 0.026 - 0.02);
    let colour = RgbImage::from_fn(801, 600, |x, _| Rgb([if f64::from(x) > edge_px { 255 } else { 0 }; 3]));
    let frame = Frame { colour_stamp_s: 0.02, ..Frame::new(0.0, depth_image(&CAMERA, |_| 1.0), Some(colour)) };
    let pyramid = pyramid(&calibration, &frame, &velocity, &[]);
    let (camera, texels) = pyramid.level(0);
    for (pixel, index) in inner_pixels(camera, 20) {
        let x_m = camera.ray(pixel).x;
        assert!((x_m - 0.1).abs() < 0.002 || (texels[index].intensity > 0.5) == (x_m > 0.1), "at {x_m} m");
    }
}

#[test]
fn an_image_of_the_wrong_size_is_an_error() {
    let mut scanner = scanner(&small_room(), &[]);
    let message = scanner.push(&Frame::new(0.0, DepthImage::new(64, 48), None)).unwrap_err().to_string();
    assert!(message.contains("64×48") && message.contains("320×240"), "{message}");
}

#[test]
fn a_rolling_shutter_is_undone() {
    let calibration = Calibration { readout_s: 0.03, ..Calibration::registered(CAMERA, 5000.0) };
    let velocity =
        Velocity { linear_m_per_s: Vector3::new(0.5, 0.2, 0.6), angular_per_s: Vector3::new(0.8, -1.5, 0.3) };
    let normal = Vector3::new(0.4, -0.3, -1.0).normalize();
    let depth_m =
        |pose: &Pose, ray: Vector3<f64>| (-1.2 - normal.dot(&pose.translation.vector)) / normal.dot(&(pose * ray));
    let depth =
        depth_image(&CAMERA, |pixel| depth_m(&velocity.over(0.03 * (pixel.y / 480.0 - 0.5)), CAMERA.ray(pixel)));
    let frame = Frame::new(0.0, depth, None);
    let [moving_m, at_rest_m] = [velocity, Velocity::default()].map(|velocity| {
        let pyramid = pyramid(&calibration, &frame, &velocity, &[]);
        let (camera, texels) = pyramid.level(0);
        let error_m =
            |(at, i): (_, usize)| (f64::from(texels[i].depth_m) - depth_m(&Pose::identity(), camera.ray(at))).abs();
        inner_pixels(camera, 20).map(error_m).fold(0.0, f64::max)
    });
    assert!(moving_m < 0.002 && at_rest_m > 0.01, "{moving_m} m against {at_rest_m} m");
}

#[test]
fn the_shader_corrects_depth_as_the_host_does() {
    let mut calibration = Calibration::registered(CAMERA, 5000.0);
    calibration.depth_correction.0 = [-0.02, 0.009, -0.004, 0.003, 0.002, -0.003, 0.001, -0.002, 0.002, 0.001];
    let frame = Frame::new(0.0, depth_image(&CAMERA, |pixel| calibration.depth_bias(pixel).reading_m(2.5)), None);
    let pyramid = pyramid(&calibration, &frame, &Velocity::default(), &[]);
    let (camera, texels) = pyramid.level(0);
    assert!(inner_pixels(camera, 2).all(|(_, at)| (texels[at].depth_m - 2.5).abs() < 5e-4));
    assert!(frame.depth.iter().all(|units| units.abs_diff(12_500) > 150), "the readings are 3 cm off or more");
}

#[test]
fn the_pyramid_reaches_the_host_packed_and_nearly_exact() {
    let (room, queue) = (small_room(), TimedQueue::new(Gpu::for_tests()));
    let (mut preprocess, frame) =
        (Preprocess::new(&queue, &room.calibration(), &settings(&[]).0.sensor).unwrap(), room.frame(100));
    let images = preprocess.run(&frame, Velocity::default()).unwrap();
    let coarse = images.pyramid(Detail::Coarse).unwrap();
    assert!(queue.gpu().tally().downloaded_bytes < 160_000);
    let (packed, exact) = (images.pyramid(Detail::Full).unwrap(), images.on_gpu.texels.download(queue.gpu()).unwrap());
    assert!(
        coarse.level(0) == packed.level(1) && coarse.level(2) == packed.level(2) && packed.texels.len() == exact.len()
    );
    for (packed, exact) in packed.texels.iter().zip(exact) {
        assert!(
            (packed.depth_m - exact.depth_m).abs() < 1.3e-4 && packed.is_within_surface() == exact.is_within_surface()
        );
        assert!((packed.intensity - exact.intensity).abs() < 5e-4 || packed.intensity.max(exact.intensity) < 0.0);
        assert!((packed.normal().unwrap_or_default() - exact.normal().unwrap_or_default()).norm() < 0.016);
    }
}
