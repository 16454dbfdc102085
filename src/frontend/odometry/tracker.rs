//! The odometry's part in the frame loop: it aligns each frame, and decides which frames become keyframes.

use anyhow::Result;

use super::align::{AlignmentTask, DirectAligner, DirectAlignment};
use super::estimate::{Estimate, OdometryCounts, OdometryFrame, OdometryOutcome, Overlay, RelativeMotion};
use super::frame_pool::{FramePool, PooledFrame, SLOTS};
use super::mapping::{FrameRole, LocalMapping, Mapped, MappingJob};
use super::photometric_pose::{BrightnessPrior, PhotometricPose};
use super::reference::TrackingReference;
use super::settings::{OdometryMode, OdometrySettings};
use super::warp::Warp;
use crate::geometry::{Pinhole, Pixel, Pose, scale_motion};
use crate::gpu::{FrameImages, Submission, TimedQueue};
use crate::worker::Worker;

/// The shaders' intensities are grey levels, from 0 to this.
const WHITE: f64 = 255.0;
/// Alignment has failed below this correlation.
const MIN_CORRELATION: f32 = 0.45;
/// Other starts are tried when the correlation falls to this share of the last frame's.
const RETRY_SHARE: f32 = 0.8;
/// Each of these alone makes a keyframe, and their shares add up: the image's motion and the part of it that
/// translation causes, both as shares of its width plus its height, and the change of log gain.
const KEYFRAME_FLOW: f32 = 0.1;
const KEYFRAME_PARALLAX: f32 = 0.05;
const KEYFRAME_LOG_GAIN: f32 = 0.5;
/// A keyframe is also made when the correlation falls to this share of what it was when the reference was new.
const KEYFRAME_CORRELATION_SHARE: f32 = 0.75;
/// A keyframe's mapping is taken this many frames after it, so that it has a whole frame's time to itself.
const MAPPING_FRAMES: u32 = 2;
/// It is taken at once if the next frame would be this many keyframes' worth of change from the old reference.
const STALE_CHANGE: f32 = 2.0;
/// Constant motion is not trusted over more than this many of the last frame's intervals.
const MAX_EXTRAPOLATION: f64 = 3.0;

/// The same frames always give the same motions.
pub(crate) struct Odometry {
    queue: TimedQueue,
    pool: FramePool,
    aligner: DirectAligner,
    mapping: Worker<MappingJob, Result<Mapped>>,
    mapping_ms: f64,
    reference: Option<TrackingReference>,
    /// The correlation of the first frame that was aligned to the reference.
    fresh_correlation: Option<f32>,
    /// How many frames from now the mapping thread's next reference is taken.
    mapping_due: Option<u32>,
    /// The newest keyframe: the reference, or the one that the mapping thread is working on.
    newest_from_world: PhotometricPose,
    /// The last frame, by its guessed motion if it was lost.
    last: LastFrame,
    /// The pose that the next motion is reported from. Mapping does not correct it, so the motion carries each
    /// correction to the caller.
    reported_from_world: Pose,
    counts: OdometryCounts,
}

/// A frame whose alignment is under way on the GPU.
pub(crate) struct BegunFrame {
    facts: OdometryFrame,
    frame: PooledFrame,
    /// Of the motion from the last frame, the likeliest first.
    guesses: [PhotometricPose; 4],
    submission: Submission,
}

#[derive(Default)]
struct LastFrame {
    frame_from_world: PhotometricPose,
    frame_from_previous: Pose,
    stamp_s: f64,
    interval_s: f64,
    exposure_s: Option<f64>,
    correlation: f32,
    was_lost: bool,
}

