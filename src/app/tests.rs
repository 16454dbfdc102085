//! The whole window, on the real pipeline and a small simulated room, in each state that a person meets.
//!
//! With `PLUMBLINE_SCREENSHOTS` naming a folder, each state is also drawn there, light and dark, at two scales.

#[cfg(all(target_os = "linux", feature = "camera"))]
mod camera;
mod loops;
mod moving;
mod pieces;
mod review;
mod room;
mod saved_scans;
mod surfels;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use eframe::egui_wgpu::{WgpuSetup, WgpuSetupExisting};
use egui::{Key, Modifiers, Role, Theme, ViewportCommand, ViewportEvent, ViewportId, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::{NodeT, Queryable};
use image::RgbaImage;
use tempfile::TempDir;

use super::action::Action;
use super::launch::Launch;
use super::open_dialog::Dialog;
use super::preferences::Preferences;
use super::scan::OpenScan;
use super::state::App;
use super::theme::Palette;
use super::view_modes::Framing;
use crate::gpu::Gpu;
use crate::session::thread::{Command, Event, Job, Session};
use crate::session::{PoseSource, Request};
use crate::slam::Settings;
use crate::sources::InputOptions;
use crate::store::Workspace;

const ROOM: &str = include_str!("../../assets/scenes/room.toml");
const SIZE: egui::Vec2 = vec2(1280.0, 720.0);
const PATIENCE: Duration = Duration::from_secs(90);

struct Window {
    harness: Harness<'static, App>,
    folder: TempDir,
}

impl Window {
    fn at_start() -> Self {
        Self::new(|_| None)
    }

    /// Plays the demo room's first frames, with more lines for its `[sensor]`.
    fn playing(frames: usize, sensor: &str) -> Self {
        let options = InputOptions { frames: 0..frames, ..InputOptions::default() };
        Self::new(|folder| {
            let scene = folder.join("room.toml");
            std::fs::write(&scene, format!("{ROOM}\n[sensor]\nsize_px = [320, 240]\n{sensor}")).unwrap();
            Some((format!("demo:{}", scene.display()).into(), options, PoseSource::Tracked))
        })
    }

    fn new(input: impl FnOnce(&Path) -> Option<(PathBuf, InputOptions, PoseSource)>) -> Self {
        let folder = TempDir::new().unwrap();
        let (gpu, adapter, instance) = Gpu::open_first(|gpu, adapter, instance| Ok((gpu, adapter, instance))).unwrap();
        let setup = WgpuSetupExisting { instance, adapter, device: gpu.device.clone(), queue: gpu.queue.clone() };
        let settings = Settings::load(Some("configs/fast.toml".as_ref()), &[]).ok();
        let workspace = Workspace(folder.path().join("workspace"));
        let launch = Launch { input: input(folder.path()), settings, workspace, ..Launch::default() };
        let builder = Harness::builder().with_size(SIZE).wgpu_setup(WgpuSetup::Existing(setup));
        let mut harness =
            builder.with_render_cursor(false).build_eframe(|creation| App::new(creation, gpu, launch).unwrap());
        harness.state_mut().preferences.export_parent = Some(folder.path().join("scans"));
        Self { harness, folder }
    }

    /// A replay stands in for a camera.
    fn hand_held(mut self) -> Self {
        self.harness.state_mut().open.as_mut().unwrap().0.is_hand_held = true;
        self
    }

    fn app(&self) -> &App {
        self.harness.state()
    }

    fn scan(&self) -> &OpenScan {
        &self.app().open.as_ref().unwrap().0
    }

    fn shows(&self, text: &str) -> bool {
        self.harness.query_all_by_label_contains(text).next().is_some()
    }

    #[track_caller]
    fn wait_until(&mut self, is_there: impl Fn(&mut Self) -> bool) {
        let start = Instant::now();
        self.harness.step();
        while !is_there(self) {
            assert!(start.elapsed() < PATIENCE, "gave up waiting at \"{}\"", self.app().title);
            std::thread::sleep(Duration::from_millis(20));
            self.harness.step();
        }
    }

    #[track_caller]
    fn wait_for(&mut self, text: &str) {
        self.wait_until(|window| window.shows(text));
    }

    /// Returns the number of frames taken.
    fn pause(&mut self) -> usize {
        self.press(Key::Space);
        // An export goes through the same queue as the pause, so no frame can follow its answer.
        self.app().session.send(Command::Export(self.folder.path().join("paused")));
        self.wait_for("Saved");
        self.click("Dismiss");
        self.scan().frames_done
    }

    #[track_caller]
    fn click(&mut self, name: &str) {
        self.harness.run_steps(2);
        self.harness.get_by_role_and_label(Role::Button, name).click();
        self.harness.run_steps(3);
    }

    fn press(&mut self, key: Key) {
        self.harness.key_press(key);
        self.harness.run_steps(3);
    }

    fn type_in(&mut self, text: &str) {
        self.harness.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.harness.event(egui::Event::Text(text.to_owned()));
        self.harness.run_steps(2);
    }

    fn is_enabled(&self, button: &str) -> bool {
        !self.harness.get_by_role_and_label(Role::Button, button).accesskit_node().is_disabled()
    }

    /// The share of the 3D view's pixels that pass a test.
    fn share_of_view(&mut self, test: impl Fn([u8; 4]) -> bool) -> f32 {
        let view = self.harness.get_by_label("3D view").rect().shrink(60.0);
        let image: RgbaImage = self.harness.render().unwrap();
        let inside = image.enumerate_pixels().filter(|(x, y, _)| view.contains(egui::pos2(*x as f32, *y as f32)));
        inside.filter(|(.., pixel)| test(pixel.0)).count() as f32 / view.area()
    }

    fn screenshot(&mut self, state: &str) {
        let Some(folder) = std::env::var_os("PLUMBLINE_SCREENSHOTS") else { return };
        for (theme, scale) in [(Theme::Light, 2.0), (Theme::Dark, 2.0), (Theme::Light, 1.0), (Theme::Dark, 1.0)] {
            self.harness.ctx.set_theme(theme);
            self.harness.set_pixels_per_point(scale).run_steps(2);
            self.harness.set_size(SIZE).run_steps(4);
            let drawn = self.harness.render().unwrap();
            // The harness leaves out the colour that a real window is cleared to.
            let ground = Palette::of_visuals(&self.harness.ctx.global_style().visuals).panel;
            let over_ground = |x, y| {
                let [red, green, blue, alpha] = drawn[(x, y)].0;
                image::Rgba(ground.blend(egui::Color32::from_rgba_premultiplied(red, green, blue, alpha)).to_array())
            };
            RgbaImage::from_fn(drawn.width(), drawn.height(), over_ground)
                .save(Path::new(&folder).join(format!("{state}-{theme:?}-{scale}.png")))
                .unwrap();
        }
    }
}

#[derive(Debug)]
struct Dropped(PathBuf);

impl egui::DroppedFile for Dropped {
    fn path(&self) -> &Path {
        &self.0
    }

    fn bytes(&self) -> Result<Vec<u8>, String> {
        std::fs::read(&self.0).map_err(|error| error.to_string())
    }
}

#[test]
fn the_start_screen_leads_to_the_demo_with_the_chosen_settings() {
    let mut window = Window::at_start();
    assert!(["Scan with a camera", "Open a recording", "Try the demo"].iter().all(|text| window.shows(text)));
    window.harness.state_mut().preferences.add_recent("assets/scenes".as_ref());
    window.wait_for("Open scenes");
    window.screenshot("start");
    window.press(Key::F1);
    let meanings = super::action::KEYS
        .iter()
        .map(|(.., meaning)| window.harness.query_all_by_label(meaning).last().unwrap().rect());
    let caps = ["Space", "F1", "Drag", "5", "T"].map(|key| window.harness.get_by_label(key).rect());
    assert!(meanings.into_iter().all(|meaning| caps.iter().all(|cap| !cap.intersects(meaning))));
    window.screenshot("keys");
    window.press(Key::Escape);

    window.click("Settings");
    window.click("Fast");
    window.harness.get_by_role_and_label(Role::Slider, "Voxel size").set_value_accesskit(3.0);
    window.harness.run_steps(2);
    window.screenshot("settings");
    window.click("Done");
    window.click("Try the demo");
    window.wait_for("Tracking well");
    assert_eq!(window.app().title, "Demo room - Scanning - plumbline");
    let settings = &window.scan().job.settings.0;
    assert_eq!((settings.volume.voxel_m, settings.sensor.max_width_px), (0.03, 212));
}

#[test]
fn an_input_that_cannot_be_opened_is_an_error_with_its_remedy() {
    let mut window = Window::at_start();
    window.harness.state_mut().act(Action::Open("absent".into()));
    window.wait_for("Cannot open absent");
    assert!(window.shows("Give a recording"));
    window.screenshot("error");
    window.press(Key::Enter);

    window.harness.input_mut().dropped_files.push(Arc::new(Dropped(window.folder.path().into())));
    window.wait_for("Found no recording");
    window.click("OK");
    assert!(window.app().open.is_none() && window.app().dialog.is_none() && window.app().preferences.recent.is_empty());
}

#[test]
fn a_scan_pauses_steps_and_asks_before_it_is_discarded() {
    let mut window = Window::playing(usize::MAX, "");
    window.wait_until(|window| window.scan().frames_done > 10 && window.scan().bounds_m().is_some());
    assert!(["Scanning", "Tracking well", "of 480", "triangles"].iter().all(|text| window.shows(text)));
    window.press(Key::P);
    assert!(window.shows("Plot of stage times"));
    window.screenshot("scanning");
    window.press(Key::P);

    let frames = window.pause();
    assert!(window.shows("Paused") && window.is_enabled("Resume"));
    window.press(Key::N);
    window.wait_until(|window| window.scan().full_mesh.is_some() || !window.app().gpu.is_software());
    window.wait_for(&format!("Frame {} of", frames + 1));
    window.screenshot("paused");

    for key in [Key::W, Key::Q] {
        window.harness.key_press_modifiers(Modifiers::COMMAND, key);
        window.wait_for("has not been exported");
        window.click("Cancel");
    }
    window.harness.input_mut().dropped_files.push(Arc::new(Dropped("demo".into())));
    window.wait_for("Discard and open");
    window.screenshot("discard");
    window.press(Key::Escape);
    window.harness.input_mut().viewports.get_mut(&ViewportId::ROOT).unwrap().events.push(ViewportEvent::Close);
    window.wait_for("Discard and quit");
    assert!(
        window.harness.output().viewport_output[&ViewportId::ROOT].commands.contains(&ViewportCommand::CancelClose)
    );
    window.harness.input_mut().viewports.get_mut(&ViewportId::ROOT).unwrap().events.clear();
    window.click("Cancel");
    assert_eq!(window.scan().frames_done, frames + 1);

    window.press(Key::R);
    window.click("Discard and reset");
    window.wait_for("Ready");
    assert!(window.shows("Frame 0 of 480") && !window.is_enabled("Export"));
    window.screenshot("ready");
    window.click("Start");
    window.wait_for("Tracking well");
}

#[test]
fn a_covered_lens_shows_as_lost_with_advice() {
    let mut window = Window::playing(usize::MAX, "covered_s = [[0.3, 100]]");
    window.wait_for("Tracking lost");
    window.pause();
    assert!(window.shows("Tracking lost") && window.is_enabled("Export"));
    assert!(!window.shows("Uncover the lens"), "nobody holds the camera of a replay");
    let mut window = window.hand_held();
    window.wait_for("Uncover the lens");
    window.screenshot("lost");
}

#[test]
fn no_button_covers_another_in_a_cramped_window() {
    let mut window = Window::playing(3, "");
    window.wait_for("Finished");
    window.harness.set_size(vec2(640.0, 360.0)).run_steps(4);
    let buttons: Vec<_> =
        window.harness.query_all_by_role(Role::Button).map(|button| button.rect().shrink(0.5)).collect();
    assert!(buttons.len() > 12);
    for (index, button) in buttons.iter().enumerate() {
        assert!(!buttons[..index].iter().any(|other| other.intersects(*button)), "{button}");
    }
}

#[test]
fn a_recording_that_shows_nothing_stops_with_the_reason() {
    let mut window = Window::playing(4, "covered_s = [[0, 100]]");
    window.wait_for("every depth image is blank");
    window.click("OK");
    assert!(window.shows("Stopped") && !window.is_enabled("Export") && !window.is_enabled("Start"));
}

#[test]
fn a_finished_scan_is_drawn_in_each_mode_and_can_be_orbited() {
    let mut window = Window::playing(30, "");
    window.wait_for("Scan complete");
    assert!(window.shows("30 frames tracked, 0 lost") && !window.is_enabled("Step"));
    let is_vivid = |[red, green, blue, _]: [u8; 4]| red.max(green).max(blue) - red.min(green).min(blue) > 100;
    let is_clay = |[red, green, blue, _]: [u8; 4]| red > 70 && red > green && green > blue && red - blue < 18;
    window.press(Key::Num2);
    window.wait_until(|window| window.share_of_view(is_clay) > 0.1);
    window.press(Key::Num3);
    window.wait_until(|window| window.share_of_view(is_vivid) > 0.1);
    let from_the_front = window.share_of_view(is_vivid);
    window.press(Key::Num4);
    assert!(window.shows("Seen too little"));
    window.press(Key::Num1);
    let is_yellow_cushion = |[red, green, blue, _]: [u8; 4]| red > 180 && (140..220).contains(&green) && blue < 70;
    window.wait_until(|window| {
        window.share_of_view(is_yellow_cushion) > 0.002 && window.share_of_view(is_vivid) < 0.6 * from_the_front
    });
    window.screenshot("finished");

    // Half a turn leads behind the scanned wall, which must not hide what is before it.
    window.press(Key::Num3);
    window.wait_until(|window| window.share_of_view(is_vivid) > 0.9 * from_the_front);
    window.harness.drag_at(egui::pos2(200.0, 400.0));
    window.harness.hover_at(egui::pos2(650.0, 330.0));
    window.harness.drop_at(egui::pos2(650.0, 330.0));
    window.wait_until(|window| window.share_of_view(is_vivid) < 0.5 * from_the_front);
    assert_eq!(window.app().open.as_ref().unwrap().1.framing, Framing::ByHand);
}

#[test]
fn an_export_shows_progress_and_a_quit_waits_for_it() {
    let mut window = Window::playing(10, "");
    window.wait_for("Finished");
    window.press(Key::E);
    window.screenshot("export");
    window.type_in(&window.folder.path().join("room.toml/below").display().to_string());
    window.press(Key::Enter);
    assert!(window.shows("is not a folder"));

    // The export is held back by keeping its commands out of the adapter's queue.
    let (gpu, folder) = (window.app().gpu.clone(), window.folder.path().join("my scan"));
    window.type_in(&folder.display().to_string());
    let held = gpu.hold_submissions();
    window.press(Key::Enter);
    assert!(window.shows("Exporting the mesh") && window.shows("Export progress") && !window.is_enabled("Export"));
    window.screenshot("exporting");
    window.harness.key_press_modifiers(Modifiers::COMMAND, Key::Q);
    window.harness.run_steps(3);
    assert!(!window.app().may_close && window.app().dialog.is_none());
    drop(held);

    window.wait_for("Saved");
    assert!(window.app().may_close && folder.join("mesh.ply").metadata().unwrap().len() > 100_000);
    window.screenshot("exported");
    window.press(Key::E);
    window.type_in(&folder.display().to_string());
    assert!(window.shows("will be replaced") && window.is_enabled("Replace"));
}

#[test]
fn a_lost_device_ends_the_scan_with_an_error() {
    let (gpu, (sender, events)) = (Gpu::open().unwrap(), std::sync::mpsc::channel());
    let session = Session::start(gpu.clone(), || {}).unwrap();
    let settings = Settings::load(Some("configs/fast.toml".as_ref()), &[]).unwrap();
    let (folder, Request { input, options, poses }) = (TempDir::new().unwrap(), Request::of("demo".into()));
    let workspace = Workspace(folder.path().join("workspace"));
    let job = Job { input, options, poses, settings, workspace, reopens: false, adds: None };
    session.send(Command::Open(Box::new(job), sender));
    session.send(Command::Play { in_real_time: false });
    events.iter().find(|event| matches!(event, Event::Mesh(_))).unwrap();
    gpu.device.destroy();
    events.iter().find(|event| matches!(event, Event::Failed(_))).unwrap();

    gpu.device.poll(wgpu::PollType::wait_indefinitely()).ok();

    let mut window = Window::at_start();
    window.harness.state_mut().dialog = Some(Dialog::after_fault(gpu.check().unwrap_err()));
    window.wait_for("The graphics device failed");
    assert!(window.shows("you can scan again"));
    drop(session);
    assert_eq!(Workspace(folder.path().join("workspace")).unfinished().len(), 1);
}

#[test]
fn choices_outlast_the_program() {
    #[derive(Default)]
    struct Stored(std::collections::HashMap<String, String>);

    impl eframe::Storage for Stored {
        fn get_string(&self, key: &str) -> Option<String> {
            self.0.get(key).cloned()
        }

        fn set_string(&mut self, key: &str, value: String) {
            self.0.insert(key.to_owned(), value);
        }

        fn remove_string(&mut self, key: &str) {
            self.0.remove(key);
        }

        fn flush(&mut self) {}
    }

    let (mut stored, mut chosen) = (Stored::default(), Preferences { shows_timings: true, ..Preferences::default() });
    chosen.add_recent("assets".as_ref());
    chosen.quality.changes.insert("volume.voxel_m".to_owned(), 0.02);
    chosen.save(&mut stored);
    assert_eq!(Preferences::load(Some(&stored)), chosen);

    chosen.quality.changes.insert("volume.no_longer_a_setting".to_owned(), 1.0);
    chosen.save(&mut stored);
    assert!(Preferences::load(Some(&stored)).quality.settings(true).is_ok());
    stored.0.values_mut().for_each(|text| text.truncate(20));
    assert_eq!(Preferences::load(Some(&stored)), Preferences::default());
}

#[test]
fn a_folder_of_recordings_is_chosen_from_and_what_is_missing_is_asked_for() {
    let mut window = Window::new(|folder| {
        for name in ["hall", "kitchen"] {
            std::fs::create_dir(folder.join(name)).unwrap();
            let wall = crate::DepthImage::from_pixel(128, 72, [1500].into());
            wall.save(folder.join(name).join("depth_0.png")).unwrap();
        }
        std::fs::write(folder.join("lens"), "110 110 63.5 35.5").unwrap();
        Some((folder.into(), InputOptions::default(), PoseSource::Tracked))
    });
    window.wait_for("Choose a recording");
    window.screenshot("choose");
    window.click("kitchen");
    window.wait_for("128×72, but the camera is 640×480");
    window.screenshot("question");
    window.harness.get_by_role_and_label(Role::TextInput, "Calibration file").focus();
    window.harness.run_steps(2);
    window.type_in(&window.folder.path().join("lens").display().to_string());
    window.click("Scan");
    window.wait_for("Scan complete");
    window.click("Input");
    assert!(window.shows("fx 110.0") && window.shows("Depth is in millimetres") && window.shows("numbered images"));
    window.screenshot("details");
}

#[test]
fn a_guessed_camera_is_shown_before_the_scan_starts() {
    let mut window = Window::new(|folder| {
        crate::DepthImage::from_pixel(160, 120, [1500].into()).save(folder.join("depth_0.png")).unwrap();
        Some((folder.into(), InputOptions::default(), PoseSource::Tracked))
    });
    window.wait_for("leaves something out");
    assert!(window.shows("default camera") && window.scan().frames_done == 0);
    window.screenshot("guess");
    window.click("Scan");
    window.wait_for("Scan complete");
}
