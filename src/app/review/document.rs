//! The scan under review: its list of edits, with undo, and all that is made from the two.
//!
//! Everything here is in the level frame, unless it is named for the world. Each change is on the disk before it shows.

use std::path::Path;
use std::sync::{Arc, Mutex};

use anyhow::{Error, Result};
use egui::{ColorImage, Context, TextureHandle};
use nalgebra::Point3;

use super::derived::Derived;
use crate::app::task::Task;
use crate::app::view::SavedModel;
use crate::geometry::{Bounds, FloorPlan, Measurement, Mesh, Pose, Spot};
use crate::gpu::Gpu;
use crate::mesh;
use crate::review::{AnchoredEdit, Edit, EditList, PlacedEdits, SavedResult, ScanSummary, ScanTimeline};
use crate::worker::lock;

/// A software adapter draws a model of this many while the view moves.
const DRAFT_TRIANGLES: usize = 50_000;
const MAX_SAMPLES: usize = 2000;
/// The plan's underlay leaves out lamps and lintels.
const UNDERLAY_TOP_M: f32 = 2.0;

pub struct EditedSurface {
    in_world: Arc<Mesh>,
    pub mesh: Arc<Mesh>,
    pub bounds: Bounds,
    /// Points spread over it, to frame it by.
    pub samples_m: Vec<Point3<f64>>,
    pub full: Arc<SavedModel>,
    /// With the texture that was made for it before.
    cached: Option<Arc<SavedModel>>,
    /// Only for a software adapter.
    pub draft: Option<Arc<SavedModel>>,
}

pub struct FoundPlan {
    /// Without the person's changes. It has no rooms if there are no walls.
    plan: FloorPlan,
    pub underlay: TextureHandle,
    pub underlay_m: [Spot; 2],
}

pub struct ReviewedScan {
    result: Arc<SavedResult>,
    pub summary: ScanSummary,
    level_from_world: Pose,
    /// Without one, the level frame is the world.
    pub has_floor: bool,
    pub timeline: ScanTimeline,
    /// Each pose with its stamp.
    pub path: Vec<(f64, Pose)>,
    pub list: EditList,
    earlier: Vec<EditList>,
    undone: Vec<EditList>,
    pub placed: PlacedEdits,
    /// With the person's changes.
    pub plan: Option<FloorPlan>,
    /// In the order of `placed.measurements`.
    pub measurements: Vec<Measurement>,
    /// Of the last change that could not be made.
    pub fault: Option<Error>,
    surface_key: u32,
    surface: Derived<EditedSurface>,
    found: Derived<FoundPlan>,
    texture: Derived<Arc<SavedModel>>,
    texture_share: Arc<Mutex<f32>>,
}

impl ReviewedScan {
    pub fn open(folder: &Path) -> Result<Self> {
        let (result, list) = (SavedResult::open(folder)?, EditList::read(folder)?);
        let square_from_world = result.square_from_world().ok();
        let level_from_world = square_from_world.unwrap_or_default();
        let placed = list.placed(&result.trajectory);
        Ok(Self {
            summary: ScanSummary::read(folder)?,
            level_from_world,
            has_floor: square_from_world.is_some(),
            timeline: result.timeline(),
            path: result
                .trajectory
                .poses()
                .iter()
                .map(|it| (it.stamp_s, level_from_world * it.world_from_camera))
                .collect(),
            result: Arc::new(result),
            list,
            earlier: Vec::new(),
            undone: Vec::new(),
            surface_key: placed.surface_key(),
            placed,
            plan: None,
            measurements: Vec::new(),
            fault: None,
            surface: Derived::default(),
            found: Derived::default(),
            texture: Derived::default(),
            texture_share: Arc::default(),
        })
    }

    /// Moves the work in the background on.
    pub fn update(&mut self, gpu: &Gpu, context: &Context) {
        let (key, level_from_world) = (self.surface_key, self.level_from_world);
        let inputs = || (Arc::clone(&self.result), self.placed.clone(), gpu.clone());
        let mut has_changed = self.surface.update(key, || {
            let (result, edits, gpu) = inputs();
            Task::start(context, move || {
                let (surface, cached) = rayon::join(
                    || EditedSurface::of(&gpu, result.edited(result.mesh.clone(), &edits)?, &level_from_world),
                    || SavedModel::textured(&gpu, &result.cached_texture(&edits)?, &level_from_world).ok(),
                );
                Ok(EditedSurface { cached: cached.map(Arc::new), ..surface? })
            })
        });
        if let Some(Ok(surface)) = self.surface.outcome(key) {
            has_changed |= self.found.update(key, || {
                let ((result, edits, _), painter) = (inputs(), context.clone());
                let (in_world, level) = (Arc::clone(&surface.in_world), Arc::clone(&surface.mesh));
                Task::start(context, move || {
                    let (plan, (image, underlay_m)) =
                        (result.layout_of(&in_world, &edits)?.plan, mesh::top_view(&level, UNDERLAY_TOP_M));
                    let image =
                        ColorImage::from_rgba_premultiplied([image.width() as usize, image.height() as usize], &image);
                    Ok(FoundPlan {
                        plan,
                        underlay: painter.load_texture("underlay", image, Default::default()),
                        underlay_m,
                    })
                })
            });
            self.texture.update(key, || {
                let ((result, edits, gpu), in_world, share) =
                    (inputs(), Arc::clone(&surface.in_world), Arc::clone(&self.texture_share));
                *lock(&share) = 0.0;
                let cached = surface.cached.clone();
                Task::start(context, move || {
                    if let Some(cached) = cached {
                        return Ok(cached);
                    }
                    let textured = result.textured(&in_world, &edits, &mut |done| *lock(&share) = done)?;
                    SavedModel::textured(&gpu, &textured, &level_from_world).map(Arc::new)
                })
            });
        }
        if has_changed {
            self.refresh();
        }
    }

