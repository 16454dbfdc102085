//! Finds the large planes of a mesh whose map keeps none, by growing regions of facets.

use std::collections::HashMap;

use nalgebra::Vector3;

use super::facets::{self, FACET_M, Facet, area_m2, centre_m, lies_on, refit};
use crate::geometry::{Mesh, Plane};

/// A facet joins a region within this distance of its plane.
const REACH_M: f64 = 0.012;
const MIN_AREA_M2: f64 = 0.15;
/// A region's plane is fitted afresh at this many facets, and then whenever they have doubled.
const FIRST_FIT_COUNT: usize = 8;
/// A band round a ball or a pillar is flat to within the reach, but its normals fan out: their mean is shorter than this.
const MIN_MEAN_NORMAL: f64 = 0.985;

/// The largest first.
pub fn find_planes(mesh: &Mesh) -> Vec<Plane> {
    let facets = facets::gather(mesh);
    let cell_of = |facet: &Facet| facet.centre_m.map(|along_m| (along_m / FACET_M).floor() as i32);
    let mut unclaimed: HashMap<_, _> = facets.iter().map(|facet| (cell_of(facet), facet)).collect();
    let mut found = Vec::new();
    for seed in &facets {
        let mut members = Vec::from_iter(unclaimed.remove(&cell_of(seed)));
        let mut plane = Plane { normal: seed.normal, offset_m: seed.normal.dot(&seed.centre_m) };
        let (mut visited, mut next_fit) = (0, FIRST_FIT_COUNT);
        while let Some(cell) = members.get(visited).map(|member| cell_of(member)) {
            for beside in (0..27).map(|at| cell + Vector3::new(at % 3 - 1, at / 3 % 3 - 1, at / 9 - 1)) {
                if unclaimed.get(&beside).is_some_and(|facet| lies_on(facet, &plane, REACH_M)) {
                    members.extend(unclaimed.remove(&beside));
                }
            }
            visited += 1;
            if members.len() >= next_fit {
                // A better plane may take facets that the last one turned down.
                (plane, visited, next_fit) = (fitted(&members), 0, 2 * members.len());
            }
        }
        if area_m2(&members) >= MIN_AREA_M2 && mean_normal(&members).norm() >= MIN_MEAN_NORMAL {
            found.push((fitted(&members), area_m2(&members)));
        }
    }
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    found.into_iter().map(|(plane, _)| plane).collect()
}

fn mean_normal(members: &[&Facet]) -> Vector3<f64> {
    members.iter().map(|facet| facet.normal * facet.area_m2).sum::<Vector3<f64>>() / area_m2(members)
}

fn fitted(members: &[&Facet]) -> Plane {
    let normal = mean_normal(members).normalize();
    refit(&Plane { normal, offset_m: normal.dot(&centre_m(members)) }, members)
}
