//! A scan as an architect would draw it. The floor is near z = 0, and the main walls run along x and y.

use nalgebra::Vector2;

use super::{LengthUnit, Plane};

pub(crate) type Spot = Vector2<f64>;

/// The lowest and highest corner of the box round some spots.
pub(crate) fn box_round(spots_m: impl IntoIterator<Item = Spot>) -> Option<[Spot; 2]> {
    spots_m
        .into_iter()
        .map(|spot_m| [spot_m; 2])
        .reduce(|[low, high], [spot_m, _]| [low.inf(&spot_m), high.sup(&spot_m)])
}

fn is_crossed_rightwards([a, b]: [Spot; 2], from_m: &Spot) -> bool {
    (a.y > from_m.y) != (b.y > from_m.y) && from_m.x < a.x + (from_m.y - a.y) / (b.y - a.y) * (b.x - a.x)
}

pub(crate) fn ring_contains(ring: &[Spot], spot: &Spot) -> bool {
    let sides = ring.iter().zip(ring.iter().cycle().skip(1));
    sides.filter(|(a, b)| is_crossed_rightwards([**a, **b], spot)).count() % 2 == 1
}

#[derive(Clone, Debug, Default)]
pub(crate) struct FloorPlan {
    /// The largest first. Walls that close no room come last, together, as one that is not closed.
    pub rooms: Vec<Room>,
    /// Outlines, as seen from above.
    pub furniture_m: Vec<Vec<Spot>>,
    pub scale_check: Option<ScaleCheck>,
}

/// One wall, as scanned and as a person knows it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScaleCheck {
    pub scanned_m: f64,
    pub known_m: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Room {
    /// Empty until a person gives one.
    pub name: String,
    /// In order round the room, followed by those of any pillars.
    pub walls: Vec<Wall>,
    pub is_closed: bool,
    pub floor: Plane,
    /// Above the floor. None if the ceiling was not seen.
    pub ceiling_m: Option<f64>,
}

/// One face of a wall. The room is on the left, going from its start to its end.
#[derive(Clone, Debug)]
pub(crate) struct Wall {
    pub ends_m: [Spot; 2],
    /// Whether each end meets another wall. If not, the scan ends there, and the wall may be longer.
    pub has_corner: [bool; 2],
    /// The highest that it was seen.
    pub top_m: f64,
    /// Stretches, from its start, where it is only inferred.
    pub unseen_m: Vec<[f64; 2]>,
    pub openings: Vec<Opening>,
    /// Whether a person has moved it.
    pub is_placed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Opening {
    /// From the wall's start.
    pub along_m: [f64; 2],
    /// Above the floor, and 0 for a door.
    pub sill_m: f64,
    pub head_m: f64,
    /// Whether the wall above it was seen. If not, it may be taller.
    pub has_lintel: bool,
    /// Whether a door's leaf was seen in it.
    pub is_shut: bool,
    /// Whether a person has put it there.
    pub is_placed: bool,
}

impl FloorPlan {
    /// Turns its walls anticlockwise about the origin.
    pub fn turn(&mut self, angle_rad: f64) {
        let ends_m = self.rooms.iter_mut().flat_map(|room| &mut room.walls).flat_map(|wall| &mut wall.ends_m);
        let spots_m = ends_m.chain(self.furniture_m.iter_mut().flatten());
        spots_m.for_each(|spot_m| *spot_m = nalgebra::Rotation2::new(angle_rad) * *spot_m);
    }

    pub fn walls(&self) -> impl Iterator<Item = &Wall> {
        self.rooms.iter().flat_map(|room| &room.walls)
    }

    pub fn summary(&self, unit: LengthUnit) -> String {
        let area = unit.area(self.rooms.iter().map(Room::area_m2).sum());
        let (closed, open) = self.rooms.split_at(self.rooms.partition_point(|room| room.is_closed));
        let rest = if open.is_empty() { "" } else { "; further walls close no room" };
        match (closed, open) {
            ([], []) => "No wall was seen, so there is no room or floor area".into(),
            ([], [part]) => format!("Floor area unknown, as the walls close no room; {}", part.ceiling_in_words(unit)),
            ([room], _) => format!("Floor area {area}, {}{rest}", room.ceiling_in_words(unit)),
            _ => format!("Floor area {area} in {} rooms{rest}", closed.len()),
        }
    }
}

impl ScaleCheck {
    pub fn in_words(&self, unit: LengthUnit) -> String {
        let [known, scanned] = [self.known_m, self.scanned_m].map(|length_m| unit.length(length_m));
        let percent = 100.0 * (self.scanned_m / self.known_m - 1.0);
        format!("Scale check: a wall of {known} was scanned as {scanned} ({percent:+.1}%).")
    }
}

impl Opening {
    pub fn is_door(&self) -> bool {
        self.sill_m == 0.0
    }

