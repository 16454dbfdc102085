//! Where each kept frame lies in the map, so that after a correction only what has moved is fused again.

use std::collections::{BTreeMap, HashSet};

use anyhow::Result;
use nalgebra::{Point3, Vector2};

use crate::geometry::{Calibration, Frame, FrameId, Pose, ScanEstimate, view_shift_m};

/// The map is erased in upright tiles of this width.
const TILE_M: f64 = 0.32;
/// A frame's footprint is found from this many of its rows and columns.
const PROBES_ACROSS: u32 = 16;
/// It allows for what lies between the probes, and for the blocks behind a surface.
const MARGIN_M: f64 = 0.25;

type Tile = [i32; 2];

/// What a frame has added to the map.
#[derive(Clone, Copy)]
pub struct Footprint {
    fused_at: Pose,
    farthest_m: f64,
    /// The corners of its extent in x and y.
    least_m: Vector2<f64>,
    most_m: Vector2<f64>,
}

impl Footprint {
    pub fn of(frame: &Frame, calibration: &Calibration, max_depth_m: f64, pose: Pose) -> Self {
        let origin = pose.translation.vector.xy();
        let mut footprint = Self { fused_at: pose, farthest_m: 0.0, least_m: origin, most_m: origin };
        let probes = |side: u32| (0..PROBES_ACROSS).map(move |step| step * (side - 1) / (PROBES_ACROSS - 1));
        for (column, row) in
            probes(frame.depth.height()).flat_map(|row| probes(frame.depth.width()).map(move |x| (x, row)))
        {
            let depth_m = (f64::from(frame.depth[(column, row)].0[0]) / calibration.depth_units_per_m).min(max_depth_m);
            let place_m =
                (pose * Point3::from(calibration.depth.ray(Vector2::new(column, row).cast()) * depth_m)).coords.xy();
            footprint.farthest_m = footprint.farthest_m.max(depth_m);
            (footprint.least_m, footprint.most_m) = (footprint.least_m.inf(&place_m), footprint.most_m.sup(&place_m));
        }
        footprint
    }

    fn tiles(&self, margin_m: f64) -> impl Iterator<Item = Tile> + use<> {
        let margin_m = Vector2::repeat(MARGIN_M + margin_m);
        let ([left, near], [right, far]) =
            (tile_at((self.least_m - margin_m).into()), tile_at((self.most_m + margin_m).into()));
        (left..=right).flat_map(move |x| (near..=far).map(move |y| [x, y]))
    }
}

fn tile_at(place_m: [f64; 2]) -> Tile {
    place_m.map(|along_m| (along_m / TILE_M).floor() as i32)
}

/// A frame that must be fused again.
struct Queued {
    id: FrameId,
    /// The blocks up to this number have it in them still. Erasing keeps blocks in order, and new ones come last.
    done_blocks: u32,
}

#[derive(Default)]
pub struct ReintegrationQueue {
    /// Of each frame that is in the map, wholly or in part.
    footprints: BTreeMap<FrameId, Footprint>,
    /// The most urgent last.
    queue: Vec<Queued>,
}

impl ReintegrationQueue {
    /// The most urgent first.
    pub fn by_urgency(&self) -> impl Iterator<Item = FrameId> {
        self.queue.iter().rev().map(|queued| queued.id)
    }

    /// How many of the map's first blocks a frame must leave alone, so as not to count twice.
    pub fn done_blocks(&self, id: FrameId) -> u32 {
        self.queue.iter().rfind(|queued| queued.id == id).map_or(0, |queued| queued.done_blocks)
    }

    /// Notes a frame that has been fused. One that never left the map keeps its first footprint.
    pub fn enter(&mut self, id: FrameId, footprint: Footprint) {
        self.footprints.entry(id).or_insert(footprint);
        self.dequeue(id);
    }

    pub fn dequeue(&mut self, id: FrameId) {
        self.queue.retain(|queued| queued.id != id);
    }

    /// Has the map erased under the frames that have moved by more than `tolerance_m`, and queues every frame that sees
    /// there. Those whose view is most like the last pose's are the most urgent.
    ///
    /// `erase` is told which places in x and y are outdated. It returns how many of the first n blocks are left, by n.
    pub fn correct(
        &mut self,
        estimate: &ScanEstimate,
        tolerance_m: f64,
        erase: impl FnOnce(&dyn Fn([f64; 2]) -> bool) -> Result<Vec<u32>>,
    ) -> Result<()> {
        let shift_m = |id: FrameId, print: &Footprint| {
            let step = estimate.frame(id).map(|frame| print.fused_at.inv_mul(&frame.world_from_camera));
            step.map_or(0.0, |step| view_shift_m(&step, print.farthest_m))
        };
        let has_moved = |id: FrameId, print: &Footprint| shift_m(id, print) > tolerance_m;
        let moved = self.footprints.iter().filter(|(id, print)| has_moved(**id, print));
        let outdated: HashSet<_> = moved.flat_map(|(_, print)| print.tiles(0.0)).collect();
        let left_of_first = erase(&|place_m| outdated.contains(&tile_at(place_m)))?;

        let mut done_blocks: BTreeMap<_, _> =
            self.queue.drain(..).map(|queued| (queued.id, left_of_first[queued.done_blocks as usize])).collect();
        let left_count = left_of_first.last().copied().unwrap_or_default();
        self.footprints.retain(|&id, print| {
            if has_moved(id, print) {
                done_blocks.insert(id, 0);
            } else if print.tiles(shift_m(id, print)).any(|tile| outdated.contains(&tile)) {
                done_blocks.entry(id).or_insert(left_count);
            }
            !has_moved(id, print)
        });
        for frame in estimate.frames.iter().filter(|frame| !self.footprints.contains_key(&frame.id)) {
            done_blocks.entry(frame.id).or_insert(0);
        }
        done_blocks.retain(|id, _| estimate.frame(*id).is_some_and(|frame| frame.is_fused));
        self.queue.extend(done_blocks.into_iter().map(|(id, done_blocks)| Queued { id, done_blocks }));
        let distance_m = |queued: &Queued| {
            let ends = estimate.frames.last().zip(estimate.frame(queued.id));
            ends.map_or(0.0, |(last, frame)| {
                view_shift_m(&last.world_from_camera.inv_mul(&frame.world_from_camera), 2.0)
            })
        };
        self.queue.sort_by(|a, b| distance_m(b).total_cmp(&distance_m(a)));
        Ok(())
    }
}
