//! The one face of every source of frames.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::live::{Feed, LIVE_WAIT, LiveSource, WaitCallback};
use super::playback::{Playback, SkippedFrame};
use super::ros::{self, RosLink};
use super::spec::{CAMERA, scene_name};
use super::{astra, demo, prior};
use crate::error::{ErrorKind, OfKind};
use crate::formats::Clock;
use crate::formats::recording::{self, Description, InputMetadata, InputOptions, PosePrior, Recording};
use crate::geometry::{Calibration, Frame, PoseAxes, Trajectory};
use crate::ros::Address;

/// How many skipped frames are named in the warnings. The rest are counted.
const NAMED_SKIPS: usize = 10;

/// An open source of frames. Iterate over it to get them, in order of time.
pub struct Input {
    calibration: Calibration,
    metadata: InputMetadata,
    warnings: Vec<String>,
    frame_count: Option<usize>,
    frames: Box<dyn Iterator<Item = Result<Frame, SkippedFrame>> + Send>,
    skipped_count: usize,
    feed: Option<Arc<Feed>>,
    playback: Option<Playback>,
    link: Option<Arc<RosLink>>,
    pose_axes: PoseAxes,
    prior: Option<Trajectory>,
}

impl Input {
    /// Opens a recording in any known format, the simulated room `demo`, a scene file as `demo:FILE`, or the live
    /// camera `astra`. With the feature `ros2`, `ros2://DOMAIN` waits for a camera there. A camera's frames do not end, each is the newest, and the next waits through any outage.
    pub fn open(spec: impl AsRef<Path>, options: &InputOptions) -> Result<Self> {
        Self::open_with(spec.as_ref(), options, &mut |_| true).of_kind(ErrorKind::Input)
    }

    /// The same, for a caller who may give up on a camera that is a long time coming.
    pub(crate) fn open_with(spec: &Path, options: &InputOptions, keep_waiting: WaitCallback) -> Result<Self> {
        let mut input = Self::open_source(spec, options, keep_waiting)?;
        if let Some(kind) = options.sensor {
            input.calibration = input.calibration.of_kind(kind);
        }
        input.pose_axes = options.pose_axes.unwrap_or_default();
        input.prior = input.choose_prior(options)?;
        Ok(input)
    }

    fn choose_prior(&mut self, options: &InputOptions) -> Result<Option<Trajectory>> {
        let is_phone = self.metadata.are_poses_a_prior;
        let (odometry, mut axes) = (self.metadata.odometry.take(), options.pose_axes);
        let poses = match &options.pose_prior {
            // Its odometry comes with its frames.
            Some(PosePrior::Recorded) if self.link.is_some() => return Ok(None),
            None | Some(PosePrior::Recorded) if let Some(odometry) = odometry => {
                axes = Some(PoseAxes::Opencv);
                odometry
            }
            None | Some(PosePrior::Recorded) if is_phone => return Ok(self.recorded_poses().cloned()),
            None | Some(PosePrior::None) => return Ok(None),
            Some(PosePrior::Recorded) => {
                // They can no longer judge the scan.
                self.metadata.are_poses_a_prior = true;
                self.own_poses().context("the input has no poses of its own; give --pose-prior a file")?
            }
            Some(PosePrior::File(path)) => self.read_poses(path)?,
        };
        let Some(playback) = &self.playback else { return Ok(Some(poses)) };
        let stamps_s = &self.metadata.stamps_s;
        let (count, all) =
            (stamps_s.iter().filter(|stamp_s| poses.pose_at(**stamp_s).is_some()).count(), stamps_s.len());
        ensure!(count > 0, "the pose prior has no pose near any frame's time; give both on one clock");
        if 10 * count < 9 * all {
            self.warnings.push(format!(
                "the pose prior guides only {count} of {all} frames; give a pose every 0.15 s or more often"
            ));
        }
        Ok(prior::checked(poses, axes, (playback, &self.calibration), &mut self.warnings))
    }

    fn open_source(spec: &Path, options: &InputOptions, keep_waiting: WaitCallback) -> Result<Self> {
        if Address::in_spec(spec).is_some() {
            let (source, link) = ros::open(&Address::parse(spec)?, options, keep_waiting)?;
            return Ok(Self { link: Some(link), ..Self::live(source) });
        }
        if spec == Path::new(CAMERA) {
            return astra::open(options).map(Self::live);
        }
        let recording = match scene_name(spec) {
            Some(scene_name) => demo::open(scene_name, options)?,
            None => recording::open(spec, options)?,
        };
        Self::replay(recording, options).with_context(|| format!("cannot use {}", spec.display()))
    }

    fn replay(recording: Recording, options: &InputOptions) -> Result<Self> {
        let Recording { calibration, metadata, warnings, frame_count, load_frame } = recording;
        calibration.validate()?;
        let chosen = options.frames.start..options.frames.end.min(frame_count);
        ensure!(!chosen.is_empty(), "the chosen range holds none of its frames; choose within 0..{frame_count}");
        let playback = Playback { frame_count, load_frame: load_frame.into() };
        let (frame_count, frames) = (Some(chosen.len()), Box::new(playback.read(chosen)?));
        Ok(Self { warnings, frame_count, frames, playback: Some(playback), ..Self::empty(calibration, metadata) })
    }

