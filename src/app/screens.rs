//! The window's frame: takes input, and lays out the start screen or the open scan.

use std::path::Path;

use anyhow::{Context as _, Result};
use egui::{Align, Align2, CentralPanel, Context, Frame, Layout, Panel, RichText, Ui, ViewportCommand, vec2};

use super::action::Action;
use super::adapter_timing::AdapterTiming;
use super::calibrate::Calibrating;
use super::launch::Launch;
use super::open_dialog::Dialog;
use super::preferences::Preferences;
use super::repaint::request_one_frame;
use super::state::App;
use super::theme::{self, Palette};
use super::view::Blitter;
use super::{bars, exporting, overlays, start};
use crate::gpu::Gpu;
use crate::session::Request;
use crate::session::thread::{Command, Session};

impl App {
    pub(super) fn new(creation: &eframe::CreationContext, gpu: Gpu, launch: Launch) -> Result<Self> {
        let context = creation.egui_ctx.clone();
        theme::install(&context, !gpu.is_software());
        let waker = context.clone();
        let mut app = Self {
            blitter: Blitter::new(creation.wgpu_render_state.as_ref().context("the window has no graphics device")?)?,
            session: Session::start(gpu.clone(), move || request_one_frame(&waker))?,
            gpu,
            context,
            preferences: Preferences::load(creation.storage),
            given_settings: launch.settings,
            unfinished: launch.workspace.unfinished(),
            workspace: launch.workspace,
            open: None,
            review: None,
            library: None,
            calibrating: None,
            plays_when_open: false,
            dialog: None,
            picker: None,
            answered_for: None,
            export_form: exporting::ExportForm::default(),
            after_export: None,
            adapter_timing: None,
            title: String::new(),
            may_close: false,
        };
        if let Some((input, options, poses)) = launch.input {
            let request = Request { input, options, poses };
            match app.unfinished.iter().find(|scan| scan.is_live && Path::new(&scan.input) == request.input) {
                Some(scan) => app.dialog = Some(Dialog::Unfinished { scan: scan.clone(), otherwise: request }),
                // Settings ask for a saved scan to be fused again.
                None if app.given_settings.is_some() => app.scan_from(request),
                None => app.open(request),
            }
        }
        app.calibrating = launch.calibration.map(|job| Calibrating::start(&app.context, job));
        Ok(app)
    }

