//! Notices that a live scan cannot keep up with its camera.

/// It has fallen behind if it drops more than `MAX_DROPPED` frames while it takes this many.
const SPAN_FRAMES: usize = 30;
const MAX_DROPPED: usize = 10;
/// One stall, as when a loop closes, counts as no more than this.
const MAX_DROPPED_AT_ONCE: usize = 2;

#[derive(Default)]
pub(super) struct LagWatch {
    taken_count: usize,
    dropped_count: usize,
    has_told: bool,
}

impl LagWatch {
    /// For each frame taken, with the number dropped before it. It returns true once at most.
    pub fn falls_behind(&mut self, dropped_count: usize) -> bool {
        if self.taken_count == SPAN_FRAMES {
            (self.taken_count, self.dropped_count) = (0, 0);
        }
        self.taken_count += 1;
        self.dropped_count += dropped_count.min(MAX_DROPPED_AT_ONCE);
        self.dropped_count > MAX_DROPPED && !std::mem::replace(&mut self.has_told, true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steady_drops_are_told_once_and_stalls_never() {
        let told_count = |dropped: fn(usize) -> usize| {
            let mut watch = LagWatch::default();
            (0..300).filter(|frame| watch.falls_behind(dropped(*frame))).count()
        };
        assert_eq!(told_count(|frame| frame % 2), 1);
        assert_eq!(told_count(|frame| if frame % 20 == 0 { 100 } else { 0 }), 0);
    }
}