    fn live(LiveSource { calibration, description, warnings, feed, frames }: LiveSource) -> Self {
        let (frames, feed) = (Box::new(frames.map(Ok)), Some(feed));
        Self {
            warnings,
            frame_count: None,
            frames,
            feed,
            ..Self::empty(calibration, InputMetadata::described(description))
        }
    }

    /// An input without frames, which the others are made from.
    fn empty(calibration: Calibration, metadata: InputMetadata) -> Self {
        Self {
            calibration,
            metadata,
            warnings: Vec::new(),
            frame_count: Some(0),
            frames: Box::new(std::iter::empty()),
            skipped_count: 0,
            feed: None,
            playback: None,
            link: None,
            pose_axes: PoseAxes::default(),
            prior: None,
        }
    }

    /// Stands in for a saved scan's input that is not at hand. It has no frames.
    pub(crate) fn absent(calibration: Calibration, clock: Clock, warnings: Vec<String>) -> Self {
        let metadata =
            InputMetadata { clock, ..InputMetadata::described(Description::of_device("saved scan", &calibration)) };
        Self { warnings, ..Self::empty(calibration, metadata) }
    }

    /// One frame of a recording, wherever the reading stands.
    pub(crate) fn frame(&self, index: usize) -> Result<Frame> {
        let playback =
            self.playback.as_ref().filter(|playback| index < playback.frame_count).context("there is no such frame")?;
        (playback.load_frame)(index)
    }

    /// Makes these the frames of a recording that are still to come. Other inputs go on as they were.
    pub(crate) fn seek(&mut self, frames: Range<usize>) -> Result<()> {
        if let Some(playback) = &self.playback {
            let frames = frames.start..frames.end.min(playback.frame_count);
            (self.frame_count, self.frames) = (Some(frames.len()), Box::new(playback.read(frames)?));
        }
        Ok(())
    }

    /// What a live source has to tell, and its controls.
    pub(crate) fn feed(&self) -> Option<&Arc<Feed>> {
        self.feed.as_ref()
    }

    /// The ROS network that the frames come over.
    pub(crate) fn link(&self) -> Option<&Arc<RosLink>> {
        self.link.as_ref()
    }

    /// Waits a moment at most. False if a live source has no frame yet, so that asking for one would block.
    pub(crate) fn is_ready(&self) -> bool {
        self.feed.as_ref().is_none_or(|feed| feed.wait(LIVE_WAIT))
    }

    /// The sensor that took the frames.
    pub fn calibration(&self) -> &Calibration {
        &self.calibration
    }

    /// How many frames there are in all, skipped ones included, if that is known beforehand.
    pub fn frame_count(&self) -> Option<usize> {
        self.frame_count
    }

    /// The poses that came with the recording, such as its ground truth.
    pub fn recorded_poses(&self) -> Option<&Trajectory> {
        self.metadata.poses.as_ref()
    }

    /// The recorded poses, for the scan to use. They are turned from the axes that were named.
    pub(crate) fn own_poses(&self) -> Option<Trajectory> {
        self.recorded_poses().map(|poses| self.pose_axes.path_to_ours(poses.clone()))
    }

    /// The recorded poses, unless they are a device's own estimate or have guided the tracker.
    pub(crate) fn ground_truth(&self) -> Option<&Trajectory> {
        self.recorded_poses().filter(|_| !self.metadata.are_poses_a_prior)
    }

    pub(crate) fn pose_axes(&self) -> PoseAxes {
        self.pose_axes
    }

    /// Reads a file or a folder of poses, and gives them the times of this input's frames.
    pub(crate) fn read_poses(&mut self, path: &Path) -> Result<Trajectory> {
        Ok(self.pose_axes.path_to_ours(self.metadata.read_poses(path, &mut self.warnings)?))
    }

    pub(crate) fn description(&self) -> &Description {
        &self.metadata.description
    }

    pub(crate) fn clock(&self) -> Clock {
        self.metadata.clock
    }

    /// Where a recording was found, which may be above or below the path that was opened.
    pub(crate) fn path(&self) -> Option<&Path> {
        self.metadata.path.as_deref()
    }

    /// How many frames have been skipped so far.
    pub fn skipped_count(&self) -> usize {
        self.skipped_count
    }

    /// What had to be assumed, and which frames have been skipped so far.
    pub fn warnings(&self) -> Vec<String> {
        let unnamed = self.skipped_count.saturating_sub(NAMED_SKIPS);
        let rest = (unnamed > 0).then(|| format!("skipped {unnamed} more frames"));
        let live = self.feed.iter().flat_map(|feed| feed.warnings());
        self.warnings.iter().cloned().chain(self.metadata.colour_fault.get().cloned()).chain(rest).chain(live).collect()
    }
}

impl Iterator for Input {
    type Item = Result<Frame, SkippedFrame>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut frame = self.frames.next()?;
        if let Some((frame, prior)) = frame.as_mut().ok().zip(self.prior.as_ref()) {
            frame.pose_prior = prior.pose_at(frame.stamp_s);
        }
        if let Err(skipped) = &frame {
            self.skipped_count += 1;
            if self.skipped_count <= NAMED_SKIPS {
                self.warnings.push(skipped.to_string());
            }
        }
        Some(frame)
    }
}