impl Odometry {
    /// Starts the mapping thread, unless the odometry is off. Every frame must have the levels of `images`.
    pub fn start(
        queue: &TimedQueue,
        images: &FrameImages,
        settings: &OdometrySettings,
        is_alone: bool,
    ) -> Result<Option<Self>> {
        if settings.mode == OdometryMode::Off {
            return Ok(None);
        }
        let pool = FramePool::new(queue.gpu(), images);
        let mut mapping = LocalMapping::new(queue.gpu(), &pool.images, settings.mode == OdometryMode::Lines)?;
        mapping.window.is_alone = is_alone;
        Ok(Some(Self {
            queue: queue.clone(),
            aligner: DirectAligner::new(queue.gpu(), &pool.images)?,
            pool,
            mapping: Worker::spawn("odometry", SLOTS as usize, move |job| mapping.process(job).transpose())?,
            mapping_ms: 0.0,
            reference: None,
            fresh_correlation: None,
            mapping_due: None,
            newest_from_world: PhotometricPose::default(),
            last: LastFrame::default(),
            reported_from_world: Pose::identity(),
            counts: OdometryCounts::default(),
        }))
    }

    /// Forgets its reference, so that the next frame starts a new map.
    pub fn restart(&mut self) -> Result<()> {
        if self.mapping_due.is_some() {
            self.take_mapping()?;
        }
        (self.reference, self.last) = Default::default();
        Ok(())
    }

    /// Starts to align the preprocessed frame, and does not wait for that.
    pub fn begin(&mut self, mut facts: OdometryFrame, images: &FrameImages) -> Result<BegunFrame> {
        self.mapping_due = self.mapping_due.map(|frames| frames.saturating_sub(1));
        if self.mapping_due == Some(0) {
            self.take_mapping()?;
        }
        facts.exposure_s = facts.exposure_s.filter(|exposure_s| exposure_s.is_normal() && *exposure_s > 0.0);
        let (guesses, frame) = (self.guesses(&facts), self.pool.take()?);
        let submission = self.submit(&facts, &frame, &guesses, Some(images))?;
        Ok(BegunFrame { facts, frame, guesses, submission })
    }

    /// Starts over, for images that have been masked since.
    pub fn begin_again(&mut self, begun: &mut BegunFrame, images: &FrameImages) -> Result<()> {
        begun.submission = self.submit(&begun.facts, &begun.frame, &begun.guesses, Some(images))?;
        Ok(())
    }

    /// Waits for the alignment, unless another stage has, and hands the frame to the mapping thread.
    pub fn finish(&mut self, mut begun: BegunFrame) -> Result<Estimate> {
        let mut alignment = self.alignment(&begun)?;
        if alignment.is_none() && self.mapping_due.is_some() {
            self.take_mapping()?;
            begun.submission = self.submit(&begun.facts, &begun.frame, &begun.guesses, None)?;
            alignment = self.alignment(&begun)?;
        }
        let (outcome, overlay) = match alignment {
            Some(alignment) => self.follow(begun, &alignment)?,
            None => (self.coast(begun)?, Overlay::default()),
        };
        Ok(Estimate { outcome, overlay, mapping_ms: self.mapping_ms, counts: self.counts })
    }

    /// Waits for the mapping thread's reference, and moves the last frame with the keyframe.
    fn take_mapping(&mut self) -> Result<()> {
        self.mapping_due = None;
        let Some(reference) = self.receive_reference()? else { return Ok(()) };
        let last_from_newest = self.last.frame_from_world * self.newest_from_world.inverse();
        self.last.frame_from_world = last_from_newest * reference.keyframe_from_world;
        self.adopt(reference);
        Ok(())
    }

    fn receive_reference(&mut self) -> Result<Option<TrackingReference>> {
        let Mapped { reference, total_ms } = self.mapping.receive()??;
        self.mapping_ms = total_ms;
        Ok(reference)
    }

    fn adopt(&mut self, reference: TrackingReference) {
        self.aligner.set_reference(self.queue.gpu(), &reference);
        self.newest_from_world = reference.keyframe_from_world;
        (self.counts.points, self.counts.lines) = (reference.points.len(), reference.lines.len());
        (self.reference, self.fresh_correlation) = (Some(reference), None);
    }

