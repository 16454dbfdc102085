//! Cards that float over the 3D view.

use egui::{Align2, Id, Rect, RichText, Stroke, StrokeKind, Ui, vec2};

use super::theme::{Palette, bold};
use super::{widgets, words};

pub const MARGIN: f32 = 12.0;

/// Pins something to a side or corner of `rect`, `inset` further from its top or bottom than the margin.
pub fn float(ui: &Ui, name: &str, rect: Rect, anchor: Align2, inset: f32, add: impl FnOnce(&mut Ui)) {
    let place = anchor.pos_in_rect(&rect.shrink2(vec2(MARGIN, MARGIN + inset)));
    egui::Area::new(Id::unique(name)).pivot(anchor).fixed_pos(place).fade_in(false).show(ui.ctx(), add);
}

/// Tells why no frames are being taken.
pub fn show_hold_up(ui: &Ui, rect: Rect, title: &str, error: &anyhow::Error, comfort: &str) {
    let (colour, (cause, remedy)) = (Palette::of(ui).error, words::cause_and_remedy(error));
    ui.painter().rect_stroke(rect, 0, Stroke::new(4.0, colour), StrokeKind::Inside);
    float(ui, "outage", rect, Align2::CENTER_TOP, 48.0, |ui| {
        widgets::card(ui).stroke(Stroke::new(2.0, colour)).inner_margin(vec2(20.0, 12.0)).show(ui, |ui| {
            ui.set_width(440.0);
            ui.label(bold(title, 32.0).color(colour));
            ui.label(RichText::new(format!("{cause} {}", remedy.unwrap_or_default())).size(15.0));
            ui.weak(comfort);
        });
    });
}

/// How to steer the view, in its corner.
pub fn hint(ui: &Ui, rect: Rect, text: String) {
    let (painter, palette) = (ui.painter_at(rect), Palette::of(ui));
    let text = painter.layout_no_wrap(text, egui::FontId::proportional(11.5), palette.weak_text);
    let place = Align2::LEFT_BOTTOM.align_size_within_rect(text.size(), rect.shrink2(vec2(MARGIN + 6.0, MARGIN)));
    painter.rect_filled(place.expand2(vec2(6.0, 3.0)), 5, palette.ground.gamma_multiply(0.85));
    painter.galley(place.min, text, palette.weak_text);
}
