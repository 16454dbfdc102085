//! Runs `plumbline reconstruct` on a whole recording, and keeps the figures.

use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub const DESK: &str = "rgbd_dataset_freiburg1_desk";
pub const RPY: &str = "rgbd_dataset_freiburg1_rpy";
pub const NOTEXTURE: &str = "rgbd_dataset_freiburg3_structure_notexture_far";
pub const CABINET: &str = "rgbd_dataset_freiburg3_cabinet_keyframes";

pub struct Outcome {
    pub report: Value,
    /// NaN without ground truth.
    pub ate_cm: f64,
    /// The share of the frames that have a pose.
    pub posed: f64,
    pub triangles: f64,
}

impl Outcome {
    pub fn of(input: &Path, settings: &[&str]) -> Self {
        Self::with_flags(input, &settings.iter().flat_map(|setting| ["--set", setting]).collect::<Vec<_>>())
    }

    pub fn with_flags(input: &Path, flags: &[&str]) -> Self {
        let out = TempDir::new().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_plumbline"));
        command.arg("reconstruct").arg(input).arg("--out").arg(out.path());
        let output = command.args(flags).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let summary = String::from_utf8(output.stdout).unwrap();
        let figure = |name: &str| -> f64 {
            let line = summary.lines().find_map(|line| line.strip_prefix(name)).unwrap_or("NaN");
            line.split_whitespace().next().unwrap().replace(',', "").parse().unwrap()
        };
        let report: Value = serde_json::from_slice(&std::fs::read(out.path().join("report.json")).unwrap()).unwrap();
        let posed = report["frames"]["tracked"].as_f64().unwrap() / report["frames"]["read"].as_f64().unwrap();
        Self { report, ate_cm: figure("ATE"), posed, triangles: figure("Mesh") }
    }

    /// One of the report's `volume` figures.
    pub fn volume(&self, key: &str) -> f64 {
        self.report["volume"][key].as_f64().unwrap()
    }

    pub fn verdict(&self) -> &str {
        self.report["quality"]["verdict"].as_str().unwrap()
    }

    pub fn seen_through_share(&self) -> f64 {
        self.report["quality"]["seen_through_share"].as_f64().unwrap()
    }

    pub fn depth_error_m(&self) -> f64 {
        self.report["quality"]["depth_error_m"].as_f64().unwrap()
    }

    /// Of the largest plane that faces roughly up.
    pub fn floor_tilt_deg(&self) -> f64 {
        let planes = self.report["planes"].as_array().unwrap().iter();
        let figures = planes.map(|plane| [&plane["area_m2"], &plane["normal"][2]].map(|it| it.as_f64().unwrap()));
        let [_, up] = figures.filter(|[_, up]| *up > 0.7).max_by(|a, b| a[0].total_cmp(&b[0])).unwrap();
        up.min(1.0).acos().to_degrees()
    }

    /// Voxels, planes and their colour.
    pub fn bytes_in_use(&self) -> f64 {
        self.volume("voxel_bytes") + self.volume("plane_bytes")
    }
}
