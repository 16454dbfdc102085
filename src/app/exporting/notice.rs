//! The card that tells how an export is going, and then what it wrote.

use std::path::Path;
use std::time::Duration;

use egui::{Label, RichText, Ui};

use crate::app::action::Action;
use crate::app::icons::Icon;
use crate::app::model_export::ModelExport;
use crate::app::scan::OpenScan;
use crate::app::theme::{Palette, bold};
use crate::app::widgets::{self, Button, Emphasis};
use crate::app::words;
use crate::export::{ExportStep, Exported};
use crate::session::SaveStep;
use crate::worker::lock;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(400);

pub fn show(ui: &mut Ui, scan: &mut OpenScan, actions: &mut Vec<Action>) {
    card(ui, |ui| {
        let is_dismissed = match (scan.export, &scan.model, &scan.exported) {
            (Some(step), ..) => {
                let (doing, share) = match step {
                    SaveStep::Finishing(share) => ("Refining the poses and fusing afresh", 0.7 * share),
                    SaveStep::Meshing => ("Finding the surface", 0.7),
                    SaveStep::Joining => ("Joining it into one mesh", 0.8),
                    SaveStep::Writing => ("Writing the files", 0.9),
                };
                return under_way(ui, "Exporting the mesh".into(), doing, share);
            }
            (_, model @ (ModelExport::Making { .. } | ModelExport::Made { .. }), _) => of_model(ui, model),
            (.., Some(summary)) => {
                let title = format!("Saved {} triangles", words::count(summary.triangle_count));
                saved(ui, title, &summary.mesh_path, &Exported::default())
            }
            _ => false,
        };
        if let Some(folder) = scan.exported.as_ref().and_then(|summary| summary.mesh_path.parent()) {
            let review = Button::new("Edit, measure and share it", Emphasis::Primary);
            Action::Open(folder.to_owned()).bind(ui.add(review), actions);
        }
        if is_dismissed {
            (scan.exported, scan.model) = (None, ModelExport::None);
        }
    });
}

pub fn show_model(ui: &mut Ui, model: &mut ModelExport) {
    card(ui, |ui| {
        if of_model(ui, model) {
            *model = ModelExport::None;
        }
    });
}

fn card(ui: &mut Ui, add: impl FnOnce(&mut Ui)) {
    widgets::card(ui).inner_margin(16).show(ui, |ui| {
        ui.set_width(340.0);
        add(ui);
    });
}

/// Returns whether it was dismissed.
fn of_model(ui: &mut Ui, model: &ModelExport) -> bool {
    let name = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
    if let ModelExport::Making { path, progress, .. } = model {
        let (step, share) = *lock(progress);
        ui.ctx().request_repaint_after(PROGRESS_INTERVAL);
        let done = (step as u8 as f32 + share) / (ExportStep::Writing as u8 as f32 + 1.0);
        under_way(ui, format!("Making {}", name(path)), step.label(), done);
    }
    matches!(model, ModelExport::Made { path, told } if saved(ui, format!("Saved {}", name(path)), path, told))
}

fn under_way(ui: &mut Ui, title: String, doing: &str, share: f32) {
    ui.label(bold(title, 15.0));
    widgets::progress(ui, "Export progress", share, ui.available_width());
    ui.weak(doing);
}

/// Returns whether it was dismissed.
fn saved(ui: &mut Ui, title: String, path: &Path, told: &Exported) -> bool {
    ui.horizontal(|ui| {
        widgets::icon(ui, Icon::Tick, 20.0, Palette::of(ui).good);
        ui.label(bold(title, 15.0));
    });
    let path = path.display().to_string();
    ui.add(Label::new(RichText::new(&path).weak()).wrap());
    for (heading, fact) in &told.facts {
        ui.add(Label::new(RichText::new(format!("{heading}: {fact}")).small()).wrap());
    }
    for warning in &told.warnings {
        ui.add(Label::new(RichText::new(words::sentence(warning)).color(Palette::of(ui).warning)).wrap());
    }
    let buttons = ui.horizontal(|ui| {
        if ui.add(Button::new("Copy path", Emphasis::Plain)).clicked() {
            ui.ctx().copy_text(path);
        }
        ui.add(Button::new("Dismiss", Emphasis::Quiet)).clicked()
    });
    buttons.inner
}
