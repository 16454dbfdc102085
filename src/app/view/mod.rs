//! The 3D view.

mod blit;
mod canvas;
pub mod guides;
mod marks;
mod orbit;
mod raster;
mod renderer;
mod saved_model;
mod tape;

use std::f64::consts::FRAC_PI_2;

use anyhow::Result;

use egui::{Rect, Response, Role, Sense, Stroke, Ui, WidgetInfo};
use nalgebra::Point3;

use super::scan::OpenScan;
use super::theme::Palette;
use super::view_modes::{Framing, Shading};
use crate::geometry::Bounds;
use crate::gpu::Gpu;

pub use blit::Blitter;
pub use guides::grid_step_m;
pub use marks::Marks;
pub use orbit::{Orbit, Projector, ViewLens};
pub use raster::{Subject, ViewSpec};
pub use renderer::{MeshRenderer, RenderRequest, RenderedMesh};
pub use saved_model::SavedModel;
pub use tape::{TAPE, Tape, paint_dot, paint_line, paint_tag};

pub const OVERVIEW_DIP: f64 = 0.75;
/// The share of the way to the sensor that a following view moves with each frame. It hides a hand's shake.
const FOLLOW_SHARE: f64 = 0.2;

/// One scan's 3D view.
pub struct MeshView {
    pub framing: Framing,
    /// While there is one, a click measures.
    pub tape: Option<Tape>,
    /// While there are marks, clicks add to them and not to the tape.
    pub marks: Option<Marks>,
    gpu: Gpu,
    orbit: Orbit,
    renderer: MeshRenderer,
    blitter: Blitter,
    shown: Option<RenderedMesh>,
    /// The spec, framing and mesh revision of the last request, and whether it had holes filled in.
    requested: Option<(ViewSpec, Framing, u64, bool)>,
    followed_frames: usize,
}

impl MeshView {
    pub fn new(gpu: &Gpu, blitter: &Blitter, context: &egui::Context) -> Result<Self> {
        Ok(Self {
            framing: Framing::Follow,
            tape: None,
            marks: None,
            gpu: gpu.clone(),
            orbit: Orbit::new(0.0, OVERVIEW_DIP),
            renderer: MeshRenderer::start(gpu.clone(), context.clone())?,
            blitter: blitter.clone(),
            shown: None,
            requested: None,
            followed_frames: 0,
        })
    }

    pub fn toggle_tape(&mut self) {
        self.tape = self.tape.is_none().then(Tape::default);
    }

    #[cfg(test)]
    pub fn orbit(&self) -> &Orbit {
        &self.orbit
    }

    /// Fills `rect`.
    pub fn show(&mut self, ui: &mut Ui, rect: Rect, scan: &OpenScan, shading: Shading) -> Result<()> {
        let response = ui.allocate_rect(rect, Sense::CLICK | Sense::DRAG);
        response.widget_info(|| WidgetInfo::labeled(Role::Image, true, "3D view"));
        if !rect.is_positive() {
            return Ok(());
        }
        self.measure(&response)?;
        let is_steered = self.steer(&response);
        let last = self.requested;
        let is_reframed = last.is_none_or(|(_, framing, ..)| framing != self.framing);
        self.frame(scan, rect.aspect_ratio().into(), is_reframed);

        let size_px = (rect.size() * ui.pixels_per_point()).round();
        let spec = ViewSpec { orbit: self.orbit, shading, size_px, shown: Bounds::EVERYWHERE };
        let filling = scan.holes.page().cloned();
        let wanted = Some((spec, self.framing, scan.mesh_revision, filling.is_some()));
        if let Some(mesh) = scan.mesh.clone().filter(|_| wanted != last) {
            let is_restyled = last.is_some_and(|(last, ..)| (last.shading, last.size_px) != (shading, spec.size_px));
            let is_urgent = is_steered || is_reframed || is_restyled || !scan.is_playing();
            let subject = |mesh| Subject::Live { mesh, filling: filling.clone() };
            let request =
                RenderRequest { spec, draft: subject(mesh), detail: scan.full_mesh.clone().map(subject), is_urgent };
            match is_steered || is_reframed || is_restyled {
                true => self.shown = self.renderer.request_and_wait(request, ui.ctx())?.or(self.shown.take()),
                false => self.renderer.request(request),
            }
            self.requested = wanted;
        }
        self.shown = self.renderer.take()?.or(self.shown.take()).filter(|_| scan.mesh.is_some());
        self.paint(ui, rect, scan);
        Ok(())
    }

