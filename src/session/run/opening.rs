//! How a run begins: with a new scan, or with one that its folder already holds.

use std::path::{Path, PathBuf, absolute};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use clap::ValueEnum;

use super::{PoseSource, Run};
use crate::backend::Pacing;
use crate::files::text;
use crate::geometry::{Calibration, Trajectory};
use crate::gpu::Gpu;
use crate::session::broadcast::Broadcast;
use crate::session::clock::ScanClock;
use crate::slam::{Scanner, Settings};
use crate::sources::{self, Clock, Input, InputOptions, PoseCheck, PosePrior, WaitCallback};
use crate::store::{self, Contents, Folder, Source, StoredScan};

/// A scan refines its depth scale, but by less than this share.
const MAX_SCALE_CHANGE: f64 = 0.1;
/// A scan whose camera was on a network opens without it after this long.
const OWN_CAMERA_WAIT: Duration = Duration::from_secs(10);

/// An input as it was asked for.
#[derive(Clone)]
pub(crate) struct Request {
    pub input: PathBuf,
    pub options: InputOptions,
    pub poses: PoseSource,
}

impl Request {
    /// All of an input, as it describes itself, tracked.
    pub(crate) fn of(input: PathBuf) -> Self {
        Self { input, options: InputOptions::default(), poses: PoseSource::Tracked }
    }

    /// The files and folders that it names, which no output may replace.
    pub(crate) fn paths(&self) -> Vec<PathBuf> {
        let poses = if let PoseSource::File(path) = &self.poses { Some(path.as_path()) } else { None };
        let prior =
            if let Some(PosePrior::File(path)) = &self.options.pose_prior { Some(path.as_path()) } else { None };
        let paths = [sources::named_path(&self.input), self.options.calibration.as_deref(), poses, prior];
        paths.into_iter().flatten().map(Path::to_owned).collect()
    }

    /// For the whole of the input that a scan was made from.
    pub(crate) fn for_source(source: &Source) -> Self {
        let options = InputOptions {
            frames: 0..source.end_frame.unwrap_or(usize::MAX),
            calibration: source.calibration_file.as_deref().map(text::path_of).filter(|path| path.exists()),
            depth_units_per_m: source.depth_units_per_m,
            format: source.format.as_ref().and_then(|name| ValueEnum::from_str(name, true).ok()),
            sensor: None,
            pose_prior: source.pose_prior.as_deref().map(|name| text::path_of(name).into()),
            pose_axes: source.pose_axes.as_ref().and_then(|name| ValueEnum::from_str(name, true).ok()),
        };
        Self { options, ..Self::of(text::path_of(&source.input)) }
    }
}

/// Where a reopened scan gets further frames from.
pub(crate) enum Sequel {
    Named(Request),
    /// The rest of the scan's own recording, if it is still there.
    Rest,
    /// The scan's own input, even a camera, or a recording that has ended and may be wound back.
    Own,
}

impl Run {
    /// Begins a scan in `folder`. One that is there already stays until this one is saved.
    pub(crate) fn start(
        gpu: Gpu,
        folder: Folder,
        request: &Request,
        settings: &Settings,
        patience: WaitCallback,
    ) -> Result<Self> {
        let mut input = Input::open_with(&request.input, &request.options, patience).map_err(|error| {
            let name = request.input.display();
            let hint = anyhow!("{name} is a scan, not a recording; go on with it by `--out {name} --resume`");
            if store::is_in(&request.input) { hint } else { error }
        })?;
        let start = Instant::now();
        let given_poses = given_poses(&mut input, &request.poses)?;
        let source = Source { given_poses, ..describe(&request.input, &request.options, &input) };
        let scan = StoredScan::create(folder, input.calibration(), settings.to_toml()?, source)?;
        Self::new(gpu, scan, input, settings, false, start)
    }

