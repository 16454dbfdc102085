//! The 3D view's camera, which circles a point and keeps the horizon level.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use egui::{PointerButton, Pos2, Rect, Response, Vec2, vec2};
use nalgebra::{Matrix4, Point3, Vector2, Vector3};

use crate::geometry::Pose;

/// Over half the view's height, which makes a field of view of 45°.
const FOCAL: f64 = 2.414;
const WIDE_FOCAL: f64 = 1.4;
/// A parallel view shows this far before and behind its target.
const PARALLEL_REACH_M: f64 = 100.0;
const NEAR_M: f64 = 0.05;
const DISTANCE_M: (f64, f64) = (0.1, 500.0);
const ZOOM_PER_POINT: f64 = 0.003;
const RADIANS_PER_POINT: f64 = 0.007;
/// The share of the view's width or height that a fitted scan fills.
const FILL: f64 = 0.84;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ViewLens {
    Usual,
    /// For standing in a room.
    Wide,
    /// Orthographic, with the scale that the usual lens has at the target.
    Parallel,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Orbit {
    pub lens: ViewLens,
    pub target_m: Point3<f64>,
    /// The way that it faces, anticlockwise from +y.
    pub heading: f64,
    /// How far it looks down.
    pub dip: f64,
    pub distance_m: f64,
}

impl Orbit {
    pub fn new(heading: f64, dip: f64) -> Self {
        Self { lens: ViewLens::Usual, target_m: Point3::origin(), heading, dip, distance_m: 4.0 }
    }

    /// From behind and above a sensor, towards what that sees.
    pub fn behind(world_from_camera: &Pose, depth_m: f64) -> Self {
        let (forward, right) = (world_from_camera * Vector3::z(), world_from_camera * Vector3::x());
        // Where the sensor points at the floor, its right side still tells which way it faces.
        let facing = forward.xy() + Vector3::z().cross(&right).xy();
        Self {
            lens: ViewLens::Usual,
            target_m: world_from_camera * Point3::new(0.0, 0.0, 0.8 * depth_m),
            heading: (-facing.x).atan2(facing.y),
            dip: 0.35 - 0.6 * forward.z.clamp(-1.0, 1.0).asin(),
            distance_m: 1.4 * depth_m + 0.8,
        }
    }

    /// With the same direction, just far enough to show all the points.
    pub fn fitted(self, points_m: impl Iterator<Item = Point3<f64>> + Clone, aspect: f64) -> Self {
        let [right, up, forward] = self.axes();
        let least_along =
            |axis: Vector3<f64>| points_m.clone().map(|point| axis.dot(&point.coords)).fold(f64::INFINITY, f64::min);
        let middle = (least_along(forward) - least_along(-forward)) / 2.0;
        // Two opposite sides of the frustum, each pushed in until it touches a point, cross where the eye must be.
        let [(eye_right, depth_x), (eye_up, depth_y)] = [(right, aspect), (up, 1.0)].map(|(side, extent)| {
            let slope = FILL * extent / FOCAL;
            if self.lens == ViewLens::Parallel {
                let [low, high] = [side, -side].map(least_along);
                return ((low - high) / 2.0, middle + (low + high) / (2.0 * slope));
            }
            let [low, high] = [side, -side].map(|side| least_along(slope * forward + side));
            ((low - high) / 2.0, (low + high) / (2.0 * slope))
        });
        let target_m = Point3::from(right * eye_right + up * eye_up + forward * middle);
        let distance_m = (middle - depth_x.min(depth_y)).max(DISTANCE_M.0);
        if middle.is_finite() { Self { target_m, distance_m, ..self } } else { self }
    }

    /// A share of the way to another, turning the short way round.
    pub fn towards(self, goal: Self, share: f64) -> Self {
        Self {
            lens: goal.lens,
            target_m: self.target_m.lerp(&goal.target_m, share),
            heading: self.heading + share * ((goal.heading - self.heading + PI).rem_euclid(TAU) - PI),
            dip: self.dip + share * (goal.dip - self.dip),
            distance_m: self.distance_m + share * (goal.distance_m - self.distance_m),
        }
    }

    pub fn turn(&mut self, drag: Vec2) {
        self.heading -= f64::from(drag.x) * RADIANS_PER_POINT;
        self.dip = (self.dip + f64::from(drag.y) * RADIANS_PER_POINT).clamp(-FRAC_PI_2, FRAC_PI_2);
    }

    /// Turns, pans and zooms by the pointer. The primary button counts only if it `is_free`. Returns whether it has moved.
    pub fn steer(&mut self, response: &Response, is_free: bool) -> bool {
        let before = *self;
        let (shift, scroll, pinch) =
            response.ctx.input(|input| (input.modifiers.shift, input.smooth_scroll_delta(), input.zoom_delta()));
        let is_primary = response.dragged_by(PointerButton::Primary) && !shift;
        if is_primary && is_free && self.lens != ViewLens::Parallel {
            self.turn(response.drag_delta());
        } else if response.dragged() && (is_free || !is_primary) {
            self.pan(response.drag_delta(), response.rect.height());
        }
        if response.hovered() && (scroll.y != 0.0 || pinch != 1.0) {
            self.zoom(f64::from(pinch) * (f64::from(scroll.y) * ZOOM_PER_POINT).exp());
        }
        *self != before
    }

    /// The point that it circles stays under the pointer.
    pub fn pan(&mut self, drag: Vec2, view_height: f32) {
        let [right, up, _] = self.axes();
        let metres_per_point = 2.0 * self.distance_m / (FOCAL * f64::from(view_height));
        self.target_m += (up * f64::from(drag.y) - right * f64::from(drag.x)) * metres_per_point;
    }

    pub fn zoom(&mut self, factor: f64) {
        self.distance_m = (self.distance_m / factor).clamp(DISTANCE_M.0, DISTANCE_M.1);
    }

    /// Right, up and forward.
    pub fn axes(&self) -> [Vector3<f64>; 3] {
        let ((sin, cos), (down, level)) = (self.heading.sin_cos(), self.dip.sin_cos());
        let (right, forward) = (Vector3::new(cos, sin, 0.0), Vector3::new(-sin * level, cos * level, -down));
        [right, right.cross(&forward), forward]
    }

    pub fn eye_m(&self) -> Point3<f64> {
        self.target_m - self.axes()[2] * self.distance_m
    }

    /// Depth runs from 1 at the near plane to 0 at infinity, which spreads a float's precision evenly.
    pub fn clip_from_world(&self, aspect: f64) -> Matrix4<f64> {
        let ([right, up, forward], eye) = (self.axes(), self.eye_m().coords);
        let row = |axis: Vector3<f64>| axis.push(-axis.dot(&eye)).transpose();
        let near = Vector3::zeros().push(NEAR_M).transpose();
        let focal = if self.lens == ViewLens::Wide { WIDE_FOCAL } else { FOCAL };
        let [x, y] = [row(right) * focal / aspect, row(up) * focal];
        if self.lens != ViewLens::Parallel {
            return Matrix4::from_rows(&[x, y, near, row(forward)]);
        }
        let one = Vector3::zeros().push(1.0).transpose();
        let depth = (one * (PARALLEL_REACH_M + self.distance_m) - row(forward)) / (2.0 * PARALLEL_REACH_M);
        Matrix4::from_rows(&[x / self.distance_m, y / self.distance_m, depth, one])
    }
}

/// Places lines of the world on the screen, where the mesh drawn from the same orbit has them.
pub struct Projector {
    pub clip_from_world: Matrix4<f64>,
    rect: Rect,
}

impl Projector {
    pub fn new(orbit: &Orbit, rect: Rect) -> Self {
        Self { clip_from_world: orbit.clip_from_world(rect.aspect_ratio().into()), rect }
    }

    /// The point that is drawn at a place on the screen with this value in the depth buffer.
    pub fn point_m(&self, place: Pos2, depth: f32) -> Option<Point3<f64>> {
        let in_clip = Point3::from(self.normalised(place).push(depth.into()));
        Some(self.clip_from_world.try_inverse()?.transform_point(&in_clip))
    }

    /// In normalised device coordinates.
    pub fn normalised(&self, place: Pos2) -> Vector2<f64> {
        let offset = 2.0 * (place - self.rect.center()) / self.rect.size();
        Vector2::new(offset.x, -offset.y).cast()
    }

    /// The start and the direction of the line of sight through a place on the screen.
    pub fn ray(&self, place: Pos2) -> Option<(Point3<f64>, Vector3<f64>)> {
        let start_m = self.point_m(place, 1.0)?;
        Some((start_m, (self.point_m(place, 0.01)? - start_m).normalize()))
    }

    /// None behind the eye.
    pub fn place(&self, point_m: Point3<f64>) -> Option<Pos2> {
        self.segment([point_m; 2]).map(|[place, _]| place)
    }

    /// The part of a segment that lies in front of the eye.
    pub fn segment(&self, ends_m: [Point3<f64>; 2]) -> Option<[Pos2; 2]> {
        let [a, b] = ends_m.map(|end| self.clip_from_world * end.to_homogeneous());
        (a.w.max(b.w) > NEAR_M).then(|| {
            [(a, b), (b, a)].map(|(end, other)| {
                let end = if end.w < NEAR_M { end.lerp(&other, (NEAR_M - end.w) / (other.w - end.w)) } else { end };
                self.rect.center() + 0.5 * self.rect.size() * vec2((end.x / end.w) as f32, (-end.y / end.w) as f32)
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VIEW: Rect = Rect::from_min_max(Pos2::new(10.0, 20.0), Pos2::new(810.0, 520.0));

    fn on_screen(orbit: &Orbit, point_m: Point3<f64>) -> Pos2 {
        Projector::new(orbit, VIEW).segment([point_m; 2]).unwrap()[0]
    }

    #[test]
    fn a_fitted_box_fills_the_view_from_any_side() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let low = Point3::from(Vector3::from_fn(|_, _| 20.0 * random.f64() - 10.0));
            let size = Vector3::from_fn(|_, _| 0.5 + 8.0 * random.f64());
            let (heading, dip) = (TAU * random.f64(), PI * (random.f64() - 0.5));
            let corner = |n: usize| low + Vector3::from_fn(|axis, _| size[axis] * (n >> axis & 1) as f64);
            let orbit =
                Orbit { lens: [ViewLens::Usual, ViewLens::Parallel][random.usize(..2)], ..Orbit::new(heading, dip) }
                    .fitted((0..8).map(corner), 1.6);
            let reach = |n| ((on_screen(&orbit, corner(n)) - VIEW.center()).abs() / VIEW.size()).max_elem() * 2.0;
            assert!((f64::from((0..8).map(reach).fold(0.0, f32::max)) - FILL).abs() < 1e-3);
        }
    }

    #[test]
    fn the_scene_follows_the_pointer_when_panned() {
        let mut orbit = Orbit { target_m: Point3::new(1.0, 2.0, 3.0), ..Orbit::new(0.7, 0.4) };
        let held_m = orbit.target_m;
        orbit.pan(vec2(30.0, -12.0), VIEW.height());
        assert!((on_screen(&orbit, held_m) - VIEW.center() - vec2(30.0, -12.0)).length() < 0.01);
    }
}
