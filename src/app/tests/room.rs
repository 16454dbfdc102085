//! Exporting models, measuring, and filled holes.

use super::*;
use crate::app::view::Projector;

const LONG_WALL_M: [f64; 3] = [-0.4104, 1.1276, 0.0];

impl Window {
    /// A small empty room, scanned all round along its true poses. Its floor is 1.3 m below the origin.
    fn in_a_cell() -> Self {
        let mut window = Self::new(|folder| {
            let scene = folder.join("cell.toml");
            std::fs::write(&scene, include_str!("../../../tests/product/plan/cell.toml")).unwrap();
            Some((format!("demo:{}", scene.display()).into(), InputOptions::default(), PoseSource::Recorded))
        });
        window.wait_for("Scan complete");
        window
    }

    pub(super) fn fill_in(&mut self, field: &str, text: &str) {
        self.harness.get_by_role_and_label(Role::TextInput, field).focus();
        self.harness.run_steps(2);
        self.type_in(text);
    }

    pub(super) fn click_on(&mut self, point_m: [f64; 3]) {
        let rect = self.harness.get_by_label("3D view").rect();
        let pos =
            Projector::new(self.app().open.as_ref().unwrap().1.orbit(), rect).segment([point_m.into(); 2]).unwrap()[0];
        self.harness.hover_at(pos);
        for pressed in [true, false] {
            let (button, modifiers) = (egui::PointerButton::Primary, Modifiers::NONE);
            self.harness.event(egui::Event::PointerButton { pos, button, pressed, modifiers });
        }
        self.harness.run_steps(3);
    }
}

#[test]
fn a_room_is_measured_by_two_clicks_shows_its_holes_and_is_exported_as_chosen() {
    let mut window = Window::in_a_cell();
    let is_tinted = |[red, green, blue, _]: [u8; 4]| blue > red && i32::from(red) - i32::from(green) > 35;
    assert_eq!(window.share_of_view(is_tinted), 0.0);
    window.click("Holes");
    window.wait_for("Filled in, not seen");
    window.wait_until(|window| window.share_of_view(is_tinted) > 0.01);

    window.press(Key::M);
    assert!(window.shows("Click a point"));
    window.click_on([0.0, 0.0, -1.3]);
    assert!(window.shows("Click a second point"));
    // The middle of whichever long wall faces the view.
    let side =
        window.app().open.as_ref().unwrap().1.orbit().axes()[2].dot(&nalgebra::Vector3::from(LONG_WALL_M)).signum();
    window.click_on(LONG_WALL_M.map(|m| side * m));
    let told = window.harness.get_by_label_contains("Distance").accesskit_node().value().unwrap();
    let distance_m: f64 = told.split(' ').nth(1).unwrap().parse().unwrap();
    assert!((distance_m - 1.2_f64.hypot(1.3)).abs() < 0.015, "{told}");
    window.screenshot("measuring");
    window.press(Key::H);
    window.wait_until(|window| window.share_of_view(is_tinted) == 0.0);

    let folder = window.folder.path().join("cell");
    window.press(Key::E);
    window.type_in(&folder.display().to_string());
    let place = |window: &Window| window.harness.get_by_role_and_label(Role::Button, "Cancel").rect();
    let first = place(&window);
    for format in ["PDF", "DXF", "HTML", "3MF solid", "GLB", "BT", "PLY"] {
        window.click(format);
        assert_eq!(place(&window), first, "the dialog jumps for {format}");
    }
    window.fill_in("Triangles", "many");
    window.click("Save");
    assert!(window.shows("whole number") && !folder.exists());
    window.fill_in("Triangles", "2000");
    window.fill_in("Crop", "-9,-9,-9, 9,9,1");
    for choice in ["Square up", "Fill holes"] {
        window.harness.get_by_label_contains(choice).click();
        window.harness.run_steps(2);
    }
    window.screenshot("export-model");
    window.click("Save");
    window.wait_for("Saved model.ply");
    let model = crate::formats::read_mesh(&folder.join("model.ply")).unwrap();
    assert!((100..=2000).contains(&model.triangles.len()) && window.shows("that was not seen"));
    assert!(model.positions_m.iter().all(|[.., z]| (-0.03..=1.001).contains(z)));

    // A quit waits for the plan too.
    window.press(Key::E);
    window.click("SVG");
    window.click("Save");
    window.harness.state_mut().act(Action::Quit);
    window.wait_until(|window| window.app().may_close);
    window.wait_for("Saved plan.svg");
    assert!(window.shows("Floor area"));
    window.screenshot("exported-plan");
}
