//! edits.json. docs/scan-format.md has the format.
//!
//! Fusing again and merging move a scan's world. So each edit carries a few of the camera's poses in its own frame, and
//! is placed by fitting those to the poses that the same frames have now.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use nalgebra::{Point3, Vector3};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::edit::{Edit, PlanEdit, SurfaceEdit};
use crate::files::read_text;
use crate::files::result::EDITS_FILE;
use crate::files::staged::StagedFile;
use crate::geometry::{MeasuredShape, Measurement, Pose, StampedPose, Trajectory, fit_rigid};

const VERSION: u64 = 1;
const MAX_EDITS: usize = 1000;
const MAX_FILE_BYTES: u64 = 32 << 20;
const MAX_POINTS: usize = 500;
const MAX_COORDINATE: f64 = 1e4;
const ANCHOR_COUNT: usize = 12;
/// trajectory.txt has microseconds.
const SAME_STAMP: f64 = 1e-5;
/// Frames that fit worse than this are another scan's, with the same stamps.
const MAX_MISFIT_M: f64 = 0.2;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct EditList {
    pub edits: Vec<AnchoredEdit>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct AnchoredEdit {
    pub edit: Edit,
    /// A stamp, and the camera's position and rotation vector in the edit's frame.
    anchors: Vec<(f64, Vector3<f64>, Vector3<f64>)>,
}

/// The edits of the frames that a mesh has, by kind and in their order. Each has its transform to the mesh's world.
#[derive(Clone, Default)]
pub(crate) struct PlacedEdits {
    pub surface: Vec<(SurfaceEdit, Pose)>,
    pub plan: Vec<(PlanEdit, Pose)>,
    /// In that world already, each with its place in the list.
    pub measurements: Vec<(usize, Measurement)>,
    /// Of the others.
    pub unplaced_count: usize,
}

impl AnchoredEdit {
    pub fn new(edit: Edit, trajectory: &Trajectory, edit_from_world: &Pose) -> Self {
        let anchor = |pose: &StampedPose| {
            let edit_from_camera = edit_from_world * pose.world_from_camera;
            (pose.stamp_s, edit_from_camera.translation.vector, edit_from_camera.rotation.scaled_axis())
        };
        let poses = trajectory.poses();
        Self { edit, anchors: poses.iter().step_by(poses.len().div_ceil(ANCHOR_COUNT).max(1)).map(anchor).collect() }
    }

    fn world_from_edit(&self, trajectory: &Trajectory) -> Option<Pose> {
        let (poses, mut pairs_m) = (trajectory.poses(), Vec::new());
        for (stamp, position_m, turn_rad) in &self.anchors {
            let same = poses.get(poses.partition_point(|pose| pose.stamp_s < stamp - SAME_STAMP));
            let Some(now) = same.filter(|pose| pose.stamp_s < stamp + SAME_STAMP) else { continue };
            let probes_m = [[0.0; 3], [0.7, 0.0, 1.5], [-0.7, 0.5, 1.5], [-0.7, -0.5, 1.5]].map(Point3::from);
            let then = Pose::new(*position_m, *turn_rad);
            pairs_m.extend(probes_m.map(|probe_m| ((then * probe_m).coords, (now.world_from_camera * probe_m).coords)));
        }
        pairs_m.first()?;
        let fit = fit_rigid(pairs_m.iter().copied())?;
        let squares_m2: f64 =
            pairs_m.iter().map(|(then, now)| ((fit * Point3::from(*then)).coords - now).norm_squared()).sum();
        (squares_m2 < MAX_MISFIT_M.powi(2) * pairs_m.len() as f64).then_some(fit)
    }

    fn is_sound(&self) -> bool {
        fn is_bounded(value: &Value) -> bool {
            match value {
                Value::Number(number) => number.as_f64().is_some_and(|number| number.abs() < MAX_COORDINATE),
                Value::Array(all) => all.len() <= MAX_POINTS && all.iter().all(is_bounded),
                Value::Object(all) => all.values().all(is_bounded),
                other => !other.is_null(),
            }
        }
        let is_possible = match &self.edit {
            Edit::Surface(SurfaceEdit::Time { .. }) => return self.anchors.len() <= MAX_POINTS,
            Edit::Measure(Measurement { shape: MeasuredShape::Area(corners_m), .. }) => corners_m.len() >= 3,
            Edit::Plan(PlanEdit::KnownLength { length_m, .. }) => *length_m > 0.0,
            _ => true,
        };
        let places_m: Vec<_> = self.anchors.iter().map(|(_, position_m, _)| position_m).collect();
        is_possible && serde_json::to_value((&self.edit, places_m)).is_ok_and(|value| is_bounded(&value))
    }
}

impl EditList {
    /// A scan without the file has no edits.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(EDITS_FILE);
        let Ok(metadata) = path.metadata() else { return Ok(Self::default()) };
        let remedy = || format!("cannot use {}; mend it, or move it away to go on without its edits", path.display());
        ensure!(
            metadata.is_file() && metadata.len() <= MAX_FILE_BYTES,
            "it is no file of 32 MiB or less: {}",
            remedy()
        );
        let value: Value = serde_json::from_str(&read_text(&path)?).with_context(remedy)?;
        let version = value["version"].as_u64().context("it has no version").with_context(remedy)?;
        ensure!(version == VERSION, "{} is of version {version}; update plumbline", path.display());
        let list = Self::deserialize(value).with_context(remedy)?;
        list.check().with_context(remedy).map(|()| list)
    }

    fn check(&self) -> Result<()> {
        ensure!(self.edits.len() <= MAX_EDITS, "a scan can have {MAX_EDITS} edits; remove some");
        let unsound = self.edits.iter().position(|edit| !edit.is_sound());
        unsound
            .map_or(Ok(()), |at| Err(anyhow::anyhow!("edit {} has a number or a count that is out of range", at + 1)))
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        self.check()?;
        let document = serde_json::json!({ "version": VERSION, "edits": self.edits });
        StagedFile::write(&folder.join(EDITS_FILE), |out| Ok(serde_json::to_writer(out, &document)?))?.commit()
    }

    /// Adds these edits to those of the scan in `folder`, unless it has them.
    pub fn add_to(&self, folder: &Path) -> Result<()> {
        if self.edits.is_empty() {
            return Ok(());
        }
        let mut list = Self::read(folder)?;
        // Text does not bring every last digit back.
        let rounded = |edit: &AnchoredEdit| format!("{edit:.6?}");
        let known: Vec<_> = list.edits.iter().map(rounded).collect();
        list.edits.extend(self.edits.iter().filter(|edit| !known.contains(&rounded(edit))).cloned());
        if list.edits.len() > known.len() { list.write(folder) } else { Ok(()) }
    }

    /// For a merge, which may give frames other stamps.
    pub fn restamp(&mut self, new_stamp: impl Fn(f64) -> f64) {
        for AnchoredEdit { edit, anchors } in &mut self.edits {
            anchors.iter_mut().for_each(|(stamp, ..)| *stamp = new_stamp(*stamp));
            if let Edit::Surface(SurfaceEdit::Time { stamps }) = edit {
                *stamps = stamps.map(&new_stamp);
            }
        }
    }

    /// `trajectory` is the mesh's, with stamps as trajectory.txt has them.
    pub fn placed(&self, trajectory: &Trajectory) -> PlacedEdits {
        let mut placed = PlacedEdits::default();
        for (index, anchored) in self.edits.iter().enumerate() {
            match (anchored.edit.clone(), anchored.world_from_edit(trajectory)) {
                (_, None) => placed.unplaced_count += 1,
                (Edit::Surface(edit), Some(pose)) => placed.surface.push((edit, pose)),
                (Edit::Plan(edit), Some(pose)) => placed.plan.push((edit, pose)),
                (Edit::Measure(measurement), Some(pose)) => placed.measurements.push((index, measurement.moved(&pose))),
            }
        }
        placed
    }
}

impl PlacedEdits {
    /// It differs wherever the edited surface may.
    pub fn surface_key(&self) -> u32 {
        crc32fast::hash(format!("{:.4?}", self.surface.iter().map(|(edit, _)| edit).collect::<Vec<_>>()).as_bytes())
    }

    pub fn erased_stamps(&self) -> impl Iterator<Item = [f64; 2]> {
        self.surface
            .iter()
            .filter_map(|(edit, _)| if let SurfaceEdit::Time { stamps } = edit { Some(*stamps) } else { None })
    }

    pub fn warning(&self) -> Option<String> {
        let count = self.unplaced_count;
        (count > 0).then(|| {
            format!("{count} of the edits are of frames that this mesh does not have; they are kept, and not applied")
        })
    }
}
