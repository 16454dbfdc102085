//! A mesh of the stable surfels: marching cubes on the weighted mean of the distances to their planes (Hoppe and others, 1992).

use std::collections::BTreeMap;
use std::f32::consts::FRAC_PI_3;
use std::ops::RangeInclusive;

use nalgebra::{Point3, Vector3};
use rayon::prelude::*;

use crate::geometry::cubes::{self, CubeEdge};
use crate::geometry::{Mesh, SHARED, Surfel, Vertex, Welder};

/// Blocks of this many cubes a side are meshed apart. Each has the corners on all its faces.
const BLOCK_CUBES: i32 = 16;
const BLOCK_CORNERS: i32 = BLOCK_CUBES + 1;
/// How far a surfel is felt, in voxels: along its normal, and beyond its rim. A cube's diagonal is 1.73.
const HEIGHT_VOX: f32 = 2.2;
const BEYOND_RIM_VOX: f32 = 1.0;
/// Surfels that are turned further than this from each other are two faces of a sheet, or of a gap.
const OPPOSED_COSINE: f32 = -0.5;
/// A thinner sheet could pass between the corners, so it is given this thickness.
const MIN_THICKNESS_VOX: f32 = 1.05;
/// The surface ends where less than this share of it is covered, which is at the surfels' rim and not their reach.
const MIN_COVERAGE: f32 = 0.25;
/// A steeper step from one corner to the next is where two surfaces' reaches meet, and no surface itself.
const MAX_STEP_VOX: f32 = 2.0;

/// The weighted sums of the surfels near a corner that face one way.
#[derive(Clone, Copy, Default)]
struct FaceSums {
    /// Without regard to their noise. It is 1 on a surface that they just cover.
    coverage: f32,
    weight: f32,
    distance_vox: f32,
    normal: Vector3<f32>,
    colour: Vector3<f32>,
}

#[derive(Clone, Copy)]
struct CornerValue {
    /// Of the nearest part of the surface.
    coverage: f32,
    distance_vox: f32,
    colour: Vector3<f32>,
}

pub(crate) fn mesh_of_surfels(surfels: &[Surfel], voxel_m: f64) -> Mesh {
    let voxel_m = voxel_m as f32;
    let mut members: BTreeMap<[i32; 3], Vec<&Surfel>> = BTreeMap::new();
    for surfel in surfels.iter().filter(|surfel| surfel.is_stable()) {
        let [low, high] = reach(surfel, voxel_m);
        let [first, last] = [low.add_scalar(-1), high].map(|corner| corner.map(|at| at.div_euclid(BLOCK_CUBES)));
        cells(first, last).for_each(|block| members.entry(block.into()).or_default().push(surfel));
    }
    let cases: Vec<_> = (0..=u8::MAX).map(cubes::triangles).collect();
    let mesh_block = |(block, surfels): (&[i32; 3], &Vec<&Surfel>)| {
        let origin = Vector3::from(*block) * BLOCK_CUBES;
        march(&field(origin, surfels, voxel_m), origin, voxel_m, &cases)
    };
    let mut welder = Welder::default();
    for (vertices, triangles) in members.par_iter().map(mesh_block).collect::<Vec<_>>() {
        welder.append(&vertices, &triangles);
    }
    welder.mesh
}

/// The first and the last corner of the box in which a surfel is felt.
fn reach(surfel: &Surfel, voxel_m: f32) -> [Vector3<i32>; 2] {
    let (centre, width_vox) = (surfel.position_m.coords / voxel_m, surfel.radius_m / voxel_m + BEYOND_RIM_VOX);
    let extent =
        surfel.normal.map(|along| (width_vox.powi(2) * (1.0 - along * along) + (HEIGHT_VOX * along).powi(2)).sqrt());
    [(centre - extent).map(|at| at.ceil() as i32), (centre + extent).map(|at| at.floor() as i32)]
}

fn cells(first: Vector3<i32>, last: Vector3<i32>) -> impl Iterator<Item = Vector3<i32>> {
    let along = move |axis: usize| -> RangeInclusive<i32> { first[axis]..=last[axis] };
    along(2).flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| Vector3::new(x, y, z))))
}

fn corner_index(offset: Vector3<i32>) -> usize {
    (offset.x + BLOCK_CORNERS * (offset.y + BLOCK_CORNERS * offset.z)) as usize
}

