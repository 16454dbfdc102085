//! The store as the frame loop sees it: a sink for frames and corrections, and a source of kept frames.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::TempDir;

use super::compose::Composition;
use super::contents::Contents;
use super::folder::{Folder, ScanFiles};
use super::graph_file;
use super::journal::{Journal, WriteMode};
use super::log::{self, Log};
use super::record::{Miss, Record, Source};
use super::replay::Replay;
use super::saved::ScanCopy;
use super::snapshot::Snapshot;
use super::stored_frame::StoredFrame;
use crate::files::staged::{self, StagedFile};
use crate::geometry::{Calibration, Diagnostics, Frame, FrameId, MotionMask, PosedFrame, ScanEstimate};

/// Each change shows in [`Self::contents`] at once. Poses only pass through it.
#[derive(Default)]
pub(crate) struct Store {
    contents: Contents,
    /// Without one, frames are counted and not kept.
    journal: Option<Journal>,
    /// Kept frames that could not be read back.
    unreadable: BTreeSet<FrameId>,
    /// Of a scan that is only read.
    graph_path: Option<PathBuf>,
}

/// A scan as its store has it.
pub(crate) struct StoredScan {
    pub store: Store,
    pub estimate: ScanEstimate,
    /// Whether its last saved result has all of its frames.
    pub is_saved_whole: bool,
}

/// What a redo needs.
pub(crate) struct StoreCheckpoint(Contents, Option<WriteMode>);

impl StoredScan {
    /// An empty scan that keeps no frames.
    pub fn unkept(calibration: &Calibration) -> Self {
        Self { store: Store::default(), estimate: ScanEstimate::new(calibration), is_saved_whole: false }
    }

    /// An empty scan whose journal is removed when it is dropped. Its frames count as a camera's, which cannot be had again.
    pub fn temporary(calibration: &Calibration, settings: String) -> Result<Self> {
        let temporary = TempDir::with_prefix("plumbline-frames-");
        let temporary = temporary.context("cannot make a temporary folder; set TMPDIR to one that you may write to")?;
        let source = Source { input: "a camera".into(), is_live: true, ..Source::default() };
        let mut scan = Self::create(Folder::lock(temporary.path())?, calibration, settings, source)?;
        if let Some(journal) = &mut scan.store.journal {
            journal.temporary = Some(temporary);
        }
        Ok(scan)
    }

    /// An empty scan, beside any that the folder has.
    pub fn create(folder: Folder, calibration: &Calibration, settings: String, source: Source) -> Result<Self> {
        let (files, mut contents, mut start) = (folder.unused_files(), Contents::default(), log::heading());
        let first = Record::Calibration(Box::new(calibration.clone()));
        for record in [first, Record::Settings(settings), Record::Source(Box::new(source))] {
            start.extend(log::framed(0, &record.encode()?, &[]).0);
            contents.apply(&record, None);
        }
        StagedFile::write(&files.log(), |out| out.write_all(&start))?.commit()?;
        let log = Log::open(&files.log())?;
        let store = Store::new(contents, Journal::start(folder, files, log, start.len() as u64)?);
        Ok(Self { store, ..Self::unkept(calibration) })
    }

    /// A scan that is only read. Whatever is done with it stays in memory.
    pub fn of_copy(ScanCopy { contents, estimate, graph_path }: ScanCopy) -> Self {
        let store = Store { contents, journal: None, unreadable: BTreeSet::new(), graph_path: Some(graph_path) };
        Self { store, estimate, is_saved_whole: true }
    }

    /// A scan of frames from others, beside any that the folder has. Its log gets its name only once it is whole.
    pub fn compose(folder: Folder, composition: &Composition) -> Result<Self> {
        composition.write(&folder.unused_files().log())?;
        let mut scan = Self::open(folder)?.context("the new scan's journal has gone; check the disk")?;
        scan.estimate.calibration.clone_from(composition.calibration);
        scan.store.correct(&scan.estimate);
        Ok(scan)
    }

