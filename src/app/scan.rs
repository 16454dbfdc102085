//! What the window knows of the open scan, kept up by the pipeline's events.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, TryRecvError};

use anyhow::{Error, anyhow};
use nalgebra::Point3;

use super::gauge::{Gauge, TrackingQuality};
use super::holes::Holes;
use super::joining::Joining;
use super::live::LiveCamera;
use super::model_export::ModelExport;
use super::sensors::Sensors;
use super::timings::Timings;
use super::words;
use crate::geometry::{Piece, Pose, Tracking};
use crate::map::MapKind;
use crate::quality::Quality;
use crate::session::thread::{Command, Course, Disk, Event, FrameStatus, Job, LiveMesh, Session};
use crate::session::{Request, SaveStep, Step, Summary};
use crate::slam::Rebuilding;
use crate::sources::Description;

const USUAL_DEPTH_M: f64 = 1.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Opening,
    Scanning,
    Paused,
    Finished,
    /// By an error.
    Stopped,
}

/// An event that concerns more of the window than the scan.
pub enum ScanNews {
    Opened,
    Finished,
    NotOpened(Error),
    Stopped(Error),
    NotWelded(Error),
    Exported,
    NotExported(Error),
    /// The model or plan that follows an export has been written, or not.
    ModelMade(Result<(), Error>),
}

pub struct OpenScan {
    pub job: Job,
    /// What a reset scans afresh.
    pub request: Request,
    /// Where its frames are kept, once it has opened.
    pub folder: PathBuf,
    pub disk: Disk,
    /// Until the model is whole again.
    pub rebuild: Option<Rebuilding>,
    pub name: String,
    events: Receiver<Event>,
    pub phase: Phase,
    /// What the input waits for, while it opens.
    pub waits_for: Option<String>,
    pub frame_count: Option<usize>,
    pub frames_done: usize,
    pub frames_lost: usize,
    pub last_frame: Option<FrameStatus>,
    /// Of the last frame that had a pose.
    pub world_from_camera: Option<Pose>,
    /// The camera's path, broken where it was lost.
    pub stretches: Vec<Vec<Point3<f64>>>,
    /// The two places that each closed loop joins.
    pub loops: Vec<[Point3<f64>; 2]>,
    /// The largest first.
    pub pieces: Vec<Piece>,
    /// Whether the piece on show has yet to be joined to another.
    pub is_apart: bool,
    pub joining: Option<Joining>,
    pub mesh: Option<LiveMesh>,
    pub full_mesh: Option<LiveMesh>,
    /// Counts changes to either mesh.
    pub mesh_revision: u64,
    pub gauge: Gauge,
    /// As of the scan's end or its last export, until it changes.
    pub quality: Option<Quality>,
    pub sensors: Sensors,
    pub timings: Timings,
    pub description: Description,
    pub warnings: Vec<String>,
    pub export: Option<SaveStep>,
    /// The last export, until its notice is dismissed.
    pub exported: Option<Box<Summary>>,
    pub model: ModelExport,
    pub holes: Holes,
    /// Whether closing it would lose anything.
    pub is_unsaved: bool,
    /// Whether an undo can still be reversed.
    pub has_undone: bool,
    /// Of a scan with a camera.
    pub live: Option<LiveCamera>,
    /// Whether someone holds the camera now, and can follow advice.
    pub is_hand_held: bool,
    /// A single step has been asked for, and its frame has not come yet.
    pub is_stepping: bool,
}

impl OpenScan {
    pub fn open(session: &Session, job: Job) -> Self {
        let (sender, events) = mpsc::channel();
        session.send(Command::Open(Box::new(job.clone()), sender));
        Self::watching(job, events)
    }

    pub fn watching(job: Job, events: Receiver<Event>) -> Self {
        Self {
            name: words::input_name(&job.input),
            sensors: Sensors::new(job.settings.0.sensor.max_depth_m as f32),
            request: Request { input: job.input.clone(), options: job.options.clone(), poses: job.poses.clone() },
            folder: job.input.clone(),
            disk: Disk::default(),
            rebuild: None,
            is_unsaved: job.reopens && (job.adds.is_some() || job.workspace.holds(&job.input)),
            job,
            events,
            phase: Phase::Opening,
            waits_for: None,
            frame_count: None,
            frames_done: 0,
            frames_lost: 0,
            last_frame: None,
            world_from_camera: None,
            stretches: Vec::new(),
            loops: Vec::new(),
            pieces: Vec::new(),
            is_apart: false,
            joining: None,
            mesh: None,
            full_mesh: None,
            mesh_revision: 0,
            gauge: Gauge::default(),
            quality: None,
            timings: Timings::default(),
            description: Description::default(),
            warnings: Vec::new(),
            export: None,
            exported: None,
            model: ModelExport::None,
            holes: Holes::default(),
            has_undone: false,
            live: None,
            is_hand_held: false,
            is_stepping: false,
        }
    }

