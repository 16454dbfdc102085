//! The mesh summed over small cubes. There are thirty times fewer facets than triangles, and their normals are calmer.

use std::collections::HashMap;

use nalgebra::{Matrix3, Vector3};

use crate::estimation::cauchy_weight;
use crate::geometry::{Mesh, Plane, Pose, part_centres};

pub const FACET_M: f64 = 0.04;
/// A triangle with a longer edge than this is summed in parts.
const MAX_PART_M: f64 = 0.75 * FACET_M;
const MAX_PARTS_A_SIDE: f64 = 400.0;
/// A fit that turns its plane by more than this cosine rests on a thin strip, and is not believed.
const MIN_REFIT_COSINE: f64 = 0.995;
/// A table has the floor beneath it. A floor has at most this share of the scan more than `BEYOND_M` beneath it.
const MAX_SHARE_BEYOND: f64 = 0.03;
const BEYOND_M: f64 = 0.15;

#[derive(Clone, Default)]
pub struct Facet {
    pub centre_m: Vector3<f64>,
    pub normal: Vector3<f64>,
    pub area_m2: f64,
    /// sRGB, from 0 to 255.
    pub colour: Vector3<f64>,
}

impl Facet {
    pub fn moved(&self, new_from_old: &Pose) -> Self {
        let centre_m = new_from_old.transform_point(&self.centre_m.into()).coords;
        Self { centre_m, normal: new_from_old * self.normal, ..*self }
    }
}

pub fn gather(mesh: &Mesh) -> Vec<Facet> {
    let (mut sums, mut places) = (Vec::<Facet>::new(), HashMap::new());
    // Most parts are in the cube of the one before.
    let mut last = None;
    for triangle in &mesh.triangles {
        let [a, b, c] = triangle.map(|at| Vector3::from(mesh.positions_m[at as usize]).cast::<f64>());
        let longest_m = (b - a).norm().max((c - a).norm()).max((c - b).norm());
        let side = (longest_m / MAX_PART_M).ceil().clamp(1.0, MAX_PARTS_A_SIDE);
        let (u, v) = ((b - a) / side, (c - a) / side);
        let (normal, colour) = (u.cross(&v) / 2.0, Vector3::from(mesh.colours[triangle[0] as usize]).cast::<f64>());
        let area_m2 = normal.norm();
        if !area_m2.is_normal() {
            continue;
        }
        for (i, j) in part_centres(side as u32) {
            let centre_m = a + u * i + v * j;
            let cube = centre_m.map(|m| (m / FACET_M).floor() as i32);
            let place = match last {
                Some((same, place)) if same == cube => place,
                _ => *places.entry(cube).or_insert(sums.len()),
            };
            last = Some((cube, place));
            sums.resize_with(places.len(), Facet::default);
            let sum = &mut sums[place];
            sum.centre_m += centre_m * area_m2;
            sum.colour += colour * area_m2;
            sum.normal += normal;
            sum.area_m2 += area_m2;
        }
    }
    let mean = |sum: Facet| {
        let (centre_m, colour) = (sum.centre_m / sum.area_m2, sum.colour / sum.area_m2);
        // The length of the summed normal is the area without its wrinkles.
        Some(Facet { centre_m, colour, normal: sum.normal.try_normalize(0.0)?, area_m2: sum.normal.norm() })
    };
    sums.into_iter().filter_map(mean).collect()
}

pub fn area_m2(facets: &[&Facet]) -> f64 {
    facets.iter().map(|facet| facet.area_m2).sum()
}

pub fn centre_m(facets: &[&Facet]) -> Vector3<f64> {
    facets.iter().map(|facet| facet.centre_m * facet.area_m2).sum::<Vector3<f64>>() / area_m2(facets)
}

/// Total least squares under a Cauchy kernel that narrows each round, to discount a picture or a rug.
pub fn refit(rough: &Plane, members: &[&Facet]) -> Plane {
    let round = |plane: Plane, scale_m: f64| {
        let (mut total, mut sum, mut squares) = (0.0, Vector3::zeros(), Matrix3::zeros());
        for Facet { centre_m, area_m2, .. } in members {
            let weight = area_m2 * cauchy_weight(plane.height_m(centre_m), 1.0, scale_m);
            total += weight;
            sum += centre_m * weight;
            squares += centre_m * centre_m.transpose() * weight;
        }
        let centroid_m: Vector3<f64> = sum / total;
        let eigen = (squares / total - centroid_m * centroid_m.transpose()).symmetric_eigen();
        let least = eigen.eigenvectors.column(eigen.eigenvalues.imin());
        let normal = least * least.dot(&plane.normal).signum();
        Plane { normal, offset_m: normal.dot(&centroid_m) }
    };
    let refined = (members.len() >= 3).then(|| [0.02, 0.01, 0.005, 0.005, 0.005].into_iter().fold(*rough, round));
    refined.filter(|plane| plane.normal.dot(&rough.normal) > MIN_REFIT_COSINE).unwrap_or(*rough)
}

/// Refits a rough plane to the facets that lie within `reach_m` of it and face its way, and returns those too.
pub fn fit_to_inliers<'a>(rough: Plane, facets: &[&'a Facet], reach_m: f64) -> (Plane, Vec<&'a Facet>) {
    let members = |plane: &Plane| -> Vec<_> { facets.iter().copied().filter(|f| lies_on(f, plane, reach_m)).collect() };
    let plane = (0..3).fold(rough, |plane, _| refit(&plane, &members(&plane)));
    (plane, members(&plane))
}

pub fn lies_on(facet: &Facet, plane: &Plane, reach_m: f64) -> bool {
    plane.height_m(&facet.centre_m).abs() < reach_m && plane.normal.dot(&facet.normal) > 0.9
}

pub fn has_nothing_beyond(plane: &Plane, all: &[Facet]) -> bool {
    let beyond = all.iter().filter(|facet| plane.height_m(&facet.centre_m) < -BEYOND_M).count();
    beyond as f64 <= MAX_SHARE_BEYOND * all.len() as f64
}