    /// The folder's newest scan, without any torn end.
    pub fn open(folder: Folder) -> Result<Option<Self>> {
        for files in ScanFiles::all_in(folder.path()) {
            let log = Log::open(&files.log())?;
            let correction = Snapshot::read(&files.correction());
            let is_damaged = correction.is_err();
            let correction = correction.unwrap_or_default();
            let Some(Replay { mut contents, estimate, len }) = Replay::of(&log, u64::MAX, correction.as_ref())? else {
                continue;
            };
            contents.damage_count += usize::from(is_damaged);
            staged::remove_abandoned(folder.path());
            let last_stamp_s = estimate.frames.last().map(|frame| frame.stamp_s);
            let is_whole = |saved: Snapshot| saved.trajectory.poses.last().map(|pose| pose.stamp_s) == last_stamp_s;
            let is_saved_whole = Snapshot::read(&files.saved()).ok().flatten().is_some_and(is_whole);
            let mut store = Store::new(contents, Journal::start(folder, files, log, len)?);
            // A correction that outran its log must not be laid over the frames to come.
            if correction.is_some_and(|correction| correction.log_len > len) {
                store.correct(&estimate);
            }
            return Ok(Some(Self { store, estimate, is_saved_whole }));
        }
        Ok(None)
    }
}

impl Store {
    fn new(contents: Contents, mut journal: Journal) -> Self {
        if contents.is_live {
            journal.mark_live();
        }
        Self { contents, journal: Some(journal), unreadable: BTreeSet::new(), graph_path: None }
    }

    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    pub fn journal(&self) -> Option<&Journal> {
        self.journal.as_ref()
    }

    pub fn set_settings(&mut self, settings: String) {
        if settings != self.contents.settings {
            self.hold(Record::Settings(settings));
        }
    }

    /// The next frame is this source's first.
    pub fn set_source(&mut self, source: Source) {
        self.journal.iter_mut().filter(|_| source.is_live).for_each(Journal::mark_live);
        self.hold(Record::Source(Box::new(source)));
    }

    /// Fails if another frame could not be kept. It comes before each frame.
    pub fn make_ready(&mut self) -> Result<()> {
        self.journal.iter_mut().try_for_each(Journal::make_ready)
    }

    /// Adds the input's next frame, with its images and its mask if it was fused. It has no pose if it was lost.
    pub fn record(
        &mut self,
        frame: &Frame,
        moving: Option<&MotionMask>,
        posed: Option<&PosedFrame>,
        diagnostics: Diagnostics,
    ) {
        let (input_index, diagnostics) = (self.contents.next_input_index, Some(diagnostics));
        let Some(posed) = posed else {
            return self.append(Record::Missed { input_index, miss: Miss::Lost, diagnostics }, None);
        };
        let images = (posed.is_fused && self.journal.is_some())
            .then(|| StoredFrame::queued(Frame { moving: moving.cloned(), ..frame.clone() }));
        let (grade, piece, pose) = (posed.grade, posed.piece, posed.stamped());
        self.append(Record::Tracked { input_index, grade, piece, pose, diagnostics }, images);
    }

    /// Counts the input's next frame, which never reached the scanner. One that could not be read has no stamp.
    pub fn record_miss(&mut self, miss: Miss, stamp_s: Option<f64>) -> Result<()> {
        self.make_ready()?;
        let diagnostics = stamp_s.map(Diagnostics::unmeasured);
        self.append(Record::Missed { input_index: self.contents.next_input_index, miss, diagnostics }, None);
        Ok(())
    }

    pub fn record_dropped(&mut self, count: usize) -> Result<()> {
        if count > 0 {
            self.make_ready()?;
            self.append(Record::Dropped(count), None);
        }
        Ok(())
    }

    /// Replaces every pose so far, and the calibration.
    pub fn correct(&mut self, estimate: &ScanEstimate) {
        self.journal.iter_mut().for_each(|journal| journal.correct(Snapshot::of(estimate)));
    }