    /// Takes in events until one is news, or there are no more.
    pub fn next_news(&mut self) -> Option<ScanNews> {
        if let Some(ending) = self.model.take_ending() {
            return Some(ScanNews::ModelMade(ending));
        }
        loop {
            let event = match self.events.try_recv() {
                Ok(event) => event,
                Err(TryRecvError::Disconnected) if self.phase != Phase::Stopped => {
                    self.export = None;
                    Event::Failed(anyhow!(
                        "the pipeline ended unexpectedly; start plumbline again, and please report this"
                    ))
                }
                Err(_) => return None,
            };
            if let Some(news) = self.take_in(event) {
                return Some(news);
            }
        }
    }

    fn take_in(&mut self, event: Event) -> Option<ScanNews> {
        match event {
            Event::Waiting(reason) => self.waits_for = Some(reason),
            Event::Opened { frame_count, folder, source, live } => {
                (self.folder, self.waits_for) = (folder, None);
                if let Some(source) = source {
                    self.request = *source;
                }
                if !self.has_own_folder() {
                    self.name = words::input_name(&self.request.input);
                }
                self.is_hand_held |= live.is_some();
                self.live = live.map(|live| LiveCamera::new(live.0, live.1));
                (self.phase, self.frame_count) = (Phase::Paused, frame_count);
                return Some(ScanNews::Opened);
            }
            Event::Rewound(course) => self.rewind(course),
            Event::Corrected(course) => self.redraw(course),
            Event::Rebuilding(progress) => self.rebuild = progress,
            Event::CanRedo(can_redo) => self.has_undone = can_redo,
            Event::Disk(disk) => self.disk = disk,
            Event::Frame(frame) => self.take_frame(*frame),
            Event::Pictures(pictures) => {
                self.sensors.set(pictures, self.gauge.quality() != TrackingQuality::Lost && !self.is_apart)
            }
            Event::PieceShown => self.joining.iter_mut().for_each(|joining| joining.is_shown = true),
            Event::NotWelded(error) => return Some(ScanNews::NotWelded(error)),
            Event::Copied(scanned) => self.holes.take_in(scanned),
            Event::Mesh(mesh) => {
                self.holes.outdate();
                (self.mesh, self.full_mesh, self.mesh_revision) = (Some(mesh), None, self.mesh_revision + 1)
            }
            Event::FullMesh(mesh) => (self.full_mesh, self.mesh_revision) = (Some(mesh), self.mesh_revision + 1),
            Event::Described(description) => self.description = description,
            Event::Warnings(warnings) => self.warnings = warnings,
            Event::Finished(quality) => {
                (self.phase, self.quality) = (Phase::Finished, Some(quality));
                return Some(ScanNews::Finished);
            }
            Event::Failed(error) => {
                self.rebuild = None;
                let had_opened = std::mem::replace(&mut self.phase, Phase::Stopped) != Phase::Opening;
                return Some(if had_opened { ScanNews::Stopped(error) } else { ScanNews::NotOpened(error) });
            }
            Event::Exporting(step) => self.export = Some(step),
            Event::Exported(summary) => {
                self.export = None;
                return Some(summary.map_or_else(ScanNews::NotExported, |summary| {
                    self.quality = Some(summary.report.quality.clone());
                    (self.exported, self.is_unsaved) = (Some(summary), false);
                    ScanNews::Exported
                }));
            }
        }
        None
    }

    fn redraw(&mut self, Course { last_pose, stretches, loops, pieces, is_apart, .. }: Course) {
        (self.pieces, self.is_apart) = (pieces, is_apart);
        (self.world_from_camera, self.stretches, self.loops) = (last_pose, stretches, loops);
    }

