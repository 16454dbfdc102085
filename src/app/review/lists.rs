//! The side panel's lists of measurements and of other edits.

use egui::{Align, Label, Layout, Ui};

use super::document::ReviewedScan;
use crate::app::icons::Icon;
use crate::app::theme::bold;
use crate::app::widgets::{self, Button, Emphasis};
use crate::geometry::LengthUnit;
use crate::review::Edit;

pub fn show(ui: &mut Ui, scan: &mut ReviewedScan, unit: LengthUnit) {
    let (mut removed, mut renamed) = (None, None);
    let mut row = |ui: &mut Ui, index: usize, add: &mut dyn FnMut(&mut Ui)| {
        ui.allocate_ui_with_layout([ui.available_width(), 28.0].into(), Layout::right_to_left(Align::Center), |ui| {
            let name = format!("Remove edit {}", index + 1);
            if ui.add(Button::new(&name, Emphasis::Quiet).icon_only(Icon::Cross).min_size(26.0, 26.0)).clicked() {
                removed = Some(index);
            }
            ui.with_layout(Layout::left_to_right(Align::Center), add);
        });
    };
    ui.spacing_mut().item_spacing.y = 4.0;
    if !scan.measurements.is_empty() {
        ui.separator();
        ui.label(bold("Measurements", 13.5));
    }
    for (&(index, _), measurement) in scan.placed.measurements.iter().zip(&scan.measurements) {
        row(ui, index, &mut |ui| {
            let name = widgets::committed_field(ui, &format!("Name of edit {}", index + 1), &measurement.name, 112.0);
            renamed = renamed.take().or(name.map(|name| (index, name)));
            ui.add(Label::new(measurement.value(unit)).wrap());
        });
    }
    let others: Vec<_> =
        scan.list.edits.iter().enumerate().filter(|(_, it)| !matches!(it.edit, Edit::Measure(_))).collect();
    if !others.is_empty() {
        ui.separator();
        ui.label(bold("Edits", 13.5));
    }
    for (index, anchored) in others {
        row(ui, index, &mut |ui| drop(ui.label(anchored.edit.title())));
    }
    renamed.into_iter().for_each(|(index, name)| scan.rename(index, name));
    removed.into_iter().for_each(|index| scan.remove(index));
}
