//! Lays a mesh on its planes, and makes them meet in edges. It only moves vertices, and by millimetres.

mod creases;
mod relief;

use nalgebra::Vector3;
use rayon::prelude::*;

use super::surfaces::Surfaces;
use crate::geometry::{Mesh, Plane};
use relief::{BAND_M, Relief};

/// A vertex is moved on to a plane that it faces within 53°, so that a rounded corner goes to one side or the other.
const MIN_FACING_COSINE: f32 = 0.6;
/// Only those within 37° say where the surface is.
const MIN_SURE_COSINE: f32 = 0.8;
const PARALLEL_DEG: f64 = 2.0;
const CELL_VOX: f64 = 2.0;
const SAME_PLACE_M: f64 = 2e-5;

/// Where one plane would have a vertex.
#[derive(Clone, Copy)]
struct VertexMove {
    plane: usize,
    from_height_m: f64,
    to_height_m: f64,
}

pub fn flatten(mesh: &mut Mesh, surfaces: &Surfaces, voxel_m: f64) {
    let planes: Vec<Plane> = surfaces.planes.iter().map(|(plane, _)| *plane).collect();
    let before_m = snap(mesh, &planes, voxel_m);
    keep_apart(&mut mesh.positions_m, &before_m);
}

/// Moves vertices on to the planes and their creases. Returns where they were.
fn snap(mesh: &mut Mesh, planes: &[Plane], voxel_m: f64) -> Vec<[f32; 3]> {
    let offers: Vec<_> = {
        let normals = mesh.vertex_normals();
        (0..planes.len()).into_par_iter().map(|at| offers(mesh, &normals, planes, at, voxel_m)).collect()
    };

    // Of parallel planes the largest decides, and of others the nearest.
    let mut chosen: Vec<Option<&VertexMove>> = vec![None; mesh.positions_m.len()];
    for &(vertex, ref new) in offers.iter().flatten() {
        let gives_way = |old: &VertexMove| {
            planes[old.plane].normal.angle(&planes[new.plane].normal) > PARALLEL_DEG.to_radians()
                && new.from_height_m.abs() < old.from_height_m.abs()
        };
        if chosen[vertex].is_none_or(gives_way) {
            chosen[vertex] = Some(new);
        }
    }
    let before_m = mesh.positions_m.clone();
    for (position_m, placement) in mesh.positions_m.iter_mut().zip(&chosen) {
        if let Some(&VertexMove { plane, from_height_m, to_height_m }) = *placement {
            let shift_m = planes[plane].normal * (to_height_m - from_height_m);
            *position_m = (Vector3::from(*position_m) + shift_m.cast()).into();
        }
    }
    let lying_on = chosen.iter().map(|placement| placement.filter(|it| it.to_height_m == 0.0).map(|it| it.plane));
    creases::sharpen(mesh, planes, lying_on, voxel_m);
    before_m
}

/// Vertices that have met go part of the way back. A program that welds them would be left with collapsed triangles.
fn keep_apart(positions_m: &mut [[f32; 3]], before_m: &[[f32; 3]]) {
    for share in [0.1, 0.5, 1.0] {
        let place = |at: &[f32; 3]| at.map(|m| (f64::from(m) / SAME_PLACE_M).round() as i32);
        let mut places: Vec<_> = positions_m.iter().map(place).zip(0_u32..).collect();
        places.par_sort_unstable();
        let crowds = places.chunk_by(|a, b| a.0 == b.0).filter(|crowd| crowd.len() > 1);
        let met: Vec<_> = crowds.flatten().map(|(_, vertex)| *vertex as usize).collect();
        if met.is_empty() {
            return;
        }
        for vertex in met {
            positions_m[vertex] = Vector3::from(positions_m[vertex]).lerp(&before_m[vertex].into(), share).into();
        }
    }
}

fn offers(
    mesh: &Mesh,
    normals: &[Vector3<f32>],
    planes: &[Plane],
    plane: usize,
    voxel_m: f64,
) -> Vec<(usize, VertexMove)> {
    let (own, normal) = (&planes[plane], planes[plane].normal.cast::<f32>());
    let position_m = |vertex: usize| Vector3::from(mesh.positions_m[vertex]).cast::<f64>();
    let is_near = |vertex: &usize| {
        normals[*vertex].dot(&normal) > MIN_FACING_COSINE && own.height_m(&position_m(*vertex)).abs() < BAND_M
    };
    let near: Vec<usize> = (0..normals.len()).filter(is_near).collect();
    let sure = near.iter().filter(|vertex| normals[**vertex].dot(&normal) > MIN_SURE_COSINE);
    let relief = Relief::of(own, sure.map(|vertex| position_m(*vertex)), CELL_VOX * voxel_m);
    let offer = |vertex: usize| {
        let to_height_m = relief.flattened_height_m(&position_m(vertex))?;
        Some((vertex, VertexMove { plane, from_height_m: own.height_m(&position_m(vertex)), to_height_m }))
    };
    near.into_iter().filter_map(offer).collect()
}
