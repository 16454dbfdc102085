//! Lays a floor plan out as a drawing.

use super::drawing::{Drawing, Layer, Shape, Text, WALL_M};
use crate::geometry::{FloorPlan, LengthUnit, MeasuredShape, Measurement, Opening, Room, Spot, Wall};

const TITLE_M: f64 = 0.24;
const AREA_M: f64 = 0.22;
const FIGURE_M: f64 = 0.13;
const NOTE_M: f64 = 0.1;
/// From a wall's face to its dimension line, outside the room and within it.
const OUTSIDE_M: f64 = -0.42;
const INSIDE_M: f64 = 0.28;
const TICK_M: f64 = 0.035;
const MIN_DIMENSIONED_M: f64 = 0.2;

/// All that goes on a plan.
#[derive(Clone, Copy)]
pub(crate) struct PlanSheet<'a> {
    pub plan: &'a FloorPlan,
    /// In the plan's frame.
    pub measurements: &'a [Measurement],
    pub title: &'a str,
    pub unit: LengthUnit,
}

impl PlanSheet<'_> {
    /// The plan alone.
    pub fn drawing(&self) -> Drawing {
        let (mut drawing, Self { plan, unit, .. }) = (Drawing::default(), *self);
        for room in &plan.rooms {
            if room.is_closed {
                let rings = room.walls.chunk_by(|a, b| a.ends_m[1] == b.ends_m[0]);
                let rings_m = rings.map(|ring| ring.iter().map(|wall| wall.ends_m[0]).collect());
                drawing.add(Layer::Rooms, Shape::Area(rings_m.collect()));
                label(&mut drawing, room, unit);
            }
            for wall in &room.walls {
                masonry(&mut drawing, wall, room);
                wall.openings.iter().for_each(|each| opening(&mut drawing, wall, each, unit));
                dimension(&mut drawing, wall, plan, unit);
            }
        }
        plan.furniture_m.iter().for_each(|ring_m| drawing.add(Layer::Furniture, Shape::Ring(ring_m.clone())));
        self.measurements.iter().for_each(|each| measurement(&mut drawing, each, unit));
        drawing
    }

    /// What is measured, and what is not.
    pub fn notes(&self) -> Vec<String> {
        let any = |test: fn(&Wall) -> bool| self.plan.walls().any(test);
        let notes = [
            (any(|_| true), "Lengths are between the walls' inner faces. Their thickness is not measured."),
            (self.drawing().on(Layer::UnseenWalls).next().is_some(), "Pale walls were not seen, and are inferred."),
            (any(|wall| wall.has_corner != [true; 2]), "≥ marks a wall whose end was not seen."),
            (
                any(|wall| wall.is_placed || wall.openings.iter().any(|opening| opening.is_placed)),
                "* marks what was placed by hand, and not measured.",
            ),
            (!self.plan.furniture_m.is_empty(), "Thin outlines are furniture, as far as it was seen."),
        ];
        let notes = notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.to_owned());
        notes.chain(self.plan.scale_check.map(|check| check.in_words(self.unit))).collect()
    }

    /// With the notes and a scale bar beneath it, after the title and the summary if it `has_title`.
    pub(super) fn captioned(&self, has_title: bool) -> Drawing {
        let mut drawing = self.drawing();
        let heading = has_title.then(|| [(self.title.to_owned(), TITLE_M), (self.plan.summary(self.unit), FIGURE_M)]);
        let mut at_m = drawing.bounds_m()[0] - Spot::y() * 0.2;
        for (words, size_m) in heading.into_iter().flatten().chain(self.notes().into_iter().map(|note| (note, NOTE_M)))
        {
            at_m.y -= 0.85 * size_m;
            let text = Text { is_centred: false, is_bold: size_m == TITLE_M, ..Text::centred(words, at_m, size_m) };
            drawing.add(Layer::Labels, Shape::Text(text));
            at_m.y -= 0.85 * size_m;
        }
        scale_bar(&mut drawing, at_m - Spot::y() * 0.15, self.unit);
        drawing
    }
}

