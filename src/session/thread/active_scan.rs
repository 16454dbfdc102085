//! The scan that a session has open: it paces the frames, obeys commands, and tells what there is to see.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::course::Course;
use super::disk::DiskGauge;
use super::messages::{Command, Event, FrameStatus, Job};
use super::outlet::Outlet;
use super::preview::Preview;
use crate::files::result;
use crate::geometry::PieceId;
use crate::gpu::{Gpu, Variant};
use crate::session::merging::MergeSources;
use crate::session::run::{Request, Run, Sequel, Step};
use crate::sources;
use crate::store::{self, StoredScan, Workspace};

/// A pause this long is taken as a wish to look at the model, and the full mesh is made.
const REST_BEFORE_FULL_MESH: Duration = Duration::from_millis(400);
/// Stands in for the time between frames whose stamps are far apart, or do not advance.
const USUAL_INTERVAL: Duration = Duration::from_millis(33);
const MAX_INTERVAL_S: f64 = 0.2;
const GIVE_WAY: Duration = Duration::from_millis(180);
const UNDO_S: f64 = 10.0;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Playing { in_real_time: bool },
    Paused,
    Ended,
}

pub(super) struct ActiveScan<'a> {
    gpu: Gpu,
    run: Run,
    workspace: Workspace,
    disk: DiskGauge,
    is_rebuilding: bool,
    preview: Preview,
    outlet: Outlet<'a>,
    mode: Mode,
    warnings: Vec<String>,
    /// When the last frame was begun, unless there has been a pause since.
    last_frame_at: Option<Instant>,
    /// Set once between two frames, so that giving way slows a scan and never stops it.
    gives_way_until: Option<Instant>,
    has_frames: bool,
    /// Whether the images on the GPU are those of the last frame taken.
    has_pictures: bool,
    /// The back end's [revision](crate::backend::Backend::revision) and the map's piece, when the course was last sent.
    shown_corrections: (usize, PieceId),
    /// Whether a redo was last said to be possible.
    shown_can_redo: bool,
    owes_full_mesh: bool,
}

impl<'a> ActiveScan<'a> {
    pub fn open(gpu: &Gpu, job: &Job, outlet: Outlet<'a>) -> Result<Self> {
        let run = open_run(gpu, job, &mut outlet.patience())?;
        let preview = Preview::new(gpu);
        let live = run.input().feed().map(|feed| Box::new((Arc::clone(feed), run.input().calibration().clone())));
        let warnings = run.warnings();
        outlet.note(Event::Described(run.input().description().clone()));
        outlet.note(Event::Warnings(warnings.clone()));
        let folder = run.journal().map(|journal| journal.folder().to_owned()).unwrap_or_default();
        let source = job.reopens.then(|| Box::new(Request::for_source(&run.contents().source)));
        outlet.show(Event::Opened { frame_count: run.frame_count(), folder, source, live });
        let mode = Mode::Paused;
        let mut scan = Self {
            gpu: gpu.clone(),
            disk: DiskGauge::new(&run),
            run,
            workspace: job.workspace.clone(),
            is_rebuilding: false,
            preview,
            outlet,
            mode,
            warnings,
            last_frame_at: None,
            gives_way_until: None,
            has_frames: false,
            has_pictures: false,
            shown_corrections: (0, 0),
            shown_can_redo: false,
            owes_full_mesh: false,
        };
        scan.show_disk();
        if job.reopens {
            scan.begin_rebuild();
        }
        Ok(scan)
    }

    /// How long to wait for a command before going on without one.
    pub fn next_work_in(&self) -> Option<Duration> {
        let giving_way =
            self.gives_way_until.map_or(Duration::ZERO, |until| until.saturating_duration_since(Instant::now()));
        match (self.mode, self.last_frame_at) {
            _ if self.is_rebuilding => Some(giving_way),
            (Mode::Playing { in_real_time: true }, Some(at)) if self.run.input().feed().is_none() => {
                Some(self.recorded_interval().saturating_sub(at.elapsed()).max(giving_way))
            }
            (Mode::Playing { .. }, _) => Some(giving_way),
            _ if self.disk.shows_full() => Some(REST_BEFORE_FULL_MESH),
            _ => self.owes_full_mesh.then_some(REST_BEFORE_FULL_MESH),
        }
    }

