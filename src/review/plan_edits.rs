//! Applies a person's changes to the plan that was found.

use nalgebra::Point3;

use super::edit::PlanEdit;
use super::edit_list::PlacedEdits;
use crate::geometry::{FloorPlan, Opening, Pose, Room, ScaleCheck, Spot, Wall};

/// A wall that is found again within this distance and cosine is the same one.
const SAME_WALL_M: f64 = 0.2;
const SAME_WALL_COSINE: f64 = 0.95;
const MIN_LENGTH_M: f64 = 0.05;
/// Sill and head of what a person adds, whose height nobody has measured.
const USUAL_DOOR_M: [f64; 2] = [0.0, 2.0];
const USUAL_WINDOW_M: [f64; 2] = [0.9, 2.1];

impl PlacedEdits {
    /// Returns how many found no wall or room to apply to.
    pub fn apply_to_plan(&self, plan: &mut FloorPlan, plan_from_world: &Pose) -> usize {
        self.plan
            .iter()
            .filter(|(edit, world_from_edit)| edit.apply(plan, &(plan_from_world * world_from_edit)).is_none())
            .count()
    }
}

impl PlanEdit {
    /// None if it cannot be applied, and the plan is then as it was.
    pub fn apply(&self, plan: &mut FloorPlan, plan_from_edit: &Pose) -> Option<()> {
        let spot = |spot_m: &Spot| (plan_from_edit * Point3::from(spot_m.push(0.0))).coords.xy();
        let wall_at = |plan: &FloorPlan, at_m: &Spot, normal: &Spot| {
            let (at_m, normal) = (spot(at_m), (plan_from_edit * normal.push(0.0)).xy());
            let places =
                (0..plan.rooms.len()).flat_map(|room| (0..plan.rooms[room].walls.len()).map(move |wall| (room, wall)));
            let facing =
                places.filter(|&(room, wall)| plan.rooms[room].walls[wall].normal().dot(&normal) > SAME_WALL_COSINE);
            let distances_m = facing.map(|(room, wall)| (plan.rooms[room].walls[wall].distance_m(&at_m), (room, wall)));
            distances_m
                .filter(|(distance_m, _)| *distance_m < SAME_WALL_M)
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .map(|(_, place)| place)
        };
        match self {
            Self::MoveWall { at_m, normal, to_m } => {
                let (room, wall) = wall_at(plan, at_m, normal)?;
                plan.rooms[room] = with_wall_through(&plan.rooms[room], wall, &spot(to_m))?;
            }
            Self::AddOpening { ends_m, normal, is_door } => {
                let (room, wall) = wall_at(plan, &ends_m[0].lerp(&ends_m[1], 0.5), normal)?;
                add_opening(&mut plan.rooms[room].walls[wall], ends_m.each_ref().map(spot), *is_door)?;
            }
            Self::RemoveOpening { at_m, normal } => {
                let (room, wall) = wall_at(plan, at_m, normal)?;
                let wall = &mut plan.rooms[room].walls[wall];
                let along_m = wall.along_m(&spot(at_m));
                wall.openings
                    .remove(wall.openings.iter().position(|it| (it.along_m[0]..it.along_m[1]).contains(&along_m))?);
            }
            Self::NameRoom { at_m, name } => {
                plan.rooms.iter_mut().find(|room| room.contains(&spot(at_m)))?.name.clone_from(name)
            }
            Self::KnownLength { at_m, normal, length_m } => {
                let (room, wall) = wall_at(plan, at_m, normal)?;
                plan.scale_check =
                    Some(ScaleCheck { scanned_m: plan.rooms[room].walls[wall].length_m(), known_m: *length_m });
            }
        }
        Some(())
    }
}

fn add_opening(wall: &mut Wall, ends_m: [Spot; 2], is_door: bool) -> Option<()> {
    let [a_m, b_m] = ends_m.map(|end_m| wall.along_m(&end_m).clamp(0.0, wall.length_m()));
    let ([sill_m, head_m], along_m) =
        (if is_door { USUAL_DOOR_M } else { USUAL_WINDOW_M }, [a_m.min(b_m), a_m.max(b_m)]);
    ((a_m - b_m).abs() > MIN_LENGTH_M).then(|| {
        wall.openings.retain(|other| other.along_m[1] <= along_m[0] || other.along_m[0] >= along_m[1]);
        wall.openings.push(Opening { along_m, sill_m, head_m, has_lintel: false, is_shut: false, is_placed: true });
    })
}

/// Shifts a wall along its normal. Its ends slide along its neighbours. None if that would turn a wall round.
fn with_wall_through(room: &Room, index: usize, spot_m: &Spot) -> Option<Room> {
    let (old, mut moved) = (&room.walls[index], room.clone());
    let shift_m = old.normal().dot(&(spot_m - old.ends_m[0]));
    for end in 0..2 {
        let neighbour = room.walls.iter().position(|other| other.ends_m[1 - end] == old.ends_m[end]);
        let slide = neighbour.map_or(old.normal(), |at| room.walls[at].direction());
        let approach = Some(slide.dot(&old.normal())).filter(|approach| approach.abs() > 0.05)?;
        let corner_m = old.ends_m[end] + slide * shift_m / approach;
        moved.walls[index].ends_m[end] = corner_m;
        neighbour.into_iter().for_each(|at| moved.walls[at].ends_m[1 - end] = corner_m);
    }
    moved.walls[index].is_placed = true;
    for (new, old) in moved.walls.iter_mut().zip(&room.walls).filter(|(new, old)| new.ends_m != old.ends_m) {
        let length_m =
            Some(old.direction().dot(&(new.ends_m[1] - new.ends_m[0]))).filter(|length_m| *length_m > MIN_LENGTH_M)?;
        // Openings stay where they are, and what the wall has gained was not seen.
        let start_m = old.along_m(&new.ends_m[0]);
        new.unseen_m.extend([[f64::MIN, 0.0], [old.length_m(), f64::MAX]]);
        let spans_m = new.unseen_m.iter_mut().chain(new.openings.iter_mut().map(|opening| &mut opening.along_m));
        spans_m.flatten().for_each(|along_m| *along_m = (*along_m - start_m).clamp(0.0, length_m));
        new.unseen_m.retain(|[from_m, to_m]| to_m - from_m > MIN_LENGTH_M);
        new.openings.retain(|opening| opening.width_m() > MIN_LENGTH_M);
    }
    Some(moved)
}