fn hand_mark(is_placed: bool) -> &'static str {
    if is_placed { " *" } else { "" }
}

fn measurement(drawing: &mut Drawing, measurement: &Measurement, unit: LengthUnit) {
    let shape = &measurement.shape;
    let flat = |[a_m, b_m]: [nalgebra::Point3<f64>; 2]| [a_m.coords.xy(), b_m.coords.xy()];
    let middle_m = shape.middle_m().coords.xy();
    let lines_m = match shape {
        MeasuredShape::Height(_) => {
            [Spot::x(), Spot::y()].map(|arm| [middle_m - arm * TICK_M, middle_m + arm * TICK_M]).into()
        }
        MeasuredShape::Box(cuboid) => cuboid.edges_m().into_iter().step_by(3).map(flat).collect(),
        _ => shape.segments_m().into_iter().map(flat).collect::<Vec<_>>(),
    };
    lines_m.into_iter().for_each(|ends_m| drawing.add(Layer::Measurements, Shape::Line(ends_m)));
    let text = Text::centred(measurement.label(unit), middle_m + Spot::y() * NOTE_M, NOTE_M);
    drawing.add(Layer::Measurements, Shape::Text(text));
}

/// The wall between its openings, in stretches that were seen or not.
fn masonry(drawing: &mut Drawing, wall: &Wall, room: &Room) {
    let length_m = wall.length_m();
    let gaps_m: Vec<_> = wall.openings.iter().map(|opening| opening.along_m).collect();
    let mut cuts_m: Vec<_> = gaps_m.iter().chain(&wall.unseen_m).flatten().map(|at_m| at_m.min(length_m)).collect();
    cuts_m.extend([0.0, length_m]);
    cuts_m.sort_by(f64::total_cmp);
    cuts_m.dedup();
    // At a corner, the backs of two walls meet in a mitre.
    let back_m = |along_m: f64| {
        let end = [0.0, length_m].iter().position(|&end_m| end_m == along_m);
        let next = end.and_then(|end| room.walls.iter().find(|other| other.ends_m[1 - end] == wall.ends_m[end]));
        let (own, other) = (wall.normal(), next.map_or(wall.normal(), Wall::normal));
        wall.at(along_m, 0.0) - (own + other) * WALL_M / (1.0 + own.dot(&other)).max(0.2)
    };
    for &[from_m, to_m] in cuts_m.array_windows() {
        let is_in = |spans_m: &[[f64; 2]]| spans_m.iter().any(|[a, b]| (*a..*b).contains(&from_m.midpoint(to_m)));
        if !is_in(&gaps_m) {
            let corners_m = [wall.at(from_m, 0.0), wall.at(to_m, 0.0), back_m(to_m), back_m(from_m)];
            drawing.add(if is_in(&wall.unseen_m) { Layer::UnseenWalls } else { Layer::Walls }, Shape::Wall(corners_m));
        }
    }
}

fn opening(drawing: &mut Drawing, wall: &Wall, opening: &Opening, unit: LengthUnit) {
    let (layer, depths, kind) = match opening.is_door() {
        true => (Layer::Doors, &[0.0, 1.0][..], "door"),
        false => (Layer::Windows, &[0.0, 0.4, 0.6, 1.0][..], "window"),
    };
    for depth in depths {
        drawing.add(layer, Shape::Line(opening.along_m.map(|along_m| wall.at(along_m, -depth * WALL_M))));
    }
    let height = opening.has_lintel.then(|| format!(" × {}", unit.figure(opening.head_m - opening.sill_m)));
    let (width, mark) = (unit.figure(opening.width_m()), hand_mark(opening.is_placed));
    let words = format!("{kind} {width}{}{mark}", height.unwrap_or_default());
    let middle_m = wall.at(opening.along_m[0].midpoint(opening.along_m[1]), 1.1 * NOTE_M);
    drawing.add(layer, Shape::Text(along(wall, Text::centred(words, middle_m, NOTE_M))));
}

