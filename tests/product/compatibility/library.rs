//! The library's public items. The compiler holds them to their signatures, and a scan shows that they work.

use std::error::Error;
use std::fmt::Debug;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use image::{ImageBuffer, Luma, RgbImage};
use nalgebra::{Isometry3, Vector3};
use plumbline::{
    Calibration, Camera, DepthImage, Frame, Input, InputOptions, LossReason, Mesh, Pose, Scanner, Settings,
    SkippedFrame, StampedPose, Tracking, Trajectory,
};

use crate::sandbox::Sandbox;

macro_rules! functions {
    ($($function:expr => $signature:ty;)*) => { $(const _: $signature = $function;)* };
}

macro_rules! fields {
    ($($owner:ty { $($field:ident: $kind:ty),* })*) => {
        $($(const _: fn(&mut $owner) -> &mut $kind = |owner| &mut owner.$field;)*)*
    };
}

macro_rules! traits {
    ($($($kind:ty),+ => [$($bounds:tt)+];)*) => {$(
        const _: () = {
            const fn holds<T: $($bounds)+>() {}
            $(holds::<$kind>();)+
        };
    )*};
}

functions! {
    plumbline::run_command_line => fn() -> ExitCode;
    Camera::pinhole => fn([u32; 2], [f64; 4]) -> Camera;
    Calibration::registered => fn(Camera, f64) -> Calibration;
    Frame::new => fn(f64, DepthImage, Option<RgbImage>) -> Frame;
    Trajectory::poses => fn(&Trajectory) -> &[StampedPose];
    Trajectory::pose_at => fn(&Trajectory, f64) -> Option<Pose>;
    Trajectory::absolute_error_m => fn(&Trajectory, &Trajectory) -> Option<f64>;
    Input::open => fn(&'static str, &InputOptions) -> Result<Input>;
    Input::open => fn(PathBuf, &InputOptions) -> Result<Input>;
    Input::calibration => fn(&Input) -> &Calibration;
    Input::frame_count => fn(&Input) -> Option<usize>;
    Input::recorded_poses => fn(&Input) -> Option<&Trajectory>;
    Input::skipped_count => fn(&Input) -> usize;
    Input::warnings => fn(&Input) -> Vec<String>;
    Settings::load => fn(Option<&Path>, &[String]) -> Result<Settings>;
    Scanner::new => fn(&Calibration, &Settings) -> Result<Scanner>;
    Scanner::push => fn(&mut Scanner, &Frame) -> Result<Tracking>;
    Scanner::push_at => fn(&mut Scanner, &Frame, Pose) -> Result<()>;
    Scanner::trajectory => fn(&Scanner) -> &Trajectory;
    Scanner::finish => fn(&mut Scanner) -> Result<()>;
    Scanner::mesh => fn(&mut Scanner) -> Result<Mesh>;
    Tracking::pose => fn(&Tracking) -> Option<Pose>;
    std::convert::identity => fn(Pose) -> Isometry3<f64>;
    std::convert::identity => fn(DepthImage) -> ImageBuffer<Luma<u16>, Vec<u16>>;
}

fields! {
    Camera { width: u32, height: u32, fx: f64, fy: f64, cx: f64, cy: f64, distortion: [f64; 5] }
    Calibration { depth: Camera, colour: Camera, colour_from_depth: Pose, depth_units_per_m: f64, readout_s: f64 }
    Frame { stamp_s: f64, depth: DepthImage, colour: Option<RgbImage>, colour_stamp_s: f64 }
    Frame { exposure_s: Option<f64>, up_in_camera: Option<Vector3<f64>> }
    Mesh { positions_m: Vec<[f32; 3]>, colours: Vec<[u8; 3]>, triangles: Vec<[u32; 3]> }
    StampedPose { stamp_s: f64, world_from_camera: Pose }
    InputOptions { frames: Range<usize>, calibration: Option<PathBuf>, depth_units_per_m: Option<f64> }
    SkippedFrame { index: usize, reason: String }
}

traits! {
    Camera, StampedPose, Tracking, LossReason => [Copy + Debug + PartialEq + Send + Sync];
    Calibration, Frame, SkippedFrame => [Clone + Debug + PartialEq + Send + Sync];
    Mesh, Trajectory, InputOptions, Settings => [Clone + Debug + Default + PartialEq + Send + Sync];
    LossReason => [Eq];
    SkippedFrame => [Error];
    Trajectory => [FromIterator<StampedPose>];
    Input => [Iterator<Item = Result<Frame, SkippedFrame>> + Send];
    Scanner => [Send];
}

const _: Camera = Camera::pinhole([640, 480], [525.0, 525.0, 319.5, 239.5]);
const _: [LossReason; 3] = [LossReason::NoDepth, LossReason::NoOverlap, LossReason::Mismatch];

/// A dependent may match on `Tracking` with no other arm, so it can gain no variant.
fn pose_of(tracking: Tracking) -> Result<Pose, LossReason> {
    match tracking {
        Tracking::Good(pose) | Tracking::Poor(pose) => Ok(pose),
        Tracking::Lost(reason) => Err(reason),
    }
}

#[test]
fn frames_of_ones_own_are_scanned_tracked_or_at_given_poses() {
    let (sandbox, mut options) = (Sandbox::new(), InputOptions::default());
    options.frames = 0..8;
    let mut input = Input::open(format!("demo:{}", sandbox.path("small.toml").display()), &options).unwrap();
    let own_frame = |frame: Frame| Frame::new(frame.stamp_s, frame.depth, frame.colour);
    let frames: Vec<_> = input.by_ref().map(|frame| own_frame(frame.unwrap())).collect();
    assert!(input.frame_count() == Some(8) && input.skipped_count() == 0 && input.warnings().is_empty());
    let truth: Trajectory = input.recorded_poses().unwrap().poses().iter().copied().collect();
    let Camera { width, height, fx, fy, cx, cy, .. } = input.calibration().depth;
    let camera = Camera::pinhole([width, height], [fx, fy, cx, cy]);
    let calibration = Calibration::registered(camera, input.calibration().depth_units_per_m);
    let settings = Settings::load(None, &["volume.voxel_m=0.02".into()]).unwrap();

    let [mut tracked, mut posed] = [(); 2].map(|()| Scanner::new(&calibration, &settings).unwrap());
    for frame in &frames {
        let tracking = tracked.push(frame).unwrap();
        assert_eq!(pose_of(tracking), Ok(tracking.pose().unwrap()));
        posed.push_at(frame, truth.pose_at(frame.stamp_s).unwrap()).unwrap();
    }
    for (mut scanner, max_error_m) in [(tracked, 0.01), (posed, 1e-6)] {
        scanner.finish().unwrap();
        let error_m = scanner.trajectory().absolute_error_m(&truth).unwrap();
        assert!(scanner.trajectory().poses().len() == 8 && error_m < max_error_m, "{error_m} m");
        let mesh = scanner.mesh().unwrap();
        assert!(mesh.triangles.len() > 5_000 && mesh.colours.len() == mesh.positions_m.len());
    }
}

#[test]
fn errors_have_kinds_that_outlast_context_and_keep_their_words() {
    use plumbline::{Device, ErrorKind, Localiser};
    let (sandbox, device) = (Sandbox::new(), Device::open().unwrap());
    let calibration = Calibration::registered(Camera::pinhole([64, 48], [60.0, 60.0, 31.5, 23.5]), 1000.0);
    let mut scanner = Scanner::with_device(&device, &calibration, &Settings::default()).unwrap();
    let wrong = Calibration::registered(calibration.depth, 0.0);
    let errors = [
        (Settings::load(None, &["volume.voxl=1".into()]).err(), ErrorKind::Settings, "volume.voxl"),
        (Input::open(sandbox.path(""), &InputOptions::default()).err(), ErrorKind::Input, ""),
        (Scanner::with_device(&device, &wrong, &Settings::default()).err(), ErrorKind::Calibration, "depth scale"),
        (scanner.push(&Frame::new(0.0, DepthImage::new(32, 32), None)).err(), ErrorKind::Frame, "32×32"),
        (scanner.save(sandbox.path("empty")).err(), ErrorKind::Scan, "no surface"),
        (scanner.distance_field().err(), ErrorKind::Scan, "no surface"),
        (Scanner::open(&device, sandbox.path("none")).err(), ErrorKind::Scan, "none"),
        (Localiser::open(&device, sandbox.path("none"), &calibration).err(), ErrorKind::Scan, "none"),
        (plumbline::merge(&device, &[sandbox.path("a")], sandbox.path("b")).err(), ErrorKind::Scan, "two scans"),
        (Some(std::io::Error::other("full").into()), ErrorKind::Io, "full"),
    ];
    for (error, kind, words) in errors {
        let error = error.unwrap().context("in a robot");
        assert!(ErrorKind::of(&error) == kind && format!("{error:#}").contains(words), "{kind:?}: {error:#}");
    }
    assert_eq!(Vec::from_iter(sandbox.snapshot(".").into_keys()), ["./small.toml"]);
}

#[test]
fn a_scan_that_keeps_no_frames_leaves_none_of_the_one_that_it_replaces() {
    let (sandbox, device) = (Sandbox::new(), plumbline::Device::open().unwrap());
    for keeps_frames in [true, false] {
        let input =
            Input::open(format!("demo:{}", sandbox.path("small.toml").display()), &InputOptions::default()).unwrap();
        let settings = Settings::load(Some("fast".as_ref()), &[format!("global.enabled={keeps_frames}")]).unwrap();
        let mut scanner = Scanner::with_device(&device, input.calibration(), &settings).unwrap();
        input.take(5).for_each(|frame| _ = scanner.push(&frame.unwrap()).unwrap());
        scanner.save(sandbox.path("scan")).unwrap();
        let reopened = Scanner::open(&device, sandbox.path("scan")).map(|scanner| scanner.trajectory().poses().len());
        assert_eq!(reopened.ok(), keeps_frames.then_some(5));
    }
}
