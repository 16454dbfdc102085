//! A saved scan in the window: looking, editing, measuring, its plan, and the library.

use egui::{PointerButton, Pos2};
use nalgebra::Point3;

use super::*;
use crate::app::review::Review;
use crate::app::view::Projector;
use crate::geometry::{Bounds, Spot};

impl Window {
    /// Of tests/scenes/furnished.toml, whose world is level already.
    fn reviewing() -> Self {
        let mut window = Self::new(|folder| {
            let scene =
                format!("{}\n[sensor]\nsize_px = [212, 160]", include_str!("../../../tests/scenes/furnished.toml"));
            std::fs::write(folder.join("office"), scene).unwrap();
            Some((
                format!("demo:{}", folder.join("office").display()).into(),
                InputOptions::default(),
                PoseSource::Recorded,
            ))
        });
        window.wait_for("Scan complete");
        window.click("Save and review");
        window.wait_until(|window| window.app().title == "office - Saved - plumbline");
        window.settle();
        window
    }

    fn review(&self) -> &Review {
        self.app().review.as_ref().unwrap()
    }

    fn settle(&mut self) {
        self.wait_until(|window| {
            let scan = window.app().review.as_ref().and_then(|review| review.scan.as_ref());
            scan.is_some_and(|scan| scan.found_plan().is_some() && scan.plan.is_some())
        });
    }

    fn in_model(&self, point_m: [f64; 3]) -> Pos2 {
        let rect = self.harness.get_by_label("3D view").rect();
        Projector::new(&self.review().model.orbit, rect).place(Point3::from(point_m)).unwrap()
    }

    fn in_plan(&self, spot_m: [f64; 2]) -> Pos2 {
        self.review().plan.frame.unwrap().place(&Spot::from(spot_m))
    }

    /// Presses at the first place, and lets go at the last.
    fn stroke(&mut self, places: &[Pos2]) {
        let button = |pos, pressed| egui::Event::PointerButton {
            pos,
            button: PointerButton::Primary,
            pressed,
            modifiers: Modifiers::NONE,
        };
        self.harness.hover_at(places[0]);
        self.harness.event(button(places[0], true));
        places[1..].iter().for_each(|place| self.harness.hover_at(*place));
        self.harness.event(button(places[places.len() - 1], false));
        self.harness.run_steps(3);
    }

    fn click_in_model(&mut self, points_m: &[[f64; 3]]) {
        points_m.iter().for_each(|point_m| self.stroke(&[self.in_model(*point_m)]));
    }

    fn vertices_in(&mut self, min_m: [f32; 3], max_m: [f32; 3]) -> usize {
        self.settle();
        let mesh = &self.review().scan.as_ref().unwrap().surface().unwrap().mesh;
        mesh.positions_m.iter().filter(|at_m| Bounds { min_m, max_m }.contains(**at_m)).count()
    }

    fn enter(&mut self, field: &str, text: &str) {
        self.fill_in(field, text);
        self.press(Key::Enter);
    }

    fn export_as(&mut self, format: &str, file: &str) -> Vec<u8> {
        self.press(Key::E);
        self.click(format);
        self.click("Save");
        self.wait_for(&format!("Saved {file}"));
        self.click("Dismiss");
        std::fs::read(self.review().folder.join(file)).unwrap()
    }
}

