//! A whole scan, from an input to a saved result. Its owner steps it frame by frame, and does any showing.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::outputs::Outputs;
use super::pose_check::PoseCheck;
use super::{Report, Scanner, Settings};
use crate::geometry::{DepthImage, Trajectory};
use crate::gpu::Gpu;
use crate::input::Input;
use crate::output;
use crate::tracking::Tracking;
use crate::volume::MAX_DISTANCE_FROM_ORIGIN_M;

/// Where the camera's poses come from.
#[derive(Clone)]
pub(crate) enum PoseSource {
    Tracked,
    /// The input's own.
    Recorded,
    File(PathBuf),
}

/// What became of one frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    /// A frame at a given pose counts as well tracked.
    Scanned(Tracking),
    /// The given poses have none for its time.
    Unposed,
    /// It could not be read.
    Skipped,
}

/// The parts of saving a result, in their order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SaveStep {
    Meshing,
    Joining,
    Writing,
}

/// What a saved result holds.
pub(crate) struct Summary {
    pub(crate) report: Report,
    pub(crate) mesh_path: PathBuf,
    pub(crate) triangle_count: usize,
    /// The absolute trajectory error, if the input has poses that were not themselves used.
    pub(crate) trajectory_error_m: Option<f64>,
    pub(crate) busy: Duration,
}

pub(crate) struct Run {
    input: Input,
    scanner: Scanner,
    given_poses: Option<Trajectory>,
    pose_check: PoseCheck,
    read_count: usize,
    unposed_count: usize,
    /// Those of the unposed frames whose given pose is out of the volume's reach.
    far_count: usize,
    /// Of the first frame that has any, to explain an empty result.
    median_depth: Option<u16>,
    /// Wall time spent in this type, so that a pause does not count.
    busy: Duration,
}

impl Run {
    pub(crate) fn new(gpu: Gpu, mut input: Input, settings: &Settings, poses: &PoseSource) -> Result<Self> {
        let start = Instant::now();
        let given_poses = match poses {
            PoseSource::Tracked => None,
            PoseSource::Recorded => Some(input.recorded_poses().cloned().context(
                "the input has no usable poses of its own, such as groundtruth.txt; give --poses a file, or leave it out to track",
            )?),
            PoseSource::File(path) => Some(input.read_poses(path)?),
        };
        let scanner = Scanner::on(gpu, input.calibration(), settings)?;
        Ok(Self {
            pose_check: PoseCheck::new(input.calibration()),
            input,
            scanner,
            given_poses,
            read_count: 0,
            unposed_count: 0,
            far_count: 0,
            median_depth: None,
            busy: start.elapsed(),
        })
    }

    pub(crate) fn frame_count(&self) -> Option<usize> {
        self.input.frame_count()
    }

    pub(crate) fn input(&self) -> &Input {
        &self.input
    }

    pub(super) fn scanner(&self) -> &Scanner {
        &self.scanner
    }

    pub(super) fn scanner_mut(&mut self) -> &mut Scanner {
        &mut self.scanner
    }

    /// Takes the next frame, or returns none at the input's end.
    pub(crate) fn step(&mut self) -> Result<Option<Step>> {
        let start = Instant::now();
        let step = self.scan_next();
        self.busy += start.elapsed();
        step
    }

    fn scan_next(&mut self) -> Result<Option<Step>> {
        let Some(frame) = self.input.next() else { return Ok(None) };
        let Ok(frame) = frame else { return Ok(Some(Step::Skipped)) };
        self.read_count += 1;
        self.median_depth = self.median_depth.or_else(|| median_reading(&frame.depth));
        let given = self.given_poses.as_ref().map(|poses| poses.pose_at(frame.stamp_s));
        given.flatten().into_iter().for_each(|pose| self.pose_check.add(&frame.depth, pose));
        let step = match given {
            None => self.scanner.push(&frame).map(Step::Scanned),
            Some(Some(pose)) if pose.translation.vector.norm() < MAX_DISTANCE_FROM_ORIGIN_M => {
                self.scanner.push_at(&frame, pose).map(|()| Step::Scanned(Tracking::Good(pose)))
            }
            Some(far_or_none) => {
                self.far_count += usize::from(far_or_none.is_some());
                self.unposed_count += 1;
                Ok(Step::Unposed)
            }
        };
        step.map(Some).with_context(|| format!("cannot scan the frame at {:.3} s", frame.stamp_s))
    }