    /// Motion hypotheses from the last frame to this one, the likeliest first.
    fn guesses(&mut self, frame: &OdometryFrame) -> [PhotometricPose; 4] {
        let last = &mut self.last;
        if let Some(hint) = frame.last_motion.map(|motion| motion.inverse()) {
            if last.was_lost {
                last.frame_from_world.pose = hint * last.frame_from_previous.inverse() * last.frame_from_world.pose;
            }
            last.frame_from_previous = hint;
        }
        let intervals = (frame.stamp_s - last.stamp_s) / last.interval_s;
        let intervals = if intervals > 0.0 { intervals.min(MAX_EXTRAPOLATION) } else { 1.0 };
        let log_gain = BrightnessPrior::between(frame.exposure_s, last.exposure_s).log_gain;
        [1.0, 0.0, 0.5, 2.0].map(|speed| PhotometricPose {
            pose: scale_motion(&last.frame_from_previous, speed * intervals),
            log_gain,
            offset_grey: 0.0,
        })
    }

    /// With `images`, it first copies them into the frame's slot.
    fn submit(
        &mut self,
        facts: &OdometryFrame,
        frame: &PooledFrame,
        guesses: &[PhotometricPose; 4],
        images: Option<&FrameImages>,
    ) -> Result<Submission> {
        self.queue.submit(|commands| {
            images.inspect(|images| self.pool.fill(commands, frame, images));
            if let Some(reference) = &self.reference {
                self.aligner.align(commands, &self.last.task(reference, facts, frame, guesses));
            }
            Ok(())
        })
    }

    fn alignment(
        &mut self,
        BegunFrame { facts, frame, guesses, submission }: &BegunFrame,
    ) -> Result<Option<DirectAlignment>> {
        let Some(reference) = &self.reference else { return Ok(None) };
        self.queue.wait_for(*submission)?;
        let mut best = self.aligner.read()?.pop();
        let min_correlation = MIN_CORRELATION.max(RETRY_SHARE * self.last.correlation);
        if best.as_ref().is_none_or(|best| best.correlation < min_correlation) {
            let other = self.aligner.retry(&self.queue, &self.last.task(reference, facts, frame, guesses))?;
            best = other.into_iter().chain(best).max_by(|a, b| a.score().total_cmp(&b.score()));
        }
        Ok(best.filter(|best| best.correlation >= MIN_CORRELATION))
    }

    /// Accepts an aligned frame and passes it to the mapping thread.
    fn follow(
        &mut self,
        BegunFrame { facts, frame, .. }: BegunFrame,
        alignment: &DirectAlignment,
    ) -> Result<(OdometryOutcome, Overlay)> {
        let Some(reference) = &self.reference else { return Ok((OdometryOutcome::Lost, Overlay::default())) };
        let frame_from_reference = alignment.frame_from_reference;
        let frame_from_world = frame_from_reference * reference.keyframe_from_world;
        let frame_from_last = frame_from_world * self.last.frame_from_world.inverse();
        let motion = RelativeMotion {
            previous_from_current: self.reported_from_world * frame_from_world.pose.inverse(),
            information: alignment.information(),
            gain: frame_from_last.log_gain.exp(),
            offset: frame_from_last.offset_grey / WHITE,
        };
        let lens = self.pool.images.lens();
        let overlay = overlay(reference, &frame_from_reference, &lens);
        let [change, pace] =
            [frame_from_reference, frame_from_last].map(|motion| view_change(reference, &motion, &lens));
        let has_faded = alignment.correlation
            < KEYFRAME_CORRELATION_SHARE * *self.fresh_correlation.get_or_insert(alignment.correlation);

        self.advance(&facts, frame_from_last, Some(alignment.correlation));
        self.reported_from_world = frame_from_world.pose;
        let frame_from_newest = frame_from_world * self.newest_from_world.inverse();
        let mut role = FrameRole::Frame;
        if self.mapping_due.is_none() && (change > 1.0 || has_faded) {
            role = FrameRole::Keyframe;
            self.await_keyframe(if change + pace > STALE_CHANGE || has_faded { 1 } else { MAPPING_FRAMES });
        }
        self.mapping.send(MappingJob { frame, exposure_s: facts.exposure_s, frame_from_newest, role })?;
        Ok((OdometryOutcome::Tracked(motion), overlay))
    }