/// Outside the room, unless another room or wall is there.
fn dimension(drawing: &mut Drawing, wall: &Wall, plan: &FloorPlan, unit: LengthUnit) {
    let length_m = wall.length_m();
    if length_m < MIN_DIMENSIONED_M {
        return;
    }
    let is_free =
        |spot_m: Spot| plan.rooms.iter().all(|room| !room.contains(&spot_m) && room.clearance_m(&spot_m) > WALL_M);
    let has_space = [0.25, 0.5, 0.75].into_iter().all(|share| is_free(wall.at(share * length_m, OUTSIDE_M)));
    let offset_m = if has_space { OUTSIDE_M } else { INSIDE_M };
    let mut line = |from: [f64; 2], to: [f64; 2]| {
        drawing.add(Layer::Dimensions, Shape::Line([from, to].map(|[along_m, in_m]| wall.at(along_m, in_m))));
    };
    line([0.0, offset_m], [length_m, offset_m]);
    for end_m in [0.0, length_m] {
        line([end_m - TICK_M, offset_m - TICK_M], [end_m + TICK_M, offset_m + TICK_M]);
        // At an inner corner, the next wall stands where the extension line would.
        if offset_m < 0.0 && is_free(wall.at(end_m, offset_m)) {
            line([end_m, -1.6 * WALL_M], [end_m, offset_m - 2.0 * TICK_M]);
        }
    }
    let middle_m = wall.at(length_m / 2.0, offset_m + (0.8 * FIGURE_M).copysign(offset_m));
    let meets = |other: &Wall| other.ends_m[0] == wall.ends_m[1] || other.ends_m[1] == wall.ends_m[0];
    let is_by_hand = wall.is_placed || plan.walls().any(|other| other.is_placed && meets(other));
    let words = format!("{}{}{}", wall.bound_mark(), unit.length(length_m), hand_mark(is_by_hand));
    let figure = Text::centred(words, middle_m, FIGURE_M);
    drawing.add(Layer::Dimensions, Shape::Text(along(wall, figure)));
}

/// Turns a text along a wall, to be read from below or from the right.
fn along(wall: &Wall, text: Text) -> Text {
    let direction = wall.direction();
    let reading = if direction.x + 0.05 * direction.y < 0.0 { -direction } else { direction };
    Text { turn_rad: reading.y.atan2(reading.x), ..text }
}

/// The name, the area and the ceiling's height, where the room is widest.
fn label(drawing: &mut Drawing, room: &Room, unit: LengthUnit) {
    let at_m = room.widest_m();
    let scale = room.clearance_m(&at_m).clamp(0.5, 1.0);
    let area = Text::centred(unit.area(room.area_m2()), at_m + Spot::y() * 0.12 * scale, AREA_M * scale);
    let ceiling = Text::centred(room.ceiling_in_words(unit), at_m - Spot::y() * 0.14 * scale, FIGURE_M * scale);
    drawing.add(Layer::Labels, Shape::Text(Text { is_bold: true, ..area }));
    drawing.add(Layer::Labels, Shape::Text(ceiling));
    if !room.name.is_empty() {
        let name = Text::centred(room.name.clone(), at_m + Spot::y() * 0.4 * scale, AREA_M * scale);
        drawing.add(Layer::Labels, Shape::Text(name));
    }
}

/// For a print at any size.
fn scale_bar(drawing: &mut Drawing, start_m: Spot, unit: LengthUnit) {
    let (length_m, words) = if unit.is_imperial() { (3.0 / LengthUnit::Ft.per_m(), "3 ft") } else { (1.0, "1 m") };
    let end_m = start_m + Spot::x() * length_m;
    let ticks_m = [start_m, end_m].map(|at_m| [at_m - Spot::y() * TICK_M, at_m + Spot::y() * TICK_M]);
    ticks_m.into_iter().chain([[start_m, end_m]]).for_each(|ends_m| drawing.add(Layer::Labels, Shape::Line(ends_m)));
    drawing.add(Layer::Labels, Shape::Text(Text::centred(words.into(), end_m + Spot::x() * 2.0 * NOTE_M, NOTE_M)));
}