    /// Goes on with a scan. Its frames are [fused again](Self::rebuild_next) first, with these settings.
    pub(crate) fn resume(
        gpu: Gpu,
        mut scan: StoredScan,
        sequel: &Sequel,
        settings: &Settings,
        patience: WaitCallback,
    ) -> Result<Self> {
        let mut warnings = Vec::new();
        let input = match open_sequel(&scan, sequel, patience, &mut warnings)? {
            Some((input, source)) => {
                scan.store.set_source(source);
                input
            }
            None => {
                let source = &scan.store.contents().source;
                let clock = if source.is_numbered { Clock::FrameNumbers } else { Clock::Seconds };
                Input::absent(scan.estimate.calibration.clone(), clock, source.warnings.clone())
            }
        };
        let had_finishing = Settings::of_scan(scan.store.contents()).is_ok_and(|own| own.0.global.finishes());
        let is_finished = had_finishing && scan.is_saved_whole;
        scan.store.set_settings(settings.to_toml()?);
        Ok(Self { own_warnings: warnings, ..Self::new(gpu, scan, input, settings, is_finished, Instant::now())? })
    }

    fn new(
        gpu: Gpu,
        scan: StoredScan,
        input: Input,
        settings: &Settings,
        is_finished: bool,
        start: Instant,
    ) -> Result<Self> {
        let pacing = if input.feed().is_some() { Pacing::Live } else { Pacing::Repeatable };
        Ok(Self {
            pose_check: PoseCheck::new(input.calibration(), input.pose_axes()),
            broadcast: input.link().map(|link| Broadcast::start(link, &gpu, settings)).transpose()?,
            input,
            scanner: Scanner::of_stored(gpu, scan, settings, pacing, is_finished)?,
            own_warnings: Vec::new(),
            inherited_edits: Default::default(),
            clock: ScanClock::default(),
            lag: Default::default(),
            read_count: 0,
            far_count: 0,
            noted_dropped_count: 0,
            median_depth: None,
            has_no_surface: false,
            busy: start.elapsed(),
            finishing: Duration::ZERO,
        })
    }
}

fn given_poses(input: &mut Input, poses: &PoseSource) -> Result<Option<Trajectory>> {
    Ok(match poses {
        PoseSource::Tracked => None,
        PoseSource::Recorded => Some(input.own_poses().context(
            "the input has no usable poses of its own, such as groundtruth.txt; give --poses a file, or leave it out to track",
        )?),
        PoseSource::File(path) => Some(input.read_poses(path)?),
    })
}

fn describe(spec: &Path, options: &InputOptions, input: &Input) -> Source {
    Source {
        input: sources::lasting_name(spec),
        is_live: input.feed().is_some(),
        is_numbered: input.clock() == Clock::FrameNumbers,
        first_frame: options.frames.start,
        end_frame: input.frame_count().map(|count| options.frames.start + count),
        calibration_file: options.calibration.as_deref().map(lasting_path),
        depth_units_per_m: options.depth_units_per_m,
        format: options.format.and_then(flag_value),
        pose_prior: options.pose_prior.as_ref().map(|prior| match prior {
            PosePrior::None => "none".into(),
            PosePrior::Recorded => "recorded".into(),
            PosePrior::File(path) => lasting_path(path),
        }),
        pose_axes: options.pose_axes.and_then(flag_value),
        warnings: input.warnings(),
        copied_as: None,
        given_poses: None,
    }
}

fn lasting_path(path: &Path) -> String {
    text::of_path(absolute(path).as_deref().unwrap_or(path))
}

fn flag_value(value: impl ValueEnum) -> Option<String> {
    Some(value.to_possible_value()?.get_name().into())
}

/// None if there is no input to open. It is no error that the scan's own input has gone.
fn open_sequel(
    scan: &StoredScan,
    sequel: &Sequel,
    patience: WaitCallback,
    warnings: &mut Vec<String>,
) -> Result<Option<(Input, Source)>> {
    let contents = scan.store.contents();
    let source = &contents.source;
    let own = match sequel {
        Sequel::Named(request) if !has_gone(&request.input, source) => {
            return open_further(scan, request, patience, warnings).map(Some);
        }
        Sequel::Named(request) => request.clone(),
        // The recording that it names has only some of its frames.
        Sequel::Own if source.copied_as.is_some() && !source.is_live => return Ok(None),
        Sequel::Rest if source.copied_as.is_some() => return Ok(None),
        Sequel::Rest if contents.frames_left().is_none() => return Ok(None),
        // Only its ground truth is wanted, so nothing is missed if it has gone.
        Sequel::Rest if contents.frames_left() == Some(0) => {
            return Ok(open_further(scan, &Request::for_source(source), &mut |_| false, &mut Vec::new()).ok());
        }
        Sequel::Rest | Sequel::Own => Request::for_source(source),
    };
    let start = Instant::now();
    let opened =
        open_further(scan, &own, &mut |reason| patience(reason) && start.elapsed() < OWN_CAMERA_WAIT, warnings);
    Ok(opened.map_err(|error| warnings.push(format!("the scan has only the frames that it kept: {error:#}"))).ok())
}

