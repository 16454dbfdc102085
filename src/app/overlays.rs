//! What floats over the 3D view: its modes, advice for the camera's holder, and news of an export.

use egui::{Align2, Color32, Label, Rect, RichText, Stroke, StrokeKind, Ui, Vec2, vec2};

use super::action::Action;
use super::cards::{float, hint, show_hold_up};
use super::gauge::TrackingAdvice;
use super::icons::Icon;
use super::scan::{OpenScan, Phase};
use super::theme::{Palette, bold};
use super::view::{MeshView, grid_step_m};
use super::view_modes::{Framing, Shading};
use super::widgets::{self, Button};
use super::{exporting, pieces, saved_scans, words};

/// That of shaders/app/mesh.wgsl.
const FILLED_IN: Color32 = Color32::from_rgb(189, 122, 235);
/// A narrower view has no room for both rows of buttons side by side.
const CRAMPED_WIDTH: f32 = 630.0;

/// What a mode's tints mean. The colours are those of shaders/app/look.wgsl.
fn legend(shading: Shading, scan: &OpenScan) -> Option<[(Color32, String); 2]> {
    let saved = words::bytes(scan.last_frame.as_ref().map_or(0, |frame| frame.bytes_saved_by_planes));
    let tints = match shading {
        Shading::Coverage => {
            [([245, 107, 41], "Seen too little".to_owned()), ([158, 204, 194], "Seen well".to_owned())]
        }
        Shading::Planes => {
            [([92, 153, 245], format!("Planes, saving {saved}")), ([219, 214, 204], "Voxels".to_owned())]
        }
        Shading::Activity => [([92, 153, 245], "Active".to_owned()), ([219, 214, 204], "Inactive".to_owned())],
        _ => return None,
    };
    Some(tints.map(|([red, green, blue], name)| (Color32::from_rgb(red, green, blue), name)))
}

pub fn show(ui: &Ui, rect: Rect, scan: &mut OpenScan, shading: Shading, view: &MeshView, actions: &mut Vec<Action>) {
    let is_cramped = rect.width() < CRAMPED_WIDTH;
    let legend = legend(shading, scan);
    float(ui, "shading", rect, Align2::LEFT_TOP, 0.0, |ui| {
        widgets::choices(ui, |ui| {
            for mode in Shading::offered(scan.map_kind()) {
                Action::Shade(mode).bind(ui.add(Button::choice(&format!("{mode:?}"), mode == shading)), actions);
            }
        });
        if let Some(legend) = &legend {
            widgets::card(ui).inner_margin(vec2(12.0, 4.0)).show(ui, |ui| {
                ui.spacing_mut().item_spacing.x = 16.0;
                ui.horizontal(|ui| legend.iter().for_each(|(colour, name)| widgets::swatch(ui, *colour, name)));
            });
        }
    });
    float(ui, "framing", rect, if is_cramped { Align2::LEFT_BOTTOM } else { Align2::RIGHT_TOP }, 0.0, |ui| {
        widgets::choices(ui, |ui| {
            for (mode, name) in [(Framing::Follow, "Follow"), (Framing::Top, "Top"), (Framing::FitAll, "Fit all")] {
                Action::Frame(mode).bind(ui.add(Button::choice(name, mode == view.framing)), actions);
            }
        });
    });
    tools(ui, rect, scan, view, actions);
    match scan.bounds_m() {
        Some(_) if is_cramped => {}
        Some(bounds_m) => hint(
            ui,
            rect,
            format!("Drag to orbit  ·  Right-drag to pan  ·  Scroll to zoom  ·  Grid {} m", grid_step_m(bounds_m)),
        ),
        None => placeholder(ui, rect, scan),
    }
    if scan.export.is_some() || scan.exported.is_some() {
        float(ui, "export", rect, Align2::RIGHT_BOTTOM, 22.0, |ui| exporting::show_notice(ui, scan, actions));
    }
    if let Some(reason) = &scan.waits_for {
        let comfort = "The scan begins by itself when the camera is heard.";
        show_hold_up(ui, rect, "Waiting for the camera", &anyhow::anyhow!("{reason}"), comfort);
    }
    let is_waiting = scan.live.as_mut().is_some_and(|live| live.show(ui, rect, actions));
    let is_held_up = !is_waiting && saved_scans::show(ui, rect, scan);
    if let Some(joining) = &scan.joining {
        pieces::show_joining(ui, rect, joining, view.marks.as_ref().map_or(0, |marks| marks.points_m.len()), actions);
    } else if scan.can_go_on() && scan.is_hand_held && !is_waiting && !is_held_up {
        if scan.is_apart && scan.gauge.advice() != Some(TrackingAdvice::Return) {
            pieces::show_way_back(ui, rect, scan);
        }
        advice(ui, rect, scan, if legend.is_some() { 84.0 } else { 48.0 });
    }
}

