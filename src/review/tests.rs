//! Edits and snapping, on meshes whose answer is known.

use nalgebra::{Point3, Vector3};

use super::*;
use crate::geometry::{Bounds, MeasuredShape, Measurement, Mesh, Pose, Spot, StampedPose, Trajectory};
use crate::mesh::{self, SnapKind};

/// Its sides face outwards, in squares of 1 cm. It has no underside, and its sides share no vertices.
fn block(low_m: [f32; 3], size_m: [f32; 3]) -> Mesh {
    let mut mesh = Mesh::default();
    for (axis, is_high) in [(0, false), (0, true), (1, false), (1, true), (2, true)] {
        let [u, v] = if is_high { [(axis + 1) % 3, (axis + 2) % 3] } else { [(axis + 2) % 3, (axis + 1) % 3] };
        let ([columns, rows], first) =
            ([u, v].map(|along| (size_m[along] * 100.0).round() as u32), mesh.positions_m.len() as u32);
        for (row, column) in (0..=rows).flat_map(|row| (0..=columns).map(move |column| (row, column))) {
            let mut at_m = low_m;
            at_m[axis] += size_m[axis] * f32::from(is_high);
            (at_m[u], at_m[v]) = (low_m[u] + column as f32 / 100.0, low_m[v] + row as f32 / 100.0);
            mesh.positions_m.push(at_m);
            mesh.colours.push([9; 3]);
            let (at, above) = (first + row * (columns + 1) + column, first + (row + 1) * (columns + 1) + column);
            mesh.triangles.extend(
                [[at, at + 1, above + 1], [at, above + 1, above]]
                    .into_iter()
                    .filter(|_| row < rows && column < columns),
            );
        }
    }
    mesh
}

fn walk(world_from_first: Pose, turn_rad: f64) -> Trajectory {
    let pose = |step: f64| Pose::new(Vector3::new(0.03 * step, 0.0, 1.4), Vector3::y() * turn_rad * step);
    (0..100)
        .map(|step| StampedPose { stamp_s: step.into(), world_from_camera: world_from_first * pose(step.into()) })
        .collect()
}

fn some_edits() -> EditList {
    let shape = MeasuredShape::Distance([Point3::origin(), Point3::new(1.0, 2.0, 0.0)]);
    let edits = [
        Edit::Measure(Measurement { name: "客厅".into(), shape, fit: None }),
        Edit::Surface(crop_to(&block([0.0; 3], [0.4; 3]), Bounds { min_m: [0.105; 3], max_m: [1.0; 3] }).unwrap()),
        Edit::Plan(PlanEdit::NameRoom { at_m: Spot::x(), name: "hall".into() }),
    ];
    EditList {
        edits: edits.map(|edit| AnchoredEdit::new(edit, &walk(Pose::identity(), 0.02), &Pose::identity())).into(),
    }
}

#[test]
fn edits_follow_their_frames_into_another_world_and_leave_other_scans_alone() {
    let moved = Pose::new(Vector3::new(3.0, -1.0, 0.2), Vector3::new(0.1, 0.0, 2.0));
    let placed = some_edits().placed(&walk(moved, 0.02));
    let MeasuredShape::Distance([_, end_m]) = placed.measurements[0].1.shape else { panic!() };
    assert!((end_m - moved * Point3::new(1.0, 2.0, 0.0)).norm() < 1e-6);

    let mut mesh = block([0.0; 3], [0.4; 3]);
    mesh.append(&block([5.0, 0.0, 0.0], [0.1; 3]));
    mesh.transform(&moved);
    placed.crop_again(&mut mesh);
    mesh.transform(&moved.inverse());
    let (own_m, later_m): (Vec<_>, Vec<_>) = mesh.positions_m.iter().partition(|at_m| at_m[0] < 1.0);
    assert!(Bounds::around(&own_m).min_m.iter().all(|m| (m - 0.105).abs() < 1e-4) && later_m.len() == 5 * 121);

    assert_eq!(some_edits().placed(&walk(Pose::identity(), -0.02)).unplaced_count, 3);
}

#[test]
fn a_piece_goes_alone_and_most_of_a_scan_is_no_piece() {
    let mut mesh = block([0.0; 3], [0.3, 0.3, 0.01]);
    mesh.append(&block([0.1, 0.1, 0.2], [0.05; 3]));
    assert!(piece_at(&mesh, Point3::new(0.2, 0.2, 0.01)).unwrap_err().to_string().contains("lasso"));
    let (count, edit) = (mesh.triangles.len(), piece_at(&mesh, Point3::new(0.125, 0.125, 0.25)).unwrap());
    edit.apply(&mut mesh, &Pose::identity());
    assert_eq!(mesh.triangles.len(), count - 50);
}

#[test]
fn a_click_snaps_to_a_corner_an_edge_or_a_plane() {
    let mesh = block([0.0; 3], [0.6; 3]);
    for (aimed_m, snapped_m, kind) in [
        ([0.58, 0.59, 0.6], [0.6; 3], SnapKind::Corner),
        ([0.58, 0.3, 0.6], [0.6, 0.3, 0.6], SnapKind::Edge),
        ([0.52, 0.3, 0.604], [0.52, 0.3, 0.6], SnapKind::Plane),
    ] {
        let (point_m, found) = mesh::snap(&mesh, Point3::from(aimed_m), 0.04);
        assert!(found == kind && (point_m - Point3::from(snapped_m)).norm() < 1e-4, "{found:?} at {point_m}");
    }
}

#[test]
fn a_list_comes_back_however_it_is_saved_and_a_damaged_one_is_refused_or_harmless() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let path = folder.path().join("edits.json");
    some_edits().write(folder.path()).unwrap();
    let text = std::fs::read_to_string(&path).unwrap();
    std::fs::write(&path, format!("\u{feff}{}\r\n", text.replace(",\"", ",\r\n\""))).unwrap();
    some_edits().add_to(folder.path()).unwrap();
    assert_eq!(format!("{:.6?}", EditList::read(folder.path()).unwrap()), format!("{:.6?}", some_edits()));

    for (from, to, cause) in
        [("\"version\":1", "\"version\":2", "update plumbline"), ("1.0,2.0", "1e300,2.0", "out of range")]
    {
        std::fs::write(&path, text.replace(from, to)).unwrap();
        assert!(format!("{:#}", EditList::read(folder.path()).unwrap_err()).contains(cause));
    }
    for _ in 0..300 {
        let mut damaged = text.clone().into_bytes();
        damaged[random.usize(..text.len())] = b"0-9e,[\""[random.usize(..7)];
        std::fs::write(&path, damaged).unwrap();
        let Ok(list) = EditList::read(folder.path()) else { continue };
        let mut mesh = block([0.1; 3], [0.02; 3]);
        list.placed(&walk(Pose::identity(), 0.02)).crop_again(&mut mesh);
        assert!(mesh.positions_m.as_flattened().iter().all(|m| m.abs() < 1.0));
    }
}