/// Whether `spec` is the path of the scan's recording, and nothing is there.
fn has_gone(spec: &Path, source: &Source) -> bool {
    let (name, own) = (text::of_path(spec), source.input.trim_start_matches("demo:"));
    absolute(text::path_of(name.trim_start_matches("demo:")))
        .is_ok_and(|path| path == text::path_of(own) && !path.exists())
}

/// Opens an input at the first frame that the scan has not read.
fn open_further(
    scan: &StoredScan,
    request: &Request,
    patience: WaitCallback,
    warnings: &mut Vec<String>,
) -> Result<(Input, Source)> {
    let contents = scan.store.contents();
    let (own, asked) = (&contents.source, &request.options);
    let earlier = Request::for_source(own).options;
    let mut options = InputOptions {
        frames: asked.frames.clone(),
        calibration: asked.calibration.clone().or(earlier.calibration),
        depth_units_per_m: asked.depth_units_per_m.or(earlier.depth_units_per_m),
        format: asked.format.or(earlier.format),
        sensor: asked.sensor,
        pose_prior: asked.pose_prior.clone().or(earlier.pose_prior),
        pose_axes: asked.pose_axes.or(earlier.pose_axes),
    };
    let mut input = Input::open_with(&request.input, &options, patience)?;
    let name = request.input.display();
    if input.feed().is_some() {
        ensure!(
            is_same_sensor(input.calibration(), &scan.estimate.calibration),
            "{name} is not the kind of camera that this scan was made with; use that one, or begin a new scan"
        );
    } else {
        ensure!(
            is_same_recording(&input, contents),
            "{name} is not what this scan was made from, which is {}; leave INPUT out, or begin a new scan",
            own.input
        );
        options.frames.start = options.frames.start.max(contents.next_input_index);
        input.seek(options.frames.clone())?;
    }
    let source = describe(&request.input, &options, &input);
    let has_other_file = source.calibration_file.is_some() && source.calibration_file != own.calibration_file;
    let has_other_sensor = asked.sensor.is_some_and(|kind| kind != scan.estimate.calibration.sensor_kind);
    if has_other_file || has_other_sensor || source.depth_units_per_m != own.depth_units_per_m {
        warnings
            .push("a resumed scan keeps its own calibration and depth scale; begin a new one to change them".into());
    }
    let given_poses = given_poses(&mut input, &request.poses)?;
    ensure!(
        given_poses.is_none() || own.given_poses.is_some(),
        "this scan was tracked, so given poses would be in another world; leave out --poses, or begin a new scan"
    );
    let given_poses = given_poses.or_else(|| own.given_poses.clone().filter(|_| !source.is_live));
    Ok((input, Source { given_poses, ..source }))
}

fn is_same_sensor(ours: &Calibration, theirs: &Calibration) -> bool {
    (ours.depth.size(), ours.colour.size()) == (theirs.depth.size(), theirs.colour.size())
        && (ours.depth_units_per_m / theirs.depth_units_per_m - 1.0).abs() < MAX_SCALE_CHANGE
}

/// A recording is known by the last frame that was kept of it, so it may have been moved or added to.
fn is_same_recording(input: &Input, contents: &Contents) -> bool {
    let mut kept = contents.kept.iter().rev().filter_map(|(id, images)| Some((id, images.read().ok()?)));
    kept.next().is_none_or(|(id, ours)| {
        let theirs = input.frame(id.index);
        theirs.is_ok_and(|theirs| theirs.stamp_s == ours.stamp_s && theirs.depth == ours.depth)
    })
}
