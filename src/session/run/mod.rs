//! A whole scan, from an input to a saved result. Its owner steps it frame by frame, and does any showing.

mod lag;
mod opening;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::broadcast::Broadcast;
use super::clock::ScanClock;
use super::saving::{self, ScanResult};
use crate::backend::WeldGuide;
use crate::files::output_guard::OutputGuard;
use crate::geometry::Tracking;
use crate::geometry::{DepthImage, is_reading};
use crate::map::tsdf::MAX_DISTANCE_FROM_ORIGIN_M;
use crate::mesh;
use crate::review::EditList;
use crate::slam::{Accuracy, Rebuilding, Report, Scanner};
use crate::sources::Input;
use crate::sources::PoseCheck;
use crate::store::{Contents, Journal, Miss};
use crate::worker;

use lag::LagWatch;
pub(crate) use opening::{Request, Sequel};

/// The finishing pass tells of its progress after this many frames.
const FRAMES_PER_NOTICE: usize = 16;
const FULL_DISK_WAIT: Duration = Duration::from_millis(100);
const STEPPED_DOWN: &str = "the scan fell behind the camera, and went on with the default tracking.max_pixels and \
     volume.fuse_every_m; choose a faster preset for the next";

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
    /// With the share of it that is done.
    Finishing(f32),
    Meshing,
    Joining,
    Writing,
}

/// What a saved result holds.
pub(crate) struct Summary {
    pub(crate) report: Report,
    pub(crate) mesh_path: PathBuf,
    pub(crate) triangle_count: usize,
    pub(crate) busy: Duration,
}

pub(crate) struct Run {
    input: Input,
    scanner: Scanner,
    broadcast: Option<Broadcast>,
    /// Of what was found on reopening a scan, and of stepping down.
    own_warnings: Vec<String>,
    /// Those of the scans that it was merged from.
    inherited_edits: EditList,
    clock: ScanClock,
    pose_check: PoseCheck,
    lag: LagWatch,
    /// Since the scan was opened.
    read_count: usize,
    /// Those of the unposed frames whose given pose is out of the volume's reach.
    far_count: usize,
    /// Those of the dropped frames that the journal has been told of.
    noted_dropped_count: usize,
    /// Of the first frame that has any, to explain an empty result.
    median_depth: Option<u16>,
    /// Whether the last save found the model empty.
    has_no_surface: bool,
    /// Wall time spent in this type, so that a pause does not count.
    busy: Duration,
    /// The part of it that the last finishing pass took.
    finishing: Duration,
}

impl Run {
    /// Those taken and those to come, if that is known.
    pub(crate) fn frame_count(&self) -> Option<usize> {
        self.contents().frames_left().map(|left| self.contents().frame_count() + left)
    }

    pub(crate) fn contents(&self) -> &Contents {
        self.scanner.store().contents()
    }

