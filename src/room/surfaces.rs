//! What the volume's planes are to a person, for report.json: floor, walls and ceiling.

use nalgebra::{UnitQuaternion, Vector3};
use serde::Serialize;

use super::facets::{self, Facet, area_m2, has_nothing_beyond, refit};
use super::walls::{self, FaceClass};
use super::{faces, level};
use crate::geometry::{Mesh, Plane, Pose};

/// A facet belongs to a plane within this distance and angle.
const ON_PLANE_M: f64 = 0.025;
const ON_PLANE_COSINE: f64 = 0.8;
const MIN_AREA_M2: f64 = 0.2;
/// How far the floor may lean from z, and walls and ceiling from the floor's up, as sines.
const MAX_FLOOR_LEAN: f64 = 0.26;
const MAX_LEAN: f64 = 0.1;
const MIN_BOUNDARY_AREA_M2: f64 = 0.5;
/// A floor that was not seen is taken to be this far below the lowest surface that was.
const UNSEEN_FLOOR_M: f64 = 0.4;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum SurfaceKind {
    Floor,
    Wall,
    Ceiling,
    Other,
}

/// An entry of `planes` in report.json: the points p with `normal · p = offset_m`.
#[derive(Clone, Debug, Serialize)]
pub struct Surface {
    pub normal: [f64; 3],
    pub offset_m: f64,
    pub area_m2: f64,
    pub kind: SurfaceKind,
}

struct MeasuredPlane<'a> {
    plane: Plane,
    area_m2: f64,
    members: Vec<&'a Facet>,
}

/// A mesh's facets, and the map's planes as they fit those.
pub struct Surfaces {
    pub(super) facets: Vec<Facet>,
    /// With their areas. The largest comes first, and scraps are left out.
    pub(super) planes: Vec<(Plane, f64)>,
}

impl Surfaces {
    pub fn of(planes: &[Plane], mesh: &Mesh) -> Self {
        let facets = facets::gather(mesh);
        let planes = measure(planes, &facets).iter().map(|measured| (measured.plane, measured.area_m2)).collect();
        Self { facets, planes }
    }

    /// About the origin.
    pub fn turn(&mut self, turn: &UnitQuaternion<f64>) {
        let new_from_old = Pose::from_parts(Default::default(), *turn);
        self.facets.iter_mut().for_each(|facet| *facet = facet.moved(&new_from_old));
        self.planes.iter_mut().for_each(|(plane, _)| plane.normal = turn * plane.normal);
    }

    /// Names each plane. z must be about up.
    pub fn describe(&self) -> Vec<Surface> {
        let planes: Vec<_> = self.planes.iter().map(|(plane, _)| *plane).collect();
        named(&measure(&planes, &self.facets), &self.facets)
    }
}

fn measure<'a>(planes: &[Plane], facets: &'a [Facet]) -> Vec<MeasuredPlane<'a>> {
    let mut members = vec![Vec::new(); planes.len()];
    for facet in facets {
        let holds = |plane: &Plane| {
            plane.normal.dot(&facet.normal) > ON_PLANE_COSINE && plane.height_m(&facet.centre_m).abs() < ON_PLANE_M
        };
        if let Some(index) = planes.iter().position(holds) {
            members[index].push(facet);
        }
    }
    let mut measured: Vec<_> = planes
        .iter()
        .zip(members)
        .map(|(plane, members)| MeasuredPlane { plane: refit(plane, &members), area_m2: area_m2(&members), members })
        .collect();
    measured.retain(|plane| plane.area_m2 >= MIN_AREA_M2);
    measured.sort_by(|a, b| b.area_m2.total_cmp(&a.area_m2));
    measured
}

fn named(measured: &[MeasuredPlane], facets: &[Facet]) -> Vec<Surface> {
    // Only the largest counts, so a mat or a low step is not a second floor.
    let bounding = |towards: Vector3<f64>, max_lean: f64| {
        let is_level =
            |plane: &Plane| plane.normal.dot(&towards) > 0.0 && plane.normal.cross(&towards).norm() < max_lean;
        let large = measured.iter().take_while(|plane| plane.area_m2 >= MIN_BOUNDARY_AREA_M2);
        large.map(|large| &large.plane).find(|plane| is_level(plane) && has_nothing_beyond(plane, facets))
    };
    let floor = bounding(Vector3::z(), MAX_FLOOR_LEAN);
    let (ground, max_lean) = floor.map_or_else(|| (unseen_floor(facets), MAX_FLOOR_LEAN), |floor| (*floor, MAX_LEAN));
    let ceiling = bounding(-ground.normal, max_lean);
    let walls = wall_planes(measured, facets, &ground, max_lean);

    let surface = |(index, MeasuredPlane { plane, area_m2, .. }): (usize, &MeasuredPlane)| {
        let kind = if floor == Some(plane) {
            SurfaceKind::Floor
        } else if ceiling == Some(plane) {
            SurfaceKind::Ceiling
        } else if walls.contains(&index) {
            SurfaceKind::Wall
        } else {
            SurfaceKind::Other
        };
        Surface { normal: plane.normal.into(), offset_m: plane.offset_m, area_m2: *area_m2, kind }
    };
    measured.iter().enumerate().map(surface).collect()
}

/// The indices of the planes that hold a wall, among those that are large and upright.
fn wall_planes(planes: &[MeasuredPlane], facets: &[Facet], floor: &Plane, max_lean: f64) -> Vec<usize> {
    let level_from_world = level::level_from_world(floor);
    let levelled = |facet: &Facet| facet.moved(&level_from_world);
    let is_upright = |(_, measured): &(usize, &MeasuredPlane)| {
        measured.area_m2 >= MIN_BOUNDARY_AREA_M2 && measured.plane.normal.dot(&floor.normal).abs() < max_lean
    };
    let upright: Vec<(usize, Vec<Facet>)> = (planes.iter().enumerate().filter(is_upright))
        .map(|(index, measured)| (index, measured.members.iter().copied().map(levelled).collect()))
        .collect();
    let (mut owners, mut faces) = (Vec::new(), Vec::new());
    for (index, members) in &upright {
        let normal = (level_from_world * planes[*index].plane.normal).xy().normalize();
        faces.extend(faces::split_at_gaps(members.iter().collect(), normal));
        owners.resize(faces.len(), *index);
    }
    let classes = walls::classify(&faces, &facets.iter().map(levelled).collect::<Vec<_>>());
    owners
        .into_iter()
        .zip(classes)
        .filter(|(_, class)| *class != FaceClass::Furniture)
        .map(|(index, _)| index)
        .collect()
}

/// Stands in for a floor that the scan does not show.
fn unseen_floor(facets: &[Facet]) -> Plane {
    let lowest_m = facets.iter().map(|facet| facet.centre_m.z).reduce(f64::min).unwrap_or_default();
    Plane { normal: Vector3::z(), offset_m: lowest_m - UNSEEN_FLOOR_M }
}
