//! `astra` as an input, and `plumbline doctor`, on the stand-in camera.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use image::RgbImage;
use nalgebra::Point3;
use plumbline::{Frame, Input, InputOptions, Pose};

use crate::reconstruct::{Scan, pose_of};
use crate::sandbox::{Printed, Sandbox};
use crate::stand_in::{StandIn, through_another_lens};

/// Faults are told within this.
const PROMPT: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(60);
const FILM_LENGTH: usize = 12;

struct Picture {
    frame: Frame,
    colour: RgbImage,
    world_from_camera: Pose,
}

/// A stretch of the demo's walk that looks aslant into a corner, so that no picture is like its mirror image.
fn film() -> &'static [Picture] {
    static FILM: OnceLock<Vec<Picture>> = OnceLock::new();
    FILM.get_or_init(|| {
        let (sandbox, mut options) = (Sandbox::new(), InputOptions::default());
        sandbox.write(
            "pro.toml",
            format!("{}\n[sensor]\ncolour_offset_m = 0.0263", include_str!("../../assets/scenes/room.toml")),
        );
        options.frames = 72..72 + FILM_LENGTH;
        let input = Input::open(format!("demo:{}", sandbox.path("pro.toml").display()), &options).unwrap();
        let poses = input.recorded_poses().unwrap().poses()[options.frames].to_vec();
        let picture = |(frame, pose): (Frame, plumbline::StampedPose)| Picture {
            colour: through_another_lens(frame.colour.as_ref().unwrap()),
            world_from_camera: pose.world_from_camera,
            frame,
        };
        input.map(Result::unwrap).zip(poses).map(picture).collect()
    })
}

fn picture_at(stamp_s: f64) -> &'static Picture {
    let place = (stamp_s * 30.0 + 0.1) as usize / 3 % (2 * FILM_LENGTH - 2);
    &film()[place.min(2 * FILM_LENGTH - 2 - place)]
}

struct Rig {
    sandbox: Sandbox,
    camera: StandIn,
    /// The stand-ins run in real time, so they take turns.
    _turn: MutexGuard<'static, ()>,
}