    pub(crate) fn journal(&self) -> Option<&Journal> {
        self.scanner.store().journal()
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

    /// Its owner will look at nothing but the saved result, and will not undo.
    pub(crate) fn go_unwatched(&mut self) {
        self.scanner.go_unwatched();
    }

    /// None once the model is whole.
    pub(crate) fn rebuild_progress(&self) -> Option<Rebuilding> {
        self.scanner.rebuild_progress()
    }

    /// Starts the finishing pass, if one is due. It goes on as a rebuild does.
    pub(crate) fn begin_finish(&mut self) -> Result<()> {
        self.timed(|run| run.scanner.begin_finish())?;
        if self.rebuild_progress().is_some() {
            self.finishing = Duration::ZERO;
        }
        Ok(())
    }

    pub(crate) fn rebuild_next(&mut self) -> Result<()> {
        let (before, is_finishing) = (self.busy, self.rebuild_progress().is_some_and(|progress| progress.is_finishing));
        self.timed(|run| run.scanner.rebuild_next())?;
        if is_finishing {
            self.finishing += self.busy - before;
        }
        if self.rebuild_progress().is_none() {
            self.tell_path();
        }
        Ok(())
    }

    fn tell_path(&self) {
        self.broadcast
            .iter()
            .for_each(|broadcast| broadcast.tell_changes(self.scanner.trajectory().poses(), &self.scanner));
    }

    /// Takes back the last `span_s` of the scan, and winds a recording back as far. The model must then be rebuilt.
    pub(crate) fn undo(&mut self, span_s: f64) -> Result<()> {
        self.scanner.undo(span_s)?;
        self.wind_input()
    }

    /// Reverses [`Self::undo`].
    pub(crate) fn redo(&mut self) -> Result<()> {
        self.scanner.redo()?;
        self.wind_input()
    }

    fn wind_input(&mut self) -> Result<()> {
        let Contents { next_input_index, source, .. } = self.contents();
        self.input.seek(*next_input_index..source.end_frame.unwrap_or(usize::MAX))
    }

    /// Has the scan's journal removed when the run is dropped.
    pub(crate) fn discard(&mut self) {
        self.scanner.store_mut().discard();
    }

    /// Welds two pieces as a person has said. The model must then be rebuilt.
    pub(crate) fn weld_by(&mut self, guide: WeldGuide) -> Result<()> {
        self.timed(|run| run.scanner.weld_by(guide))
    }

    pub(super) fn inherit(&mut self, edits: EditList) {
        self.inherited_edits = edits;
    }

    pub(crate) fn has_no_surface(&self) -> bool {
        self.has_no_surface
    }

    /// What to tell while a full disk holds the scan up.
    pub(crate) fn full_disk(&self) -> Option<String> {
        let folder = self.journal().filter(|journal| journal.is_disk_full())?.folder().display();
        Some(format!("the disk that holds {folder} is full; make room on it, and the scan goes on by itself"))
    }

    /// Waits a moment at most. False while the disk is full, or a live source has no frame.
    pub(crate) fn is_ready(&self) -> bool {
        if !self.journal().is_some_and(Journal::is_disk_full) {
            return self.input.is_ready();
        }
        self.input.feed().inspect(|feed| feed.pause());
        std::thread::sleep(FULL_DISK_WAIT);
        false
    }

    /// Takes the next frame, or returns none at the input's end.
    pub(crate) fn step(&mut self) -> Result<Option<Step>> {
        self.timed(Self::scan_next)
    }

    fn timed<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let start = Instant::now();
        let outcome = work(self);
        self.busy += start.elapsed();
        outcome
    }

    fn scan_next(&mut self) -> Result<Option<Step>> {
        let Some(frame) = self.input.next() else { return Ok(None) };
        let Some(mut frame) = frame.ok().filter(|frame| self.clock.can_place(frame)) else {
            return self.miss(Miss::Skipped, None, Step::Skipped).map(Some);
        };
        self.read_count += 1;
        self.note_dropped()?;
        self.median_depth = self.median_depth.or_else(|| median_reading(&frame.depth));
        let given = self.contents().source.given_poses.as_ref().map(|poses| poses.pose_at(frame.stamp_s));
        given.flatten().into_iter().for_each(|pose| self.pose_check.add(&frame.depth, pose));
        let input_stamp_s = frame.stamp_s;
        self.clock.place(&mut frame, self.scanner.backend().graph().last().map(|last| last.stamp_s));
        let step = match given {
            None => self.scanner.push_in_piece(&frame).map(Step::Scanned),
            Some(Some(pose)) if pose.translation.vector.norm() < MAX_DISTANCE_FROM_ORIGIN_M => {
                self.scanner.push_at(&frame, pose).map(|()| Step::Scanned(Tracking::Good(pose)))
            }
            Some(far_or_none) => {
                self.far_count += usize::from(far_or_none.is_some());
                self.miss(Miss::Unposed, Some(frame.stamp_s), Step::Unposed)
            }
        };
        if let (Some(broadcast), Ok(Step::Scanned(tracking))) = (&mut self.broadcast, &step) {
            broadcast.tell(
                input_stamp_s,
                self.scanner.in_first_world(*tracking),
                self.scanner.trajectory().poses(),
                &self.scanner,
            )?;
        }
        step.map(Some).with_context(|| format!("cannot scan the frame at {:.3} s", frame.stamp_s))
    }

    fn miss(&mut self, miss: Miss, stamp_s: Option<f64>, step: Step) -> Result<Step> {
        self.scanner.store_mut().record_miss(miss, stamp_s).map(|()| step)
    }

    fn note_dropped(&mut self) -> Result<()> {
        let count = self.input.feed().map_or(0, |feed| feed.dropped_count());
        let before = std::mem::replace(&mut self.noted_dropped_count, count);
        let overrun_count = self.input.feed().map_or(0, |feed| feed.take_overrun_count());
        if self.lag.falls_behind(overrun_count) && self.scanner.step_down() {
            self.own_warnings.push(STEPPED_DOWN.into());
        }
        self.scanner.store_mut().record_dropped(count - before)
    }

