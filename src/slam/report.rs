//! The contents of report.json.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::settings::Sections;
use crate::frontend::odometry::OdometryCounts;
use crate::geometry::{Calibration, Camera, DepthCorrection, SensorKind, Trajectory};
use crate::gpu::Tally;
use crate::map::SurfelStatistics;
use crate::map::tsdf::VolumeStatistics;
use crate::quality::Quality;
use crate::room::Surface;
use crate::store::{Contents, Miss};

const REPORT_VERSION: u32 = 1;

/// What a run did and what it cost.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    version: u32,
    pub adapter: String,
    /// Whether the frames came from a camera, so that the scan cannot be made again.
    pub live: bool,
    pub warnings: Vec<String>,
    camera: CameraReport,
    sensor: SensorKind,
    pub frames: FrameCounts,
    pub ms_per_frame: Timing,
    pub gpu: Tally,
    pub volume: VolumeStatistics,
    /// If the map is made of those. Of `volume`, only `allocated_bytes` then counts anything.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surfels: Option<SurfelStatistics>,
    pub odometry: OdometryCounts,
    pub planes: Vec<Surface>,
    /// The area that `mesh.fill_holes` has added to the mesh.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filled_m2: Option<f64>,
    /// How many triangles that is. They are the mesh's last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filled_triangles: Option<usize>,
    pub loops: usize,
    pub relocalisations: usize,
    /// The one in the mesh comes first.
    pub pieces: Vec<PieceReport>,
    pub global: GlobalReport,
    pub quality: Quality,
    /// If the input has poses that were not themselves used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy: Option<Accuracy>,
    settings: Sections,
}

#[derive(Clone, Debug, Serialize)]
pub struct PieceReport {
    pub frames: usize,
    /// Whether it is in the mesh. Pieces that were welded count as one.
    pub joined: bool,
    /// Where it is otherwise, from the report's own folder.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub folder: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct GlobalReport {
    pub keyframes: usize,
    pub plane_landmarks: usize,
    /// Whether finishing could measure how the depth's error grows with range. If not, the room's size is the sensor's word.
    pub depth_bias_observed: bool,
    /// The wall time of the last finishing pass since the scan was opened.
    pub finishing_s: f64,
}

/// Root mean squares, against the input's own poses. The relative errors need a second of them.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Accuracy {
    pub ate_m: f64,
    rpe_m_per_s: Option<f64>,
    rpe_deg_per_s: Option<f64>,
}

impl Accuracy {
    pub fn of(trajectory: &Trajectory, truth: &Trajectory) -> Option<Self> {
        let (rpe_m_per_s, rpe_deg_per_s) =
            trajectory.relative_error(truth).map(|[m, rad]| (m, rad.to_degrees())).unzip();
        Some(Self { ate_m: trajectory.absolute_error_m(truth)?, rpe_m_per_s, rpe_deg_per_s })
    }
}

/// The depth image's model.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct CameraReport {
    fx: f64,
    fy: f64,
    cx: f64,
    cy: f64,
    distortion: [f64; 5],
    depth_units_per_m: f64,
    #[serde(default)]
    depth_correction_per_m: DepthCorrection,
}

/// Frames that were read are either tracked or lost. Those fused are among the tracked, and those of
/// other pieces than the mesh's among the lost.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct FrameCounts {
    pub read: usize,
    pub tracked: usize,
    pub lost: usize,
    pub skipped: usize,
    /// Those of a live camera that a newer frame replaced before they were read.
    pub dropped: usize,
    pub fused: usize,
}

impl FrameCounts {
    pub(super) fn of(contents: &Contents, tracked: usize, fused: usize) -> Self {
        let (read, dropped) = (contents.posed_count() + contents.lost_count(), contents.dropped_count);
        Self { read, tracked, lost: read - tracked, skipped: contents.missed_count(Miss::Skipped), dropped, fused }
    }
}

/// Means over the frames read.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Timing {
    pub total: f64,
    pub stages: BTreeMap<&'static str, f64>,
}

impl Report {
    /// The depth camera in the text of a report, which gives no image size. Its centre is taken as the image's.
    pub fn camera_in(json: &str) -> Result<Camera> {
        let report: serde_json::Value = serde_json::from_str(json)?;
        let CameraReport { fx, fy, cx, cy, depth_units_per_m, .. } = CameraReport::deserialize(&report["camera"])?;
        let camera = Camera::pinhole([cx, cy].map(|centre| (2.0 * centre + 1.0) as u32), [fx, fy, cx, cy]);
        Calibration::registered(camera, depth_units_per_m).validate().map(|()| camera)
    }

    pub fn depth_correction(&self) -> &DepthCorrection {
        &self.camera.depth_correction_per_m
    }

    pub fn filled_triangles_in(json: &str) -> Option<usize> {
        serde_json::from_str::<serde_json::Value>(json).ok()?["filled_triangles"].as_u64()?.try_into().ok()
    }

    /// The report of a run with no frames.
    pub(super) fn new(adapter: String, calibration: &Calibration, settings: &Sections) -> Self {
        let Calibration { depth, depth_units_per_m, depth_correction: depth_correction_per_m, .. } = *calibration;
        let (fx, fy, cx, cy, distortion) = (depth.fx, depth.fy, depth.cx, depth.cy, depth.distortion);
        Self {
            version: REPORT_VERSION,
            adapter,
            live: false,
            warnings: Vec::new(),
            camera: CameraReport { fx, fy, cx, cy, distortion, depth_units_per_m, depth_correction_per_m },
            sensor: calibration.sensor_kind,
            frames: FrameCounts::default(),
            ms_per_frame: Timing::default(),
            gpu: Tally::default(),
            volume: VolumeStatistics::default(),
            surfels: None,
            odometry: OdometryCounts::default(),
            planes: Vec::new(),
            filled_m2: None,
            filled_triangles: None,
            loops: 0,
            relocalisations: 0,
            pieces: Vec::new(),
            global: GlobalReport::default(),
            quality: Quality::default(),
            accuracy: None,
            settings: settings.clone(),
        }
    }
}
