//! Pieces in the window: scanning one, adding another scan, and joining two by three points.

use nalgebra::Point3;

use super::*;
use crate::geometry::Pose;
use crate::simulator::Simulator;

impl Window {
    fn scan_and_export(&mut self, frames: std::ops::Range<usize>, name: &str) -> PathBuf {
        let (input, folder) = (self.scan().job.input.clone(), self.folder.path().join(name));
        let options = InputOptions { frames, ..InputOptions::default() };
        self.harness.state_mut().begin(Request { input, options, poses: PoseSource::Tracked }, true);
        self.wait_for("Scan complete");
        self.harness.state_mut().act(Action::Export(folder.clone()));
        self.wait_for("Saved");
        folder
    }

    /// Stands in for three clicks, at spots of the room as the piece on show has them.
    fn pick(&mut self, piece_from_room: Pose) {
        let spots_m =
            [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 1.0]].map(|spot_m| piece_from_room * Point3::from(spot_m));
        self.harness.state_mut().open.as_mut().unwrap().1.marks.as_mut().unwrap().points_m.extend(spots_m);
        self.harness.run_steps(2);
    }
}

#[test]
fn a_lost_camera_scans_a_separate_piece_until_it_comes_round() {
    let mut window = Window::playing(usize::MAX, "covered_s = [[3, 7]]").hand_held();
    window.harness.state_mut().preferences.in_real_time = false;
    window.wait_for("A separate piece");
    assert!(window.shows("View to return to"));
    window.wait_until(|window| window.scan().pieces.len() == 2 || window.scan().frames_done > 300);
    window.screenshot("piece");
    window.wait_for("Scan complete");
    assert!(window.scan().pieces.len() == 1 && !window.scan().is_apart && window.scan().stretches.len() == 2);
}

#[test]
fn another_scan_is_added_and_joined_by_three_points() {
    let truth = Simulator::from_toml(ROOM).unwrap().trajectory();
    let mut window = Window::playing(1, "");
    window.harness.state_mut().preferences.in_real_time = false;
    let south = window.scan_and_export(260..290, "south");
    window.scan_and_export(0..80, "north");

    window.click("Add another scan");
    window.type_in("nowhere");
    window.click("Add it");
    assert!(window.shows("That scan cannot be added"));
    window.press(Key::Escape);
    window.click("Add another scan");
    window.type_in(&south.display().to_string());
    window.screenshot("add-scan");
    window.click("Add it");
    window.wait_for("30 frames, not joined");
    window.wait_for("Scan complete");
    window.screenshot("not-joined");

    window.click("Join piece 1");
    for (words, last_frame) in [("Click three spots", 79), ("Click the same three spots", 289)] {
        window.wait_for(words);
        let piece_from_room =
            window.scan().world_from_camera.unwrap() * truth.poses()[last_frame].world_from_camera.inverse();
        // A real click adds a mark.
        window.wait_until(|window| window.scan().bounds_m().is_some() && window.share_of_view(|_| true) > 0.0);
        window.click_on((window.scan().world_from_camera.unwrap() * Point3::new(0.0, 0.0, 1.8)).into());
        assert!(window.shows("1 of 3 picked"));
        window.screenshot("joining");
        window.harness.state_mut().open.as_mut().unwrap().1.marks.as_mut().unwrap().points_m.clear();
        window.pick(piece_from_room);
    }
    window.wait_for("110 frames tracked");
    assert!(window.scan().pieces.len() == 1 && window.scan().is_unsaved);
}
