//! A painted wall, filmed by a camera with every fault that the texture is meant to undo.

use image::RgbImage;
use nalgebra::{Matrix2x3, Matrix3, Point3, Vector2, Vector3};

use super::{TextureLimits, texture};
use crate::geometry::{Calibration, Camera, DepthImage, Frame, Mesh, MotionMask, Pose, Texture, Velocity, bilinear};
use crate::mesh::tests::sheet;
use crate::mesh::{FrameSequence, PosedView};

const WALL_M: f64 = 1.0;

/// Waves 5 cm long, which a slip of one pixel changes by 20.
fn paint(x_m: f64, y_m: f64) -> [f64; 3] {
    [120.0 + 50.0 * (125.0 * x_m).sin(), 120.0 + 50.0 * (125.0 * y_m).sin(), 120.0]
}

fn calibration() -> Calibration {
    let depth = Camera::pinhole([320, 240], [280.0, 280.0, 160.0, 120.0]);
    Calibration {
        colour: Camera { distortion: [0.2, -0.3, 0.004, -0.003, 0.1], fx: 290.0, ..depth },
        colour_from_depth: Pose::translation(-0.03, 0.0, 0.0),
        readout_s: 0.03,
        colour_lag_s: 0.01,
        ..Calibration::registered(depth, 5000.0)
    }
}

/// `shade` gives the grey of something halfway to the wall, where there is one.
fn film(calibration: &Calibration, view: &PosedView, gain: f64, shade: impl Fn(f64) -> Option<f64>) -> Frame {
    let see = |camera: &Camera, x: u32, y: u32, lag_s: f64, depth_from_lens: Pose| {
        let delay_s = lag_s + calibration.readout_s * (f64::from(y) / 240.0 - 0.5);
        let pose = view.model_from_camera * view.velocity.over(delay_s) * depth_from_lens;
        let (eye_m, way) = (pose * Point3::origin(), pose * camera.ray_through_lens(Vector2::new(x, y).cast()));
        let depth_m = (WALL_M - eye_m.z) / way.z;
        let (on_wall_m, halfway_m) = (eye_m + way * depth_m, eye_m + way * depth_m / 2.0);
        shade(halfway_m.x).map_or((depth_m, paint(on_wall_m.x, on_wall_m.y)), |grey| (depth_m / 2.0, [grey; 3]))
    };
    let depth = DepthImage::from_fn(320, 240, |x, y| {
        [(5000.0 * see(&calibration.depth, x, y, 0.0, Pose::identity()).0) as u16].into()
    });
    let colour = RgbImage::from_fn(320, 240, |x, y| {
        let (_, colour) = see(&calibration.colour, x, y, 0.025, calibration.colour_from_depth.inverse());
        colour.map(|value| (gain * value).round() as u8).into()
    });
    Frame { colour_stamp_s: view.stamp_s + 0.015, ..Frame::new(view.stamp_s, depth, Some(colour)) }
}

fn view(number: usize, x_m: f64, turn_per_s: f64) -> PosedView {
    let velocity = Velocity {
        linear_m_per_s: Vector3::x() * 0.5 * turn_per_s,
        angular_per_s: Vector3::new(0.5, 1.0, 0.0) * turn_per_s,
    };
    PosedView { number, stamp_s: number as f64, model_from_camera: Pose::translation(x_m, 0.0, 0.0), velocity }
}

/// Two triangles, larger than any one frame's view.
fn wall() -> Mesh {
    sheet(1, |u, v| [1.6 * u - 0.8, 0.3 - 0.6 * v, WALL_M as f32])
}

/// The largest and the mean difference from the paint.
fn errors(mesh: &Mesh, Texture { atlas, coordinates, triangles }: &Texture) -> (f64, f64) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut error = |index: usize| {
        let weights = Vector3::from_fn(|_, _| random.f32().powi(2) + 1e-3);
        let point_m = Matrix3::from_columns(&mesh.corners_m(mesh.triangles[index])) * weights / weights.sum();
        let place = Matrix2x3::from(triangles[index].map(|at| coordinates[at as usize])) * weights / weights.sum();
        let size = [atlas.width(), atlas.height()];
        let texel = place.component_mul(&Vector2::from(size).cast()).add_scalar(-0.5);
        let found = bilinear(texel, size, |at| Vector3::from(atlas.as_chunks::<3>().0[at].map(f32::from)));
        (found.cast() - Vector3::from(paint(point_m.x.into(), point_m.y.into()))).amax()
    };
    let errors: Vec<f64> = (0..4000).map(|sample| error(sample % triangles.len())).collect();
    (errors.iter().copied().fold(0.0, f64::max), errors.iter().sum::<f64>() / errors.len() as f64)
}

fn textured(mesh: &Mesh, views: Vec<PosedView>, frames: &[Frame]) -> Option<Texture> {
    let load = |number: usize| frames.get(number).cloned();
    texture(
        mesh,
        &FrameSequence { calibration: &calibration(), views, load: &load },
        TextureLimits { slack_m: 0.0, max_side_px: 8192 },
        &mut drop,
    )
    .ok()
}

