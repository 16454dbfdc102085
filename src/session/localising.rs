//! Follows an input through a saved scan, which is only read.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::broadcast::Broadcast;
use super::clock::ScanClock;
use crate::formats::write;
use crate::geometry::{FrameId, FrameOutcome, StampedPose, Trajectory};
use crate::gpu::Gpu;
use crate::ros::WireFormat;
use crate::slam::{Localiser, Settings};
use crate::sources::Input;
use crate::store::ScanCopy;

pub(crate) struct Localising {
    pub localiser: Localiser,
    pub input: Input,
    broadcast: Option<Broadcast>,
    clock: ScanClock,
    next_index: usize,
    frames: Vec<FrameOutcome>,
    trajectory: Trajectory,
}

impl Localising {
    /// `first_frame` is the place in the input that it starts at.
    pub fn open(gpu: Gpu, scan: ScanCopy, (input, first_frame): (Input, usize), settings: &Settings) -> Result<Self> {
        // ROS 1 hears only from a scan.
        let link = input.link().filter(|link| link.node.wire == WireFormat::Cdr);
        let broadcast = link.map(|link| Broadcast::start(link, &gpu, settings)).transpose()?;
        let localiser = Localiser::of_copy(gpu, scan, input.calibration(), settings)?;
        let (clock, frames, trajectory) = Default::default();
        Ok(Self { localiser, input, broadcast, clock, next_index: first_frame, frames, trajectory })
    }

    /// Takes the next frame, and says whether it has a pose. None at the input's end.
    pub fn step(&mut self) -> Result<Option<bool>> {
        let Some(frame) = self.input.next() else { return Ok(None) };
        let id = FrameId { session: 0, index: self.next_index };
        self.next_index += 1;
        let Some(mut frame) = frame.ok().filter(|frame| self.clock.can_place(frame)) else { return Ok(Some(false)) };
        let input_stamp_s = frame.stamp_s;
        self.clock.place(&mut frame, self.trajectory.poses.last().map(|pose| pose.stamp_s));
        let stamp_s = frame.stamp_s;
        let (mut outcome, tracking) = self
            .localiser
            .follow(id, &frame)
            .with_context(|| format!("cannot localise the frame at {stamp_s:.3} s"))?;
        outcome.diagnostics.stamp_s = self.input.clock().stamp(stamp_s);
        self.frames.push(outcome);
        self.trajectory
            .poses
            .extend(tracking.pose().map(|world_from_camera| StampedPose { stamp_s, world_from_camera }));
        if let Some(broadcast) = &mut self.broadcast {
            broadcast.tell(input_stamp_s, tracking, &self.trajectory.poses, self.localiser.scanner())?;
        }
        Ok(Some(tracking.pose().is_some()))
    }

    /// The frames that have a pose, and all that were read.
    pub fn counts(&self) -> [usize; 2] {
        [self.trajectory.poses.len(), self.frames.len()]
    }

    pub fn warnings(&self) -> Vec<String> {
        self.input
            .warnings()
            .into_iter()
            .chain(self.clock.warnings())
            .chain(self.broadcast.as_ref().and_then(Broadcast::warning))
            .collect()
    }

    /// Returns the trajectory's path. It is an error if no frame has a pose.
    pub fn save(&self, folder: &Path) -> Result<PathBuf> {
        ensure!(
            !self.trajectory.poses.is_empty(),
            "none of the {} frames shows a place that is in the scan; point the camera at a part that was scanned, with \
             furniture or pattern in view",
            self.frames.len()
        );
        write::save_path(folder, &self.input.clock().as_written(&self.trajectory), &self.frames)
    }
}
