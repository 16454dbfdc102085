//! Line segments, and the merging of those that many seeds have found on one edge.

use std::f32::consts::PI;

use crate::geometry::Pixel;

const MERGE_BINS: usize = 180 / 5;
/// Segments merge if they are this near across their direction, and this near along it.
const MERGE_DISTANCE_PX: f32 = 1.5;
const MERGE_GAP_PX: f32 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Segment {
    pub ends: [Pixel; 2],
    pub width_px: f32,
}

impl Segment {
    pub fn length_px(&self) -> f32 {
        (self.ends[1] - self.ends[0]).norm()
    }

    pub fn direction(&self) -> Pixel {
        (self.ends[1] - self.ends[0]).normalize()
    }

    fn centre(&self) -> Pixel {
        (self.ends[0] + self.ends[1]) / 2.0
    }

    /// Both endpoints, and evenly spread pixels between them that are at least `spacing_px` apart.
    pub fn samples(&self, spacing_px: f32) -> impl Iterator<Item = Pixel> + use<> {
        let ([from, to], gaps) = (self.ends, ((self.length_px() / spacing_px) as usize).max(1));
        (0..=gaps).map(move |index| from.lerp(&to, index as f32 / gaps as f32))
    }

    fn bin(&self) -> usize {
        let direction = self.direction();
        (direction.y.atan2(direction.x).rem_euclid(PI) / PI * MERGE_BINS as f32) as usize % MERGE_BINS
    }

    /// One segment that covers this and another, if they are pieces of the same line.
    fn joined(&self, other: &Self) -> Option<Self> {
        let (length, other_length) = (self.length_px(), other.length_px());
        let share = other_length / (length + other_length);
        let other_direction = other.direction() * other.direction().dot(&self.direction()).signum();
        let direction = self.direction().lerp(&other_direction, share).normalize();
        let centre = self.centre().lerp(&other.centre(), share);
        let offsets = [self.ends[0], self.ends[1], other.ends[0], other.ends[1]].map(|end| end - centre);
        let (from, to) = extent(offsets.iter().map(|offset| offset.dot(&direction)));
        let (left, right) = extent(offsets.iter().map(|offset| offset.perp(&direction)));
        (right - left <= MERGE_DISTANCE_PX && to - from <= length + other_length + MERGE_GAP_PX).then(|| Self {
            ends: [centre + direction * from, centre + direction * to],
            width_px: self.width_px.max(other.width_px),
        })
    }
}

fn extent(values: impl Iterator<Item = f32>) -> (f32, f32) {
    values.fold((f32::MAX, f32::MIN), |(least, most), value| (least.min(value), most.max(value)))
}

/// Joins pieces of one line. Only segments in the same or the next 5° bin of direction are compared. The longest
/// comes first.
pub(super) fn merge(mut segments: Vec<Segment>) -> Vec<Segment> {
    segments.sort_by(|a, b| a.length_px().total_cmp(&b.length_px()));
    let mut bins = vec![Vec::<Segment>::new(); MERGE_BINS];
    while let Some(segment) = segments.pop() {
        let nearby = [0, 1, MERGE_BINS - 1].map(|offset| (segment.bin() + offset) % MERGE_BINS);
        let partner = nearby.into_iter().find_map(|bin| {
            bins[bin].iter().enumerate().find_map(|(index, other)| Some((bin, index, other.joined(&segment)?)))
        });
        match partner {
            Some((bin, index, joined)) => {
                bins[bin].swap_remove(index);
                segments.push(joined);
            }
            None => bins[segment.bin()].push(segment),
        }
    }
    let mut merged = bins.concat();
    merged.sort_by(|a, b| b.length_px().total_cmp(&a.length_px()));
    merged
}
