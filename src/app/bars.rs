//! The toolbar, the status bar and the side panel round an open scan.

use egui::{Align, Label, Layout, Rect, RichText, Role, Sense, Ui, WidgetInfo, vec2};

use super::action::Action;
use super::gauge::{TrackingAdvice, TrackingQuality};
use super::icons::Icon;
use super::live::LiveCamera;
use super::scan::{OpenScan, Phase};
use super::theme::{Palette, bold};
use super::widgets::{self, Button, Emphasis};
use super::{pieces, words};
use crate::map::MapKind;
use crate::quality::{Quality, Verdict};

const GAUGE_SEGMENTS: usize = 16;
const LOW_DISK_MINUTES: u64 = 5;

pub fn toolbar(ui: &mut Ui, scan: &OpenScan, actions: &mut Vec<Action>) {
    Action::CloseScan.bind(ui.add(Button::new("Start screen", Emphasis::Quiet).icon_only(Icon::Home)), actions);
    Action::Browse.bind(ui.add(Button::new("Open", Emphasis::Quiet).icon_only(Icon::Folder)), actions);
    ui.separator();
    let (name, icon, emphasis) = match scan.phase {
        Phase::Scanning => ("Pause", Icon::Pause, Emphasis::Plain),
        Phase::Paused if scan.frames_done > 0 => ("Resume", Icon::Play, Emphasis::Primary),
        Phase::Paused => ("Start", Icon::Play, Emphasis::Primary),
        _ => ("Start", Icon::Play, Emphasis::Plain),
    };
    Action::PlayOrPause
        .bind(ui.add_enabled(scan.can_go_on(), Button::new(name, emphasis).icon(icon).min_size(104.0, 32.0)), actions);
    Action::Step.bind(ui.add_enabled(scan.can_go_on(), Button::new("Step", Emphasis::Plain).icon(Icon::Step)), actions);
    let undo = Button::new("Undo 10 s", Emphasis::Plain);
    let undo = if ui.available_width() < 560.0 { undo.icon_only(Icon::Undo) } else { undo.icon(Icon::Undo) };
    Action::Undo.bind(ui.add_enabled(scan.can_undo(), undo), actions);
    if scan.can_redo() {
        Action::Redo.bind(ui.add(Button::new("Redo", Emphasis::Plain).icon_only(Icon::Redo)), actions);
    }
    Action::Reset.bind(ui.add(Button::new("Reset", Emphasis::Plain).icon(Icon::Reset)), actions);
    scan.live.iter().for_each(|live| live.record_button(ui, actions));
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        let export = Button::new("Export", Emphasis::Plain).icon(Icon::Export);
        Action::AskExport.bind(ui.add_enabled(scan.can_export(), export), actions);
        if scan.can_export() && !scan.can_go_on() && ui.available_width() > 260.0 {
            Action::SaveAndReview.bind(ui.add(Button::new("Save and review", Emphasis::Primary)), actions);
        }
        general_buttons(ui, actions);
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
            ui.add_space(10.0);
            ui.add(Label::new(bold(&scan.name, 14.0)).truncate());
        });
    });
}

/// From right to left.
pub fn general_buttons(ui: &mut Ui, actions: &mut Vec<Action>) {
    let is_cramped = ui.available_width() < 340.0;
    for (action, name, icon) in
        [(Action::ShowSettings, "Settings", Icon::Settings), (Action::ShowKeys, "Keys", Icon::Keys)]
    {
        let button = Button::new(name, Emphasis::Quiet);
        action.bind(ui.add(if is_cramped { button.icon_only(icon) } else { button.icon(icon) }), actions);
    }
}

pub fn status_bar(ui: &mut Ui, scan: &OpenScan, shows_timings: bool, actions: &mut Vec<Action>) {
    ui.allocate_ui_with_layout(vec2(70.0, 20.0), Layout::left_to_right(Align::Center), |ui| {
        ui.set_min_width(70.0);
        ui.label(bold(scan.state(), 13.0));
    });
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        Action::ToggleTimings.bind(ui.add(Button::choice("Stage times", shows_timings).icon(Icon::Chart)), actions);
        Action::ShowDetails.bind(ui.add(Button::new("Input", Emphasis::Quiet).min_size(0.0, 26.0)), actions);
        warnings(ui, &scan.warnings);
        let mut text = format!("Frame {}", scan.frames_done);
        text.extend(scan.live.iter().map(|live| live.status()));
        if let Some(count) = scan.frame_count {
            text += &format!(" of {count}");
            if let Some(rate) = scan.timings.frames_per_s().filter(|_| scan.is_playing()) {
                text += &format!("  ·  {} left", words::duration(count.saturating_sub(scan.frames_done) as f64 / rate));
            }
        }
        disk_left(ui, scan);
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
            if let Some(count) = scan.frame_count {
                widgets::progress(
                    ui,
                    "Progress",
                    scan.frames_done as f32 / count as f32,
                    (ui.available_width() - 220.0).max(40.0),
                );
                ui.add_space(4.0);
            }
            ui.add(Label::new(RichText::new(text).size(13.0).weak()).truncate());
        });
    });
}

fn disk_left(ui: &mut Ui, scan: &OpenScan) {
    let Some(minutes) = scan.disk.minutes_left.filter(|_| scan.can_go_on()) else { return };
    let text = RichText::new(format!("Disk: {} left", words::span(minutes))).size(13.0);
    let text = if minutes < LOW_DISK_MINUTES { text.color(Palette::of(ui).warning) } else { text.weak() };
    ui.label(text)
        .on_hover_text(format!("How long you can scan at this rate. The frames go to {}", scan.folder.display()));
}