    /// A click takes the point from the picture on show, so it is the one that the person aimed at.
    fn measure(&mut self, response: &Response) -> Result<()> {
        let Some(picture) = self.shown.as_ref().filter(|_| self.takes_clicks()) else { return Ok(()) };
        response.clone().on_hover_cursor(egui::CursorIcon::Crosshair);
        let rect = picture.place_in(response.rect);
        if let Some(place) = response.interact_pointer_pos().filter(|place| response.clicked() && rect.contains(*place))
            && let Some(depth) = picture.canvas.depth_at(&self.gpu, (place - rect.min) / rect.size())?
            && let Some(point_m) = Projector::new(&picture.spec.orbit, rect).point_m(place, depth)
        {
            match &mut self.marks {
                Some(marks) => marks.points_m.push(point_m),
                None => self.tape.iter_mut().for_each(|tape| tape.add(point_m)),
            }
        }
        Ok(())
    }

    fn takes_clicks(&self) -> bool {
        self.tape.is_some() || self.marks.is_some()
    }

    /// Returns whether the pointer moved the view.
    fn steer(&mut self, response: &Response) -> bool {
        let has_moved = self.orbit.steer(response, true);
        if response.double_clicked() && !self.takes_clicks() {
            self.framing = Framing::FitAll;
        } else if has_moved {
            self.framing = Framing::ByHand;
        }
        has_moved
    }

    fn frame(&mut self, scan: &OpenScan, aspect: f64, is_reframed: bool) {
        let new_frames = scan.frames_done.abs_diff(std::mem::replace(&mut self.followed_frames, scan.frames_done));
        let fitted = |orbit: Orbit| {
            let surface_m = scan.mesh.iter().flat_map(|mesh| mesh.samples_m.iter().copied());
            orbit.fitted(surface_m.chain(scan.world_from_camera.map(|pose| pose * Point3::origin())), aspect)
        };
        self.orbit = match (self.framing, scan.world_from_camera) {
            (Framing::Follow, Some(pose)) => {
                let goal = Orbit::behind(&pose, scan.depth_m());
                let share = 1.0 - (1.0 - FOLLOW_SHARE).powf(new_frames as f64);
                if is_reframed { goal } else { self.orbit.towards(goal, share) }
            }
            (Framing::Top, _) => fitted(Orbit { heading: 0.0, dip: FRAC_PI_2, ..self.orbit }),
            (Framing::FitAll, _) => fitted(Orbit { dip: OVERVIEW_DIP, ..self.orbit }),
            _ => self.orbit,
        };
    }

    fn paint(&self, ui: &Ui, rect: Rect, scan: &OpenScan) {
        let (painter, palette) = (ui.painter_at(rect), Palette::of(ui));
        painter.add(self.blitter.fill(rect, palette.ground));
        let Some(picture @ RenderedMesh { spec, canvas }) = &self.shown else { return };
        // The lines keep to the picture, which may be a moment older than the orbit.
        let rect = picture.place_in(rect);
        let projector = Projector::new(&spec.orbit, rect);
        if let Some(bounds_m) = scan.bounds_m() {
            guides::grid(&painter, &projector, bounds_m, palette.grid);
        }
        painter.add(self.blitter.copy(rect, &canvas.colour));
        if let Some(surfels) = scan.mesh.as_ref().and_then(|mesh| mesh.surfels.as_ref())
            && spec.shading == Shading::Activity
        {
            guides::links(&painter, &projector, &surfels.graph_edges_m, Stroke::new(0.6, palette.warning));
        }
        guides::trajectory(&painter, &projector, &scan.stretches, palette.trajectory);
        guides::links(&painter, &projector, &scan.loops, Stroke::new(1.2, palette.good));
        if let (Some(camera), Some(pose)) = (scan.sensors.camera(), &scan.world_from_camera) {
            let colour = if scan.can_go_on() { palette.of_quality(scan.gauge.quality()) } else { palette.trajectory };
            guides::frustum(&painter, &projector, camera, pose, colour);
        }
        self.tape.iter().for_each(|tape| tape.paint(&painter, &projector));
        self.marks.iter().for_each(|marks| marks.paint(&painter, &projector));
    }
}