    fn recorded_interval(&self) -> Duration {
        let interval_s = Some(self.run.scanner().backend().graph().last_interval_s());
        interval_s.filter(|s| (1e-3..MAX_INTERVAL_S).contains(s)).map_or(USUAL_INTERVAL, Duration::from_secs_f64)
    }

    /// `None` means that the wait is over. An error ends the scan, and is told as an event.
    pub fn take(&mut self, command: Option<Command>) {
        if let Err(error) = self.obey(command) {
            (self.mode, self.is_rebuilding) = (Mode::Ended, false);
            self.outlet.show(Event::Failed(error));
        }
        self.show_history();
    }

    fn obey(&mut self, command: Option<Command>) -> Result<()> {
        match (command, self.mode) {
            (Some(Command::Export(folder)), _) => {
                let summary = self.run.save(&folder, |step| self.outlet.show(Event::Exporting(step)));
                let largest = self.run.scanner().backend().graph().largest_piece();
                let has_others = self.run.scanner().mapped_piece() != largest && summary.is_ok();
                (self.last_frame_at, self.has_pictures) = (None, false);
                self.run.input().feed().inspect(|feed| feed.pause());
                // Saving has finished the scan, and the result must be told even if that cannot be shown.
                let shown = match self.has_unshown_corrections() {
                    _ if has_others => self.show_piece(largest),
                    true => self.rest(self.mode),
                    false => Ok(()),
                };
                self.outlet.show(Event::Exported(summary.map(Box::new)));
                shown?;
            }
            (Some(Command::CopyMesh), _) => self.outlet.show(Event::Copied(Box::new(self.run.scanner_mut().copy()?))),
            (Some(Command::ShowPiece(piece)), _) => {
                self.show_piece(piece)?;
                self.outlet.show(Event::PieceShown);
            }
            (Some(Command::Weld(guide)), _) => match self.run.weld_by(guide) {
                Ok(()) => {
                    let mode = self.mode;
                    self.pause_and_rebuild();
                    // An ended scan goes on to be finished again.
                    self.mode = if mode == Mode::Ended { mode } else { Mode::Paused };
                }
                Err(error) => {
                    self.show_piece(guide.fixed)?;
                    self.outlet.show(Event::NotWelded(error));
                }
            },
            (Some(Command::Discard), _) => self.discard(),
            (Some(Command::Undo), _) => self.undo()?,
            (Some(Command::Redo), _) => self.redo()?,
            (None, _) if self.is_rebuilding => self.rebuild_next()?,
            (Some(_), Mode::Ended) => {}
            (Some(Command::Play { in_real_time }), _) => self.mode = Mode::Playing { in_real_time },
            (Some(Command::GiveWay), _) => {
                self.gives_way_until = self.gives_way_until.or(Some(Instant::now() + GIVE_WAY))
            }
            (Some(Command::Step), _) => {
                self.advance()?;
                if self.mode != Mode::Ended {
                    self.rest(Mode::Paused)?;
                }
            }
            (Some(_), _) => self.rest(Mode::Paused)?,
            (None, Mode::Playing { .. }) => self.advance()?,
            (None, _) if !self.owes_full_mesh => self.show_disk(),
            (None, _) => {
                self.owes_full_mesh = false;
                if let Some(mesh) = self.preview.full_mesh(self.run.scanner_mut())? {
                    self.outlet.show(Event::FullMesh(mesh));
                }
            }
        }
        Ok(())
    }

