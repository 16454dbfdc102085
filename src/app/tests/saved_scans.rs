//! Scans on disk in the window: undo, reopening, and what a crash leaves.

use super::*;

const TINY: &str = "demo:tests/scans/tiny.toml";

impl Window {
    fn playing_tiny(frames: usize) -> Self {
        let options = InputOptions { frames: 0..frames, ..InputOptions::default() };
        let mut window = Self::new(|_| Some((TINY.into(), options, PoseSource::Tracked)));
        window.harness.state_mut().preferences.in_real_time = false;
        window
    }

    fn workspace_count(&self) -> usize {
        std::fs::read_dir(&self.app().workspace.0).unwrap().count()
    }
}

#[test]
fn undo_takes_back_ten_seconds_and_the_export_reopens() {
    let mut window = Window::playing_tiny(330);
    window.wait_for("Disk: ");
    window.wait_for("Scan complete");
    let last = window.scan().world_from_camera.unwrap();
    window.harness.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    window.wait_until(|window| window.scan().frames_done < 330 && window.scan().state() == "Paused");
    let kept = window.scan().frames_done;
    assert!((29..=30).contains(&kept) && window.scan().stretches[0].len() == kept);
    window.wait_until(|window| window.scan().bounds_m().is_some());
    window.screenshot("undone");

    let folder = window.folder.path().join("hall");
    window.harness.state_mut().act(Action::Export(folder.clone()));
    window.wait_for("Saved");
    assert_eq!(crate::store::SavedScan::open(&folder).unwrap().trajectory.poses().len(), kept);
    window.harness.state_mut().act(Action::GoOn(folder.clone()));
    window.wait_for("330 frames tracked, 0 lost");
    assert!(window.scan().world_from_camera.unwrap().inv_mul(&last).translation.vector.norm() < 0.02);
    assert!(window.scan().folder == folder && window.workspace_count() == 0);
    window.press(Key::R);
    window.wait_for("Frame 0 of 330");
    assert_eq!(crate::store::peek(&folder).unwrap().frame_count(), 330);
}

#[test]
fn an_undo_leaves_a_saved_scan_alone_and_can_be_redone() {
    let mut window = Window::playing_tiny(40);
    window.wait_for("Scan complete");
    let folder = window.folder.path().join("hall");
    window.harness.state_mut().act(Action::Export(folder.clone()));
    window.wait_for("Saved");
    window.harness.state_mut().act(Action::GoOn(folder.clone()));
    window.wait_for("40 frames tracked");
    let journal = || {
        let paths = std::fs::read_dir(folder.join("journal")).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (std::fs::read(&path).unwrap(), path)).collect::<std::collections::BTreeSet<_>>()
    };
    let saved = journal();

    window.harness.key_press_modifiers(Modifiers::COMMAND, Key::Z);
    window.wait_until(|window| window.scan().frames_done == 0 && window.scan().can_redo());
    assert!(journal() == saved);
    window.harness.key_press_modifiers(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z);
    window.wait_until(|window| window.scan().frames_done == 40 && window.scan().bounds_m().is_some());
    assert!(journal() == saved && !window.scan().can_redo());
}

#[test]
fn a_scan_that_was_cut_off_is_offered_fused_again_and_discarded_only_when_asked() {
    let mut crashed = Window::playing_tiny(40);
    crashed.wait_for("Scan complete");
    let Window { harness, folder } = crashed;
    drop(harness);

    let mut window = Window::new(|new| {
        std::fs::rename(folder.path().join("workspace"), new.join("workspace")).unwrap();
        None
    });
    assert!(window.shows("Left unfinished") && window.shows("40 frames"));
    window.screenshot("unfinished");
    window.click("Go on with tiny.toml");
    window.wait_for("40 frames tracked");
    let triangle_count = window.scan().mesh.as_ref().unwrap().triangle_count;

    window.harness.state_mut().given_settings = Settings::load(None, &["volume.voxel_m=0.05".into()]).ok();
    window.click("Settings");
    window.click("Fuse again");
    window
        .wait_until(|window| window.scan().job.settings.0.volume.voxel_m == 0.05 && window.shows("40 frames tracked"));
    assert!((1..triangle_count / 2).contains(&window.scan().mesh.as_ref().unwrap().triangle_count));

    window.harness.key_press_modifiers(Modifiers::COMMAND, Key::W);
    window.wait_for("has not been exported");
    assert_eq!(window.workspace_count(), 1);
    window.click("Discard and close");
    window.wait_until(|window| window.workspace_count() == 0 && !window.shows("Left unfinished"));
}

#[test]
fn an_export_refuses_to_replace_the_input_or_a_persons_own_file() {
    let mut window = Window::new(|folder| {
        let poses = folder.join("trajectory.txt");
        std::fs::write(&poses, "0 0 0 1 0 0 0 1\n").unwrap();
        Some((TINY.into(), InputOptions { frames: 0..1, ..InputOptions::default() }, PoseSource::File(poses)))
    });
    window.wait_until(|window| window.scan().can_export());
    window.press(Key::E);
    window.type_in(&window.folder.path().display().to_string());
    window.press(Key::Enter);
    assert!(window.shows("is the input itself") && !window.scan().is_exporting());

    window.harness.get_by_label("OBJ").click();
    for name in ["mesh.ply", "preview.png", "model.obj", "model.mtl"] {
        let folder = window.folder.path().join(name.replace('.', "-"));
        std::fs::create_dir(&folder).and_then(|()| std::fs::write(folder.join(name), "mine")).unwrap();
        window.harness.run_steps(3);
        window.type_in(&folder.display().to_string());
        window.click("Save");
        assert!(window.shows(&format!("{name} is there already")) && !window.scan().is_exporting());
    }
}
