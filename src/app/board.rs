//! The window of `publish --preview`: the board's own rough mesh, and what the scanner says of its tracking.
//!
//! The board's news is turned into a session's events, so the 3D view and its advice are the main window's.

use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow};
use egui::{Align2, CentralPanel, ColorImage, Context, Frame, Panel, TextureHandle, Ui, ViewportCommand, vec2};

use super::action::Action;
use super::gauge::TrackingQuality;
use super::scan::{OpenScan, Phase};
use super::theme::{self, Palette, bold};
use super::view::{Blitter, MeshView};
use super::view_modes::{Framing, Shading};
use super::{cards, native, overlays, words};
use crate::board::BoardEvent;
use crate::geometry::Camera;
use crate::gpu::Gpu;
use crate::session::thread::{Event, FrameStatus, Job, LiveMesh};
use crate::session::{PoseSource, Step};

const REFRESH: Duration = Duration::from_millis(150);
const NO_DISPLAY: &str = "there is no display to show the preview on; give --save-preview FILE.ply instead";

/// Returns when the window is closed, or `is_interrupted`.
pub(crate) fn show(camera: Camera, news: Receiver<BoardEvent>, is_interrupted: fn() -> bool) -> Result<()> {
    let gpu = native::show(&mut native::event_loop(NO_DISPLAY)?, |creation, gpu| {
        theme::install(&creation.egui_ctx, !gpu.is_software());
        let blitter = Blitter::new(creation.wgpu_render_state.as_ref().context("the window has no graphics device")?)?;
        let (view, (events, scan)) = (MeshView::new(&gpu, &blitter, &creation.egui_ctx)?, empty_scan(camera));
        let (shading, silence, model, title) = Default::default();
        Ok(Box::new(BoardWindow {
            gpu,
            camera,
            news,
            is_interrupted,
            events,
            scan,
            view,
            shading,
            silence,
            model,
            title,
        }))
    })?;
    gpu.check()
}

fn empty_scan(camera: Camera) -> (Sender<Event>, OpenScan) {
    let (input, options, settings, workspace) = Default::default();
    let (events, inbox) = mpsc::channel();
    let mut scan = OpenScan::watching(
        Job { input, options, poses: PoseSource::Tracked, settings, workspace, reopens: false, adds: None },
        inbox,
    );
    (scan.phase, scan.is_hand_held) = (Phase::Scanning, true);
    scan.sensors.camera = Some(camera);
    (events, scan)
}

struct BoardWindow {
    gpu: Gpu,
    camera: Camera,
    news: Receiver<BoardEvent>,
    is_interrupted: fn() -> bool,
    events: Sender<Event>,
    scan: OpenScan,
    view: MeshView,
    shading: Shading,
    silence: Option<String>,
    /// The scanner's view of its model, to find the way back by.
    model: Option<TextureHandle>,
    title: String,
}

impl BoardWindow {
    fn take_news(&mut self, context: &Context) {
        let mut newest_mesh = None;
        loop {
            match self.news.try_recv() {
                Ok(BoardEvent::Tracked(tracking)) => {
                    drop(self.events.send(Event::Frame(FrameStatus::of(Step::Scanned(tracking)).into())))
                }
                Ok(BoardEvent::Silence(silence)) => self.silence = silence,
                Ok(BoardEvent::Mesh(mesh)) => newest_mesh = Some(mesh),
                Ok(BoardEvent::View(view)) => {
                    let image = ColorImage::from_gray([view.width() as usize, view.height() as usize], &view);
                    let fits = image.width().max(image.height()) <= context.input(|input| input.max_texture_side);
                    self.model = fits.then(|| context.load_texture("model", image, Default::default()));
                }
                Ok(BoardEvent::Restarted) => (self.events, self.scan) = empty_scan(self.camera),
                Err(TryRecvError::Disconnected) if self.scan.phase != Phase::Finished => {
                    (self.scan.phase, self.silence, self.view.framing) = (Phase::Finished, None, Framing::FitAll);
                }
                Err(_) => break,
            }
        }
        if let Some(mesh) = newest_mesh {
            self.events.send(Event::Mesh(LiveMesh::uploaded(&self.gpu, &mesh))).ok();
        }
        while self.scan.next_news().is_some() {}
    }

    fn state(&self) -> &'static str {
        match self.scan.gauge.quality() {
            _ if self.scan.phase == Phase::Finished => "Finished",
            _ if self.silence.is_some() => "Waiting",
            TrackingQuality::Unknown => "Waiting",
            TrackingQuality::Good => "Tracking",
            TrackingQuality::Weak => "Tracking poorly",
            TrackingQuality::Lost => "Lost",
        }
    }

    fn status_bar(&self, ui: &mut Ui) {
        let is_told = self.silence.is_none() && self.scan.can_go_on();
        let quality = if is_told { self.scan.gauge.quality() } else { TrackingQuality::Unknown };
        ui.label(bold(self.state(), 15.0).color(Palette::of(ui).of_quality(quality)));
        let triangles = words::count(self.scan.mesh.as_ref().map_or(0, |mesh| mesh.triangle_count));
        ui.weak(format!("Preview  ·  {} frames answered  ·  {triangles} triangles", self.scan.frames_done));
    }

    fn scene(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) {
        let rect = ui.max_rect();
        if let Err(error) = self.view.show(ui, rect, &self.scan, self.shading) {
            self.silence = Some(format!("{:#}", error.context("the mesh cannot be drawn")));
        }
        if let Some(model) = &self.model {
            cards::float(ui, "model", rect, Align2::RIGHT_BOTTOM, 0.0, |ui| {
                ui.add(egui::Image::new(model).fit_to_exact_size(0.3 * rect.size()).corner_radius(6));
            });
        }
        if let Some(silence) = &self.silence {
            self.scan.gauge = Default::default();
            let comfort = "The preview is kept, and goes on by itself.";
            cards::show_hold_up(ui, rect, "Waiting for the scanner", &anyhow!("{silence}"), comfort);
        }
        overlays::show(ui, rect, &mut self.scan, self.shading, &self.view, actions);
    }
}

impl eframe::App for BoardWindow {
    fn logic(&mut self, context: &Context, _: &mut eframe::Frame) {
        self.take_news(context);
        let title = format!("Preview - {} - plumbline", self.state());
        if title != self.title {
            context.send_viewport_cmd(ViewportCommand::Title(title.clone()));
            self.title = title;
        }
        if (self.is_interrupted)() {
            context.send_viewport_cmd(ViewportCommand::Close);
        }
        context.request_repaint_after(REFRESH);
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        let mut actions = Action::from_keys(ui.ctx());
        Panel::bottom("status").exact_size(38.0).frame(Frame::new().inner_margin(vec2(14.0, 0.0))).show(ui, |ui| {
            ui.horizontal_centered(|ui| self.status_bar(ui));
        });
        CentralPanel::no_frame().show(ui, |ui| self.scene(ui, &mut actions));
        for action in actions {
            match action {
                Action::Shade(shading) if Shading::OF_SHAPE.contains(&shading) => self.shading = shading,
                Action::Frame(framing) => self.view.framing = framing,
                Action::ToggleTape => self.view.toggle_tape(),
                Action::Quit => ui.send_viewport_cmd(ViewportCommand::Close),
                _ => {}
            }
        }
    }

    fn clear_color(&self, visuals: &egui::Visuals) -> [f32; 4] {
        Palette::of_visuals(visuals).panel.to_normalized_gamma_f32()
    }
}
