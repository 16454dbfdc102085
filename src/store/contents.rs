//! The index of a scan's journal: its input, and what became of each frame. Images stay on the disk.

use std::collections::BTreeMap;

use super::record::{Miss, Record, Source};
use super::stored_frame::StoredFrame;
use crate::geometry::{Calibration, Diagnostics, FrameId};

/// Something that moves is in view for about this long before there is evidence enough to mask it, and after.
const MASK_REACH_S: f64 = 0.35;
/// Bounds the search where stamps do not advance.
const MAX_BORROWERS: usize = 16;

#[derive(Clone, Default)]
pub(crate) struct Contents {
    /// The calibration that the scan began with.
    pub given_calibration: Option<Calibration>,
    /// As a settings file.
    pub settings: String,
    /// The latest.
    pub source: Source,
    /// Whether any source was live, so that the scan cannot be made again.
    pub is_live: bool,
    /// The input's first frame that has not been read.
    pub next_input_index: usize,
    session: u32,
    /// The frames that have a pose, in order.
    posed: Vec<FrameId>,
    /// The images of those that were fused.
    pub kept: BTreeMap<FrameId, StoredFrame>,
    missed: BTreeMap<FrameId, Miss>,
    /// Of each frame that reached the scanner, unless its record is without them.
    pub diagnostics: BTreeMap<FrameId, Diagnostics>,
    pub dropped_count: usize,
    /// How many stretches of the log could not be read, leaving aside a torn end.
    pub damage_count: usize,
}

impl Contents {
    /// That of the input's next frame.
    pub fn next_id(&self) -> FrameId {
        self.id_of(self.next_input_index)
    }

    /// How many frames of a recording are still to be read. None for a live source.
    pub fn frames_left(&self) -> Option<usize> {
        let left = self.source.end_frame.map(|end| end.saturating_sub(self.next_input_index));
        if self.source.copied_as.is_some() { Some(0) } else { left }
    }

    /// How many frames have been taken from the input, whatever became of them.
    pub fn frame_count(&self) -> usize {
        self.posed.len() + self.missed.len()
    }

    pub fn posed_count(&self) -> usize {
        self.posed.len()
    }

    /// Those that were read and have no pose.
    pub fn lost_count(&self) -> usize {
        self.missed_count(Miss::Lost) + self.missed_count(Miss::Unposed)
    }

    /// The same frames, in order.
    pub fn lost(&self) -> impl Iterator<Item = FrameId> {
        self.missed.iter().filter(|(_, miss)| **miss != Miss::Skipped).map(|(id, _)| *id)
    }

    /// For how long this session's last frames have had depth on this share of the image, but no pose.
    pub fn sought_for_s(&self, min_depth_share: f32) -> f64 {
        let last_posed = self.posed.last().copied();
        let is_latest = |id: &&FrameId| Some(**id) > last_posed && id.session == self.next_id().session;
        let latest = self.missed.keys().rev().take_while(is_latest).filter_map(|id| self.diagnostics.get(id));
        let is_sought = |frame: &&Diagnostics| frame.loss.is_some() && frame.depth_share >= min_depth_share;
        let mut stamps_s = latest.take_while(is_sought).map(|frame| frame.stamp_s);
        stamps_s.next().zip(stamps_s.last()).map_or(0.0, |(newest_s, oldest_s)| newest_s - oldest_s)
    }

    pub fn missed_count(&self, miss: Miss) -> usize {
        self.missed.values().filter(|kind| **kind == miss).count()
    }

    /// Whether a frame between these two has no pose.
    pub fn has_miss_between(&self, earlier: FrameId, later: FrameId) -> bool {
        self.missed.range(earlier..later).next().is_some()
    }

    /// Sessions are not written down. One begins with each live source, and wherever the input's count starts again.
    pub(super) fn id_of(&self, index: usize) -> FrameId {
        let id = FrameId { session: self.session, index };
        if Some(id) > self.last_id() { id } else { FrameId { session: self.session + 1, index } }
    }

