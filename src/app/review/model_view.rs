//! The 3D view of a saved scan, and the tools' work in it.

use std::sync::Arc;

use anyhow::Result;
use egui::{
    Align2, Color32, CursorIcon, FontId, PointerButton, Pos2, Rect, Response, Role, Sense, Shape, Stroke, Ui,
    WidgetInfo, vec2,
};
use nalgebra::Point3;

use super::document::ReviewedScan;
use super::tool::ModelTool;
use super::viewpoint::{self, Viewpoint};
use super::{crop_box, measuring};
use crate::app::theme::Palette;
use crate::app::view::{
    Blitter, MeshRenderer, Orbit, Projector, RenderRequest, RenderedMesh, SavedModel, Subject, TAPE, ViewSpec, guides,
};
use crate::app::view_modes::Shading;
use crate::geometry::{Bounds, Cuboid, LengthUnit};
use crate::gpu::Gpu;
use crate::mesh::{self, SnapKind};
use crate::review::{self, Edit, SurfaceEdit};

/// A click snaps from this far on the screen, but within these lengths.
const SNAP_POINTS: f32 = 10.0;
const SNAP_M: (f64, f64) = (0.015, 0.06);
/// A lasso that keeps the floor deletes from this height up.
const FLOOR_M: f32 = 0.03;

pub struct SavedView {
    pub tool: ModelTool,
    /// Why the tool did nothing, the last time that it was used.
    pub refusal: Option<anyhow::Error>,
    pub viewpoint: Viewpoint,
    /// Whether the view has to be placed afresh for that.
    pub is_reframed: bool,
    pub shading: Shading,
    /// Nothing above it is drawn.
    pub section_m: Option<f32>,
    pub shows_path: bool,
    pub orbit: Orbit,
    renderer: MeshRenderer,
    blitter: Blitter,
    shown: Option<RenderedMesh>,
    requested: Option<(ViewSpec, Arc<SavedModel>)>,
}

impl SavedView {
    pub fn new(gpu: &Gpu, blitter: &Blitter, context: &egui::Context) -> Result<Self> {
        Ok(Self {
            tool: ModelTool::Look,
            refusal: None,
            viewpoint: Viewpoint::Outside,
            is_reframed: true,
            shading: Shading::Colour,
            section_m: None,
            shows_path: false,
            orbit: Orbit::new(0.0, 0.0),
            renderer: MeshRenderer::start(gpu.clone(), context.clone())?,
            blitter: blitter.clone(),
            shown: None,
            requested: None,
        })
    }

    pub fn look_from(&mut self, viewpoint: Viewpoint) {
        (self.viewpoint, self.is_reframed) = (viewpoint, true);
    }

    pub fn has_picture(&self) -> bool {
        self.shown.is_some()
    }

    /// What can be seen and clicked.
    fn shown_bounds(&self) -> Bounds {
        let mut bounds = if let ModelTool::Crop { keep, .. } = self.tool { keep } else { Bounds::EVERYWHERE };
        bounds.max_m[2] = bounds.max_m[2].min(self.section_m.unwrap_or(f32::MAX));
        bounds
    }

