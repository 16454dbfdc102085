//! Feeds the odometry from the GPU, and ties its motions to the scan's world.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use crate::geometry::{Frame, Pose, Pyramid, Texel};
use crate::gpu::{Commands, FrameImages, Gpu, Readback};
use crate::odometry::{Odometry, OdometryCounts, OdometryFrame, OdometrySettings, Outcome, Overlay, Selector};

/// The odometry as the frame loop sees it: `request`, a wait, `locate`, then `correct`.
pub struct Guide {
    odometry: Odometry,
    selector: Selector,
    texels: Readback<Texel>,
    /// The scan's pose for the frame that the odometry measures from.
    anchor: Option<Pose>,
    /// The scan's motion into that frame.
    last_motion: Option<Pose>,
    /// Whether the odometry will measure from the frame that it has just been given.
    has_moved_on: bool,
    pub overlay: Overlay,
    pub counts: OdometryCounts,
    pub tracking_time: Duration,
}

impl Guide {
    /// `None` if the odometry is off.
    pub fn start(gpu: &Gpu, images: &FrameImages, settings: &OdometrySettings) -> Result<Option<Self>> {
        let Some(odometry) = Odometry::start(settings)? else { return Ok(None) };
        Ok(Some(Self {
            odometry,
            selector: Selector::new(gpu, images)?,
            texels: Readback::new(gpu, images.texels.capacity()),
            anchor: None,
            last_motion: None,
            has_moved_on: false,
            overlay: Overlay::default(),
            counts: OdometryCounts::default(),
            tracking_time: Duration::ZERO,
        }))
    }

    /// Records the point selection, and the read-back of a preprocessed frame.
    pub fn request(&mut self, commands: &mut Commands, images: &FrameImages) {
        self.selector.run(commands, images);
        self.texels.request(commands, &images.texels);
    }

    /// The frame's world-from-camera pose by the odometry alone, if it has one.
    pub fn locate(&mut self, frame: &Frame, images: &FrameImages) -> Result<Option<Pose>> {
        self.odometry.submit(OdometryFrame {
            stamp_s: frame.stamp_s,
            pyramid: Arc::new(Pyramid { levels: images.levels.clone(), texels: self.texels.read(<[Texel]>::to_vec)? }),
            peaks: self.selector.read()?,
            exposure_s: frame.exposure_s,
            last_motion: self.last_motion.take(),
        })?;
        let estimate = self.odometry.receive()?;
        (self.overlay, self.counts) = (estimate.overlay, estimate.counts);
        self.tracking_time += estimate.tracking_time;
        self.has_moved_on = estimate.outcome != Outcome::Lost;
        let Outcome::Tracked(motion) = estimate.outcome else { return Ok(None) };
        Ok(self.anchor.map(|anchor| anchor * motion.previous_from_current))
    }

    /// The scan has moved on without the odometry.
    pub fn lose_anchor(&mut self) {
        (self.anchor, self.last_motion) = (None, None);
    }

    /// Takes the pose that the scan has settled on for that frame.
    pub fn correct(&mut self, world_from_camera: Option<Pose>) {
        if self.has_moved_on {
            self.last_motion = self.anchor.zip(world_from_camera).map(|(anchor, pose)| anchor.inv_mul(&pose));
            self.anchor = world_from_camera;
        }
    }
}