    fn show_start(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) {
        ui.painter().add(self.blitter.fill(ui.content_rect(), Palette::of(ui).ground));
        Panel::bottom("footer")
            .exact_size(52.0)
            .show_separator_line(false)
            .frame(Frame::new().inner_margin(vec2(16.0, 0.0)))
            .show(ui, |ui| {
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                    bars::general_buttons(ui, actions);
                    let adapter = self.gpu.device.adapter_info().name;
                    let note = if self.gpu.is_software() { ", without a graphics card, so scans are slow" } else { "" };
                    let text = format!("Version {}  ·  Running on {adapter}{note}", env!("CARGO_PKG_VERSION"));
                    ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                        ui.add(egui::Label::new(RichText::new(text).small().weak()).truncate())
                    });
                });
            });
        let recent = &self.preferences.recent;
        let library = self.library.get_or_insert_with(|| self.preferences.library(&self.context));
        library.update();
        CentralPanel::no_frame().show(ui, |ui| start::show(ui, &self.unfinished, library, recent, actions));
    }

    fn show_scan(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) -> Result<()> {
        self.library = None;
        if let Some(review) = &mut self.review {
            return review.show(ui, &mut self.preferences.unit, actions);
        }
        let Some((scan, view)) = &mut self.open else { return Ok(()) };
        let Preferences { shading, shows_timings, .. } = self.preferences;
        let shading = shading.or_colour(scan.map_kind());
        let frame = |x: f32, y: f32| Frame::new().inner_margin(vec2(x, y));
        let [toolbar, status_bar, side, plot] =
            [frame(12.0, 9.0), frame(14.0, 0.0), frame(14.0, 12.0), frame(14.0, 10.0)];
        Panel::top("toolbar").exact_size(52.0).frame(toolbar).show(ui, |ui| {
            ui.horizontal_centered(|ui| bars::toolbar(ui, scan, actions));
        });
        Panel::bottom("status").exact_size(38.0).frame(status_bar).show(ui, |ui| {
            ui.horizontal_centered(|ui| bars::status_bar(ui, scan, shows_timings, actions));
        });
        // The images grow with the window, as far as everything still fits one above the other.
        let side_width = (0.87 * (ui.available_height() - 178.0)).min(0.3 * ui.available_width()).max(270.0).round();
        Panel::right("sensors").resizable(false).exact_size(side_width).frame(side).show(ui, |ui| {
            egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| bars::side_panel(ui, scan, actions));
        });
        if shows_timings {
            Panel::bottom("timings").exact_size(164.0).frame(plot).show(ui, |ui| scan.timings.show(ui));
        }
        let centre = CentralPanel::no_frame().show(ui, |ui| {
            let rect = ui.max_rect();
            view.show(ui, rect, scan, shading)?;
            overlays::show(ui, rect, scan, shading, view, actions);
            Ok(())
        });
        centre.inner
    }

    fn show_drop_target(&self) {
        if self.context.input(|input| !input.raw.hovered_files.is_empty()) {
            let palette = Palette::of_visuals(&self.context.global_style().visuals);
            let painter =
                self.context.layer_painter(egui::LayerId::new(egui::Order::Foreground, egui::Id::unique("drop")));
            let rect = self.context.content_rect().shrink(12.0);
            painter.rect(
                rect,
                14,
                palette.ground.gamma_multiply(0.93),
                (3.0, palette.accent),
                egui::StrokeKind::Inside,
            );
            painter.text(rect.center(), Align2::CENTER_CENTER, "Drop to open", theme::bold_font(30.0), palette.text);
        }
    }

    /// On a software adapter, the scan and the answer to a key or a drag would otherwise take turns.
    fn put_input_first(&self) {
        let is_in_use =
            |input: &egui::InputState| {
                input.events.iter().any(|event| {
                    matches!(event, egui::Event::Key { pressed: true, .. } | egui::Event::MouseWheel { .. })
                }) || input.pointer.any_down()
                    || input.pointer.any_released()
            };
        if self.gpu.is_software() && self.context.input(is_in_use) {
            self.session.send(Command::GiveWay);
        }
    }

    /// The title tells the state too, for a window that is behind others.
    /// It runs only on the start screen, where nothing else has the adapter. Software is known to be too slow.
    fn time_adapter(&mut self) {
        let is_idle = self.open.is_none() && self.review.is_none() && self.calibrating.is_none();
        let kept_up = match &self.adapter_timing {
            None if is_idle && !self.gpu.is_software() && self.preferences.kept_up(&self.gpu).is_none() => {
                self.adapter_timing = Some(AdapterTiming::start(&self.context, self.gpu.clone()));
                // If the timing breaks the device, it is not tried again.
                Some(false)
            }
            None => return,
            Some(_) if !is_idle => self.adapter_timing.take().and(None),
            Some(timing) => {
                let Some(kept_up) = timing.outcome() else { return };
                self.adapter_timing.take().map(|_| kept_up)
            }
        };
        self.preferences.timed_adapter = kept_up.map(|kept_up| (self.gpu.name(), kept_up));
    }

    fn update_title(&mut self) {
        let scanning = self.open.as_ref().map(|(scan, _)| (&scan.name, scan.state()));
        let shown = scanning.or(self.review.as_ref().map(|review| (&review.name, review.state())));
        let title = shown.map_or("plumbline".to_owned(), |(name, state)| format!("{name} - {state} - plumbline"));
        if title != self.title {
            self.context.send_viewport_cmd(ViewportCommand::Title(title.clone()));
            self.title = title;
        }
    }
}

impl eframe::App for App {
    /// Runs while the window is hidden too.
    fn logic(&mut self, context: &Context, _: &mut eframe::Frame) {
        self.take_news();
        self.take_picked_folder();
        self.time_adapter();
        if context.input(|input| input.viewport().close_requested()) && !self.may_close {
            self.act(Action::Quit);
            if !self.may_close {
                context.send_viewport_cmd(ViewportCommand::CancelClose);
            }
        }
        self.update_title();
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.put_input_first();
        if self.dialog.is_none() {
            let dropped =
                ui.input(|input| input.raw.dropped_files.first().map(|file| Action::Open(file.path().to_owned())));
            for action in Action::from_keys(ui.ctx()).into_iter().chain(dropped) {
                self.act(action);
                // The letter of a key that opens a dialog must not land in its text field.
                ui.input_mut(|input| input.events.retain(|event| !matches!(event, egui::Event::Text(_))));
            }
        }
        let mut actions = Vec::new();
        if let Some(calibrating) = &mut self.calibrating {
            calibrating.show(ui, &mut actions);
        } else if self.open.is_none() && self.review.is_none() {
            self.show_start(ui, &mut actions);
        } else if let Err(error) = self.show_scan(ui, &mut actions) {
            self.dialog = Some(Dialog::Error { title: "The mesh cannot be drawn", error });
        }
        self.show_dialog();
        self.show_drop_target();
        actions.into_iter().for_each(|action| self.act(action));
        // An edit has work to begin, and a first picture changes the title.
        self.take_news();
        self.update_title();
    }

    fn save(&mut self, storage: &mut dyn eframe::Storage) {
        self.preferences.save(storage);
    }

    /// Panels have no fill of their own, since clearing is far cheaper.
    fn clear_color(&self, visuals: &egui::Visuals) -> [f32; 4] {
        Palette::of_visuals(visuals).panel.to_normalized_gamma_f32()
    }
}