    fn rewind(&mut self, course: Course) {
        (self.frames_done, self.frames_lost, self.last_frame, self.gauge) =
            (course.frames_done, course.frames_lost, None, Gauge::default());
        self.redraw(course);
        self.sensors.clear();
        self.quality = None;
        (self.mesh, self.full_mesh, self.mesh_revision) = (None, None, self.mesh_revision + 1);
        self.holes.outdate();
        self.is_unsaved = !self.pieces.is_empty() && !self.has_own_folder();
        // The input may have ended while the undo was on its way.
        if self.phase == Phase::Finished {
            self.phase = Phase::Paused;
        }
    }

    /// Whether it was reopened from a folder of the person's own, where it stays whatever becomes of the window.
    pub fn has_own_folder(&self) -> bool {
        self.job.reopens && self.job.adds.is_none() && !self.job.workspace.holds(&self.job.input)
    }

    pub fn can_undo(&self) -> bool {
        self.can_export() && self.rebuild.is_none() && self.phase != Phase::Stopped
    }

    pub fn can_redo(&self) -> bool {
        self.has_undone && !self.is_exporting() && self.phase != Phase::Stopped
    }

    fn take_frame(&mut self, frame: FrameStatus) {
        self.frames_done += 1;
        (self.full_mesh, self.quality, self.is_stepping) = (None, None, false);
        self.is_unsaved |= matches!(frame.step, Step::Scanned(Tracking::Good(_))) && !self.has_own_folder();
        let pose_in = |frame: &FrameStatus| match frame.step {
            Step::Scanned(tracking) => tracking.pose(),
            _ => None,
        };
        match (pose_in(&frame), self.stretches.last_mut()) {
            (Some(pose), Some(stretch)) if self.last_frame.as_ref().and_then(pose_in).is_some() => {
                stretch.push(pose * Point3::origin());
            }
            (Some(pose), _) => self.stretches.push(vec![pose * Point3::origin()]),
            (None, _) => self.frames_lost += usize::from(frame.step != Step::Skipped),
        }
        self.world_from_camera = pose_in(&frame).or(self.world_from_camera);
        self.gauge.update(&frame);
        self.timings.update(&frame);
        self.last_frame = Some(frame);
    }

    pub fn is_playing(&self) -> bool {
        self.phase == Phase::Scanning
    }

    /// Whether there are frames left to take.
    pub fn can_go_on(&self) -> bool {
        matches!(self.phase, Phase::Scanning | Phase::Paused)
    }

    /// Whether its mesh is the volume's, which knows its planes and how well it has been seen.
    pub fn has_volume(&self) -> bool {
        !self.job.input.as_os_str().is_empty()
    }

    /// None if it has only a mesh.
    pub fn map_kind(&self) -> Option<MapKind> {
        self.has_volume().then_some(self.job.settings.0.map.kind)
    }

    pub fn is_exporting(&self) -> bool {
        self.export.is_some() || self.model.is_being_made()
    }

    pub fn can_export(&self) -> bool {
        !self.is_exporting() && self.world_from_camera.is_some()
    }

    /// The most detailed mesh that is up to date.
    pub fn best_mesh(&self) -> Option<&LiveMesh> {
        self.full_mesh.as_ref().or(self.mesh.as_ref())
    }

    pub fn bounds_m(&self) -> Option<[Point3<f64>; 2]> {
        self.mesh.as_ref()?.bounds_m
    }

    /// How far away the sensor's view is, on the whole.
    pub fn depth_m(&self) -> f64 {
        let fit = self.last_frame.as_ref().and_then(|frame| frame.fit);
        fit.map(|fit| fit.mean_depth_m).filter(|depth_m| *depth_m > 0.1).unwrap_or(USUAL_DEPTH_M)
    }

    /// A word for the title and the status bar.
    pub fn state(&self) -> &'static str {
        match self.phase {
            _ if self.export.is_some() || self.is_exporting() && !self.is_playing() => "Exporting",
            Phase::Opening if self.waits_for.is_some() => "Waiting",
            Phase::Opening => "Opening",
            _ if self.rebuild.is_some_and(|rebuild| rebuild.is_finishing) => "Finishing",
            _ if self.rebuild.is_some() => "Rebuilding",
            Phase::Scanning if self.disk.full.is_some() => "Disk full",
            Phase::Scanning if self.live.as_ref().is_some_and(LiveCamera::is_out) => "Waiting",
            Phase::Scanning => "Scanning",
            Phase::Paused if self.frames_done == 0 => "Ready",
            Phase::Paused => "Paused",
            Phase::Finished => "Finished",
            Phase::Stopped => "Stopped",
        }
    }
}