    pub(super) fn apply(&mut self, record: &Record, images: Option<StoredFrame>) {
        match *record {
            Record::Undo { from: None, .. } => {}
            Record::Calibration(ref calibration) => self.given_calibration = Some(*calibration.clone()),
            Record::Settings(ref settings) => self.settings.clone_from(settings),
            Record::Source(ref source) => {
                self.is_live |= source.is_live;
                self.session +=
                    u32::from(source.is_live && self.last_id().is_some_and(|id| id.session == self.session));
                (self.next_input_index, self.source) = (source.first_frame, *source.clone());
            }
            Record::Tracked { input_index, diagnostics, .. } => {
                let id = self.take_id(input_index);
                self.posed.push(id);
                self.diagnostics.extend(diagnostics.map(|diagnostics| (id, diagnostics)));
                images.into_iter().for_each(|images| self.keep(id, images));
            }
            Record::Missed { input_index, miss, diagnostics } => {
                let id = self.take_id(input_index);
                self.missed.insert(id, miss);
                self.diagnostics.extend(diagnostics.map(|diagnostics| (id, diagnostics)));
            }
            Record::Undo { from: Some(from), .. } => self.truncate(from),
            Record::Dropped(count) => self.dropped_count += count,
        }
    }

    /// A kept frame without a mask borrows that of one close to it in time.
    fn keep(&mut self, id: FrameId, mut images: StoredFrame) {
        if let Some(own) = self.diagnostics.get(&id) {
            for (earlier, earlier_images) in self.kept.iter_mut().rev().take(MAX_BORROWERS) {
                let is_close = |theirs: &&Diagnostics| own.stamp_s - theirs.stamp_s <= MASK_REACH_S;
                let Some(theirs) = self.diagnostics.get(earlier).filter(is_close) else { break };
                match [own, theirs].map(|diagnostics| diagnostics.moving_share > 0.0) {
                    [true, true] => break,
                    [true, false] => earlier_images.borrow_mask(&images),
                    [false, true] => images.borrow_mask(earlier_images),
                    [false, false] => {}
                }
            }
        }
        self.kept.insert(id, images);
    }

    fn last_id(&self) -> Option<FrameId> {
        self.posed.last().max(self.missed.keys().next_back()).copied()
    }

    fn take_id(&mut self, index: usize) -> FrameId {
        let id = self.id_of(index);
        (self.session, self.next_input_index) = (id.session, index.saturating_add(1));
        id
    }

    /// Goes back to just after the last frame before this one that has a pose.
    fn truncate(&mut self, from: FrameId) {
        let first_index = self.posed.first().map(|id| id.index);
        self.posed.retain(|id| *id < from);
        let last = self.posed.last().copied();
        self.next_input_index =
            last.map(|id| id.index.saturating_add(1)).or(first_index).unwrap_or(self.next_input_index);
        self.kept.retain(|id, _| *id < from);
        self.diagnostics.retain(|id, _| Some(*id) <= last);
        self.missed.retain(|id, _| Some(*id) < last);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{DepthImage, Frame, MotionMask};

    #[test]
    fn frames_just_before_and_after_something_is_masked_are_read_with_its_mask() {
        let mut contents = Contents::default();
        for index in 0..12 {
            let (id, stamp_s) = (FrameId { session: 0, index }, index as f64 / 10.0);
            let moving = MotionMask::new([2, 1], [index == 5, index == 6].into()).filter(|mask| mask.share() > 0.0);
            let moving_share = moving.as_ref().map_or(0.0, MotionMask::share);
            contents.diagnostics.insert(id, Diagnostics { moving_share, ..Diagnostics::unmeasured(stamp_s) });
            contents
                .keep(id, StoredFrame::queued(Frame { moving, ..Frame::new(stamp_s, DepthImage::new(4, 4), None) }));
        }
        let side = |images: &StoredFrame| {
            images.read().unwrap().moving.map_or('.', |mask| if mask.cells()[0] { 'L' } else { 'R' })
        };
        assert_eq!(contents.kept.values().map(side).collect::<String>(), "..LLLLRRRR..");
    }
}
