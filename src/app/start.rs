//! The start screen: three ways to begin, any unfinished scans, the library, and the recent recordings.

use std::path::PathBuf;

use egui::{
    Align, Color32, FontId, Layout, Rect, Response, RichText, Role, Sense, Stroke, StrokeKind, Ui, UiBuilder, Vec2,
    WidgetInfo, vec2,
};

use super::action::Action;
use super::icons::Icon;
use super::library::Library;
use super::theme::{Palette, bold, bold_font};
use super::{saved_scans, widgets, words};
use crate::sources::CAMERA;
use crate::store::Unfinished;

const WIDTH: f32 = 760.0;
const GAP: f32 = 16.0;
const TILE_HEIGHT: f32 = 160.0;
const ROW_HEIGHT: f32 = 32.0;

pub fn show(ui: &mut Ui, unfinished: &[Unfinished], library: &Library, recent: &[PathBuf], actions: &mut Vec<Action>) {
    let room = ui.available_rect_before_wrap();
    let list_height = |rows: usize| if rows == 0 { 0.0 } else { 48.0 + ROW_HEIGHT * rows as f32 };
    let height =
        340.0 + list_height(unfinished.len()) + list_height(recent.len()) + 250.0 * library.entries.len().min(1) as f32;
    egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
        let size = vec2(WIDTH.min(room.width() - 2.0 * GAP), height);
        let corner = ui.cursor().min + ((room.size() - size) * vec2(0.5, 0.42)).max(Vec2::splat(GAP)).round();
        ui.scope_builder(UiBuilder::new().max_rect(Rect::from_min_size(corner, size)), |ui| {
            heading(ui);
            ui.add_space(24.0);
            tiles(ui, actions);
            ui.add_space(6.0);
            ui.horizontal(|ui| {
                ui.spacing_mut().item_spacing.x = 4.0;
                ui.weak("You can also drop a recording on this window, or");
                Action::TypePath.bind(ui.link("type its path"), actions);
                ui.weak("or a ROS address");
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                    Action::Calibrate.bind(ui.link("Calibrate a camera"), actions);
                });
            });
            ui.spacing_mut().item_spacing.y = 0.0;
            if !unfinished.is_empty() {
                list_heading(
                    ui,
                    bold("Left unfinished: open to go on, export or discard", 13.5).color(Palette::of(ui).warning),
                );
            }
            for scan in unfinished {
                let (name, detail) = saved_scans::describe(scan);
                Action::Open(scan.folder.clone()).bind(row(ui, "Go on with", Icon::Room, &name, &detail), actions);
            }
            if !library.entries.is_empty() {
                list_heading(ui, bold("Your scans", 13.5));
                actions.extend(library.show(ui).map(Action::Open));
            }
            if !recent.is_empty() {
                list_heading(ui, bold("Recent", 13.5));
            }
            for path in recent {
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                let parent = path.parent().unwrap_or(path).display().to_string();
                Action::Open(path.clone()).bind(row(ui, "Open", Icon::Folder, &name, &parent), actions);
            }
        });
    });
}

fn heading(ui: &mut Ui) {
    ui.horizontal(|ui| {
        let (_, rect) = ui.allocate_space(Vec2::splat(68.0));
        ui.painter().rect_filled(rect, 16, Palette::of(ui).accent);
        Icon::Logo.paint(
            ui.painter(),
            Rect::from_center_size(rect.center() - vec2(0.0, 6.0), Vec2::splat(56.0)),
            Color32::WHITE,
        );
        ui.add_space(10.0);
        ui.vertical(|ui| {
            ui.spacing_mut().item_spacing.y = 2.0;
            ui.label(bold("plumbline", 34.0));
            ui.label(RichText::new("Turn a walk with a depth camera into a coloured 3D model.").size(15.0).weak());
        });
    });
}

fn tiles(ui: &mut Ui, actions: &mut Vec<Action>) {
    let tiles = [
        (
            Icon::Camera,
            "Scan with a camera",
            "Plug in an Orbbec Astra, and walk round the room.",
            Action::Open(CAMERA.into()),
        ),
        (Icon::Folder, "Open a recording", "Choose its folder, or drop a file on this window.", Action::Browse),
        (
            Icon::Room,
            "Try the demo",
            "Watch a simulated room being scanned. No camera needed.",
            Action::Open(words::DEMO.into()),
        ),
    ];
    let size = vec2(((ui.available_width() - 2.0 * GAP) / 3.0).floor(), TILE_HEIGHT);
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = GAP;
        for (icon, title, detail, action) in tiles {
            let palette = Palette::of(ui);
            let (rect, response) = ui.allocate_exact_size(size, Sense::click());
            response.widget_info(|| WidgetInfo::labeled(Role::Button, true, title));
            let is_lit = response.hovered() || response.has_focus();
            let stroke = if is_lit { Stroke::new(2.0, palette.accent) } else { Stroke::new(1.0, palette.border) };
            let (painter, inner) = (ui.painter(), rect.shrink(22.0));
            painter.rect(rect, 12, palette.panel, stroke, StrokeKind::Inside);
            icon.paint(painter, Rect::from_min_size(inner.min, Vec2::splat(34.0)), palette.trajectory);
            painter.text(inner.min + vec2(0.0, 52.0), egui::Align2::LEFT_TOP, title, bold_font(16.0), palette.text);
            let detail =
                painter.layout(detail.to_owned(), FontId::proportional(13.0), palette.weak_text, inner.width());
            painter.galley(inner.min + vec2(0.0, 80.0), detail, palette.weak_text);
            action.bind(response.on_hover_cursor(egui::CursorIcon::PointingHand), actions);
        }
    });
}

fn list_heading(ui: &mut Ui, text: RichText) {
    ui.add_space(18.0);
    ui.label(text);
    ui.add_space(8.0);
}

fn row(ui: &mut Ui, verb: &str, icon: Icon, name: &str, detail: &str) -> Response {
    let palette = Palette::of(ui);
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), ROW_HEIGHT), Sense::click());
    response.widget_info(|| WidgetInfo::labeled(Role::Button, true, format!("{verb} {name}")));
    let fill = if response.hovered() { palette.panel } else { Color32::TRANSPARENT };
    ui.painter().rect(rect, 6, fill, widgets::focus_ring(ui, &response), StrokeKind::Inside);
    let mut row = ui.new_child(
        UiBuilder::new().max_rect(rect.shrink2(vec2(8.0, 0.0))).layout(Layout::left_to_right(Align::Center)),
    );
    widgets::icon(&mut row, icon, 17.0, palette.weak_text);
    row.add(egui::Label::new(name).truncate());
    row.add(egui::Label::new(RichText::new(detail).small().weak()).truncate());
    response.on_hover_cursor(egui::CursorIcon::PointingHand)
}
