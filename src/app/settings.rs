//! The settings dialog: a preset, and the few settings that people change.

use std::ops::RangeInclusive;

use egui::{Context, ThemePreference, Ui};

use super::action::Action;
use super::dialogs::{DialogAnswer, buttons, modal};
use super::preferences::{Preferences, Preset, QualityChoice};
use super::theme::Palette;
use super::widgets::{self, Button};
use crate::map::MapKind;
use crate::slam::Settings;

/// A setting with a slider.
struct SettingSlider {
    key: &'static str,
    name: &'static str,
    hint: &'static str,
    unit: &'static str,
    units_per_m: f64,
    /// In the unit shown.
    range: RangeInclusive<f64>,
    read: fn(&Settings) -> f64,
}

const KNOBS: [SettingSlider; 3] = [
    SettingSlider {
        key: "volume.voxel_m",
        name: "Voxel size",
        hint: "The finest detail that the model can hold. Halving it takes four times the memory.",
        unit: " cm",
        units_per_m: 100.0,
        range: 0.4..=4.0,
        read: |settings| settings.0.volume.voxel_m,
    },
    SettingSlider {
        key: "sensor.min_depth_m",
        name: "Nearest depth",
        hint: "Anything nearer is ignored, such as your own hand.",
        unit: " m",
        units_per_m: 1.0,
        range: 0.1..=0.9,
        read: |settings| settings.0.sensor.min_depth_m,
    },
    SettingSlider {
        key: "sensor.max_depth_m",
        name: "Farthest depth",
        hint: "Anything farther is ignored. Noise grows with the square of depth, so less is cleaner and faster.",
        unit: " m",
        units_per_m: 1.0,
        range: 1.0..=8.0,
        read: |settings| settings.0.sensor.max_depth_m,
    },
];

const MAP_KINDS: [(MapKind, &str, &str); 2] = [
    (MapKind::Tsdf, "Voxels", "The smoothest mesh, and the least time."),
    (
        MapKind::Surfels,
        "Surfels",
        "Small discs, which a loop bends at once. They keep thin things, and give a point cloud.",
    ),
];

/// What the dialog shows besides the preferences.
pub struct SettingsContext<'a> {
    /// Those that the next scan would get.
    pub settings: &'a Settings,
    /// Until the person chooses anything here.
    pub is_from_command_line: bool,
    /// The open scan has other settings.
    pub needs_reset: bool,
    pub has_frames: bool,
    pub can_be_fine: bool,
}

pub fn show(context: &Context, preferences: &mut Preferences, situation: &mut SettingsContext) -> Option<DialogAnswer> {
    modal(context, "Settings", 430.0, |ui| {
        ui.spacing_mut().interact_size = egui::vec2(68.0, 28.0);
        egui::Grid::new("settings").min_col_width(120.0).spacing([12.0, 10.0]).show(ui, |ui| {
            quality(ui, &mut preferences.quality, situation);
            ui.label("Recordings");
            ui.checkbox(&mut preferences.in_real_time, "Play no faster than recorded")
                .on_hover_text("Off, a recording is scanned as fast as this machine can. The result is the same.");
            ui.end_row();
            ui.label("Appearance");
            widgets::choices(ui, |ui| {
                let chosen = context.options(|options| options.theme_preference);
                for theme in [ThemePreference::System, ThemePreference::Light, ThemePreference::Dark] {
                    if ui.add(Button::choice(&format!("{theme:?}"), theme == chosen)).clicked() {
                        context.set_theme(theme);
                    }
                }
            });
            ui.end_row();
        });
        let mut row = vec![("Done", DialogAnswer::Cancel)];
        if situation.needs_reset {
            let note = "The open scan keeps its settings until it is reset or fused again.";
            ui.colored_label(Palette::of(ui).warning, note);
            row.extend(situation.has_frames.then_some(("Fuse again", DialogAnswer::Do(Action::FuseAgain))));
            row.push(("Reset the scan", DialogAnswer::Do(Action::Reset)));
        } else if situation.is_from_command_line {
            ui.weak("The command line's settings are in force. A change here replaces them all.");
        }
        buttons(ui, row)
    })
}

fn quality(ui: &mut Ui, quality: &mut QualityChoice, situation: &mut SettingsContext) {
    let chosen = quality.preset(situation.can_be_fine);
    ui.label("Preset");
    widgets::choices(ui, |ui| {
        for preset in Preset::ALL {
            let button = Button::choice(preset.name(), preset == chosen && !situation.is_from_command_line);
            if ui.add(button).on_hover_text(preset.purpose()).clicked() {
                *quality = QualityChoice { preset: Some(preset), map: quality.map, ..QualityChoice::default() };
                situation.is_from_command_line = false;
            }
        }
    });
    ui.end_row();
    ui.label("Map");
    widgets::choices(ui, |ui| {
        for (kind, name, purpose) in MAP_KINDS {
            if ui.add(Button::choice(name, kind == situation.settings.0.map.kind)).on_hover_text(purpose).clicked() {
                (quality.map, situation.is_from_command_line) = (kind, false);
            }
        }
    });
    ui.end_row();
    for knob in &KNOBS {
        let mut value = (knob.read)(situation.settings) * knob.units_per_m;
        let label = ui.label(knob.name).on_hover_text(knob.hint);
        let slider = egui::Slider::new(&mut value, knob.range.clone()).clamping(egui::SliderClamping::Edits);
        if ui
            .add(slider.step_by(0.1).fixed_decimals(1).suffix(knob.unit))
            .labelled_by(label.id)
            .on_hover_text(knob.hint)
            .changed()
        {
            quality.changes.insert(knob.key.to_owned(), (value * 10.0).round() / (10.0 * knob.units_per_m));
            situation.is_from_command_line = false;
        }
        ui.end_row();
    }
}
