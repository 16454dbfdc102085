//! Builds the model again from the journal's frames, to reopen a scan or to undo a part of it.

use std::iter::Zip;
use std::vec;

use anyhow::Result;

use super::{Scanner, sharpness};
use crate::geometry::Frame;
use crate::gpu::Commands;
use crate::pipeline::first_pose::up_doubt_rad;
use crate::scan::{self, Grade, KeptFrame};
use crate::tracking::Motion;

/// The kept frames that are not yet in the model.
pub(super) struct Rebuild {
    frames: Zip<vec::IntoIter<KeptFrame>, Box<dyn Iterator<Item = Result<Frame>> + Send>>,
    done: usize,
}

impl Scanner {
    /// Takes back the last `span_s` of tracking. The model is empty until it has been [rebuilt](Self::rebuild_next).
    pub(crate) fn undo(&mut self, span_s: f64) -> Result<()> {
        self.journal.undo(span_s);
        self.forget_model()?;
        self.begin_rebuild()
    }

    /// The model must be empty.
    pub(super) fn begin_rebuild(&mut self) -> Result<()> {
        let kept = self.journal.contents().kept.clone();
        (self.rebuild, self.unreadable_count) = (None, 0);
        if !kept.is_empty() {
            let frames: Box<dyn Iterator<Item = _> + Send> =
                Box::new(scan::read_ahead(kept.iter().map(|kept| kept.images.clone()).collect())?);
            self.rebuild = Some(Rebuild { frames: kept.into_iter().zip(frames), done: 0 });
        }
        Ok(())
    }

    /// How many of how many kept frames are in the model again. None once all are.
    pub(crate) fn rebuild_progress(&self) -> Option<(usize, usize)> {
        self.rebuild.as_ref().map(|rebuild| (rebuild.done, self.journal.contents().kept.len()))
    }

    /// Fuses the next kept frame. After the last, the scan is ready to go on from its last pose.
    pub(crate) fn rebuild_next(&mut self) -> Result<()> {
        let Some(mut rebuild) = self.rebuild.take() else { return Ok(()) };
        let Some((kept, frame)) = rebuild.frames.next() else { return self.take_up_last_pose() };
        rebuild.done += 1;
        self.rebuild = Some(rebuild);
        match frame {
            Ok(frame) => self.fuse_kept(kept.pose_index, &frame)?,
            Err(_) => self.unreadable_count += 1,
        }
        Ok(())
    }

    pub(crate) fn finish_rebuild(&mut self) -> Result<()> {
        while self.rebuild.is_some() {
            self.rebuild_next()?;
        }
        Ok(())
    }

    /// Fuses a kept frame at the pose that the trajectory now has for it.
    pub(super) fn fuse_kept(&mut self, pose_index: usize, frame: &Frame) -> Result<()> {
        let (pose, velocity) = (self.trajectory().poses[pose_index], self.trajectory().velocity_at(pose_index));
        if pose_index == 0 {
            self.up_doubt_rad = up_doubt_rad(frame);
        }
        self.preprocess_moving(frame, &velocity)?;
        self.mapper.finish(&self.gpu, &mut self.timer)?;
        let mut commands = Commands::timed(&self.gpu, &mut self.timer);
        let (images, sharpness) = (self.preprocess.images(), sharpness(velocity.angular_per_s.norm()));
        self.mapper.fuse(&mut commands, images, &pose.world_from_camera, sharpness)?;
        self.tracker.set_reference(&mut commands, images);
        commands.submit();
        self.last_fused_s = pose.stamp_s;
        Ok(())
    }

    fn take_up_last_pose(&mut self) -> Result<()> {
        let contents = self.journal.contents();
        let poses = contents.trajectory.poses();
        if let Some(index) = contents.grades.iter().rposition(|grade| *grade != Grade::Poor) {
            self.last_good = poses[index];
        }
        if contents.grades.contains(&Grade::Given) {
            self.up_doubt_rad = 0.0;
        }
        // The last two poses give the velocity.
        self.motion = None;
        for pose in &poses[poses.len().saturating_sub(2)..] {
            let motion = self.motion.get_or_insert(Motion::at(pose.stamp_s, pose.world_from_camera));
            motion.advance(pose.stamp_s, pose.world_from_camera);
        }
        self.mapper.finish(&self.gpu, &mut self.timer)
    }
}
