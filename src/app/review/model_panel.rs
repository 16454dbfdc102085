//! The side panel's part for the 3D view: how it is shown, the tools, and the chosen tool's controls.

use egui::{Label, RichText, Slider, Ui};

use super::document::ReviewedScan;
use super::measuring;
use super::model_view::SavedView;
use super::tool::{ModelTool, TrialBox};
use crate::app::theme::{Palette, bold};
use crate::app::widgets::{self, Button, Emphasis};
use crate::app::words;
use crate::geometry::{LengthUnit, MeasuredShape};
use crate::review::{self, Edit, SurfaceEdit};

/// A section begins here, above the desks and below the lintels.
const USUAL_SECTION_M: f32 = 1.2;

pub fn show(ui: &mut Ui, view: &mut SavedView, scan: &mut ReviewedScan, unit: LengthUnit) {
    let Some(bounds) = scan.surface().map(|surface| surface.bounds) else { return };
    let (low_m, high_m) = (bounds.min_m[2], bounds.max_m[2]);
    ui.horizontal(|ui| {
        let mut is_cut = view.section_m.is_some();
        ui.checkbox(&mut is_cut, "Section");
        view.section_m = is_cut.then(|| view.section_m.unwrap_or(USUAL_SECTION_M.clamp(low_m, high_m)));
        ui.checkbox(&mut view.shows_path, "Camera's path");
    });
    if let Some(section_m) = &mut view.section_m {
        ui.horizontal(|ui| {
            ui.add(Slider::new(section_m, low_m..=high_m).show_value(false)).accessible_name("Section height");
            ui.label(unit.length(f64::from(*section_m - if scan.has_floor { 0.0 } else { low_m })));
        });
    }

    let sides = TrialBox::USUAL.size_m.map(|side_m| unit.length(side_m)).into();
    let measures = [
        ModelTool::Distance(Vec::new()),
        ModelTool::Height(Vec::new()),
        ModelTool::Area(Vec::new()),
        ModelTool::Fit(TrialBox { sides, cuboid: TrialBox::USUAL, tried: None }),
    ];
    let edits = [
        ModelTool::Crop { keep: bounds.padded(0.02), held: None },
        ModelTool::Lasso { outline: Vec::new(), keeps_floor: scan.has_floor },
        ModelTool::Piece,
        ModelTool::Time(None),
    ];
    for (heading, tools) in [("Measure", measures), ("Cut away", edits)] {
        ui.label(bold(heading, 13.5));
        widgets::choices(ui, |ui| {
            for tool in tools {
                let is_chosen = tool.name() == view.tool.name();
                if ui.add(Button::choice(tool.name(), is_chosen)).clicked() {
                    (view.tool, view.refusal) = (if is_chosen { ModelTool::Look } else { tool }, None);
                }
            }
        });
    }
    if !view.tool.advice().is_empty() {
        ui.add(Label::new(RichText::new(view.tool.advice()).weak()).wrap());
    }
    controls(ui, view, scan, unit);
    if let Some(why) = &view.refusal {
        ui.colored_label(Palette::of(ui).warning, words::sentence(&format!("{why:#}")));
    }
}

fn controls(ui: &mut Ui, view: &mut SavedView, scan: &mut ReviewedScan, unit: LengthUnit) {
    let accepts =
        |ui: &mut Ui, name, is_ready| ui.add_enabled(is_ready, Button::new(name, Emphasis::Primary)).clicked();
    match &mut view.tool {
        ModelTool::Fit(trial) => {
            let is_sound = box_fields(ui, trial, unit);
            if !accepts(ui, "Keep the box", is_sound && trial.tried.is_some()) {
                return;
            }
            measuring::keep(scan, MeasuredShape::Box(trial.cuboid));
        }
        ModelTool::Crop { keep, .. } => {
            ui.label(unit.sides(&keep.size_m().map(f64::from)));
            let Some(surface) = scan.surface().filter(|_| accepts(ui, "Crop to the box", true)) else { return };
            match review::crop_to(&surface.mesh, *keep) {
                Ok(crop) => scan.add(Edit::Surface(crop)),
                Err(why) => return view.refusal = Some(why),
            }
        }
        ModelTool::Lasso { keeps_floor, .. } if scan.has_floor => {
            return drop(ui.checkbox(keeps_floor, "Keep the floor"));
        }
        ModelTool::Time(marked) => {
            let is_erased = accepts(ui, "Erase these frames", marked.is_some());
            let Some(frames) = marked.take_if(|_| is_erased) else { return };
            return scan.add(Edit::Surface(SurfaceEdit::Time { stamps: frames.map(|frame| scan.timeline.0[frame].0) }));
        }
        _ => return,
    }
    (view.tool, view.refusal) = (ModelTool::Look, None);
}

/// Returns whether all three are lengths.
fn box_fields(ui: &mut Ui, trial: &mut TrialBox, unit: LengthUnit) -> bool {
    let mut fault = None;
    ui.columns(3, |columns| {
        for (axis, (ui, name)) in columns.iter_mut().zip(["Length", "Width", "Height"]).enumerate() {
            ui.spacing_mut().item_spacing.y = 2.0;
            ui.small(name);
            widgets::text_field(ui, &format!("{name} of the box"), &mut trial.sides[axis], ui.available_width());
            match unit.parse_m(&trial.sides[axis]) {
                Ok(side_m) => trial.cuboid.size_m[axis] = side_m,
                Err(why) => fault = Some(why),
            }
        }
    });
    let mut turn_deg = trial.cuboid.turn_rad.z.to_degrees().round();
    ui.horizontal(|ui| {
        ui.add(Slider::new(&mut turn_deg, 0.0..=180.0).step_by(5.0).show_value(false)).accessible_name("Turn");
        ui.label(format!("Turn {turn_deg}°"));
    });
    trial.cuboid.turn_rad.z = turn_deg.to_radians();
    let palette = Palette::of(ui);
    match (&fault, trial.tried) {
        (Some(why), _) => drop(ui.colored_label(palette.error, words::sentence(&why.to_string()))),
        (None, Some((_, fit))) => {
            let colour = [palette.good, palette.error, palette.warning][fit as usize];
            ui.label(bold(format!("It {}", fit.words()), 16.0).color(colour));
        }
        (None, None) => {}
    }
    fault.is_none()
}
