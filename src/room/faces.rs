//! Upright flat faces, of walls and furniture alike, found by a Hough transform of the facets seen from above.

use nalgebra::Vector3;

use super::facets::{self, Facet, area_m2, fit_to_inliers, lies_on, refit};
use crate::geometry::{Plane, Spot};

/// The sine of the most that a facet may lean.
const MAX_LEAN: f64 = 0.35;
const REACH_M: f64 = 0.035;
/// A facet votes for every whole degree this near to its normal.
const VOTE_DEG: i32 = 12;
const BIN_M: f64 = 0.03;
const MAX_RADIUS_M: f64 = 100.0;
const MAX_LINES: usize = 600;
const MIN_AREA_M2: f64 = 0.12;
/// More than a door's jamb.
const MIN_LENGTH_M: f64 = 0.28;
/// A line is cut into columns. It has a face where they hold this much height, and a wider gap ends the face.
const COLUMN_M: f64 = 0.08;
const MIN_COLUMN_HEIGHT_M: f64 = 0.1;
const MAX_GAP_M: f64 = 0.2;

/// The part `span_m` of the line `normal · p = offset_m`, with free space on its left.
#[derive(Clone)]
pub struct UprightFace<'a> {
    pub normal: Spot,
    pub offset_m: f64,
    pub span_m: [f64; 2],
    /// Its lowest and highest z.
    pub heights_m: [f64; 2],
    pub facets: Vec<&'a Facet>,
}

impl<'a> UprightFace<'a> {
    /// The face that fits these facets, which lie near a line with this normal.
    pub fn through(facets: Vec<&'a Facet>, normal: Spot) -> Self {
        let middle_m = facets::centre_m(&facets);
        let plane = refit(&Plane { normal: normal.push(0.0), offset_m: normal.dot(&middle_m.xy()) }, &facets);
        // A wall that leans is measured half-way up what was seen of it.
        let normal = plane.normal.xy().normalize();
        let offset_m = normal.dot(&(middle_m - plane.normal * plane.height_m(&middle_m)).xy());
        let mut face = Self { normal, offset_m, span_m: [0.0; 2], heights_m: [0.0; 2], facets };
        face.span_m = range(face.facets.iter().map(|facet| face.along_m(&facet.centre_m.xy())));
        face.heights_m = range(face.facets.iter().map(|facet| facet.centre_m.z));
        face
    }

    pub fn direction(&self) -> Spot {
        Spot::new(self.normal.y, -self.normal.x)
    }

    pub fn along_m(&self, spot_m: &Spot) -> f64 {
        self.direction().dot(spot_m)
    }

    /// How far a spot is in front of it.
    pub fn before_m(&self, spot_m: &Spot) -> f64 {
        self.normal.dot(spot_m) - self.offset_m
    }

    pub fn at(&self, along_m: f64) -> Spot {
        self.normal * self.offset_m + self.direction() * along_m
    }

    pub fn ends_m(&self) -> [Spot; 2] {
        self.span_m.map(|along_m| self.at(along_m))
    }

    pub fn length_m(&self) -> f64 {
        self.span_m[1] - self.span_m[0]
    }

    pub fn area_m2(&self) -> f64 {
        area_m2(&self.facets)
    }

    pub fn is_large(&self) -> bool {
        self.length_m() >= MIN_LENGTH_M && self.area_m2() >= MIN_AREA_M2
    }

    /// Where the two lines meet, unless they are parallel.
    pub fn meets(&self, other: &Self) -> Option<Spot> {
        let approach = other.normal.dot(&self.direction());
        (approach.abs() > 0.02).then(|| self.at(-other.before_m(&self.at(0.0)) / approach))
    }
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

/// The facets' floor must be level.
pub fn find(facets: &[Facet]) -> Vec<UprightFace<'_>> {
    let mut left: Vec<_> = facets.iter().filter(|facet| facet.normal.z.abs() < MAX_LEAN).collect();
    let mut votes = HoughAccumulator::new(&left);
    left.iter().for_each(|facet| votes.add(facet, 1.0));
    let mut faces = Vec::new();
    for _ in 0..MAX_LINES {
        let Some(rough) = votes.take_peak() else { break };
        let near: Vec<_> = left.iter().copied().filter(|facet| lies_on(facet, &rough, 8.0 * REACH_M)).collect();
        let (plane, members) = fit_to_inliers(rough, &near, REACH_M);
        members.iter().for_each(|facet| votes.add(facet, -1.0));
        left.retain(|facet| !(lies_on(facet, &plane, REACH_M) && lies_on(facet, &rough, 8.0 * REACH_M)));
        faces.extend(split_at_gaps(members, plane.normal.xy().normalize()));
    }
    faces
}

/// The faces among the facets of one upright plane.
pub fn split_at_gaps(mut members: Vec<&Facet>, normal: Spot) -> Vec<UprightFace<'_>> {
    let column = |facet: &Facet| (normal.perp(&facet.centre_m.xy()) / COLUMN_M).floor() as i64;
    members.sort_by_key(|facet| column(facet));
    let columns = members.chunk_by(|a, b| column(a) == column(b));
    let solid: Vec<_> = columns.filter(|facets| area_m2(facets) >= MIN_COLUMN_HEIGHT_M * COLUMN_M).collect();
    let runs = solid.chunk_by(|a, b| (column(b[0]) - column(a[0]) - 1) as f64 * COLUMN_M <= MAX_GAP_M);
    let faces = runs.map(|run| UprightFace::through(run.concat(), normal));
    faces.filter(UprightFace::is_large).collect()
}

/// The area that votes for each line, by the degree of its normal and its distance from `centre_m`.
struct HoughAccumulator {
    centre_m: Spot,
    radius_m: f64,
    normals: Vec<Spot>,
    areas_m2: Vec<f32>,
}

impl HoughAccumulator {
    fn new(facets: &[&Facet]) -> Self {
        let centre_m = facets::centre_m(facets).xy();
        let farthest_m = facets.iter().map(|facet| (facet.centre_m.xy() - centre_m).norm()).fold(0.0, f64::max);
        let radius_m = farthest_m.min(MAX_RADIUS_M) + BIN_M;
        let normals = (0..360).map(|degree| f64::from(degree).to_radians()).map(|a| Spot::new(a.cos(), a.sin()));
        let bins = (2.0 * radius_m / BIN_M) as usize + 1;
        Self { centre_m, radius_m, normals: normals.collect(), areas_m2: vec![0.0; 360 * bins] }
    }

    fn add(&mut self, facet: &Facet, sign: f64) {
        let own_deg = facet.normal.y.atan2(facet.normal.x).to_degrees().round() as i32;
        let spot_m = facet.centre_m.xy() - self.centre_m;
        if spot_m.norm() < self.radius_m {
            for degree in (own_deg - VOTE_DEG..=own_deg + VOTE_DEG).map(|degree| degree.rem_euclid(360) as usize) {
                let bin = ((self.normals[degree].dot(&spot_m) + self.radius_m) / BIN_M) as usize;
                self.areas_m2[360 * bin + degree] += (sign * facet.area_m2) as f32;
            }
        }
    }

    fn take_peak(&mut self) -> Option<Plane> {
        let (index, area_m2) = self.areas_m2.iter_mut().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let normal = self.normals[index % 360];
        let offset_m = ((index / 360) as f64 + 0.5) * BIN_M - self.radius_m + normal.dot(&self.centre_m);
        let is_large = f64::from(std::mem::take(area_m2)) >= MIN_AREA_M2;
        is_large.then(|| Plane { normal: Vector3::new(normal.x, normal.y, 0.0), offset_m })
    }
}
