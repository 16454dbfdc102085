//! The questions and messages that stand in front of the window.

use std::path::{Path, PathBuf};

use egui::{Align, Color32, Context, Id, Key, Label, Layout, Modifiers, RichText, Ui, vec2};

use super::action::{Action, KEYS};
use super::icons::Icon;
use super::theme::Palette;
use super::widgets::{self, Button, Emphasis};
use super::words;

/// How a dialog was left.
pub enum DialogAnswer {
    Cancel,
    /// Go on with what the dialog's fields say.
    Accept,
    Do(Action),
    Discard(Action),
    ExportFirst(Action),
    /// The export dialog stays, while the system's asks for its folder.
    ChooseFolder,
}

/// The frame of every dialog. Escape, or a click beside it, cancels.
pub fn modal(
    context: &Context,
    title: &str,
    width: f32,
    add: impl FnOnce(&mut Ui) -> Option<DialogAnswer>,
) -> Option<DialogAnswer> {
    let style = context.global_style();
    let frame = egui::Frame::popup(&style).inner_margin(24).corner_radius(12);
    let backdrop = Color32::from_black_alpha(if style.visuals.dark_mode { 150 } else { 90 });
    let modal = egui::Modal::new(Id::unique(title)).frame(frame).backdrop_color(backdrop).show(context, |ui| {
        ui.set_width(width);
        ui.spacing_mut().item_spacing.y = 10.0;
        ui.heading(title);
        add(ui)
    });
    let is_dismissed = modal.should_close();
    modal.inner.or(is_dismissed.then_some(DialogAnswer::Cancel))
}

/// A dialog's closing row, from right to left. Enter presses the first, unless Tab has reached another button.
pub fn buttons(ui: &mut Ui, buttons: Vec<(&str, DialogAnswer)>) -> Option<DialogAnswer> {
    ui.add_space(8.0);
    let mut answer = None;
    ui.allocate_ui_with_layout(vec2(ui.available_width(), 32.0), Layout::right_to_left(Align::Center), |ui| {
        for (index, (name, meaning)) in buttons.into_iter().enumerate() {
            let emphasis = if index == 0 { Emphasis::Primary } else { Emphasis::Plain };
            let is_entered = index == 0
                && ui.memory(|memory| memory.focused().is_none())
                && ui.input_mut(|input| input.consume_key(Modifiers::NONE, Key::Enter));
            if ui.add(Button::new(name, emphasis).min_size(84.0, 32.0)).clicked() || is_entered {
                answer = Some(meaning);
            }
        }
    });
    answer
}

pub fn error(context: &Context, title: &str, error: &anyhow::Error) -> Option<DialogAnswer> {
    modal(context, title, 460.0, |ui| {
        let (cause, remedy) = words::cause_and_remedy(error);
        ui.horizontal_top(|ui| {
            widgets::icon(ui, Icon::Warning, 26.0, Palette::of(ui).error);
            ui.add_space(4.0);
            egui::ScrollArea::vertical().max_height(260.0).show(ui, |ui| {
                ui.vertical(|ui| {
                    ui.add(Label::new(cause).selectable(true).wrap());
                    remedy.map(|remedy| ui.add(Label::new(super::theme::bold(remedy, 13.5)).selectable(true).wrap()));
                });
            });
        });
        buttons(ui, vec![("OK", DialogAnswer::Cancel)])
    })
}

pub fn discard(context: &Context, action: &Action) -> Option<DialogAnswer> {
    modal(context, "This scan has not been exported", 440.0, |ui| {
        ui.label("What has been scanned will be lost unless you export it first.");
        let discard = (action.discarding().unwrap_or_default(), DialogAnswer::Discard(action.clone()));
        buttons(
            ui,
            vec![
                ("Export first", DialogAnswer::ExportFirst(action.clone())),
                discard,
                ("Cancel", DialogAnswer::Cancel),
            ],
        )
    })
}

pub fn type_path(context: &Context, path: &mut String, is_fallback: bool) -> Option<DialogAnswer> {
    modal(context, "Open by path", 500.0, |ui| {
        if is_fallback {
            ui.weak("This desktop has no file dialog. Installing xdg-desktop-portal or zenity gives it one.");
        }
        ui.weak("Type or paste where the recording is, or ros2://DOMAIN or ros://HOST:PORT for a ROS camera.");
        path_field(ui, "Path", path, ui.available_width());
        unless_blank(
            path,
            buttons(
                ui,
                vec![("Open it", DialogAnswer::Do(Action::Open(typed_path(path)))), ("Cancel", DialogAnswer::Cancel)],
            ),
        )
    })
}

/// It has the keyboard whenever nothing else does.
pub fn path_field(ui: &mut Ui, name: &str, text: &mut String, width: f32) -> egui::Response {
    // Typed text is shown as selected in white, which would also be the colour of the field's rim.
    ui.visuals_mut().selection = egui::style::Selection {
        bg_fill: Palette::of(ui).accent.gamma_multiply(0.35),
        stroke: egui::Stroke::new(1.0, Palette::of(ui).trajectory),
    };
    let field =
        ui.add_sized([width, 32.0], egui::TextEdit::singleline(text).margin(vec2(10.0, 7.0))).accessible_name(name);
    if ui.memory(|memory| memory.focused().is_none()) && !ui.input(|input| input.key_pressed(Key::Enter)) {
        field.request_focus();
    }
    field
}

pub fn unless_blank(text: &str, answer: Option<DialogAnswer>) -> Option<DialogAnswer> {
    answer.filter(|answer| !(matches!(answer, DialogAnswer::Do(_)) && text.trim().is_empty()))
}

/// Takes a path as a shell or a file manager's "copy as path" would give it.
pub fn typed_path(text: &str) -> PathBuf {
    let path = Path::new(text.trim().trim_matches('"'));
    path.strip_prefix("~")
        .ok()
        .zip(std::env::home_dir())
        .map_or_else(|| path.to_owned(), |(rest, home)| home.join(rest))
}

pub fn keys(context: &Context) -> Option<DialogAnswer> {
    modal(context, "Keys and pointer", 760.0, |ui| {
        let pointer = [("Drag", "Orbit"), ("Right-drag", "Pan; or drag with Shift"), ("Scroll", "Zoom")];
        let others =
            pointer.into_iter().chain([("Double-click", "Show the whole scan"), ("Escape", "Put a tool down")]);
        let keys = KEYS.iter().map(|(_, key, meaning)| (context.format_shortcut(key), *meaning));
        let all: Vec<_> = keys.chain(others.map(|(key, meaning)| (key.to_owned(), meaning))).collect();
        let (left, right) = all.split_at(all.len().div_ceil(2));
        // One grid, whose columns are as wide as their words.
        egui::ScrollArea::vertical().max_height(context.content_rect().height() - 170.0).show(ui, |ui| {
            egui::Grid::new("keys").spacing([14.0, 6.0]).show(ui, |ui| {
                for (row, first) in left.iter().enumerate() {
                    for (key, meaning) in [first].into_iter().chain(right.get(row)) {
                        let cap = egui::Frame::new()
                            .fill(Palette::of(ui).raised)
                            .corner_radius(4)
                            .inner_margin(vec2(7.0, 3.0));
                        cap.show(ui, |ui| ui.add(Label::new(RichText::new(key).small()).extend()));
                        ui.add(Label::new(*meaning).extend());
                    }
                    ui.end_row();
                }
            });
        });
        buttons(ui, vec![("Close", DialogAnswer::Cancel)])
    })
}
