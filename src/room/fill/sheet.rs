//! The flat surfaces that bound the rooms, and how far each may be filled.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Point3, UnitQuaternion, Vector3};

use crate::geometry::{FloorPlan, Opening, Plane, Pose, Room, Spot, Wall};
use crate::room::elevation::plan_from_wall;

/// The distance between new vertices.
pub const SPACING_M: f64 = 0.04;
/// The filling stops this far short of an opening, so that it never narrows it.
const OPENING_MARGIN_M: f64 = 0.01;

pub struct Sheet<'a> {
    /// The sheet is this frame's xy plane, and faces along its z.
    pub plan_from_sheet: Pose,
    /// Points along its edges, in the plan's frame. They are the same for the sheet on each edge's other side.
    pub border_m: Vec<Point3<f64>>,
    extent: SheetExtent<'a>,
}

enum SheetExtent<'a> {
    /// The floor or ceiling of a closed room.
    Within(&'a Room),
    /// Floor or ceiling outside the closed rooms. Nothing says where it ends, so only holes with a whole boundary are filled.
    Outside(&'a FloorPlan),
    Wall(&'a Wall),
}

impl<'a> Sheet<'a> {
    pub fn all(plan: &'a FloorPlan) -> Vec<Self> {
        let mut sheets = Vec::new();
        if plan.rooms.is_empty() {
            let floor = Plane { normal: Vector3::z(), offset_m: 0.0 };
            sheets.push(Self::level(&floor, None, Vec::new(), SheetExtent::Outside(plan)));
        }
        for room in &plan.rooms {
            for ceiling_m in [None].into_iter().chain(room.ceiling_m.map(Some)) {
                let along =
                    |wall: &Wall| between(wall.ends_m.map(|end_m| above(room, end_m, ceiling_m.unwrap_or(0.0))));
                sheets.push(match room.is_closed {
                    true => Self::level(
                        &room.floor,
                        ceiling_m,
                        room.walls.iter().flat_map(along).collect(),
                        SheetExtent::Within(room),
                    ),
                    false => Self::level(&room.floor, ceiling_m, Vec::new(), SheetExtent::Outside(plan)),
                });
            }
            sheets.extend(room.walls.iter().map(|wall| Self::wall(wall, room)));
        }
        sheets
    }

    /// A floor, or the ceiling above it.
    fn level(floor: &Plane, ceiling_m: Option<f64>, border_m: Vec<Point3<f64>>, extent: SheetExtent<'a>) -> Self {
        let tilt = UnitQuaternion::rotation_between(&Vector3::z(), &floor.normal).unwrap_or_default();
        let flip = Vector3::x() * ceiling_m.map_or(0.0, |_| PI);
        let plan_from_sheet = tilt * Pose::new(Vector3::z() * (floor.offset_m + ceiling_m.unwrap_or(0.0)), flip);
        Self { plan_from_sheet, border_m, extent }
    }

    /// Its x runs along the wall and its y down, so that z is into the room.
    fn wall(wall: &'a Wall, room: &Room) -> Self {
        let plan_from_sheet = plan_from_wall(wall, room) * Pose::rotation(Vector3::x() * -FRAC_PI_2);
        let top_m = if room.is_closed { room.top_m() } else { wall.top_m };
        let [low, high] = [0.0, top_m].map(|height_m| wall.ends_m.map(|end_m| above(room, end_m, height_m)));
        let border_m = [low, high, [low[0], high[0]], [low[1], high[1]]].into_iter().flat_map(between).collect();
        Self { plan_from_sheet, border_m, extent: SheetExtent::Wall(wall) }
    }

    /// Points round the openings, on the sheet.
    pub fn frames_m(&self) -> Vec<Spot> {
        let SheetExtent::Wall(wall) = self.extent else { return Vec::new() };
        let sides = wall.openings.iter().filter(|opening| !opening.is_shut).map(kept_open_m).flat_map(|[a, c]| {
            let (b, d) = (Spot::new(c.x, a.y), Spot::new(a.x, c.y));
            [[a, b], [b, c], [c, d], [d, a]].map(|side| side.map(|spot_m| Point3::from(spot_m.push(0.0))))
        });
        let is_on_wall = |spot_m: &Spot| (0.0..wall.length_m()).contains(&spot_m.x) && spot_m.y < -SPACING_M / 2.0;
        sides.flat_map(between).map(|point_m| point_m.coords.xy()).filter(is_on_wall).collect()
    }

    /// Whether a spot of the sheet, within the box round its border, may be filled.
    pub fn admits(&self, spot_m: &Spot) -> bool {
        let in_plan_m = || (self.plan_from_sheet * Point3::from(spot_m.push(0.0))).coords.xy();
        match self.extent {
            SheetExtent::Within(room) => room.contains(&in_plan_m()),
            SheetExtent::Outside(plan) => !plan.rooms.iter().any(|room| room.contains(&in_plan_m())),
            SheetExtent::Wall(wall) => !wall
                .openings
                .iter()
                .filter(|opening| !opening.is_shut)
                .map(kept_open_m)
                .any(|[low, high]| low < *spot_m && *spot_m < high),
        }
    }
}

/// Opposite corners, on the wall's sheet. A door's runs on below the floor.
fn kept_open_m(opening: &Opening) -> [Spot; 2] {
    let sill_m = if opening.is_door() { -1.0 } else { opening.sill_m };
    let (low_m, high_m) = (Spot::new(opening.along_m[0], -opening.head_m), Spot::new(opening.along_m[1], -sill_m));
    [low_m.add_scalar(-OPENING_MARGIN_M), high_m.add_scalar(OPENING_MARGIN_M)]
}

fn above(room: &Room, spot_m: Spot, height_m: f64) -> Point3<f64> {
    spot_m.push(room.floor_m(&spot_m) + height_m).into()
}

/// Evenly spaced points, with both ends exactly.
fn between([from_m, to_m]: [Point3<f64>; 2]) -> impl Iterator<Item = Point3<f64>> {
    let steps = ((to_m - from_m).norm() / SPACING_M).ceil().max(1.0);
    (0..=steps as u32).map(move |step| from_m.lerp(&to_m, f64::from(step) / steps))
}