#[test]
fn a_saved_room_is_measured_edited_planned_and_found_again_in_the_library() {
    let mut window = Window::reviewing();
    let mesh_before = std::fs::read(window.review().folder.join("mesh.ply")).unwrap();
    window.wait_until(|window| window.review().scan.as_ref().unwrap().texture().is_some());
    window.screenshot("review");

    // Clicks that are 2 cm off snap on to the desk's edge and the floor.
    window.click("Height");
    window.click_in_model(&[[3.52, 3.2, 0.76], [3.25, 3.2, 0.0]]);
    window.enter("Name of edit 1", "=desk, \"oak\"");
    window.click("Top");
    window.harness.get_by_label("Section").click();
    window.click("Area");
    window.click_in_model(&[
        [3.7, 2.95, 0.76],
        [4.5, 2.95, 0.76],
        [4.5, 3.45, 0.76],
        [3.7, 3.45, 0.76],
        [3.7, 2.95, 0.76],
    ]);
    assert!(window.shows("0.76 m") && window.shows("0.40 m²"));

    window.click("Does it fit");
    window.enter("Length of the box", "180cm");
    window.click_in_model(&[[2.0, 2.0, 0.0]]);
    assert!(window.shows("It fits"));
    window.click_in_model(&[[3.6, 1.5, 0.0]]);
    assert!(window.shows("It does not fit"));
    window.click("Keep the box");
    assert!(window.shows("1.80 × 0.90 × 0.80 m, does not fit"));

    // Without the crate it does, and the floor stays.
    let (in_crate, floor) = (([3.4, 1.2, 0.1], [4.2, 1.8, 0.6]), ([3.5, 0.8, -0.05], [4.0, 1.1, 0.02]));
    let counts = [in_crate, floor].map(|(min_m, max_m)| window.vertices_in(min_m, max_m));
    window.click("Lasso");
    window.stroke(&[[3.2, 0.8], [4.3, 0.8], [4.3, 1.9], [3.2, 1.9]].map(|[x, y]| window.in_model([x, y, 0.0])));
    assert!(counts[0] > 100 && counts[1] > 20 && window.vertices_in(in_crate.0, in_crate.1) == 0);
    assert!(window.vertices_in(floor.0, floor.1) == counts[1] && window.shows("0.80 m, fits"));
    window.screenshot("review-measured");
    window.click("Undo");
    assert_eq!(window.vertices_in(in_crate.0, in_crate.1), counts[0]);
    window.click("Redo");
    window.settle();

    window.click("Plan");
    assert!(window.shows("Floor area 20.0") || window.shows("Floor area 19.9"));
    window.enter("Name of room 1", "Study <b>");
    window.click("Add a door");
    window.stroke(&[window.in_plan([-0.05, 0.5])]);
    window.stroke(&[window.in_plan([3.6, -0.05])]);
    window.click("Remove this door");
    window.enter("Known length", "5,10");
    assert!(window.shows("a wall of 5.10 m was scanned as 5.00 m"));
    window.stroke(&[[2.0, 4.05], [2.0, 3.8], [2.0, 3.55]].map(|spot_m| window.in_plan(spot_m)));
    assert!(window.shows("Floor area 17.") && window.shows("placed by hand"));
    window.screenshot("review-plan");
    let svg = String::from_utf8(window.export_as("SVG", "plan.svg")).unwrap();
    assert!(
        ["Study &lt;b&gt;", "door 0.85 *", "3.50 m *", "Box 1: 1.80"].iter().all(|text| svg.contains(text)),
        "{svg}"
    );
    assert_eq!(svg.matches(">door ").count(), 1);
    let table = String::from_utf8(window.export_as("CSV", "measurements.csv")).unwrap();
    assert!(table.contains("\r\n\"'=desk, \"\"oak\"\"\",height,0.7"), "{table}");

    window.click("Model");
    window.click("Crop");
    let bounds = window.review().scan.as_ref().unwrap().surface().unwrap().bounds.padded(0.02);
    let middle_y = f64::from(bounds.min_m[1].midpoint(bounds.max_m[1]));
    window.stroke(&[bounds.min_m[0].into(), 0.5, 1.0].map(|x| window.in_model([x, middle_y, 0.0])));
    window.click("Crop to the box");
    assert_eq!(window.vertices_in([-9.0; 3], [0.98, 9.0, 9.0]), 0);
    let ceiling = ([-9.0, -9.0, 2.5], [9.0; 3]);
    assert!(window.vertices_in(ceiling.0, ceiling.1) > 1000);
    // Only the second turn looked up.
    window.click("Time");
    let strip = window.harness.get_by_label("Timeline").rect();
    window.stroke(&[0.48, 0.7, 0.999].map(|share| strip.lerp_inside(vec2(share, 0.5))));
    window.screenshot("review-time");
    window.click("Erase these frames");
    assert!(window.vertices_in(ceiling.0, ceiling.1) == 0 && window.vertices_in(floor.0, floor.1) > counts[1] * 9 / 10);

    // Nothing is saved on closing, so this is what a kill leaves too.
    window.click("Start screen");
    window.wait_for("Review office");
    window.screenshot("library");
    window.harness.get_by_label_contains("Review office").click();
    window.settle();
    assert!(window.shows("Erased a stretch of time") && window.vertices_in(ceiling.0, ceiling.1) == 0);
    window.click("Undo");
    assert!(window.vertices_in(ceiling.0, ceiling.1) > 1000);
    assert!(std::fs::read(window.review().folder.join("mesh.ply")).unwrap() == mesh_before);
}