    /// Fills `rect`.
    pub fn show(&mut self, ui: &mut Ui, rect: Rect, scan: &mut ReviewedScan, unit: LengthUnit) -> Result<()> {
        let response = ui.allocate_rect(rect, Sense::CLICK | Sense::DRAG);
        response.widget_info(|| WidgetInfo::labeled(Role::Image, true, "3D view"));
        ui.painter().add(self.blitter.fill(rect, Palette::of(ui).ground));
        let Some(surface) = scan.surface().filter(|_| rect.is_positive()) else { return Ok(()) };
        if std::mem::take(&mut self.is_reframed) {
            let first_pose = scan.path.first().map(|(_, pose)| pose);
            self.orbit = self.viewpoint.orbit(&self.orbit, &surface.samples_m, first_pose, rect.aspect_ratio().into());
        }
        let (detail, draft) = (Arc::clone(scan.texture().unwrap_or(&surface.full)), surface.draft.clone());
        let aimed = self.use_tool(&response, scan);
        if self.viewpoint == Viewpoint::Walk {
            viewpoint::walk(&mut self.orbit, &response, !self.tool.takes_drags());
        } else {
            self.orbit.steer(&response, !self.tool.takes_drags());
        }

        let size_px = (rect.size() * ui.pixels_per_point()).round();
        let spec = ViewSpec { orbit: self.orbit, shading: self.shading, size_px, shown: self.shown_bounds() };
        if self.requested.as_ref().is_none_or(|(last, model)| *last != spec || !Arc::ptr_eq(model, &detail)) {
            // Only a view that moves needs a draft.
            let is_first_and_textured = self.requested.is_none() && scan.texture().is_some();
            let draft = draft
                .filter(|_| !is_first_and_textured && self.requested.as_ref().is_none_or(|(last, _)| *last != spec));
            self.requested = Some((spec, Arc::clone(&detail)));
            let (draft, detail) =
                (Subject::Saved(draft.unwrap_or_else(|| Arc::clone(&detail))), Subject::Saved(detail));
            let detail = scan.surface().is_some_and(|surface| surface.draft.is_some()).then_some(detail);
            let request = RenderRequest { spec, draft, detail, is_urgent: true };
            self.shown = self.renderer.request_and_wait(request, ui.ctx())?.or(self.shown.take());
        }
        self.shown = self.renderer.take()?.or(self.shown.take());
        self.paint(ui, rect, scan, aimed, unit);
        Ok(())
    }

    /// Returns the point that a click would measure from.
    fn use_tool(&mut self, response: &Response, scan: &mut ReviewedScan) -> Option<(Point3<f64>, SnapKind)> {
        let (projector, shown) = (Projector::new(&self.orbit, response.rect), self.shown_bounds());
        let (mesh, pointer) =
            (Arc::clone(&scan.surface()?.mesh), response.interact_pointer_pos().or(response.hover_pos()));
        let keys = response.ctx.input(|input| input.modifiers);
        let (is_drawing, is_exact) = (response.dragged_by(PointerButton::Primary) && !keys.shift, keys.command);
        let hit_m = || {
            let (start_m, direction) = projector.ray(pointer?)?;
            mesh::cast_ray(&mesh, start_m.cast(), direction.cast(), &shown).map(|hit_m| hit_m.cast::<f64>())
        };
        if !matches!(self.tool, ModelTool::Look | ModelTool::Time(_) | ModelTool::Crop { .. }) {
            response.clone().on_hover_cursor(CursorIcon::Crosshair);
        }
        let mut edit: Option<Result<SurfaceEdit>> = None;
        match &mut self.tool {
            ModelTool::Distance(_) | ModelTool::Height(_) | ModelTool::Area(_) if !response.dragged() => {
                let hit_m = hit_m()?;
                let points_per_m = projector.place(hit_m + self.orbit.axes()[0] * 0.01)?.distance(pointer?) * 100.0;
                let reach_m = f64::from(SNAP_POINTS / points_per_m).clamp(SNAP_M.0, SNAP_M.1);
                let aimed = if is_exact { (hit_m, SnapKind::Surface) } else { mesh::snap(&mesh, hit_m, reach_m) };
                if response.clicked() {
                    measuring::add_point(&mut self.tool, aimed.0, scan, &projector);
                }
                return Some(aimed);
            }
            ModelTool::Fit(trial) => {
                let on_floor_m = || {
                    projector
                        .ray(pointer?)
                        .map(|(start_m, way)| (way.z < -0.05).then(|| start_m - way * start_m.z / way.z))?
                };
                let base_m = (is_drawing || response.clicked())
                    .then(|| if scan.has_floor { on_floor_m() } else { hit_m() })
                    .flatten();
                trial.cuboid = Cuboid { base_m: base_m.unwrap_or(trial.cuboid.base_m), ..trial.cuboid };
                if trial.tried.map_or(base_m.is_some(), |(tried, _)| tried != trial.cuboid) {
                    trial.tried = Some((trial.cuboid, review::box_fit(&trial.cuboid, &mesh, scan.plan.as_ref())));
                    response.ctx.request_repaint();
                }
            }
            ModelTool::Crop { keep, held } => crop_box::drag(keep, held, response, &projector),
            ModelTool::Lasso { outline, .. } if is_drawing => {
                outline.extend(response.ctx.input(|input| input.pointer.press_origin()).filter(|_| outline.is_empty()));
                response.ctx.input(|input| outline.extend(input.events.iter().filter_map(moved_to)));
            }
            ModelTool::Lasso { outline, keeps_floor } if !outline.is_empty() => {
                response.ctx.input(|input| outline.extend(input.events.iter().filter_map(moved_to)));
                let outline: Vec<_> = outline.drain(..).map(|place| projector.normalised(place)).collect();
                let mut limits = shown;
                limits.min_m[2] = if *keeps_floor && scan.has_floor { FLOOR_M } else { limits.min_m[2] };
                edit = Some(review::lasso(&mesh, projector.clip_from_world, &outline, &limits));
            }
            ModelTool::Piece if response.clicked() => edit = hit_m().map(|at_m| review::piece_at(&mesh, at_m)),
            _ => {}
        }
        self.refusal = edit?.map(|edit| scan.add(Edit::Surface(edit))).err();
        response.ctx.request_repaint();
        None
    }

