//! A scan's pieces in the window: adding another scan, and joining two pieces by three matching points.

use std::path::PathBuf;

use egui::{Align2, Context, Label, Rect, RichText, Stroke, Ui, vec2};

use super::action::Action;
use super::cards::float;
use super::dialogs::{DialogAnswer, buttons, modal, path_field, typed_path, unless_blank};
use super::joining::{Joining, POINT_COUNT};
use super::library::Library;
use super::scan::OpenScan;
use super::theme::{Palette, bold};
use super::widgets::{self, Button, Emphasis};

const LIBRARY_HEIGHT: f32 = 230.0;

/// The most pieces that the side panel lists.
const MAX_LISTED: usize = 4;

/// Beside the model: the pieces that are not in it, and the way to add more.
pub fn show_list(ui: &mut Ui, scan: &OpenScan, actions: &mut Vec<Action>) {
    let is_at_rest = scan.can_undo() && !scan.is_playing() && scan.joining.is_none() && scan.has_volume();
    // Their sizes are told only when the scan rests.
    for (number, piece) in scan.pieces.iter().enumerate().skip(1).take(MAX_LISTED).filter(|_| !scan.is_playing()) {
        ui.horizontal(|ui| {
            let name = format!("Join piece {number}");
            Action::Join(piece.id).bind(ui.add_enabled(is_at_rest, Button::new(&name, Emphasis::Plain)), actions);
            ui.weak(format!("{} frames, not joined", piece.frame_count));
        });
    }
    // An undo is only in memory, and a merge reads the disk.
    if is_at_rest && !scan.has_undone {
        Action::AskAddScan.bind(ui.add(Button::new("Add another scan", Emphasis::Plain)), actions);
    }
}

pub fn ask_for_scan(
    context: &Context,
    path: &mut String,
    library: &mut Library,
    own: Option<PathBuf>,
) -> Option<DialogAnswer> {
    library.update();
    library.leave_out(own.as_deref());
    modal(context, "Add another scan", 680.0, |ui| {
        ui.weak("Choose it, or name its folder. The two make a new scan, and both stay as they are.");
        // Of one height, so that nothing moves when the library has been read.
        let list = egui::ScrollArea::vertical()
            .auto_shrink(false)
            .max_height(LIBRARY_HEIGHT)
            .min_scrolled_height(LIBRARY_HEIGHT);
        let chosen = list.show(ui, |ui| library.show(ui)).inner;
        path_field(ui, "Scan", path, ui.available_width());
        let add = DialogAnswer::Do(Action::AddScan(typed_path(path)));
        let choices = vec![("Add it", add), ("Cancel", DialogAnswer::Cancel), ("Browse", DialogAnswer::ChooseFolder)];
        unless_blank(path, buttons(ui, choices)).or(chosen.map(|folder| DialogAnswer::Do(Action::AddScan(folder))))
    })
}

/// While a piece is scanned apart from the rest: where to go to join them.
pub fn show_way_back(ui: &Ui, rect: Rect, scan: &mut OpenScan) {
    let colour = Palette::of(ui).warning;
    float(ui, "piece", rect, Align2::RIGHT_TOP, 48.0, |ui| {
        widgets::card(ui).stroke(Stroke::new(2.0, colour)).inner_margin(vec2(14.0, 10.0)).show(ui, |ui| {
            let width = (0.26 * rect.width()).clamp(150.0, 240.0);
            ui.set_width(width);
            ui.label(bold("A separate piece", 17.0).color(colour));
            let words = "Go on scanning. It joins the rest when you come back to a place that you have scanned.";
            ui.add(Label::new(RichText::new(words).size(13.0)).wrap());
            scan.sensors.show_landmark(ui, width);
        });
    });
}

/// `picked_count` is of the points on the piece that is on show.
pub fn show_joining(ui: &Ui, rect: Rect, joining: &Joining, picked_count: usize, actions: &mut Vec<Action>) {
    let (title, words) = match (joining.is_shown, &joining.on_largest_m) {
        (false, _) => ("Building the model", "Its kept frames are being fused."),
        (true, None) => ("Click three spots", "Choose spots that are well apart, and that the other piece shows too."),
        (true, Some(_)) => ("Click the same three spots", "This is the other piece. Keep to the same order."),
    };
    float(ui, "joining", rect, Align2::CENTER_TOP, 48.0, |ui| {
        widgets::card(ui).inner_margin(16).show(ui, |ui| {
            ui.set_width(340.0);
            ui.label(bold(title, 17.0));
            ui.add(Label::new(words).wrap());
            ui.horizontal(|ui| {
                Action::StopJoining.bind(ui.add(Button::new("Cancel", Emphasis::Plain)), actions);
                ui.weak(format!("{picked_count} of {POINT_COUNT} picked"));
            });
        });
    });
}
