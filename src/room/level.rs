//! Floors and ceilings, and the transform that squares a scan up.

use std::f64::consts::FRAC_PI_2;

use anyhow::{Context, Result};
use nalgebra::{Translation3, UnitQuaternion, Vector3};

use super::faces::{self, UprightFace};
use super::facets::{self, Facet, area_m2, fit_to_inliers, has_nothing_beyond, lies_on};
use super::walls;
use crate::geometry::{Mesh, Plane, Pose, Trajectory};

const REACH_M: f64 = 0.03;
const MIN_FLOOR_M2: f64 = 0.5;
const MIN_SUPPORT_M2: f64 = 0.1;
/// A level that is larger than any bed is a floor, even with stairs going down from it.
const SURE_FLOOR_M2: f64 = 6.0;
/// Less than this leaves a room with the floor of the whole scan.
const MIN_OWN_FLOOR_M2: f64 = 2.0;
const MAX_FLOOR_STEP_M: f64 = 0.3;
/// More than the underside of a lintel.
const MIN_CEILING_M2: f64 = 0.3;
const MIN_CEILING_M: f64 = 1.9;
/// Tables, beds and seats may each be larger than what was seen of the floor.
const MAX_LEVELS: usize = 8;
/// Faces within this angle of square to each other agree on the axes.
const SQUARE_RAD: f64 = 0.03;

/// Puts the floor at z = 0 and then, by the least turn about z, as much wall as possible along the axes.
pub fn square_from_world(facets: &[Facet], trajectory: &Trajectory) -> Result<Pose> {
    let all: Vec<_> = facets.iter().collect();
    let floor = levels(&all, up(facets, trajectory)).find(|(plane, members)| {
        area_m2(members) >= if has_nothing_beyond(plane, facets) { MIN_FLOOR_M2 } else { SURE_FLOOR_M2 }
    });
    let (floor, _) = floor.context("the scan shows no floor; aim the camera at a square metre or more of it")?;
    let level_from_world = level_from_world(&floor);

    let facets: Vec<_> = facets.iter().map(|facet| facet.moved(&level_from_world)).collect();
    let upright = faces::find(&facets);
    let walls = walls::walls_among(&upright, &facets).sure;
    // With no walls, cupboards and desks are the best sign of how the room runs.
    let heading = heading_rad(if walls.is_empty() { &upright } else { &walls });
    Ok(UnitQuaternion::from_scaled_axis(Vector3::z() * -heading) * level_from_world)
}

/// A transform that makes the floor and the tables level, and their heights after it.
pub(crate) fn supports(mesh: &Mesh, trajectory: &Trajectory) -> Result<(Pose, Vec<f64>)> {
    let facets = facets::gather(mesh);
    let all = levels(&facets.iter().collect::<Vec<_>>(), up(&facets, trajectory));
    let large: Vec<_> = all.filter(|(_, members)| area_m2(members) >= MIN_SUPPORT_M2).collect();
    let (largest, _) =
        large.first().context("the scan shows no floor or table; scan the thing with some of what it stands on")?;
    Ok((
        level_from_world(largest),
        large.iter().map(|(_, members)| largest.height_m(&facets::centre_m(members))).collect(),
    ))
}

/// The turn about z that brings the most of a level mesh's sides along the axes.
pub(crate) fn squared_heading(mesh: &Mesh) -> Pose {
    Pose::rotation(Vector3::z() * -heading_rad(&faces::find(&facets::gather(mesh))))
}

/// Puts the floor at z = 0, by the least turn.
pub fn level_from_world(floor: &Plane) -> Pose {
    let upside_down = UnitQuaternion::from_scaled_axis(Vector3::x() * 2.0 * FRAC_PI_2);
    let tilt = UnitQuaternion::rotation_between(&floor.normal, &Vector3::z()).unwrap_or(upside_down);
    Pose::from_parts(Translation3::new(0.0, 0.0, -floor.offset_m), tilt)
}