    fn unposed_count(&self) -> usize {
        self.contents().missed_count(Miss::Unposed)
    }

    /// What has gone wrong so far with the input and the given poses.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let left_out = [
            (self.unposed_count().saturating_sub(self.far_count), "that have no given pose near their time".into()),
            (self.far_count, format!("whose given pose is over {MAX_DISTANCE_FROM_ORIGIN_M} m from the origin")),
        ];
        let left_out = left_out.iter().filter(|(count, _)| *count > 0);
        let unposed = left_out.map(|(count, which)| format!("left out {count} frames {which}"));
        self.own_warnings
            .iter()
            .cloned()
            .chain(self.input.warnings())
            .chain(self.clock.warnings())
            .chain(self.broadcast.as_ref().and_then(Broadcast::warning))
            .chain(unposed)
            .chain(self.pose_check.remedy().map(|remedy| format!("the given poses disagree with the depth; {remedy}")))
            .collect()
    }

    /// Finds out whether [`Self::save`] can and may write to `folder`.
    pub(crate) fn check_folder(&self, folder: &Path, guard: &OutputGuard) -> Result<()> {
        saving::check_folder(&self.scanner, folder, guard)
    }

    /// Writes what has been fused so far to `folder`. An empty mesh is an error, and leaves the folder as it was.
    pub(crate) fn save(&mut self, folder: &Path, mut begins: impl FnMut(SaveStep)) -> Result<Summary> {
        self.begin_finish()?;
        while let Some(progress) = self.rebuild_progress() {
            if progress.done.is_multiple_of(FRAMES_PER_NOTICE) {
                begins(SaveStep::Finishing(progress.share()));
            }
            self.rebuild_next()?;
        }
        let start = Instant::now();
        self.tell_path();
        begins(SaveStep::Meshing);
        self.scanner.live_mesh(1)?;
        begins(SaveStep::Joining);
        let mut outputs = self.scanner.outputs(0)?;
        let (trajectory, triangle_count) = (outputs.estimate.trajectory(), outputs.mesh.triangles.len());
        self.has_no_surface = triangle_count == 0;
        ensure!(!self.has_no_surface, "nothing was fused: {}", self.why_empty());
        worker::trim_heaps();
        let preview = mesh::preview(&outputs.mesh, &trajectory);
        worker::trim_heaps();
        self.busy += start.elapsed();

        begins(SaveStep::Writing);
        self.complete(&mut outputs.report);
        let given_poses = self.contents().source.given_poses.as_ref();
        let truth = self
            .input
            .ground_truth()
            .filter(|_| given_poses.is_none() || self.input.own_poses().as_ref() != given_poses);
        outputs.report.accuracy = truth.and_then(|truth| Accuracy::of(&trajectory, truth));
        let result =
            ScanResult { outputs: &mut outputs, preview: &preview, edits: &self.inherited_edits, needs_frames: false };
        let mesh_path = saving::write_result(&mut self.scanner, folder, self.input.clock(), result)?;
        Ok(Summary { report: outputs.report, mesh_path, triangle_count, busy: self.busy })
    }

    /// Adds what the scanner cannot know.
    fn complete(&self, report: &mut Report) {
        (report.live, report.global.finishing_s) = (self.contents().is_live, self.finishing.as_secs_f64());
        report.ms_per_frame.total =
            1e3 * self.busy.as_secs_f64() / self.scanner.timed_count().max(self.read_count) as f64;
        report.warnings.splice(..0, self.warnings());
        let done = self.contents().frame_count();
        if let Some(count) = self.frame_count().filter(|&count| done < count) {
            report.warnings.push(format!("stopped after {done} of {count} frames, so the result is partial"));
        }
    }

    pub(super) fn why_empty(&self) -> String {
        let units_per_m = self.input.calibration().depth_units_per_m;
        match self.median_depth {
            _ if self.read_count == 0 && self.contents().kept.is_empty() => "no frame was read".into(),
            _ if self.read_count == 0 => "its frames show no surface with these settings; try others".into(),
            _ if self.far_count > 0 => "the given poses are too far from the origin; give them in metres".into(),
            _ if self.unposed_count() == self.read_count => {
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
    let mut readings: Vec<u16> = depth.iter().copied().filter(|&units| is_reading(units)).collect();
    let middle = readings.len() / 2;
    (!readings.is_empty()).then(|| *readings.select_nth_unstable(middle).1)
}