    /// What has gone wrong so far with the input and the given poses.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let left_out = [
            (self.unposed_count - self.far_count, "that have no given pose near their time".into()),
            (self.far_count, format!("whose given pose is over {MAX_DISTANCE_FROM_ORIGIN_M} m from the origin")),
        ];
        let left_out = left_out.iter().filter(|(count, _)| *count > 0);
        let unposed = left_out.map(|(count, which)| format!("left out {count} frames {which}"));
        self.input.warnings().into_iter().chain(unposed).chain(self.pose_check.warning()).collect()
    }

    /// Writes what has been fused so far to `folder`. An empty mesh is an error, and leaves the folder as it was.
    pub(crate) fn save(&mut self, folder: &Path, mut begins: impl FnMut(SaveStep)) -> Result<Summary> {
        let start = Instant::now();
        begins(SaveStep::Meshing);
        self.scanner.remesh(None)?;
        begins(SaveStep::Joining);
        let Outputs { mesh, trajectory, mut report } = self.scanner.outputs()?;
        ensure!(!mesh.triangles.is_empty(), "nothing was fused: {}", self.why_empty());
        self.busy += start.elapsed();

        begins(SaveStep::Writing);
        self.complete(&mut report);
        let mesh_path = output::save_result(folder, &mesh, &self.input.clock().as_written(&trajectory), &report)?;
        let truth = self.input.recorded_poses().filter(|&truth| Some(truth) != self.given_poses.as_ref());
        let trajectory_error_m = truth.and_then(|truth| trajectory.absolute_error_m(truth));
        Ok(Summary { report, mesh_path, triangle_count: mesh.triangles.len(), trajectory_error_m, busy: self.busy })
    }

    /// Adds what the scanner cannot know.
    fn complete(&self, report: &mut Report) {
        report.frames.read += self.unposed_count;
        report.frames.lost += self.unposed_count;
        report.frames.skipped = self.input.skipped_count();
        report.live = self.input.feed().is_some();
        report.frames.dropped = self.input.feed().map_or(0, |feed| feed.dropped_count());
        report.ms_per_frame.total = 1e3 * self.busy.as_secs_f64() / self.read_count as f64;
        report.warnings.splice(..0, self.warnings());
        let done = self.read_count + self.input.skipped_count();
        if let Some(count) = self.frame_count().filter(|&count| done < count) {
            report.warnings.push(format!("stopped after {done} of {count} frames, so the result is partial"));
        }
    }

    pub(super) fn why_empty(&self) -> String {
        let units_per_m = self.input.calibration().depth_units_per_m;
        match self.median_depth {
            _ if self.read_count == 0 => "no frame was read".into(),
            _ if self.far_count > 0 => "the given poses are too far from the origin; give them in metres".into(),
            _ if self.unposed_count == self.read_count => {
                "no frame has a given pose near its time; the poses need the same time stamps as the frames".into()
            }
            None => {
                "every depth image is blank; check that the sensor was uncovered, and half a metre or more away".into()
            }
            Some(median) => format!(
                "the median depth is {:.2} m at {units_per_m} units per metre; if that is wrong, give --depth-scale \
                 (1000 for millimetres), and otherwise scan more frames, within the depth range of the settings",
                f64::from(median) / units_per_m
            ),
        }
    }
}

fn median_reading(depth: &DepthImage) -> Option<u16> {
    let mut readings: Vec<u16> = depth.iter().copied().filter(|reading| (1..u16::MAX).contains(reading)).collect();
    let middle = readings.len() / 2;
    (!readings.is_empty()).then(|| *readings.select_nth_unstable(middle).1)
}