/// The tape measure and the filled holes, each with what it has to say above it.
fn tools(ui: &Ui, rect: Rect, scan: &OpenScan, view: &MeshView, actions: &mut Vec<Action>) {
    let inset = if rect.width() < CRAMPED_WIDTH { 40.0 } else { 26.0 };
    float(ui, "tools", rect, Align2::LEFT_BOTTOM, inset, |ui| {
        widgets::choices(ui, |ui| {
            Action::ToggleTape.bind(ui.add(Button::choice("Measure", view.tape.is_some())), actions);
            if scan.has_volume() {
                Action::ToggleHoles.bind(ui.add(Button::choice("Holes", scan.holes.is_shown)), actions);
            }
        });
    });
    if view.tape.is_some() || scan.holes.is_shown {
        float(ui, "findings", rect, Align2::LEFT_BOTTOM, inset + 40.0, |ui| {
            widgets::card(ui).inner_margin(vec2(12.0, 6.0)).show(ui, |ui| {
                ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
                view.tape.iter().for_each(|tape| drop(ui.label(tape.news())));
                if scan.holes.is_shown {
                    widgets::swatch(ui, FILLED_IN, &scan.holes.news());
                }
            });
        });
    }
}

fn placeholder(ui: &Ui, rect: Rect, scan: &OpenScan) {
    let text = match scan.phase {
        Phase::Opening if scan.waits_for.is_some() => "No frame has come yet.",
        Phase::Opening => "Opening the input and preparing the graphics adapter…",
        _ if scan.rebuild.is_some() => "",
        Phase::Paused if scan.frames_done == 0 => "Press Start or the space bar, and the room appears here.",
        _ => "No surface has been seen yet.",
    };
    let (painter, palette) = (ui.painter_at(rect), Palette::of(ui));
    Icon::Room.paint(
        &painter,
        Rect::from_center_size(rect.center() - vec2(0.0, 36.0), Vec2::splat(64.0)),
        palette.grid,
    );
    painter.text(
        rect.center() + vec2(0.0, 24.0),
        Align2::CENTER_CENTER,
        text,
        egui::FontId::proportional(15.0),
        palette.weak_text,
    );
}

/// Large, and with a coloured rim round the whole view, to be noticed from across the room.
fn advice(ui: &Ui, rect: Rect, scan: &mut OpenScan, inset: f32) {
    let Some((advice, detail)) = scan.gauge.advice().map(|advice| advice.words()) else { return };
    let colour = Palette::of(ui).of_quality(scan.gauge.quality());
    ui.painter().rect_stroke(rect, 0, Stroke::new(4.0, colour), StrokeKind::Inside);
    float(ui, advice, rect, Align2::CENTER_TOP, inset, |ui| {
        widgets::card(ui).stroke(Stroke::new(2.0, colour)).inner_margin(vec2(20.0, 12.0)).show(ui, |ui| {
            ui.spacing_mut().item_spacing = vec2(12.0, 2.0);
            ui.horizontal(|ui| {
                widgets::icon(ui, Icon::Warning, 34.0, colour);
                ui.add(Label::new(bold(advice, 32.0).color(colour)).extend());
            });
            ui.add(Label::new(RichText::new(detail).size(15.0)).extend());
            if scan.gauge.advice() == Some(TrackingAdvice::Return) {
                ui.add_space(8.0);
                scan.sensors.show_landmark(ui, (0.6 * rect.height()).min(ui.min_rect().width()));
            }
        });
    });
}