    /// Of the last edits that have been applied.
    pub fn surface(&self) -> Option<&EditedSurface> {
        self.surface.latest().map(|(_, surface)| surface)
    }

    pub fn texture(&self) -> Option<&Arc<SavedModel>> {
        let (key, surface) = self.surface.latest()?;
        surface.cached.as_ref().or_else(|| self.texture.outcome(key)?.ok())
    }

    /// None while it is being found.
    pub fn found_plan(&self) -> Option<Result<&FoundPlan, &Error>> {
        self.found.outcome(self.surface_key)
    }

    /// What is being worked out, if anything.
    pub fn work_in_hand(&self) -> Option<String> {
        match (self.surface.outcome(self.surface_key), self.texture.outcome(self.surface_key)) {
            (None, _) => Some("Applying the edits".into()),
            (Some(Ok(_)), None) => {
                Some(format!("Adding the photo texture, {:.0}%", 100.0 * *lock(&self.texture_share)))
            }
            _ => None,
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let surface = self.surface.outcome(self.surface_key).and_then(Result::err).map(|why| format!("{why:#}"));
        let texture = self.texture.outcome(self.surface_key).and_then(Result::err);
        let texture = texture.map(|why| format!("there is no photo texture: {why:#}"));
        self.summary.reasons.iter().cloned().chain(surface).chain(texture).chain(self.placed.warning()).collect()
    }

    fn refresh(&mut self) {
        self.plan = self.found.latest().map(|(_, found)| found.plan.clone());
        if let Some(plan) = &mut self.plan {
            self.placed.apply_to_plan(plan, &self.level_from_world);
        }
        let measured =
            |surface: &EditedSurface| self.placed.measured(&self.level_from_world, &surface.mesh, self.plan.as_ref());
        self.measurements = self.surface().map(measured).unwrap_or_default();
    }

    /// Returns the list that it has replaced.
    fn adopt(&mut self, list: EditList) -> Option<EditList> {
        list.write(&self.result.folder).map_err(|error| self.fault = Some(error)).ok()?;
        self.placed = list.placed(&self.result.trajectory);
        self.surface_key = self.placed.surface_key();
        self.refresh();
        Some(std::mem::replace(&mut self.list, list))
    }

    fn change(&mut self, change: impl FnOnce(&mut Vec<AnchoredEdit>)) {
        let mut list = self.list.clone();
        change(&mut list.edits);
        if let Some(before) = self.adopt(list) {
            self.earlier.push(before);
            self.undone.clear();
        }
    }

    pub fn add(&mut self, edit: Edit) {
        let anchored = AnchoredEdit::new(edit, &self.result.trajectory, &self.level_from_world);
        self.change(|edits| edits.push(anchored));
    }

    pub fn remove(&mut self, index: usize) {
        self.change(|edits| drop(edits.remove(index)));
    }

    pub fn rename(&mut self, index: usize, name: String) {
        self.change(|edits| {
            if let Edit::Measure(measurement) = &mut edits[index].edit {
                measurement.name = name;
            }
        });
    }

    pub fn can_undo(&self) -> bool {
        !(self.earlier.is_empty() && self.list.edits.is_empty())
    }

    pub fn can_redo(&self) -> bool {
        !self.undone.is_empty()
    }

    /// Beyond the changes since it was opened, it takes back the list's last.
    pub fn undo(&mut self) {
        let shorter = || self.list.edits.split_last().map(|(_, rest)| EditList { edits: rest.to_vec() });
        if let Some(later) = self.earlier.last().cloned().or_else(shorter).and_then(|list| self.adopt(list)) {
            self.earlier.pop();
            self.undone.push(later);
        }
    }

    pub fn redo(&mut self) {
        if let Some(before) = self.undone.last().cloned().and_then(|list| self.adopt(list)) {
            self.undone.pop();
            self.earlier.push(before);
        }
    }
}

impl EditedSurface {
    fn of(gpu: &Gpu, in_world: Mesh, level_from_world: &Pose) -> Result<Self> {
        let mut mesh = in_world.clone();
        mesh.transform(level_from_world);
        let draft = gpu.is_software().then(|| SavedModel::coloured(gpu, &mesh::roughly(&mesh, DRAFT_TRIANGLES)));
        let sampled = mesh.positions_m.iter().step_by(mesh.positions_m.len() / MAX_SAMPLES + 1);
        Ok(Self {
            in_world: Arc::new(in_world),
            cached: None,
            bounds: Bounds::around(&mesh.positions_m),
            samples_m: sampled.map(|&at_m| Point3::from(at_m).cast()).collect(),
            full: Arc::new(SavedModel::coloured(gpu, &mesh)?),
            draft: draft.transpose()?.map(Arc::new),
            mesh: Arc::new(mesh),
        })
    }
}
