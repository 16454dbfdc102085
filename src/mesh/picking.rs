//! The point of a mesh that a person aims at, and the corner, edge or plane that they mean by it.

use nalgebra::{Matrix3, Point3, Vector3};
use rayon::prelude::*;

use crate::geometry::{Bounds, Mesh, Plane};

/// Planes are fitted within this distance. Fusion rounds a corner over about a third of it.
const FIT_RADIUS_M: f32 = 0.12;
const ON_PLANE_M: f64 = 0.008;
const ON_PLANE_COSINE: f64 = 0.92;
/// Of the surface in that radius.
const MIN_PLANE_SHARE: f64 = 0.1;
const MAX_PROPOSALS: usize = 60;
/// Planes meet in an edge or a corner only if their normals span this area or volume.
const MIN_SPREAD: f64 = 0.6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SnapKind {
    Surface,
    Plane,
    Edge,
    Corner,
}

/// The first point within `bounds` where a ray meets a surface that faces it, by Möller and Trumbore's test.
pub(crate) fn cast_ray(
    mesh: &Mesh,
    origin_m: Point3<f32>,
    direction: Vector3<f32>,
    bounds: &Bounds,
) -> Option<Point3<f32>> {
    let distance = |triangle: &[u32; 3]| {
        let [a, b, c] = mesh.corners_m(*triangle);
        let (ab, ac, arm) = (b - a, c - a, origin_m.coords - a);
        let across = direction.cross(&ac);
        let (facing, u) = (ab.dot(&across), arm.dot(&across));
        // A little slack keeps a ray from slipping between two triangles.
        let slack = 0.01 * facing;
        if facing <= 0.0 || u < -slack || u > facing + slack {
            return None;
        }
        let along = arm.cross(&ab);
        let (v, distance) = (direction.dot(&along), ac.dot(&along) / facing);
        let is_hit = v >= -slack && u + v <= facing + slack && distance > 0.0;
        (is_hit && bounds.contains((origin_m + direction * distance).into())).then_some(distance)
    };
    mesh.triangles
        .par_iter()
        .filter_map(distance)
        .min_by(f32::total_cmp)
        .map(|distance| origin_m + direction * distance)
}

/// Moves a point of the surface by up to `reach_m`, on to as many of the planes round it as meet there.
pub(crate) fn snap(mesh: &Mesh, point_m: Point3<f64>, reach_m: f64) -> (Point3<f64>, SnapKind) {
    let planes = planes_round(mesh, point_m.cast());
    let meeting = |chosen: u32| {
        let (mut normals, mut heights_m) = (Matrix3::zeros(), Vector3::zeros());
        let mut gram = Matrix3::identity();
        for (row, plane) in planes.iter().enumerate().filter(|(row, _)| chosen >> row & 1 == 1) {
            normals.set_row(row, &plane.normal.transpose());
            (heights_m[row], gram[(row, row)]) = (plane.height_m(&point_m.coords), 0.0);
        }
        gram += normals * normals.transpose();
        let step_m = normals.transpose() * gram.try_inverse()? * heights_m;
        let kind = [SnapKind::Surface, SnapKind::Plane, SnapKind::Edge, SnapKind::Corner][chosen.count_ones() as usize];
        let limit_m = if kind == SnapKind::Plane { ON_PLANE_M } else { reach_m };
        (gram.determinant() > MIN_SPREAD.powi(2) && step_m.norm() <= limit_m).then_some((point_m - step_m, kind))
    };
    let rank = |(at_m, kind): &(Point3<f64>, SnapKind)| f64::from(*kind as u8) - (at_m - point_m).norm();
    (1..1 << planes.len())
        .filter_map(meeting)
        .max_by(|a, b| rank(a).total_cmp(&rank(b)))
        .unwrap_or((point_m, SnapKind::Surface))
}

/// At most three, the largest first.
fn planes_round(mesh: &Mesh, point_m: Point3<f32>) -> Vec<Plane> {
    // A triangle's centre, and its normal times its area.
    type Element = (Vector3<f64>, Vector3<f64>);
    let is_near = |triangle: &&[u32; 3]| (mesh.centre_m(**triangle) - point_m).norm_squared() < FIT_RADIUS_M.powi(2);
    let element = |&triangle: &[u32; 3]| (mesh.centre_m(triangle).coords.cast(), mesh.vector_area_m2(triangle).cast());
    let mut left: Vec<Element> = mesh.triangles.par_iter().filter(is_near).map(element).collect();
    let whole_m2: f64 = left.iter().map(|(_, area_m2)| area_m2.norm()).sum();
    let holds = |plane: &Plane, (centre_m, area_m2): &Element| {
        plane.height_m(centre_m).abs() < ON_PLANE_M && plane.normal.dot(area_m2) > ON_PLANE_COSINE * area_m2.norm()
    };
    let next = || {
        let refit = |(plane, _): (Plane, f64)| {
            let members = left.iter().filter(|element| holds(&plane, element));
            let normal = members.clone().map(|(_, area_m2)| area_m2).sum::<Vector3<f64>>().try_normalize(0.0)?;
            let size_m2: f64 = members.clone().map(|(_, area_m2)| area_m2.norm()).sum();
            let offset_m =
                members.map(|(centre_m, area_m2)| normal.dot(centre_m) * area_m2.norm()).sum::<f64>() / size_m2;
            Some((Plane { normal, offset_m }, size_m2))
        };
        let propose = |(centre_m, area_m2): &Element| {
            let normal = area_m2.try_normalize(0.0)?;
            refit(refit((Plane { normal, offset_m: normal.dot(centre_m) }, 0.0))?)
        };
        let proposals = left.iter().step_by(left.len() / MAX_PROPOSALS + 1).filter_map(propose);
        let (plane, size_m2) = proposals.max_by(|a, b| a.1.total_cmp(&b.1))?;
        left.retain(|element| !holds(&plane, element));
        (size_m2 > MIN_PLANE_SHARE * whole_m2).then_some(plane)
    };
    std::iter::from_fn(next).take(3).collect()
}
