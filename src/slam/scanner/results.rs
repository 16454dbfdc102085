//! What a scan has to show: its mesh, its report, and its stages as they stand.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Error, Result};

use super::Scanner;
use crate::backend::{Backend, SavedGraph};
use crate::frontend::Frontend;
use crate::geometry::{Grade, Mesh, PieceId, ScanEstimate};
use crate::gpu::FrameImages;
use crate::map::{LiveMesh, Map, MapKind};
use crate::room::{self, Surfaces, UpHint};
use crate::slam::outputs::{Outputs, Scanned};
use crate::slam::phase::ScannerPhase;
use crate::slam::report::{FrameCounts, PieceReport, Report, Timing};
use crate::store::Store;
use crate::worker;

impl Scanner {
    /// The surface of the largest piece, as scanned so far. Only what has changed since the last call is meshed
    /// again, unless the camera is in another piece: then each call fuses the largest afresh.
    ///
    /// After [a finishing pass](Self::finish) it is laid on its planes, unless the setting `mesh.flatten` is off.
    /// To leave memory for that, each call then meshes it all afresh, unless [`Self::mesh_changes`] is in use.
    pub fn mesh(&mut self) -> Result<Mesh> {
        self.complete_rebuild()?;
        self.map_whole_piece(self.backend.graph().largest_piece())?;
        let mut mesh = self.map.extract()?;
        if self.settings.mesh.flatten && matches!(self.phase, ScannerPhase::Finished) {
            let planes = self.map.planes()?.0;
            self.make_room_for_flattening()?;
            let surfaces = Surfaces::of(&planes, &mesh);
            room::flatten(&mut mesh, &surfaces, self.settings.volume.voxel_m);
        }
        Ok(mesh)
    }

    /// Flattening takes as much memory as the map's own copy of the mesh, which goes unless someone follows its parts.
    fn make_room_for_flattening(&mut self) -> Result<()> {
        if self.given_parts.is_empty() {
            self.map.forget_mesh()?;
        }
        worker::trim_heaps();
        Ok(())
    }

    /// The map as it stands, even in mid-rebuild, for drawing.
    pub(crate) fn live_mesh(&mut self, coarseness: u32) -> Result<LiveMesh> {
        self.map.live_mesh(coarseness)
    }

    /// Of the last frame.
    pub(crate) fn images(&self) -> &FrameImages {
        self.preprocess.images()
    }

    pub(crate) fn frontend(&self) -> &Frontend {
        &self.frontend
    }

    pub(crate) fn backend(&self) -> &Backend {
        &self.backend
    }

    pub(crate) fn map(&self) -> &dyn Map {
        self.map.as_ref()
    }

    pub(crate) fn map_kind(&self) -> MapKind {
        self.settings.map.kind
    }

    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    /// For the frames that never reach the scanner, and for discarding the scan.
    pub(crate) fn store_mut(&mut self) -> &mut Store {
        &mut self.store
    }

    #[cfg(test)]
    pub(crate) fn volume(&mut self) -> &mut crate::map::tsdf::Volume {
        let map: &mut dyn std::any::Any = self.map.as_mut();
        map.downcast_mut::<crate::map::TsdfMap>().unwrap().volume().unwrap()
    }