/// At a block's corners. Two blocks give a shared corner the same bits, as both add the same surfels in the same order.
fn field(origin: Vector3<i32>, surfels: &[&Surfel], voxel_m: f32) -> Vec<Option<CornerValue>> {
    let mut sums = vec![[FaceSums::default(); 2]; BLOCK_CORNERS.pow(3) as usize];
    for surfel in surfels {
        let ([low, high], centre) = (reach(surfel, voxel_m), surfel.position_m.coords / voxel_m);
        let (per_width_sq, colour) =
            ((surfel.radius_m / voxel_m + BEYOND_RIM_VOX).powi(-2), Vector3::from(surfel.colour).cast());
        // A disc has twice its squared radius to itself, and the kernel adds up to a third of its circle.
        let share = 2.0 * (surfel.radius_m / voxel_m).powi(2) * per_width_sq / FRAC_PI_3;
        cells(low.sup(&origin), high.inf(&origin.add_scalar(BLOCK_CUBES))).for_each(|corner| {
            let offset = corner.cast::<f32>() - centre;
            let height = surfel.normal.dot(&offset);
            let nearness =
                1.0 - (offset.norm_squared() - height * height) * per_width_sq - (height / HEIGHT_VOX).powi(2);
            if nearness > 0.0 {
                let faces = &mut sums[corner_index(corner - origin)];
                let agreement = faces[0].normal.dot(&surfel.normal);
                let is_opposed = agreement < 0.0 && agreement < OPPOSED_COSINE * faces[0].normal.norm();
                let (face, weight) = (&mut faces[usize::from(is_opposed)], surfel.weight * nearness * nearness);
                face.coverage += share * nearness * nearness;
                face.weight += weight;
                face.distance_vox += weight * height;
                face.normal += weight * surfel.normal;
                face.colour += weight * colour;
            }
        });
    }
    sums.iter().map(|[front, back]| combined(front.mean(), back.mean())).collect()
}

impl FaceSums {
    fn mean(&self) -> Option<CornerValue> {
        let distance_vox = self.distance_vox / self.weight;
        let coverage = self.coverage / (1.0 - (distance_vox / HEIGHT_VOX).powi(2)).powi(3);
        (self.weight > 0.0).then(|| CornerValue { coverage, distance_vox, colour: self.colour / self.weight })
    }
}

/// Two faces that stand back to back bound a sheet, and two that look at each other bound a gap.
fn combined(front: Option<CornerValue>, back: Option<CornerValue>) -> Option<CornerValue> {
    let Some((front, back)) = front.zip(back) else { return front.or(back) };
    let [inner, outer] = if front.distance_vox < back.distance_vox { [front, back] } else { [back, front] };
    let thickness_vox = -(front.distance_vox + back.distance_vox);
    // Noise may put a sheet's faces through each other, but no camera sees into so narrow a gap.
    if thickness_vox < -MIN_THICKNESS_VOX {
        return Some(inner);
    }
    Some(CornerValue { distance_vox: outer.distance_vox - (MIN_THICKNESS_VOX - thickness_vox).max(0.0) / 2.0, ..outer })
}

fn march(
    field: &[Option<CornerValue>],
    origin: Vector3<i32>,
    voxel_m: f32,
    cases: &[Vec<[CubeEdge; 3]>],
) -> (Vec<Vertex>, Vec<[u32; 3]>) {
    let (mut vertices, mut triangles, mut on_edges) = (Vec::new(), Vec::new(), vec![[None; 3]; field.len()]);
    cells(Vector3::zeros(), Vector3::repeat(BLOCK_CUBES - 1)).for_each(|cube| {
        let corner = |index: i32| field[corner_index(cube + Vector3::new(index & 1, index >> 1 & 1, index >> 2))];
        let case = (0..8).map(|index| Some(usize::from(corner(index)?.distance_vox < 0.0) << index)).sum();
        let Some(case @ 1..255): Option<usize> = case else { return };
        let mut vertex_on = |edge: CubeEdge| {
            let (axis, start) = cubes::axis_and_start(edge);
            let [from, to] = [cube + start, cube + start + Vector3::ith(axis, 1)];
            *on_edges[corner_index(from)][axis].get_or_insert_with(|| {
                let (first, second) = (field[corner_index(from)]?, field[corner_index(to)]?);
                let step_vox = Some(first.distance_vox - second.distance_vox).filter(|it| it.abs() < MAX_STEP_VOX)?;
                // Kept off the ends, so that the vertices of two edges never fall together.
                let share = (first.distance_vox / step_vox).clamp(0.01, 0.99);
                if first.coverage + share * (second.coverage - first.coverage) < MIN_COVERAGE {
                    return None;
                }
                let position_vox = Point3::from((origin + from).cast::<f32>() + Vector3::ith(axis, share));
                vertices.push(Vertex {
                    position_m: (position_vox * voxel_m).into(),
                    colour: first.colour.lerp(&second.colour, share).map(|level| level.round() as u8).into(),
                    marks: if from.iter().any(|at| at % BLOCK_CUBES == 0) { SHARED } else { 0 },
                });
                Some(vertices.len() as u32 - 1)
            })
        };
        let corners = cases[case].iter().map(|edges| edges.map(&mut vertex_on));
        triangles.extend(corners.filter_map(|[a, b, c]| Some([a?, b?, c?])));
    });
    (vertices, triangles)
}