    fn advance(&mut self) -> Result<()> {
        self.gives_way_until = None;
        if !self.run.is_ready() {
            self.show_late_pictures()?;
            self.show_disk();
            // An outage begins: what was scanned last is shown, and so is the warning.
            let has_news = self.run.warnings().iter().any(|warning| !self.warnings.contains(warning));
            return if has_news { self.rest(self.mode) } else { Ok(()) };
        }
        let now = Instant::now();
        let interval = self.last_frame_at.replace(now).map(|before| now - before);
        let Some(step) = self.run.step()? else { return self.end() };
        self.has_frames |= matches!(step, Step::Scanned(_));
        self.has_pictures |= matches!(step, Step::Scanned(_));
        if matches!(step, Step::Scanned(tracking) if tracking.pose().is_some()) {
            self.disk.count_last_pose(&self.run);
        }
        let (frontend, usage) = (self.run.scanner().frontend(), self.run.scanner().map().usage());
        self.outlet.note(Event::Frame(Box::new(FrameStatus {
            step,
            fit: frontend.last_fit(),
            turn_rate: frontend.turn_rate(),
            interval,
            stage_totals_ms: self.run.scanner().stage_totals_ms(),
            volume_bytes: usage.allocated_bytes,
            bytes_saved_by_planes: usage.bytes_saved_by_planes,
        })));
        self.show_late_pictures()?;
        if self.preview.picture_pace.wait().is_zero() {
            self.show_progress(self.preview.is_mesh_due())?;
        }
        Ok(())
    }

    /// At the input's end, and again after the finishing pass, which goes by as a rebuild.
    fn end(&mut self) -> Result<()> {
        self.show_pictures()?;
        self.run.begin_finish()?;
        if let progress @ Some(_) = self.run.rebuild_progress() {
            (self.mode, self.is_rebuilding) = (Mode::Ended, true);
            self.outlet.show(Event::Rebuilding(progress));
            return Ok(());
        }
        self.rest(Mode::Ended)?;
        ensure!(self.has_surface()?, "nothing was fused: {}", self.run.why_empty());
        self.outlet.show(Event::Finished(self.run.scanner_mut().quality()?));
        Ok(())
    }

    /// Stops taking frames, with everything up to the last one on show.
    fn rest(&mut self, mode: Mode) -> Result<()> {
        (self.mode, self.last_frame_at, self.owes_full_mesh) = (mode, None, self.has_frames);
        self.run.input().feed().inspect(|feed| feed.pause());
        // Pieces have grown since the course was last sent.
        if self.run.scanner().pieces().len() > 1 {
            self.outlet.note(Event::Corrected(Course::of(self.run.scanner())));
        }
        self.show_progress(true)
    }

    fn show_piece(&mut self, piece: PieceId) -> Result<()> {
        self.run.scanner_mut().map_whole_piece(piece)?;
        self.has_pictures = false;
        self.rest(self.mode)
    }

    fn has_surface(&mut self) -> Result<bool> {
        let scanner = self.run.scanner_mut();
        // A light mesh may miss a small surface.
        Ok(self.preview.quick_mesh(scanner)?.triangle_count > 0 || scanner.live_mesh(1)?.triangle_count > 0)
    }

    fn has_unshown_corrections(&self) -> bool {
        self.shown_corrections != self.corrections()
    }

    fn corrections(&self) -> (usize, PieceId) {
        (self.run.scanner().backend().revision(), self.run.scanner().mapped_piece())
    }

    fn show_late_pictures(&mut self) -> Result<()> {
        if self.show_pictures()? {
            (self.outlet.wake)();
        }
        Ok(())
    }

    /// Returns whether any had been requested.
    fn show_pictures(&mut self) -> Result<bool> {
        let pictures = self.preview.take_pictures(self.run.scanner())?;
        Ok(pictures.map(|pictures| self.outlet.note(Event::Pictures(pictures))).is_some())
    }

    fn show_disk(&mut self) {
        if let Some(disk) = self.disk.read(&self.run) {
            self.outlet.show(Event::Disk(disk));
        }
    }

    fn show_progress(&mut self, with_mesh: bool) -> Result<()> {
        self.show_disk();
        let mut warnings = self.run.warnings();
        if self.run.scanner().map().usage().is_full {
            warnings.push(
                "a frame showed more new surface than fits on the GPU, and it is missing; use larger voxels".to_owned(),
            );
        }
        if warnings != self.warnings {
            self.warnings.clone_from(&warnings);
            self.outlet.note(Event::Warnings(warnings));
        }
        if self.has_unshown_corrections() {
            self.shown_corrections = self.corrections();
            self.outlet.note(Event::Corrected(Course::of(self.run.scanner())));
        }
        if self.has_frames {
            // Fusing again leaves the images of one kept frame beside the mask and the prediction of another.
            if self.has_pictures {
                self.show_pictures()?;
                self.preview.request_pictures(self.run.scanner())?;
                // On a card a wait costs more than a redraw, so the pictures come with the next frame's.
                if self.gpu.variant() == Variant::Software || self.last_frame_at.is_none() {
                    self.show_pictures()?;
                }
            } else {
                self.preview.picture_pace.run(|| ());
            }
            if with_mesh {
                self.outlet.note(Event::Mesh(self.preview.quick_mesh(self.run.scanner_mut())?));
            }
        }
        (self.outlet.wake)();
        Ok(())
    }