    /// Each stage's time so far.
    pub(crate) fn stage_totals_ms(&self) -> BTreeMap<&'static str, f64> {
        let mut totals_ms = self.queue.totals_ms();
        totals_ms.extend(self.frontend.odometry().map(|odometry| ("mapping", odometry.mapping_ms)));
        totals_ms.insert("mesh", self.map.usage().meshing_ms);
        totals_ms
    }

    /// Everything that a saved scan holds, of one of [`Self::pieces`]. It is turned upright.
    pub(crate) fn outputs(&mut self, piece_number: usize) -> Result<Outputs> {
        self.complete_rebuild()?;
        let piece = self.pieces().get(piece_number).map_or(0, |piece| piece.id);
        self.map_whole_piece(piece)?;
        worker::trim_heaps();
        let (mesh, mut report) = (self.map.extract()?, self.report_of(piece)?);
        report.quality = self.quality_of(piece_number)?;
        let (planes, has_dropped_some) = self.map.planes()?;
        if has_dropped_some {
            report.warnings.push("there were more planes than can be listed; the rest stay voxels".to_owned());
        }
        if !self.is_watched {
            self.make_room_for_flattening()?;
        }
        let mut surfaces = Surfaces::of(&planes, &mesh);
        let surfels;
        (surfels, report.surfels) = self.map.surfels()?.unzip();
        let mut outputs = Outputs { mesh, surfels, estimate: self.backend.estimate().only(piece), report };
        if self.settings.mesh.flatten {
            room::flatten(&mut outputs.mesh, &surfaces, self.settings.volume.voxel_m);
        }
        // Given poses have their own world.
        if self.backend.graph().count(|frame| frame.grade == Grade::Given) == 0 {
            outputs.set_upright(&mut surfaces, &self.up_hint(piece));
        }
        outputs.report.planes = surfaces.describe();
        if self.settings.mesh.fill_holes {
            outputs.fill_holes(&self.backend.calibration().depth, self.settings.sensor.max_depth_m);
        }
        Ok(outputs)
    }

    fn up_hint(&self, piece: PieceId) -> UpHint {
        let graph = self.backend.graph();
        let is_earliest = graph.pieces().all(|other| other.id >= piece);
        let first = graph.frames().find(|frame| frame.piece == piece).filter(|_| is_earliest);
        match self.settings.sensor.up.direction().zip(first) {
            Some((axis, first)) => UpHint::Given(first.world_from_camera * axis),
            None => self.backend.measured_up(piece).map_or(UpHint::None, UpHint::Measured),
        }
    }

    /// As [`Store::save_with`], with the poses and the graph. `in_mesh_world` has the largest piece's poses.
    pub(crate) fn save_with<T>(
        &mut self,
        folder: &Path,
        in_mesh_world: &ScanEstimate,
        write: impl FnOnce(Option<Error>) -> Result<T>,
    ) -> Result<T> {
        let graph = self.backend.saved_graph()?.map(|graph| (SavedGraph::VERSION, graph));
        let estimate = self.backend.estimate();
        let mut saved = estimate.clone();
        saved.frames.iter_mut().for_each(|frame| *frame = *in_mesh_world.frame(frame.id).unwrap_or(frame));
        self.store.save_with(folder, (&estimate, &saved), graph, write)
    }

    /// Of the piece that the map holds.
    pub(crate) fn copy(&mut self) -> Result<Scanned> {
        self.complete_rebuild()?;
        self.complete_reintegration()?;
        let (mesh, max_depth_m) = (self.map.extract()?, self.settings.sensor.max_depth_m);
        Ok(Scanned {
            mesh,
            trajectory: self.backend.graph().trajectory_of(self.mapped_piece),
            camera: self.backend.calibration().depth,
            max_depth_m,
        })
    }

    /// The frames that times are divided by: those pushed, or else those that were fused again.
    pub(crate) fn timed_count(&self) -> usize {
        if self.pushed_count > 0 { self.pushed_count } else { self.store.contents().kept.len().max(1) }
    }

    #[cfg(test)]
    pub(crate) fn report(&mut self) -> Result<Report> {
        self.report_of(self.backend.graph().largest_piece())
    }

    fn report_of(&mut self, piece: PieceId) -> Result<Report> {
        let (graph, gpu) = (self.backend.graph(), self.queue.gpu());
        let mut report = Report::new(gpu.name(), self.backend.calibration(), &self.settings);
        let tracked = graph.count(|frame| frame.piece == piece);
        let fused = graph.count(|frame| frame.piece == piece && frame.is_fused);
        report.frames = match piece == graph.largest_piece() {
            true => FrameCounts::of(self.store.contents(), tracked, fused),
            false => FrameCounts { read: tracked, tracked, fused, ..FrameCounts::default() },
        };
        report.pieces = vec![PieceReport { frames: tracked, joined: true, folder: None }];
        report.global.keyframes = self.backend.keyframes().len();
        report.global.plane_landmarks = self.backend.findings().plane_landmarks;
        report.global.depth_bias_observed = self.backend.findings().is_depth_bias_observed;
        report.volume = self.map.statistics()?;
        report.gpu = gpu.tally().clone();
        report.odometry = self.frontend.odometry().map(|odometry| odometry.counts).unwrap_or_default();
        report.loops = self.backend.loops().len();
        report.relocalisations = graph.count(|frame| frame.grade == Grade::Found);
        let mut stages = self.stage_totals_ms();
        stages.values_mut().for_each(|ms| *ms /= self.timed_count() as f64);
        report.ms_per_frame = Timing { total: stages.values().sum(), stages };
        if self.map.usage().is_full {
            let warning = "some frames showed more new surface than fits on the GPU, and it is missing; \
                 use a larger --voxel or volume.gpu_budget_mb";
            report.warnings.push(warning.to_owned());
        }
        if let count @ 1.. = self.store.damage_count() {
            report.warnings.push(format!("left out {count} damaged parts of the journal; check the disk"));
        }
        Ok(report)
    }
}