/// A room's own floor, from the facets within it. Over a whole flat, the floor is seldom one plane.
pub fn floor(within: &[&Facet]) -> Plane {
    let low: Vec<_> = within.iter().copied().filter(|facet| facet.centre_m.z.abs() < MAX_FLOOR_STEP_M).collect();
    let own = levels(&low, Vector3::z()).next().filter(|(_, members)| area_m2(members) >= MIN_OWN_FLOOR_M2);
    own.map_or(Plane { normal: Vector3::z(), offset_m: 0.0 }, |(plane, _)| plane)
}

/// The height of the largest level part of a room's ceiling.
pub fn ceiling_m(within: &[&Facet], floor: &Plane) -> Option<f64> {
    let high: Vec<_> = within.iter().copied().filter(|facet| floor.height_m(&facet.centre_m) > MIN_CEILING_M).collect();
    let (plane, members) = levels(&high, -floor.normal).find(|(_, members)| area_m2(members) >= MIN_CEILING_M2)?;
    let middle_m = facets::centre_m(&members);
    Some(floor.height_m(&(middle_m - plane.normal * plane.height_m(&middle_m))))
}

/// The direction that the level surfaces share. It is near z, unless given poses brought a world with another axis up.
fn up(facets: &[Facet], trajectory: &Trajectory) -> Vector3<f64> {
    let held: Vector3<f64> = trajectory.poses().iter().map(|pose| pose.world_from_camera * -Vector3::y()).sum();
    let axis = if held.z >= 0.25 * held.norm() { Vector3::z() } else { Vector3::ith(held.iamax(), held[held.iamax()]) };
    [25.0, 25.0, 12.0, 6.0, 3.0].into_iter().fold(axis.normalize(), |up, cone_deg: f64| {
        let min_cosine = cone_deg.to_radians().cos();
        let level = facets.iter().filter(|facet| facet.normal.dot(&up).abs() > min_cosine);
        let sum: Vector3<f64> = level.map(|facet| facet.normal * facet.area_m2.copysign(facet.normal.dot(&up))).sum();
        sum.try_normalize(0.0).unwrap_or(up)
    })
}

/// The planes that face about this way, with their facets, roughly from the largest down.
fn levels<'a>(facets: &[&'a Facet], towards: Vector3<f64>) -> impl Iterator<Item = (Plane, Vec<&'a Facet>)> + use<'a> {
    let offset_m = move |facet: &Facet| towards.dot(&facet.centre_m);
    let mut left: Vec<_> = facets.iter().copied().filter(|facet| facet.normal.dot(&towards) > 0.9).collect();
    left.sort_by(|a, b| offset_m(a).total_cmp(&offset_m(b)));
    let next = move || {
        let below = |limit_m: f64| left.partition_point(|facet| offset_m(facet) < limit_m);
        let crowd = |facet: &&&Facet| below(offset_m(facet) + REACH_M / 2.0) - below(offset_m(facet) - REACH_M / 2.0);
        let rough = Plane { normal: towards, offset_m: offset_m(left.iter().max_by_key(crowd)?) };
        let (plane, members) = fit_to_inliers(rough, &left, REACH_M);
        left.retain(|facet| !lies_on(facet, &plane, REACH_M) && !lies_on(facet, &rough, REACH_M));
        Some((plane, members))
    };
    std::iter::from_fn(next).take(MAX_LEVELS)
}

/// Within an eighth of a turn of 0.
fn heading_rad(faces: &[UprightFace]) -> f64 {
    let folded = |angle: f64| angle - FRAC_PI_2 * (angle / FRAC_PI_2).round();
    let angle = |face: &UprightFace| face.normal.y.atan2(face.normal.x);
    let support = |proposal: f64| {
        let turns = faces.iter().map(|face| (folded(angle(face) - proposal), face.area_m2()));
        let (sum, area_m2) = (turns.filter(|(turn, _)| turn.abs() < SQUARE_RAD))
            .fold((0.0, 0.0), |(sum, total_m2), (turn, area_m2)| (sum + turn * area_m2, total_m2 + area_m2));
        (folded(proposal + sum / area_m2), area_m2)
    };
    faces.iter().map(angle).map(support).max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |(heading, _)| heading)
}