    /// Puts changes on the disk that would wait for the next frame or save. The log grows, so that they outdate any save.
    pub fn write_held(&mut self) -> Result<()> {
        self.make_ready()?;
        self.append(Record::Dropped(0), None);
        Ok(())
    }

    /// A kept frame. One that cannot be read is counted as damage.
    pub fn read(&mut self, id: FrameId) -> Option<Frame> {
        let frame = self.contents.kept.get(&id)?.read();
        self.unless_damaged(id, frame)
    }

    /// As [`Self::read`], for a frame that was read ahead.
    pub fn unless_damaged(&mut self, id: FrameId, frame: Result<Frame>) -> Option<Frame> {
        frame.map_err(|_| self.unreadable.insert(id)).ok()
    }

    /// How many parts of the journal have had to be left out.
    pub fn damage_count(&self) -> usize {
        self.contents.damage_count + self.unreadable.iter().filter(|id| self.contents.kept.contains_key(id)).count()
    }

    /// Takes back this frame and all after it. The disk learns of that only with the next frame or save.
    pub fn undo(&mut self, from: &PosedFrame) -> StoreCheckpoint {
        let checkpoint = StoreCheckpoint(self.contents.clone(), self.journal().map(|journal| journal.mode.clone()));
        self.hold(Record::Undo { from_s: from.stamp_s, from: Some(from.id) });
        checkpoint
    }

    /// Whether the last undo is still only in memory.
    pub fn can_redo(&self) -> bool {
        self.journal().is_some_and(Journal::has_unwritten_undo)
    }

    pub fn redo(&mut self, StoreCheckpoint(contents, mode): StoreCheckpoint) {
        self.contents = contents;
        if let Some((journal, mode)) = self.journal.as_mut().zip(mode) {
            journal.mode = mode;
        }
    }

    /// The graph that was last stored, if it is of this version.
    pub fn graph<G: DeserializeOwned>(&self, version: u32) -> Option<G> {
        graph_file::read(&self.journal().map(|journal| journal.files().graph()).or(self.graph_path.clone())?, version)
    }

    /// Stores the back end's graph, without waiting.
    pub fn keep_graph(&mut self, version: u32, graph: impl Serialize + Send + 'static) {
        if let Some(journal) = &mut self.journal {
            journal.write_graph(version, graph);
        }
    }

    /// Saves a result with `write`, and makes this scan the one that `folder` holds. `in_mesh_world` has the poses
    /// in the world of that result. Another folder than the journal's own gets a copy, or else is told why it has none.
    pub fn save_with<T>(
        &mut self,
        folder: &Path,
        (estimate, in_mesh_world): (&ScanEstimate, &ScanEstimate),
        graph: Option<(u32, impl Serialize)>,
        write: impl FnOnce(Option<Error>) -> Result<T>,
    ) -> Result<T> {
        let Some(journal) = &mut self.journal else { return write(None) };
        let snapshots = [estimate, in_mesh_world].map(Snapshot::of);
        let write_graph = |path: &Path| drop(graph.map(|(version, graph)| graph_file::write(path, version, &graph)));
        journal.save_with(folder, snapshots, write_graph, write)
    }

    /// Has the scan removed from the disk when this is dropped.
    pub fn discard(&mut self) {
        self.journal.iter_mut().for_each(Journal::discard);
    }

    fn hold(&mut self, record: Record) {
        self.contents.apply(&record, None);
        if let Some(journal) = &mut self.journal {
            journal.hold(record);
        }
    }

    fn append(&mut self, record: Record, images: Option<StoredFrame>) {
        self.contents.apply(&record, images.clone());
        if let Some(journal) = &mut self.journal {
            journal.append(record, images);
        }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        let is_saved = self.journal().is_some_and(|journal| journal.files().saved().exists());
        if self.contents.kept.is_empty() && !is_saved {
            self.discard();
        }
    }
}
