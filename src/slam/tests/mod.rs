//! The real shaders, on simulated scenes whose answer is known.

mod demo;
mod erasing;
mod flattening;
mod fusion;
mod history;
mod loops;
mod moving;
mod odometry;
mod pieces;
mod planes;
mod planning;
mod preprocess;
mod registration;
mod rooms;
mod structure;
mod surfels;
mod swapping;
mod tracking;
mod uncertainty;

use std::collections::HashMap;

use nalgebra::{Point3, Vector3};

use super::{Scanner, Settings};
use crate::geometry::{Mesh, Pose};
use crate::gpu::Gpu;
use crate::simulator::{DEMO_ROOM, Simulator};

/// A perfect 320×240 sensor among these shapes. `wood` and `red` are its materials.
fn scene(shapes: &str) -> Simulator {
    let toml = format!(
        "format_version = 1
        shapes = [{shapes}]
        sensor = {{ size_px = [320, 240], noise = false }}
        walk.waypoints = [{{ time_s = 0, at_m = [0, 0, 0], heading_deg = 0, pitch_deg = 0 }}]
        materials.red = {{ colours = [[200, 30, 30]] }}
        materials.wood = {{ pattern = 'mottle', colours = [[250, 220, 170], [60, 40, 20]], count = 12 }}"
    );
    Simulator::from_toml(&toml).unwrap()
}

/// The demo at a quarter of the pixels.
fn small_room() -> Simulator {
    let mut room = Simulator::from_toml(DEMO_ROOM).unwrap();
    room.sensor.size_px = [320, 240];
    room
}

fn settings(overrides: &[&str]) -> Settings {
    Settings::load(None, &overrides.iter().map(ToString::to_string).collect::<Vec<_>>()).unwrap()
}

fn scanner(simulator: &Simulator, overrides: &[&str]) -> Scanner {
    Scanner::on(Gpu::for_tests(), &simulator.calibration(), &settings(overrides)).unwrap()
}

/// An upright camera at `eye` that faces `target`.
fn looking(eye: [f64; 3], target: [f64; 3]) -> Pose {
    Pose::face_towards(&eye.into(), &target.into(), &-Vector3::z())
}

/// Fuses a frame from each pose, a second apart.
fn fuse_from(scanner: &mut Scanner, simulator: &Simulator, poses: impl IntoIterator<Item = Pose>) {
    for pose in poses {
        let stamp_s = scanner.trajectory().poses().len() as f64;
        scanner.push_at(&simulator.frame_at(stamp_s, pose), pose).unwrap();
    }
}

/// The triangles by their corners, in an order that does not depend on where they were stored.
fn canonical(mesh: &Mesh) -> Vec<[([u32; 3], [u8; 3]); 3]> {
    let corner = |at: u32| (mesh.positions_m[at as usize].map(f32::to_bits), mesh.colours[at as usize]);
    let mut triangles: Vec<_> = mesh.triangles.iter().map(|triangle| triangle.map(corner)).collect();
    triangles.sort_unstable();
    triangles
}

fn area_m2(mesh: &Mesh) -> f32 {
    let corners = mesh.triangles.iter().map(|triangle| triangle.map(|at| Point3::from(mesh.positions_m[at as usize])));
    corners.map(|[a, b, c]| f64::from((b - a).cross(&(c - a)).norm()) / 2.0).sum::<f64>() as f32
}

/// Edges with a triangle on one side only. It also checks that no edge is used twice in one direction.
fn open_edges(mesh: &Mesh) -> Vec<[u32; 2]> {
    let mut uses = HashMap::new();
    for [a, b, c] in &mesh.triangles {
        for edge in [[*a, *b], [*b, *c], [*c, *a]] {
            assert!(uses.insert(edge, ()).is_none(), "the mesh is not manifold at {edge:?}");
        }
    }
    uses.keys().filter(|[a, b]| !uses.contains_key(&[*b, *a])).copied().collect()
}

/// Metres and degrees.
fn pose_error(found: &Pose, truth: &Pose) -> (f64, f64) {
    let error = truth.inv_mul(found);
    (error.translation.vector.norm(), error.rotation.angle().to_degrees())
}
