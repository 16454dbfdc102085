//! The box to crop to, with a handle on each side.

use egui::{Color32, Painter, PointerButton, Response};
use nalgebra::{Point3, Vector3};

use crate::app::view::{Projector, TAPE, paint_dot, paint_line};
use crate::geometry::{Bounds, Cuboid};

const GRIP_POINTS: f32 = 16.0;
const MIN_SIDE_M: f32 = 0.02;
/// A side that moves less on the screen than this for a metre is seen head on, and has no handle.
const MIN_POINTS_PER_M: f32 = 8.0;

/// Each side, with its handle's place and how that moves for a metre along the axis.
fn handles(keep: &Bounds, projector: &Projector) -> impl Iterator<Item = ((usize, bool), egui::Pos2, egui::Vec2)> {
    (0..3).flat_map(|axis| [(axis, false), (axis, true)]).filter_map(|(axis, is_high)| {
        let mut middle_m = nalgebra::center(&Point3::from(keep.min_m), &Point3::from(keep.max_m)).cast::<f64>();
        middle_m[axis] = if is_high { keep.max_m[axis] } else { keep.min_m[axis] }.into();
        let place = projector.place(middle_m)?;
        let per_m = (projector.place(middle_m + Vector3::ith(axis, 0.01))? - place) * 100.0;
        (per_m.length() > MIN_POINTS_PER_M).then_some(((axis, is_high), place, per_m))
    })
}

pub fn drag(keep: &mut Bounds, held: &mut Option<(usize, bool)>, response: &Response, projector: &Projector) {
    let Some(pointer) = response.interact_pointer_pos().filter(|_| response.dragged_by(PointerButton::Primary)) else {
        return *held = None;
    };
    if response.drag_started() {
        let start = response.ctx.input(|input| input.pointer.press_origin()).unwrap_or(pointer);
        let near = handles(keep, projector).map(|(side, place, _)| (side, place.distance(start)));
        *held = near
            .filter(|(_, distance)| *distance < GRIP_POINTS)
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(side, _)| side);
    }
    // In perspective a step changes the scale, so it takes a few to reach the pointer.
    for _ in 0..4 {
        let Some(((axis, is_high), place, per_m)) = handles(keep, projector).find(|(side, ..)| Some(*side) == *held)
        else {
            return;
        };
        let step_m = (pointer - place).dot(per_m) / per_m.length_sq();
        match is_high {
            true => keep.max_m[axis] = (keep.max_m[axis] + step_m).max(keep.min_m[axis] + MIN_SIDE_M),
            false => keep.min_m[axis] = (keep.min_m[axis] + step_m).min(keep.max_m[axis] - MIN_SIDE_M),
        }
    }
}

pub fn paint(keep: &Bounds, painter: &Painter, projector: &Projector) {
    let size_m = Vector3::from(keep.size_m()).cast::<f64>();
    let base_m = Point3::from(keep.min_m).cast() + size_m.xy().push(0.0) / 2.0;
    let edges_m = Cuboid { base_m, turn_rad: Vector3::zeros(), size_m }.edges_m();
    edges_m
        .into_iter()
        .filter_map(|ends_m| projector.segment(ends_m))
        .for_each(|ends| paint_line(painter, ends, Color32::WHITE));
    handles(keep, projector).for_each(|(_, place, _)| paint_dot(painter, place, TAPE));
}