pub fn warnings(ui: &mut Ui, warnings: &[String]) {
    let name = match warnings.len() {
        0 => return,
        1 => "1 warning".to_owned(),
        count => format!("{count} warnings"),
    };
    let button = ui.add(Button::new(&name, Emphasis::Plain).icon(Icon::Warning).min_size(0.0, 26.0));
    egui::Popup::from_toggle_button_response(&button).width(440.0).gap(8.0).show(|ui| {
        for warning in warnings {
            ui.add(Label::new(words::sentence(warning)).wrap());
        }
    });
}

pub fn side_panel(ui: &mut Ui, scan: &mut OpenScan, actions: &mut Vec<Action>) {
    gauge(ui, scan);
    scan.quality.iter().for_each(|quality| verdict(ui, quality));
    pieces::show_list(ui, scan, actions);
    ui.add_space(4.0);
    scan.sensors.show(ui);
    ui.separator();
    figures(ui, scan);
}

fn gauge(ui: &mut Ui, scan: &OpenScan) {
    let (palette, quality) = (Palette::of(ui), scan.gauge.quality());
    let mut colour = palette.of_quality(quality);
    let mut level = scan.gauge.level();
    let mut detail = scan
        .gauge
        .advice()
        .map(TrackingAdvice::words)
        .map_or(
            if scan.is_hand_held { "Move slowly and smoothly." } else { "Replaying a recording." },
            |(advice, _)| advice,
        )
        .to_owned();
    let title = match quality {
        _ if matches!(scan.phase, Phase::Finished | Phase::Stopped) => {
            let tracked: usize = scan.stretches.iter().map(Vec::len).sum();
            level = tracked as f32 / scan.frames_done.max(1) as f32;
            detail = format!("{tracked} frames tracked, {} lost.", scan.frames_lost);
            let verdict =
                scan.quality.as_ref().filter(|_| scan.phase == Phase::Finished).map(|quality| quality.verdict);
            colour = palette.of_verdict(verdict.unwrap_or(Verdict::Doubtful));
            if scan.phase == Phase::Finished { "Scan complete" } else { "Scan stopped" }
        }
        _ if scan.live.as_ref().is_some_and(LiveCamera::is_out) => {
            (level, colour, detail) = (0.0, palette.error, "No frames are coming.".to_owned());
            "Not tracking"
        }
        TrackingQuality::Unknown if scan.frames_done > 0 => {
            let advice = if scan.live.is_some() { "Point the camera at a place that you have scanned." } else { "" };
            detail = format!("The scan is ready to go on. {advice}");
            "Not tracking"
        }
        TrackingQuality::Unknown => {
            detail = "No frame has been taken yet.".to_owned();
            "Not tracking"
        }
        TrackingQuality::Good => "Tracking well",
        TrackingQuality::Weak => "Tracking at risk",
        TrackingQuality::Lost => "Tracking lost",
    };
    ui.label(bold(title, 21.0).color(colour));
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), 12.0), Sense::hover());
    response.widget_info(|| WidgetInfo {
        value: Some(level.into()),
        ..WidgetInfo::labeled(Role::ProgressIndicator, true, "Tracking gauge")
    });
    let pitch = (rect.width() + 3.0) / GAUGE_SEGMENTS as f32;
    for segment in 0..GAUGE_SEGMENTS {
        let place = Rect::from_min_size(rect.min + vec2(segment as f32 * pitch, 0.0), vec2(pitch - 3.0, rect.height()));
        let is_lit = segment as f32 + 0.5 < level * GAUGE_SEGMENTS as f32;
        ui.painter().rect_filled(place, 2, if is_lit { colour } else { colour.gamma_multiply(0.18) });
    }
    ui.weak(detail);
}

fn verdict(ui: &mut Ui, quality: &Quality) {
    ui.label(bold(format!("Verdict: {}", quality.verdict), 15.0).color(Palette::of(ui).of_verdict(quality.verdict)));
    for reason in &quality.reasons {
        ui.add(Label::new(RichText::new(words::sentence(reason)).size(13.0)).wrap());
    }
}

fn figures(ui: &mut Ui, scan: &OpenScan) {
    let mesh = scan.best_mesh();
    // A light mesh has fewer triangles than the export, by the square of its cubes' edge.
    let triangles = mesh.map(|mesh| match mesh.cell_vox as usize {
        1 => words::count(mesh.triangle_count),
        cell_vox => format!("~{}", words::count(mesh.triangle_count * cell_vox * cell_vox)),
    });
    let mesh_bytes: u64 = scan.mesh.iter().chain(&scan.full_mesh).map(|mesh| mesh.allocated_bytes).sum();
    let memory = scan.last_frame.as_ref().map(|frame| words::bytes(frame.volume_bytes + mesh_bytes));
    let figures = [
        (scan.timings.frames_per_s().map(|rate| format!("{rate:.0}")), "frames/s", "Frames taken in a second, of late"),
        match scan.map_kind() {
            Some(MapKind::Surfels) => (triangles, "surfels", "Small discs of surface, of which an export makes a mesh"),
            _ => (triangles, "triangles", "The size of the mesh that an export would write"),
        },
        (memory, "memory", "Graphics memory that the model and its mesh hold"),
    ];
    ui.columns(3, |columns| {
        for (ui, (value, name, hint)) in columns.iter_mut().zip(figures) {
            ui.spacing_mut().item_spacing.y = 1.0;
            ui.add(Label::new(bold(value.unwrap_or_else(|| "–".to_owned()), 18.0)).extend()).on_hover_text(hint);
            ui.label(RichText::new(name).small().weak());
        }
    });
}
