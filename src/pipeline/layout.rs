//! What a scan's planes are to a person: floor, walls and ceiling.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};
use serde::Serialize;

use crate::geometry::{Mesh, Plane};

/// About this many triangles stand for the whole mesh.
const SAMPLED_TRIANGLES: usize = 200_000;
/// A triangle belongs to a plane within this distance and angle.
const ON_PLANE_M: f64 = 0.025;
const ON_PLANE_COSINE: f64 = 0.8;
const MIN_AREA_M2: f64 = 0.2;
/// How far the floor may lean from z, and walls and ceiling from the floor's up, as sines.
const MAX_FLOOR_LEAN: f64 = 0.26;
const MAX_LEAN: f64 = 0.1;
const MIN_BOUNDARY_AREA_M2: f64 = 0.5;
/// A sofa's back or a chest of drawers is lower than this.
const MIN_WALL_HEIGHT_M: f64 = 1.0;
/// A cupboard or a curtain has a larger wall at most this far behind it.
const FURNITURE_DEPTH_M: f64 = 0.7;
/// A table has the floor beneath it. A floor has at most this share of the scan more than `BEYOND_M` beneath it.
const MAX_SHARE_BEYOND: f64 = 0.03;
const BEYOND_M: f64 = 0.15;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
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
    pub kind: Kind,
}

/// A piece of the mesh.
struct Sample {
    centre_m: Vector3<f64>,
    normal: Vector3<f64>,
    area_m2: f64,
}

/// Measures each plane on the mesh and names it. The largest comes first, and scraps are left out.
pub fn describe(planes: &[Plane], mesh: &Mesh) -> Vec<Surface> {
    let samples = sample(mesh);
    let mut members = vec![Vec::new(); planes.len()];
    for sample in &samples {
        let holds = |plane: &Plane| {
            plane.normal.dot(&sample.normal) > ON_PLANE_COSINE && plane.height_m(&sample.centre_m).abs() < ON_PLANE_M
        };
        if let Some(index) = planes.iter().position(holds) {
            members[index].push(sample);
        }
    }
    let area_m2 = |members: &[&Sample]| members.iter().map(|sample| sample.area_m2).sum::<f64>();
    let mut measured: Vec<_> = planes
        .iter()
        .zip(members)
        .map(|(plane, members)| (area_m2(&members), refit(plane, &members), members))
        .collect();
    measured.retain(|(area_m2, ..)| *area_m2 >= MIN_AREA_M2);
    measured.sort_by(|a, b| b.0.total_cmp(&a.0));

    // Only the largest counts, so a mat or a low step is not a second floor.
    let bounding = |towards: Vector3<f64>, max_lean: f64| {
        let is_level =
            |plane: &Plane| plane.normal.dot(&towards) > 0.0 && plane.normal.cross(&towards).norm() < max_lean;
        let large = measured.iter().take_while(|(area_m2, ..)| *area_m2 >= MIN_BOUNDARY_AREA_M2);
        large.map(|(_, plane, _)| plane).find(|plane| is_level(plane) && has_nothing_beyond(plane, &samples))
    };
    let floor = bounding(Vector3::z(), MAX_FLOOR_LEAN);
    let (up, max_lean) = floor.map_or((Vector3::z(), MAX_FLOOR_LEAN), |floor| (floor.normal, MAX_LEAN));
    let ceiling = bounding(-up, max_lean);

    let mut walls = Vec::new();
    let mut surface = |(area_m2, plane, members): &(f64, Plane, Vec<&Sample>)| {
        let is_upright = *area_m2 >= MIN_BOUNDARY_AREA_M2 && plane.normal.dot(&up).abs() < max_lean;
        let kind = if floor == Some(plane) {
            Kind::Floor
        } else if ceiling == Some(plane) {
            Kind::Ceiling
        } else if is_upright && height_m(members) >= MIN_WALL_HEIGHT_M && !stands_before(&walls, plane, members) {
            walls.push(*plane);
            Kind::Wall
        } else {
            Kind::Other
        };
        Surface { normal: plane.normal.into(), offset_m: plane.offset_m, area_m2: *area_m2, kind }
    };
    measured.iter().map(&mut surface).collect()
}

/// The turn about the origin that makes the floor level, if there is a floor.
pub fn levelling(surfaces: &[Surface]) -> Option<UnitQuaternion<f64>> {
    let floor = surfaces.iter().find(|surface| surface.kind == Kind::Floor)?;
    UnitQuaternion::rotation_between(&Vector3::from(floor.normal), &Vector3::z())
}

fn sample(mesh: &Mesh) -> Vec<Sample> {
    // An odd step, since neighbouring triangles come in pairs.
    let step = (mesh.triangles.len() / SAMPLED_TRIANGLES) | 1;
    let sample = |triangle: &[u32; 3]| {
        let [a, b, c] = triangle.map(|index| Vector3::from(mesh.positions_m[index as usize]).cast::<f64>());
        let twice_area = (b - a).cross(&(c - a));
        let normal = twice_area.try_normalize(0.0)?;
        Some(Sample { centre_m: (a + b + c) / 3.0, normal, area_m2: step as f64 * twice_area.norm() / 2.0 })
    };
    mesh.triangles.iter().step_by(step).filter_map(sample).collect()
}

/// The plane that fits the finished mesh best. Each round listens less to what stands proud, like a picture or a rug.
fn refit(rough: &Plane, members: &[&Sample]) -> Plane {
    let round = |plane: Plane, scale_m: f64| {
        let (mut total, mut sum, mut squares) = (0.0, Vector3::zeros(), Matrix3::zeros());
        for Sample { centre_m, area_m2, .. } in members {
            let weight = area_m2 / (1.0 + (plane.height_m(centre_m) / scale_m).powi(2));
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
    // A thin strip of triangles does not fix a plane.
    refined.filter(|plane| plane.normal.dot(&rough.normal) > 1.0 - MAX_LEAN * MAX_LEAN / 2.0).unwrap_or(*rough)
}

fn has_nothing_beyond(plane: &Plane, all: &[Sample]) -> bool {
    let beyond = all.iter().filter(|sample| plane.height_m(&sample.centre_m) < -BEYOND_M).count();
    beyond as f64 <= MAX_SHARE_BEYOND * all.len() as f64
}

/// Evenly spread heights span √12 standard deviations.
fn height_m(members: &[&Sample]) -> f64 {
    let mean = |power| members.iter().map(|sample| sample.centre_m.z.powi(power)).sum::<f64>() / members.len() as f64;
    (12.0 * (mean(2) - mean(1).powi(2))).sqrt()
}

fn stands_before(walls: &[Plane], plane: &Plane, members: &[&Sample]) -> bool {
    let centre_m = members.iter().map(|sample| sample.centre_m).sum::<Vector3<f64>>() / members.len() as f64;
    let is_parallel = |wall: &&Plane| wall.normal.dot(&plane.normal) > 1.0 - MAX_LEAN * MAX_LEAN;
    walls.iter().filter(is_parallel).any(|wall| (0.0..FURNITURE_DEPTH_M).contains(&wall.height_m(&centre_m)))
}