impl Rig {
    fn new() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let (_turn, sandbox) = (TURN.lock().unwrap_or_else(PoisonError::into_inner), Sandbox::new());
        let camera = StandIn::new(&sandbox.path(""));
        film()
            .iter()
            .enumerate()
            .for_each(|(index, picture)| camera.show(index, &picture.frame.depth, &picture.colour));
        Self { sandbox, camera, _turn }
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.sandbox.command(arguments);
        self.camera.attach(&mut command);
        command
    }

    #[track_caller]
    fn succeeds(&self, arguments: &str) -> Printed {
        Printed::expecting(0, self.command(arguments).output().unwrap())
    }

    fn start(&self, arguments: &str) -> Running {
        Running::start(self.command(arguments))
    }

    fn recorded_count(&self, list: &str) -> usize {
        fs::read_to_string(self.sandbox.path(list)).unwrap_or_default().lines().skip(1).count()
    }

    #[track_caller]
    fn wait_until(&self, is_there: impl Fn() -> bool) {
        let start = Instant::now();
        while !is_there() {
            assert!(start.elapsed() < PATIENCE);
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

struct Running {
    child: Child,
    lines: Receiver<String>,
}

impl Running {
    fn start(mut command: Command) -> Self {
        let (mut child, (sender, lines)) = (command.spawn().unwrap(), mpsc::channel());
        let stderr = BufReader::new(child.stderr.take().unwrap());
        std::thread::spawn(move || stderr.lines().map_while(Result::ok).for_each(|line| drop(sender.send(line))));
        Self { child, lines }
    }

    #[track_caller]
    fn says(&self, words: &str, limit: Duration) {
        let (start, mut said) = (Instant::now(), String::new());
        while !said.contains(words) {
            let line = self.lines.recv_timeout(limit.saturating_sub(start.elapsed()));
            said += &line.unwrap_or_else(|_| panic!("no `{words}` within {limit:?}, only: {said}"));
        }
    }

    fn exit_code(mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }

    fn interrupt(self) -> Option<i32> {
        assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", self.child.id())]).status().unwrap().success());
        self.exit_code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// Checks the trajectory, and the mesh's shape and colour, against the film.
fn assert_matches_film(scan: &Scan) {
    let (first, scan_from_first) = (picture_at(scan.trajectory[0][0]), pose_of(&scan.trajectory[0]));
    let mut errors_m = Vec::new();
    for row in &scan.trajectory {
        let truth = first.world_from_camera.inv_mul(&picture_at(row[0]).world_from_camera);
        errors_m.push(truth.inv_mul(&scan_from_first.inv_mul(&pose_of(row))).translation.vector.norm());
    }
    assert!(errors_m.iter().all(|error_m| *error_m < 0.02), "{errors_m:?}");
    let agreeing_shares = |mirror: f64| {
        let (mut seen, mut shape, mut colour) = (0.0, 0.0, 0.0);
        for (position_m, levels) in &scan.vertices {
            let point = scan_from_first.inverse() * Point3::from(*position_m).cast();
            let pixel = |x: f64| {
                ((570.34 * x / point.z + 320.0) as i32 as u32, (570.34 * point.y / point.z + 240.0) as i32 as u32)
            };
            let ((x, y), (colour_x, _)) = (pixel(mirror * point.x), pixel(mirror * point.x - 0.0263));
            let Some(reading) = first.frame.depth.get_pixel_checked(x, y).filter(|reading| reading[0] > 0) else {
                continue;
            };
            let true_levels = first.frame.colour.as_ref().unwrap().get_pixel_checked(colour_x, y);
            seen += 1.0;
            shape += f64::from((f64::from(reading[0]) / 1e3 - point.z).abs() < 0.05);
            colour += f64::from(true_levels.is_some_and(|truth| (0..3).all(|at| truth[at].abs_diff(levels[at]) < 25)));
        }
        [shape / seen, colour / seen]
    };
    let (straight, mirrored) = (agreeing_shares(1.0), agreeing_shares(-1.0));
    println!(
        "worst position error {:?} m; agreement {straight:?}, mirrored {mirrored:?}",
        errors_m.into_iter().reduce(f64::max)
    );
    assert!(straight[0] > 0.9 && straight[1] > 0.6 && mirrored[0] < 0.5 && mirrored[1] < straight[1] - 0.1);
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn an_uncalibrated_pro_scans_the_right_way_round_with_its_own_colour_camera() {
    let rig = Rig::new();
    let printed = rig.succeeds("reconstruct astra --frames ..30 --out scan");
    assert!(printed.stderr.contains("plumbline calibrate astra") && !printed.stderr.contains("depth alone"));
    let scan = Scan::read(&rig.sandbox, "scan");
    assert_eq!(scan.read_tracked_lost_skipped(), [30, 30, 0, 0]);
    assert!((scan.report["camera"]["fx"].as_f64().unwrap() - 570.34).abs() < 0.01);
    assert_matches_film(&scan);
    // Frames come at 30 a second, so those that were not scanned were dropped.
    let sent = (scan.trajectory[29][0] - scan.trajectory[0][0]) * 30.0 + 1.0;
    let dropped = scan.report["frames"]["dropped"].as_f64().unwrap();
    assert!((0.7..1.3).contains(&((30.0 + dropped) / sent)), "{dropped} of {sent}");
    assert!(rig.camera.log().lines().filter(|line| line.starts_with("open")).all(|line| line == "open /dev/video2"));
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn an_astra_with_colour_through_openni_scans_too() {
    let rig = Rig::new();
    rig.camera.cue("plain_astra", true);
    // This model's colour lens is wider than the Pro's. Here it is 3% above the typical one too.
    for (index, Picture { frame, .. }) in film().iter().enumerate() {
        let colour = RgbImage::from_fn(640, 480, |x, y| {
            let [x, y] =
                [(x, 319.5), (y, 239.5)].map(|(at, middle)| middle + (at as f32 - middle) * 570.34 / (1.03 * 518.0));
            image::imageops::interpolate_bilinear(
                frame.colour.as_ref().unwrap(),
                x.clamp(0.0, 639.0),
                y.clamp(0.0, 479.0),
            )
            .unwrap()
        });
        rig.camera.show(index, &frame.depth, &colour);
    }
    rig.succeeds("reconstruct astra --frames ..8 --out scan");
    assert_matches_film(&Scan::read(&rig.sandbox, "scan"));
    assert!(!rig.camera.log().contains("open"));
    let replay = "reconstruct demo:small.toml --frames ..2 --out scan";
    rig.sandbox.fails(replay, 1, "--overwrite");
    rig.sandbox.succeeds(&format!("{replay} --overwrite"));
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn a_fine_scan_that_falls_behind_steps_down_and_stays_right() {
    let rig = Rig::new();
    let printed = rig
        .succeeds("reconstruct astra --config fine --voxel 0.005 --set global.finish=false --frames ..20 --out scan");
    let scan = Scan::read(&rig.sandbox, "scan");
    // A card may keep up.
    let dropped = scan.report["frames"]["dropped"].as_u64().unwrap();
    assert!(printed.stderr.contains("fell behind") || dropped < 20, "{dropped} frames were dropped");
    // How many are fused afterwards depends on how far apart the frames come, and so on the machine.
    assert!(printed.stderr.contains("fell behind") || scan.report["frames"]["fused"] == 20);
    assert_matches_film(&scan);
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn a_killed_live_scan_is_guarded_and_goes_on_with_the_camera() {
    let rig = Rig::new();
    let running = rig.start("reconstruct astra --voxel 0.02 --out scan");
    rig.wait_until(|| rig.sandbox.path("scan/journal/1.frames").metadata().is_ok_and(|file| file.len() > 1_000_000));
    drop(running);
    rig.sandbox.fails("reconstruct demo:small.toml --frames ..2 --out scan", 1, "--overwrite");
    assert!(rig.sandbox.succeeds("reconstruct --out scan --resume").stderr.contains("name astra"));
    let before = Scan::read(&rig.sandbox, "scan").trajectory.len();
    rig.succeeds("reconstruct astra --frames ..20 --out scan --resume");
    let scan = Scan::read(&rig.sandbox, "scan");
    assert!(before > 2 && scan.trajectory.len() > before + 10 && scan.report["live"] == true);
    assert!(scan.trajectory.is_sorted_by(|a, b| a[0] < b[0]));
}

#[test]
fn with_no_runtime_the_camera_is_refused_with_the_remedy() {
    let sandbox = Sandbox::new();
    for (library, cause) in [("other.so", "no OpenNI2 runtime"), ("libOpenNI2.so", "cannot be loaded")] {
        sandbox.write(library, "not a library");
        let mut command = sandbox.command("reconstruct astra --out scan");
        command.env("OPENNI2_REDIST64", ".");
        let running = Running::start(command);
        running.says(cause, PROMPT);
        assert!(running.exit_code() == Some(1) && !sandbox.path("scan").exists());
    }
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn a_camera_that_cannot_start_is_explained_and_replaces_nothing() {
    let rig = Rig::new();
    rig.succeeds("record astra --frames ..2 --out room");
    let before = rig.sandbox.snapshot("room");
    for (cue, cause) in
        [("unplugged", "no camera was found"), ("denied", "was denied; run"), ("silent", "sends no images")]
    {
        rig.camera.cue(cue, true);
        let running = rig.start("record astra --out room --overwrite");
        running.says(cause, PROMPT);
        assert!(running.exit_code() == Some(1) && rig.sandbox.snapshot("room") == before);
        rig.camera.cue(cue, false);
    }
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn a_scan_outlasts_an_unplugging_and_can_be_saved_during_a_stall() {
    let rig = Rig::new();
    let running = rig.start("reconstruct astra --voxel 0.02 --out scan");
    running.says("Scanning", PATIENCE);
    std::thread::sleep(Duration::from_secs(1));
    rig.camera.cue("unplugged", true);
    running.says("the camera stopped sending", PROMPT);
    std::thread::sleep(Duration::from_secs(1));
    rig.camera.cue("unplugged", false);
    running.says("the camera came back", PROMPT);
    std::thread::sleep(Duration::from_millis(1500));
    rig.camera.cue("silent", true);
    running.says("the camera stopped sending", PROMPT);
    assert_eq!(running.interrupt(), Some(0));

    let scan = Scan::read(&rig.sandbox, "scan");
    assert!(scan.trajectory.windows(2).any(|pair| pair[1][0] - pair[0][0] > 2.0) && scan.warns_of("came back"));
    assert_matches_film(&scan);
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn without_its_colour_camera_the_scan_goes_on_and_leaves_other_webcams_alone() {
    let rig = Rig::new();
    fs::remove_dir_all(rig.camera.path("sys/class/video4linux/video2")).unwrap();
    let running = rig.start("record astra --frames ..5 --out room");
    running.says("depth alone, because the Astra's colour camera was not found", PROMPT);
    assert_eq!(running.exit_code(), Some(0));
    rig.succeeds("reconstruct astra --frames ..5 --out scan");
    let scan = Scan::read(&rig.sandbox, "scan");
    assert!(scan.warns_of("depth alone") && scan.trajectory.len() == 5 && !rig.camera.log().contains("open"));

    let chosen = rig.command("doctor").env("PLUMBLINE_COLOUR_DEVICE", "/dev/video0").output().unwrap();
    assert!(Printed::expecting(0, chosen).stdout.contains("USB 2.0 Camera (/dev/video0)"));
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn a_recording_has_whole_frames_despite_cut_mjpeg_and_a_kill() {
    let rig = Rig::new();
    rig.camera.show(0, &film()[0].frame.depth, &film()[0].colour);
    rig.camera.cue("cut", true);
    let running = rig.start("record astra --out room");
    running.says("a colour image was left out, because it is cut short", PROMPT);
    rig.wait_until(|| rig.camera.log().contains("manual") && rig.recorded_count("room/depth.txt") >= 45);
    drop(running);

    let replay = Input::open(rig.sandbox.path("room"), &InputOptions::default()).unwrap();
    assert!(replay.calibration().colour.fx == 599.3 && replay.calibration().colour_from_depth.translation.x == -0.0263);
    let frames: Vec<_> = replay.map(Result::unwrap).collect();
    let colours: Vec<_> = frames.iter().filter_map(|frame| frame.colour.as_ref()).collect();
    assert!(
        frames.len() >= 45
            && colours.len() > frames.len() * 2 / 3
            && colours.iter().all(|colour| *colour == colours[0])
    );
    assert!(frames.iter().all(|frame| frame.depth.iter().zip(film()[0].frame.depth.iter()).all(|(a, b)| *a == 5 * b)));
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn a_saved_calibration_is_used_from_then_on() {
    let rig = Rig::new();
    rig.succeeds("record astra --frames ..1 --out room");
    assert!(rig.camera.log().ends_with("automatic\n"));
    let measured = fs::read_to_string(rig.sandbox.path("room/calibration.yaml")).unwrap().replace("599.3", "617.3");
    let saved = rig.camera.path("config/plumbline/cameras/astra-0403-17122730001.yaml");
    fs::create_dir_all(saved.parent().unwrap()).unwrap();
    fs::write(&saved, measured).unwrap();
    assert!(!rig.succeeds("record astra --frames ..1 --out room --overwrite").stderr.contains("warning"));
    assert!(fs::read_to_string(rig.sandbox.path("room/calibration.yaml")).unwrap().contains("617.3"));
    fs::write(&saved, "[").unwrap();
    assert!(rig.succeeds("record astra --frames ..1 --out room --overwrite").stderr.contains("without this file"));
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn a_runtime_without_the_camera_is_passed_over_and_a_missing_library_is_named() {
    let rig = Rig::new();
    let compile = |arguments: &str| {
        let mut compiler = Command::new("c++");
        assert!(
            compiler
                .current_dir(rig.sandbox.path(""))
                .args(["-shared", "empty.cpp"])
                .args(arguments.split(' '))
                .status()
                .unwrap()
                .success()
        );
    };
    fs::create_dir_all(rig.sandbox.path("sdk/OpenNI2/Drivers")).unwrap();
    fs::copy(crate::stand_in::runtime().join("libOpenNI2.so"), rig.sandbox.path("sdk/libOpenNI2.so")).unwrap();
    rig.sandbox.write("empty.cpp", "");
    compile("-o libabsent-usb.so");
    compile("-o sdk/OpenNI2/Drivers/liborbbec.so -L. -Wl,--no-as-needed -labsent-usb");

    let mut both = rig.command("record astra --frames ..2 --out room");
    Printed::expecting(0, both.env("OPENNI2_REDIST64", "sdk").output().unwrap());
    let report = Printed::expecting(0, rig.command("doctor").env("OPENNI2_REDIST", "sdk").output().unwrap()).stdout;
    assert!(
        ["FAULT", "libabsent-usb.so", "orbbec.com/developers"].iter().all(|words| report.contains(words)),
        "{report}"
    );
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn colour_that_arrives_late_goes_with_the_depth_of_its_own_moment() {
    let rig = Rig::new();
    rig.camera.cue("slow", true);
    rig.succeeds("record astra --frames ..40 --out room");
    let is_in_step = |frame: &Frame| {
        let nearest =
            |unlikeness: &dyn Fn(&Picture) -> u64| (0..film().len()).min_by_key(|at| unlikeness(&film()[*at]));
        let colour = frame.colour.as_ref().map_or(&[][..], |colour| colour);
        nearest(&|it| it.colour.iter().zip(colour).step_by(31).map(|(a, b)| u64::from(a.abs_diff(*b))).sum())
            == nearest(&|it| it.frame.depth.iter().zip(&*frame.depth).map(|(a, b)| u64::from(a.abs_diff(b / 5))).sum())
    };
    let replay = Input::open(rig.sandbox.path("room"), &InputOptions::default()).unwrap();
    // By its arrival, one frame in three would be.
    let in_step_count = replay.map(Result::unwrap).filter(is_in_step).count();
    assert!(in_step_count >= 30, "{in_step_count}");
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn an_exposure_that_stays_automatic_is_told_of() {
    let rig = Rig::new();
    rig.camera.show(0, &film()[0].frame.depth, &film()[0].colour);
    for is_stubborn in [false, true] {
        is_stubborn.then(|| rig.camera.cue("stubborn", true));
        let printed = rig.succeeds("record astra --frames ..50 --out room --overwrite").stderr;
        assert!(
            rig.camera.log().contains("manual") && printed.contains("could not be locked") == is_stubborn,
            "{printed}"
        );
    }
}

#[test]
#[ignore = "needs libopenni2-dev"]
fn the_doctor_names_each_fault_with_its_remedy() {
    let rig = Rig::new();
    let faults = || {
        let report = rig.succeeds("doctor").stdout;
        assert_eq!(report.matches("FAULT").count(), report.matches("Remedy").count(), "{report}");
        report
            .lines()
            .filter_map(|line| line.strip_prefix("FAULT")?.split_whitespace().next())
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(faults(), "");
    rig.camera.cue("denied", true);
    assert_eq!(faults(), "USB Depth");
    rig.camera.cue("unplugged", true);
    assert_eq!(faults(), "USB Depth Colour");
    assert!(rig.succeeds("doctor --udev-rule").stdout.contains("2bc5"));
}