    fn undo(&mut self) -> Result<()> {
        if self.run.scanner().can_undo() {
            self.run.undo(UNDO_S)?;
            self.pause_and_rebuild();
        }
        Ok(())
    }

    fn redo(&mut self) -> Result<()> {
        if self.run.scanner().can_redo() {
            self.run.redo()?;
            self.pause_and_rebuild();
        }
        Ok(())
    }

    fn show_history(&mut self) {
        let can_redo = self.run.scanner().can_redo();
        if std::mem::replace(&mut self.shown_can_redo, can_redo) != can_redo {
            self.outlet.show(Event::CanRedo(can_redo));
        }
    }

    fn pause_and_rebuild(&mut self) {
        self.preview = Preview::new(&self.gpu);
        (self.mode, self.last_frame_at, self.has_frames, self.owes_full_mesh) = (Mode::Paused, None, false, false);
        self.run.input().feed().inspect(|feed| feed.pause());
        self.begin_rebuild();
    }

    fn begin_rebuild(&mut self) {
        (self.is_rebuilding, self.has_pictures) = (true, false);
        self.outlet.note(Event::Rewound(Course::of(self.run.scanner())));
        self.outlet.show(Event::Rebuilding(self.run.rebuild_progress()));
    }

    /// Fuses one kept frame, so that commands are heard between them and the model is seen to grow.
    fn rebuild_next(&mut self) -> Result<()> {
        (self.gives_way_until, self.has_pictures) = (None, false);
        self.run.rebuild_next()?;
        self.has_frames = !self.run.contents().kept.is_empty();
        let progress = self.run.rebuild_progress();
        self.is_rebuilding = progress.is_some();
        self.outlet.note(Event::Rebuilding(progress));
        match progress {
            // Until the finished model is whole, the old one is the better one to look at.
            Some(progress) if progress.is_finishing => {
                if self.preview.picture_pace.wait().is_zero() {
                    self.preview.picture_pace.run(self.outlet.wake);
                }
                Ok(())
            }
            Some(_) if self.preview.picture_pace.wait().is_zero() => self.show_progress(self.preview.is_mesh_due()),
            Some(_) => Ok(()),
            None if self.mode == Mode::Ended => self.end(),
            None if self.run.input().frame_count() == Some(0) => self.advance(),
            None => self.rest(self.mode),
        }
    }

    /// A scan in a folder of the person's own stays as it was saved. So does a live one whose export is without its frames.
    fn discard(&mut self) {
        let Some(journal) = self.run.journal() else { return };
        let is_only_copy = journal.has_failed_to_copy() && self.run.contents().is_live;
        if (self.workspace.holds(journal.folder()) || journal.is_fork()) && !is_only_copy {
            self.run.discard();
        }
    }
}

fn open_run(gpu: &Gpu, job: &Job, patience: sources::WaitCallback) -> Result<Run> {
    let Job { input, options, poses, settings, workspace, reopens, adds } = job.clone();
    if let Some(other) = adds {
        let sources = MergeSources::open(&[input, other])?;
        return sources.merge(gpu.clone(), workspace.claim_new()?, &settings).map(|(run, _)| run);
    }
    if reopens {
        let scan = StoredScan::open(workspace.lock(&input)?)?.ok_or_else(|| store::none_in(&input))?;
        return Run::resume(gpu.clone(), scan, &Sequel::Own, &settings, patience);
    }
    let folder = workspace.claim(&sources::lasting_name(&input))?;
    let run = Run::start(gpu.clone(), folder, &Request { input, options, poses }, &settings, patience);
    run.map_err(|error| if result::holds_whole_result(&job.input) { store::none_in(&job.input) } else { error })
}