    /// Starts a new map from a frame that could not be aligned. Without enough depth for that, keeps the old map.
    fn coast(&mut self, BegunFrame { facts, frame, guesses, .. }: BegunFrame) -> Result<OdometryOutcome> {
        self.advance(&facts, guesses[0], None);
        let (frame_from_newest, role) = (PhotometricPose::default(), FrameRole::Origin);
        self.mapping.send(MappingJob { frame, exposure_s: facts.exposure_s, frame_from_newest, role })?;
        let Some(reference) = self.receive_reference()? else {
            self.last.was_lost = true;
            return Ok(OdometryOutcome::Lost);
        };
        (self.last.frame_from_world, self.reported_from_world) = Default::default();
        self.counts.keyframes += 1;
        self.adopt(reference);
        Ok(OdometryOutcome::Started)
    }

    fn advance(&mut self, frame: &OdometryFrame, frame_from_last: PhotometricPose, correlation: Option<f32>) {
        let mut frame_from_world = frame_from_last * self.last.frame_from_world;
        frame_from_world.pose.rotation.renormalize();
        self.last = LastFrame {
            frame_from_world,
            // After a lost frame, the motion from it is mostly the error of its guess.
            frame_from_previous: if self.last.was_lost { self.last.frame_from_previous } else { frame_from_last.pose },
            stamp_s: frame.stamp_s,
            interval_s: frame.stamp_s - self.last.stamp_s,
            exposure_s: frame.exposure_s,
            correlation: correlation.unwrap_or(0.0),
            was_lost: false,
        };
    }

    /// Notes that the last frame has become a keyframe.
    fn await_keyframe(&mut self, frames: u32) {
        self.newest_from_world = self.last.frame_from_world;
        self.mapping_due = Some(frames);
        self.counts.keyframes += 1;
    }
}

impl LastFrame {
    /// For the frame after it.
    fn task<'a>(
        &self,
        reference: &'a TrackingReference,
        facts: &OdometryFrame,
        frame: &'a PooledFrame,
        guesses: &[PhotometricPose; 4],
    ) -> AlignmentTask<'a> {
        let last_from_reference = self.frame_from_world * reference.keyframe_from_world.inverse();
        let guesses = guesses.map(|frame_from_last| frame_from_last * last_from_reference);
        AlignmentTask {
            reference,
            frame,
            brightness: BrightnessPrior::between(facts.exposure_s, reference.exposure_s),
            guesses,
        }
    }
}

/// The weighted sum of image motion, parallax and change of exposure. A keyframe is due at 1.
fn view_change(reference: &TrackingReference, frame_from_reference: &PhotometricPose, lens: &Pinhole) -> f32 {
    let full = Warp::new(frame_from_reference);
    let unturned = Warp::new(&PhotometricPose::moved(frame_from_reference.pose.translation.into()));
    let flow = |warp: &Warp| {
        let points = reference.points.iter().step_by(4);
        let squares = points.clone().filter_map(|projected| {
            Some((projected.project(warp, lens)? - lens.project(projected.ray)).norm_squared())
        });
        (squares.sum::<f32>() / points.len().max(1) as f32).sqrt() / (lens.width + lens.height) as f32
    };
    flow(&full) / KEYFRAME_FLOW
        + flow(&unturned) / KEYFRAME_PARALLAX
        + frame_from_reference.log_gain.abs() as f32 / KEYFRAME_LOG_GAIN
}

fn overlay(reference: &TrackingReference, frame_from_reference: &PhotometricPose, lens: &Pinhole) -> Overlay {
    let warp = Warp::new(frame_from_reference);
    let share = |pixel: Pixel| [(pixel.x + 0.5) / lens.width as f32, (pixel.y + 0.5) / lens.height as f32];
    let points = reference.points.iter().filter_map(|projected| projected.project(&warp, lens));
    let lines =
        reference.lines.iter().filter_map(|[from, to]| Some([from.project(&warp, lens)?, to.project(&warp, lens)?]));
    Overlay {
        points: points.filter(|&pixel| lens.contains(pixel, 0.0)).map(share).collect(),
        lines: lines.map(|ends| ends.map(share)).collect(),
    }
}