    pub fn width_m(&self) -> f64 {
        self.along_m[1] - self.along_m[0]
    }
}

impl Wall {
    pub fn new(ends_m: [Spot; 2], has_corner: [bool; 2], top_m: f64) -> Self {
        Self { ends_m, has_corner, top_m, unseen_m: Vec::new(), openings: Vec::new(), is_placed: false }
    }

    pub fn length_m(&self) -> f64 {
        (self.ends_m[1] - self.ends_m[0]).norm()
    }

    /// What goes before its length.
    pub fn bound_mark(&self) -> &'static str {
        if self.has_corner == [true; 2] { "" } else { "≥ " }
    }

    /// How far from its start a spot is abreast of it.
    pub fn along_m(&self, spot_m: &Spot) -> f64 {
        self.direction().dot(&(spot_m - self.ends_m[0]))
    }

    pub fn direction(&self) -> Spot {
        (self.ends_m[1] - self.ends_m[0]).normalize()
    }

    /// Into the room.
    pub fn normal(&self) -> Spot {
        let direction = self.direction();
        Spot::new(-direction.y, direction.x)
    }

    /// The spot this far from its start and this far into the room.
    pub fn at(&self, along_m: f64, inwards_m: f64) -> Spot {
        self.ends_m[0] + self.direction() * along_m + self.normal() * inwards_m
    }

    /// The area within a ring of walls. It is negative for a pillar.
    pub fn enclosed_m2(ring: &[Self]) -> f64 {
        ring.iter().map(|wall| wall.ends_m[0].perp(&wall.ends_m[1]) / 2.0).sum()
    }

    pub fn distance_m(&self, spot_m: &Spot) -> f64 {
        let along_m = self.along_m(spot_m).clamp(0.0, self.length_m());
        (self.at(along_m, 0.0) - spot_m).norm()
    }
}

impl Room {
    /// Between the walls' faces, less any pillars. It is 0 unless the room is closed.
    pub fn area_m2(&self) -> f64 {
        if self.is_closed { Wall::enclosed_m2(&self.walls) } else { 0.0 }
    }

    pub fn ceiling_in_words(&self, unit: LengthUnit) -> String {
        self.ceiling_m.map_or("ceiling not seen".into(), |height_m| format!("ceiling {}", unit.length(height_m)))
    }

    pub fn contains(&self, spot_m: &Spot) -> bool {
        self.is_closed && self.walls.iter().filter(|wall| is_crossed_rightwards(wall.ends_m, spot_m)).count() % 2 == 1
    }

    /// The distance to the nearest wall.
    pub fn clearance_m(&self, spot_m: &Spot) -> f64 {
        self.walls.iter().map(|wall| wall.distance_m(spot_m)).fold(f64::INFINITY, f64::min)
    }

    /// A spot within it that is far from the walls.
    pub fn widest_m(&self) -> Spot {
        const GRID: u32 = 41;
        let [low_m, high_m] = box_round(self.walls.iter().map(|wall| wall.ends_m[0])).unwrap_or_default();
        let middle_m = (low_m + high_m) / 2.0;
        let shares = (0..GRID.pow(2)).map(|at| Spot::new(f64::from(at % GRID), f64::from(at / GRID)));
        let spots_m = shares.map(|share| low_m + (high_m - low_m).component_mul(&share) / f64::from(GRID - 1));
        let score = |spot_m: &Spot| self.clearance_m(spot_m) - 0.1 * (spot_m - middle_m).norm();
        let best_m = spots_m.filter(|spot_m| self.contains(spot_m)).max_by(|a, b| score(a).total_cmp(&score(b)));
        best_m.unwrap_or(middle_m)
    }

    /// The z of the floor.
    pub fn floor_m(&self, spot_m: &Spot) -> f64 {
        -self.floor.height_m(&spot_m.push(0.0)) / self.floor.normal.z
    }

    /// The ceiling's height, or else the highest that a wall was seen.
    pub fn top_m(&self) -> f64 {
        self.ceiling_m.unwrap_or_else(|| self.walls.iter().map(|wall| wall.top_m).fold(0.0, f64::max))
    }
}
