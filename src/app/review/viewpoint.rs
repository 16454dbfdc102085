//! Where a saved scan is seen from.

use std::f64::consts::{FRAC_PI_2, PI};

use egui::{Key, PointerButton, Response};
use nalgebra::{Point3, Vector3};

use crate::app::view::{OVERVIEW_DIP, Orbit, ViewLens};
use crate::geometry::Pose;

const WALK_M_PER_S: f64 = 1.4;
const TURN_RAD_PER_S: f64 = 1.5;
const WALK_M_PER_POINT: f64 = 0.005;
/// A walker's orbit is so small that it is a turn of the head.
const NECK_M: f64 = 0.1;
const MAX_STEP_S: f32 = 0.25;

#[derive(Clone, Copy, PartialEq)]
pub enum Viewpoint {
    Outside,
    Top,
    Front,
    Side,
    Walk,
}

impl Viewpoint {
    pub const ALL: [Self; 5] = [Self::Outside, Self::Top, Self::Front, Self::Side, Self::Walk];

    pub fn name(self) -> &'static str {
        ["3D", "Top", "Front", "Side", "Walk"][self as usize]
    }

    pub fn hint(self) -> &'static str {
        match self {
            Self::Outside => "Drag to orbit  ·  Right-drag to pan  ·  Scroll to zoom",
            Self::Walk => "Drag to look round  ·  Arrow keys or scrolling to walk",
            _ => "Orthographic  ·  Drag to pan  ·  Scroll to zoom  ·  Click the view's button again for the far side",
        }
    }

    /// `before` is the orbit that it takes over from. A side that is chosen again is seen from behind.
    pub fn orbit(self, before: &Orbit, samples_m: &[Point3<f64>], first_pose: Option<&Pose>, aspect: f64) -> Orbit {
        let parallel = |heading: f64, dip: f64| {
            let is_again =
                dip == 0.0 && (before.lens, before.heading, before.dip) == (ViewLens::Parallel, heading, dip);
            Orbit { lens: ViewLens::Parallel, ..Orbit::new(if is_again { heading + PI } else { heading }, dip) }
        };
        let unfitted = match self {
            Self::Outside => Orbit::new(0.5, OVERVIEW_DIP + 0.15),
            Self::Top => parallel(0.0, FRAC_PI_2),
            Self::Front => parallel(0.0, 0.0),
            Self::Side => parallel(FRAC_PI_2, 0.0),
            Self::Walk => {
                let pose = first_pose.copied().unwrap_or_default();
                let (target_m, heading) = (pose * Point3::origin(), Orbit::behind(&pose, 1.0).heading);
                return Orbit { lens: ViewLens::Wide, target_m, heading, dip: 0.2, distance_m: NECK_M };
            }
        };
        unfitted.fitted(samples_m.iter().copied(), aspect)
    }
}

/// Walks on the level by the arrow keys and the wheel, and turns the head by a drag.
pub fn walk(orbit: &mut Orbit, response: &Response, is_pointer_free: bool) {
    if response.dragged() && (is_pointer_free || !response.dragged_by(PointerButton::Primary)) {
        orbit.turn(-0.4 * response.drag_delta());
    }
    let is_typing = response.ctx.text_edit_focused();
    let (ahead, left, step_s, scroll) = response.ctx.input(|input| {
        let axis = |more, less| {
            if is_typing { 0.0 } else { f64::from(input.key_down(more)) - f64::from(input.key_down(less)) }
        };
        let scroll = if response.hovered() { input.smooth_scroll_delta().y } else { 0.0 };
        (
            axis(Key::ArrowUp, Key::ArrowDown),
            axis(Key::ArrowLeft, Key::ArrowRight),
            f64::from(input.stable_dt.min(MAX_STEP_S)),
            scroll,
        )
    });
    orbit.heading += left * TURN_RAD_PER_S * step_s;
    orbit.target_m +=
        Vector3::z().cross(&orbit.axes()[0]) * (ahead * WALK_M_PER_S * step_s + f64::from(scroll) * WALK_M_PER_POINT);
    if ahead != 0.0 || left != 0.0 {
        response.ctx.request_repaint();
    }
}
