//! The few widgets that the window is built from.

use egui::{
    Align2, Color32, FontId, Frame, Rect, Response, Role, Sense, Stroke, StrokeKind, Ui, Vec2, WidgetInfo, vec2,
};

use super::icons::Icon;
use super::theme::Palette;

const BUTTON_HEIGHT: f32 = 32.0;
const ICON_SIZE: f32 = 17.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Emphasis {
    /// What to do next, or what is chosen.
    Primary,
    Plain,
    /// No fill until it is pointed at.
    Quiet,
}

pub struct Button<'a> {
    name: &'a str,
    icon: Option<Icon>,
    emphasis: Emphasis,
    shows_name: bool,
    min_size: Vec2,
    is_selected: Option<bool>,
}

impl<'a> Button<'a> {
    pub fn new(name: &'a str, emphasis: Emphasis) -> Self {
        Self { name, icon: None, emphasis, shows_name: true, min_size: Vec2::splat(BUTTON_HEIGHT), is_selected: None }
    }

    /// One of several to choose from.
    pub fn choice(name: &'a str, is_selected: bool) -> Self {
        let emphasis = if is_selected { Emphasis::Primary } else { Emphasis::Quiet };
        Self { is_selected: Some(is_selected), ..Self::new(name, emphasis).min_size(0.0, 26.0) }
    }

    pub fn icon(self, icon: Icon) -> Self {
        Self { icon: Some(icon), ..self }
    }

    /// A screen reader still gets the name.
    pub fn icon_only(self, icon: Icon) -> Self {
        Self { shows_name: false, ..self.icon(icon) }
    }

    pub fn min_size(self, width: f32, height: f32) -> Self {
        Self { min_size: vec2(width, height), ..self }
    }
}

impl egui::Widget for Button<'_> {
    fn ui(self, ui: &mut Ui) -> Response {
        let palette = Palette::of(ui);
        let colour = if self.emphasis == Emphasis::Primary { Color32::WHITE } else { palette.text };
        let text = if self.shows_name { self.name } else { "" };
        let text = ui.painter().layout_no_wrap(text.to_owned(), FontId::proportional(13.5), colour);
        let icon_width = self.icon.map_or(0.0, |_| ICON_SIZE + if self.shows_name { 7.0 } else { 0.0 });
        let content = vec2(icon_width + text.size().x, ICON_SIZE);
        let padding = vec2(if self.shows_name { 24.0 } else { 0.0 }, 0.0);
        let (rect, response) = ui.allocate_exact_size((content + padding).max(self.min_size), Sense::click());
        response.widget_info(|| WidgetInfo {
            selected: self.is_selected,
            ..WidgetInfo::labeled(Role::Button, ui.is_enabled(), self.name)
        });

        let fill = match (self.emphasis, response.hovered()) {
            (Emphasis::Primary, false) => palette.accent,
            (Emphasis::Primary, true) => palette.accent.lerp_to_gamma(Color32::WHITE, 0.12),
            (_, true) => palette.hovered,
            (Emphasis::Plain, false) => palette.raised,
            (Emphasis::Quiet, false) => Color32::TRANSPARENT,
        };
        ui.painter().rect(rect, 6, fill, focus_ring(ui, &response), StrokeKind::Outside);
        let content = Rect::from_center_size(rect.center(), content);
        if let Some(icon) = self.icon {
            icon.paint(ui.painter(), Rect::from_min_size(content.min, Vec2::splat(ICON_SIZE)), colour);
        }
        ui.painter().galley(Align2::RIGHT_CENTER.anchor_size(content.right_center(), text.size()).min, text, colour);
        response
    }
}

pub fn focus_ring(ui: &Ui, response: &Response) -> Stroke {
    if response.has_focus() { Stroke::new(2.0, Palette::of(ui).trajectory) } else { Stroke::NONE }
}

/// A panel that floats over the 3D view.
pub fn card(ui: &Ui) -> Frame {
    let palette = Palette::of(ui);
    Frame::new().fill(palette.panel).stroke(Stroke::new(1.0, palette.border)).corner_radius(9)
}

/// A row of [`Button::choice`].
pub fn choices(ui: &mut Ui, add: impl FnOnce(&mut Ui)) {
    card(ui).inner_margin(3).show(ui, |ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        ui.spacing_mut().interact_size.y = 26.0;
        ui.horizontal(add);
    });
}

pub fn icon(ui: &mut Ui, icon: Icon, size: f32, colour: Color32) {
    let (_, rect) = ui.allocate_space(Vec2::splat(size));
    icon.paint(ui.painter(), rect, colour);
}

/// An entry of a legend.
pub fn swatch(ui: &mut Ui, colour: Color32, name: &str) {
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 6.0;
        let (_, rect) = ui.allocate_space(Vec2::splat(10.0));
        ui.painter().rect_filled(rect, 2, colour);
        ui.small(name);
    });
}

/// A thin bar, filled to a share of its width.
pub fn progress(ui: &mut Ui, name: &str, share: f32, width: f32) {
    let (rect, response) = ui.allocate_exact_size(vec2(width, 6.0), Sense::hover());
    response.widget_info(|| WidgetInfo {
        value: Some((100.0 * share).into()),
        ..WidgetInfo::labeled(Role::ProgressIndicator, true, name)
    });
    ui.painter().rect_filled(rect, 3, Palette::of(ui).hovered);
    ui.painter().rect_filled(rect.with_max_x(rect.left() + share.min(1.0) * width), 3, Palette::of(ui).accent);
}

/// One line of at most 80 letters.
pub fn text_field(ui: &mut Ui, name: &str, text: &mut String, width: f32) -> Response {
    let field = egui::TextEdit::singleline(text).char_limit(80).margin(vec2(8.0, 5.0));
    ui.add_sized([width, 28.0], field).accessible_name(name)
}

/// Shows `text` until it is typed in, and returns what was typed once the field is left.
pub fn committed_field(ui: &mut Ui, name: &str, text: &str, width: f32) -> Option<String> {
    let id = egui::Id::unique(name);
    let mut typed = ui.data(|data| data.get_temp(id)).unwrap_or_else(|| text.to_owned());
    if text_field(ui, name, &mut typed, width).has_focus() {
        ui.data_mut(|data| data.insert_temp(id, typed));
        return None;
    }
    ui.data_mut(|data| data.remove::<String>(id));
    Some(typed.trim().to_owned())
        .filter(|typed| typed != text && !ui.input(|input| input.key_pressed(egui::Key::Escape)))
}
