//! Calibrates the live camera on a thread of its own: it looks for the board, collects views, and saves the result.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};

use anyhow::{Context, Result, ensure};
use image::{DynamicImage, Luma};

use crate::calibration::{Board, BoardAdvice, Corners, Grey, LensFit, ViewCollector};
use crate::files::output_guard::{OutputGuard, Overwrite};
use crate::formats::write;
use crate::geometry::{Calibration, DepthImage};
use crate::sources::astra::{Astra, CaptureMode};
use crate::worker;

/// The share of infrared pixels that may burn out when the image is brightened.
const BURNT_SHARE: f64 = 0.01;

#[derive(Clone)]
pub(crate) struct CalibrationJob {
    pub board: Board,
    /// Gets a copy of the result.
    pub out: Option<PathBuf>,
    /// Leaves the depth camera as it is known, for want of infrared light.
    pub is_colour_only: bool,
    pub overwrite: Overwrite,
}

impl Default for CalibrationJob {
    fn default() -> Self {
        Self { board: Board::PRINTABLE, out: None, is_colour_only: false, overwrite: Overwrite::NotOffered }
    }
}

pub(crate) enum CalibrationEvent {
    Looked(Look),
    Outage(String),
    Ended(Result<Box<Outcome>>),
}

/// One moment, for the infrared camera if it is used and then the colour camera.
pub(crate) struct Look {
    pub images: Vec<Grey>,
    pub corners: Vec<Option<Corners>>,
    pub advice: BoardAdvice,
    /// The first camera's corners in the views so far.
    pub taken: Vec<Corners>,
    /// Why the views so far gave no result, though they seemed enough.
    pub refusal: Option<String>,
}

pub(crate) struct Outcome {
    pub calibration: Calibration,
    pub rms_px: f64,
    pub path: PathBuf,
}

/// Dropping it ends the calibration, and lets go of the camera.
pub(crate) struct Calibrator {
    pub events: Receiver<CalibrationEvent>,
    /// A new job starts afresh.
    jobs: Sender<CalibrationJob>,
}

impl Calibrator {
    pub fn start(job: CalibrationJob, wake: impl Fn() + Send + 'static) -> Self {
        let ((jobs, inbox), (outlet, events)) = (mpsc::channel(), mpsc::sync_channel(1));
        let fallback = outlet.clone();
        let serve = move || {
            let tell = |event| drop(outlet.send(event).map(|()| wake()));
            let mut next = Some(job);
            while let Some(job) = next {
                next = run(&job, &inbox, &tell).unwrap_or_else(|error| {
                    tell(CalibrationEvent::Ended(Err(error)));
                    inbox.recv().ok()
                });
            }
        };
        if let Err(error) = worker::spawn("calibration", serve) {
            fallback.send(CalibrationEvent::Ended(Err(error))).ok();
        }
        Self { events, jobs }
    }

    pub fn restart(&self, job: CalibrationJob) {
        self.jobs.send(job).ok();
    }
}

/// Returns the job that follows this one.
fn run(
    job: &CalibrationJob,
    inbox: &Receiver<CalibrationJob>,
    tell: &dyn Fn(CalibrationEvent),
) -> Result<Option<CalibrationJob>> {
    let astra = Astra::open(if job.is_colour_only { CaptureMode::Depth } else { CaptureMode::Infrared })?;
    ensure!(astra.colour_fault.is_none(), astra.colour_fault.clone().unwrap_or_default());
    let path = astra.identity.calibration_path()?;
    write::check_calibration_file(&path, &OutputGuard::new(job.overwrite))?;
    let known = astra.identity.best_calibration();
    let mut coach = ViewCollector::new(job.board, known.colour, if job.is_colour_only { 1 } else { 2 });
    let mut refusal: Option<(usize, String)> = None;
    loop {
        match inbox.try_recv() {
            Err(TryRecvError::Empty) => {}
            next => return Ok(next.ok()),
        }
        let Some((infrared, colour)) = astra.frame_soon().and_then(|frame| Some((frame.depth, frame.colour?))) else {
            astra.feed().outage().into_iter().for_each(|outage| tell(CalibrationEvent::Outage(outage)));
            continue;
        };
        let infrared = (!job.is_colour_only).then(|| brightened(&infrared));
        let images: Vec<Grey> = infrared.into_iter().chain([DynamicImage::from(colour).to_luma32f()]).collect();
        let corners: Vec<_> = images.iter().map(|image| job.board.find(image)).collect();
        let advice = coach.look(&corners);
        let taken: Vec<_> = coach.taken().cloned().collect();
        if advice == BoardAdvice::Done && refusal.as_ref().is_none_or(|(count, _)| *count < taken.len()) {
            match solve(&coach, &known) {
                Ok((calibration, rms_px)) => {
                    job.out.iter().chain([&path]).try_for_each(|path| write::save_calibration(path, &calibration))?;
                    drop(astra);
                    tell(CalibrationEvent::Ended(Ok(Box::new(Outcome { calibration, rms_px, path }))));
                    return Ok(inbox.recv().ok());
                }
                Err(error) => refusal = Some((taken.len(), format!("{error:#}"))),
            }
        }
        tell(CalibrationEvent::Looked(Look {
            images,
            corners,
            advice,
            taken,
            refusal: refusal.clone().map(|(_, why)| why),
        }));
    }
}

/// Also gives the worse camera's error in pixels.
fn solve(coach: &ViewCollector, known: &Calibration) -> Result<(Calibration, f64)> {
    let (calibration, rms_px) = match coach.solve(["infrared", "colour"])? {
        (LensFit { camera: colour, rms_px, .. }, None) => (Calibration { colour, ..known.clone() }, rms_px),
        (depth, Some((colour, colour_from_depth))) => (
            Calibration {
                depth: depth.camera,
                colour: colour.camera,
                colour_from_depth,
                depth_correction: Default::default(),
                ..known.clone()
            },
            depth.rms_px.max(colour.rms_px),
        ),
    };
    calibration.validate().context("the result is no camera")?;
    Ok((calibration, rms_px))
}

/// Without the projector, an infrared image uses little of its range.
fn brightened(infrared: &DepthImage) -> Grey {
    let mut levels = infrared.to_vec();
    let rank = (levels.len() as f64 * (1.0 - BURNT_SHARE)) as usize;
    let white = f32::from(*levels.select_nth_unstable(rank).1).max(1.0);
    Grey::from_fn(infrared.width(), infrared.height(), |x, y| Luma([(f32::from(infrared[(x, y)][0]) / white).min(1.0)]))
}