#[test]
fn lens_shutter_lag_and_exposure_are_undone_without_seams() {
    let views = vec![view(0, -0.45, 0.6), view(1, 0.0, -0.6), view(2, 0.45, 0.6)];
    let frames: Vec<_> =
        views.iter().zip([0.8, 1.25, 1.0]).map(|(view, gain)| film(&calibration(), view, gain, |_| None)).collect();
    let (worst, mean) = errors(&wall(), &textured(&wall(), views, &frames).unwrap());
    assert!(worst < 15.0 && mean < 5.0, "{worst} at worst, {mean} on average");
}

#[test]
fn neither_a_passer_by_nor_a_blurred_frame_gets_into_the_texture() {
    let views: Vec<_> = (0..6).map(|number| view(number, if number < 3 { -0.4 } else { 0.4 }, 0.0)).collect();
    let frame = |view: &PosedView| {
        let post = |x_m: f64| (view.number % 3 == 1 && (x_m.abs() - 0.4).abs() < 0.03).then_some(0.0);
        let mut frame = film(&calibration(), view, 1.0, post);
        frame.colour = frame
            .colour
            .map(|sharp| if view.number.is_multiple_of(3) { image::imageops::blur(&sharp, 2.5) } else { sharp });
        frame
    };
    let frames: Vec<_> = views.iter().map(frame).collect();
    let (worst, mean) = errors(&wall(), &textured(&wall(), views, &frames).unwrap());
    assert!(worst < 15.0 && mean < 3.0, "{worst} at worst, {mean} on average");
}

#[test]
fn what_was_masked_stays_out_even_where_it_touches_the_wall() {
    let views: Vec<_> = (0..4).map(|number| view(number, if number < 2 { -0.4 } else { 0.4 }, 0.0)).collect();
    let frame = |view: &PosedView| {
        // A black hand lies flat on the wall, in another eighth of each frame.
        let column = 2 + 3 * (view.number as u32 % 2);
        let mut frame = film(&calibration(), view, 1.0, |_| None);
        let pixels = frame.colour.as_mut().unwrap().enumerate_pixels_mut();
        pixels
            .filter(|(x, ..)| (40 * column + 2..40 * column + 22).contains(x))
            .for_each(|(.., pixel)| pixel.0 = [0; 3]);
        Frame { moving: MotionMask::new([8, 1], (0..8).map(|cell| cell == column).collect()), ..frame }
    };
    let frames: Vec<_> = views.iter().map(frame).collect();
    let (worst, mean) = errors(&wall(), &textured(&wall(), views, &frames).unwrap());
    assert!(worst < 20.0 && mean < 4.0, "{worst} at worst, {mean} on average");
}

#[test]
fn frames_whose_poses_are_off_are_brought_into_line() {
    let places_m = [(-0.4, 0.005), (-0.4, -0.005), (0.4, 0.005), (0.4, -0.005)];
    let frames = places_m.map(|(x_m, _)| film(&calibration(), &view(0, x_m, 0.0), 1.0, |_| None));
    // The warp goes by green, whose waves run along y.
    let slipped = |(number, &(x_m, slip_m))| PosedView {
        model_from_camera: Pose::translation(x_m, slip_m, 0.0),
        ..view(number, x_m, 0.0)
    };
    let views = places_m.iter().enumerate().map(slipped).collect();
    // Left as they are, they would be off by 20.
    let (_, mean) = errors(&wall(), &textured(&wall(), views, &frames).unwrap());
    assert!(mean < 6.0, "{mean} on average");
}

#[test]
fn frames_without_colour_give_no_texture() {
    let grey = Frame { colour: None, ..film(&calibration(), &view(0, 0.0, 0.0), 1.0, |_| None) };
    assert!(textured(&wall(), vec![view(0, 0.0, 0.0), view(1, 0.0, 0.0)], &[grey]).is_none());
    assert!(textured(&wall(), Vec::new(), &[]).is_none());
}

#[test]
fn a_spiral_ramp_does_not_share_texels_between_its_turns() {
    let ramp =
        sheet(60, |u, v| [(0.1 + 0.2 * v) * (15.0 * u).cos(), (0.1 + 0.2 * v) * (15.0 * u).sin(), 1.0 + 0.2 * u]);
    let (calibration, load) = (calibration(), |_| None);
    let sequence = FrameSequence { calibration: &calibration, views: vec![view(0, 0.0, 0.0)], load: &load };
    let charts = super::charts::cut(&ramp, &super::PhotoSet::new(&sequence, 0.0));
    let layout = super::AtlasLayout::of(charts, ramp.triangles.len(), 8192).unwrap();
    let mut uses = vec![0; layout.size_px[0] * layout.size_px[1]];
    for flat in (0..ramp.triangles.len() as u32).map(|triangle| layout.flat(triangle).unwrap()) {
        flat.rows(-0.01, layout.size_px).for_each(|(y, xs)| xs.for_each(|x| uses[y * layout.size_px[0] + x] += 1));
    }
    let [used, shared] = [1, 2].map(|least| uses.iter().filter(|&&count| count >= least).count());
    assert!(used > 30_000 && shared < used / 100, "{shared} of {used} texels");
}