    fn paint(
        &self,
        ui: &Ui,
        rect: Rect,
        scan: &ReviewedScan,
        aimed: Option<(Point3<f64>, SnapKind)>,
        unit: LengthUnit,
    ) {
        let (painter, palette) = (ui.painter_at(rect), Palette::of(ui));
        let Some(picture) = &self.shown else { return };
        // The lines keep to the picture, which may be a moment older than the orbit.
        let rect = picture.place_in(rect);
        let projector = Projector::new(&picture.spec.orbit, rect);
        painter.add(self.blitter.copy(rect, &picture.canvas.colour));
        let path = |[from, to]: [f64; 2], colour| {
            let poses = scan.path.iter().filter(|(stamp, _)| (from..=to).contains(stamp));
            guides::trajectory(
                &painter,
                &projector,
                &[poses.map(|(_, pose)| pose * Point3::origin()).collect()],
                colour,
            );
        };
        if self.shows_path || matches!(self.tool, ModelTool::Time(_)) {
            path([f64::MIN, f64::MAX], palette.trajectory);
        }
        scan.measurements.iter().for_each(|measurement| measuring::paint(measurement, unit, &painter, &projector));
        measuring::paint_trial(&self.tool, aimed.map(|(point_m, _)| point_m), unit, &painter, &projector);
        match &self.tool {
            ModelTool::Crop { keep, .. } => crop_box::paint(keep, &painter, &projector),
            ModelTool::Lasso { outline, .. } => {
                _ = painter.add(Shape::closed_line(outline.clone(), Stroke::new(2.0, TAPE)))
            }
            ModelTool::Time(Some(frames)) => path(frames.map(|frame| scan.timeline.0[frame].0), palette.error),
            _ => {}
        }
        if let Some((point_m, kind @ (SnapKind::Plane | SnapKind::Edge | SnapKind::Corner))) = aimed
            && let Some(place) = projector.place(point_m)
        {
            let text = painter.layout_no_wrap(format!("{kind:?}"), FontId::proportional(12.0), Color32::WHITE);
            let place = Align2::LEFT_TOP.anchor_size(place + vec2(16.0, 12.0), text.size());
            painter.rect_filled(place.expand(3.0), 4, Color32::from_black_alpha(180));
            painter.galley(place.min, text, Color32::WHITE);
        }
    }
}

fn moved_to(event: &egui::Event) -> Option<Pos2> {
    if let egui::Event::PointerMoved(place) = event { Some(*place) } else { None }
}
