//! `plumbline export`

mod dataset;
pub mod readers;

use std::fs;

use crate::sandbox::{Printed, Sandbox};

/// With `scan`, a scan of corner.toml in that scene's own world.
fn scanned_corner() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("corner.toml", include_str!("corner.toml"));
    sandbox.succeeds("reconstruct demo:corner.toml --poses recorded --voxel 0.02 --out scan");
    sandbox
}

/// With `old`, a result without a journal: a square metre of floor in 200 triangles, and a speck above it.
fn with_sheet() -> Sandbox {
    let grid = (0..121_u8).map(|index| [index % 11, index / 11]);
    let sheet = grid.map(|[x, y]| ([f32::from(x) / 10.0, f32::from(y) / 10.0, 0.0], [20 * x, 20 * y, 5]));
    let speck = [[0.5, 0.5, 1.0], [0.52, 0.5, 1.0], [0.5, 0.52, 1.0]].map(|position_m| (position_m, [0; 3]));
    let squares = (0..110_u32).filter(|at| at % 11 < 10).flat_map(|at| [[at, at + 1, at + 12], [at, at + 12, at + 11]]);
    let mut ply = Vec::from(
        "ply\nformat binary_little_endian 1.0\nelement vertex 124\n\
         property float x\nproperty float y\nproperty float z\n\
         property uchar red\nproperty uchar green\nproperty uchar blue\n\
         element face 201\nproperty list uchar int vertex_indices\nend_header\n",
    );
    for (position_m, colour) in sheet.chain(speck) {
        ply.extend(position_m.map(f32::to_le_bytes).as_flattened().iter().chain(&colour));
    }
    for triangle in squares.chain([[121, 122, 123]]) {
        ply.extend([3].iter().chain(triangle.map(u32::to_le_bytes).as_flattened()));
    }
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("old")).unwrap();
    sandbox.write("old/mesh.ply", ply);
    sandbox.write("old/report.json", "{}");
    sandbox
}

#[test]
fn a_result_without_a_journal_exports_and_says_what_it_lacks() {
    let sandbox = with_sheet();
    for (file, lack) in [("a.glb", "no texture"), ("a.OBJ", "no texture"), ("a.bt", "no free space")] {
        assert!(sandbox.succeeds(&format!("export old --to {file}")).stderr.contains(lack), "{file}");
    }
    for (flags, told) in [
        ("", "200 of 200 triangles"),
        ("", "0.00,0.00,0.00,1.00,1.00,0.00"),
        ("--keep-floaters", "0.00,0.00,0.00,1.00,1.00,1.00"),
        ("--crop 0.75,inf,1,-inf,0.25,-1", "0.00,0.25,0.00,0.75,1.00,0.00"),
        ("--triangles 2", "2 of 200 triangles"),
    ] {
        let printed = sandbox.succeeds(&format!("export old --to new/a.ply {flags}"));
        assert!(printed.stdout.contains(told) && printed.stderr.is_empty(), "{}{}", printed.stdout, printed.stderr);
    }
}

#[test]
fn mistakes_are_named_and_nothing_is_written() {
    let sandbox = with_sheet();
    fs::create_dir(sandbox.path("other")).unwrap();
    fs::copy(sandbox.path("old/mesh.ply"), sandbox.path("other/mesh.ply")).unwrap();
    let before = sandbox.snapshot(".");
    for (arguments, code, cause) in [
        ("old", 2, "--to"),
        ("old --to a.fbx", 2, ".glb"),
        ("old --to a.ply --triangles 0", 2, "--triangles"),
        ("old --to a.ply --crop 1,2,3", 2, "six numbers"),
        ("old --to a.ply --crop 0,0,0,1,1,nan", 2, "six numbers"),
        ("old --to a.ply --crop 0,0,0,1,1,0", 2, "flat"),
        ("old --to a.bt --cell 0", 2, "--cell"),
        ("old --to a.ply --crop -9,-9,-9,-8,-8,-8", 1, "0.00,0.00,0.00,1.00,1.00,0.00"),
        ("old --to a.stl --points", 1, ".ply"),
        ("nowhere --to a.ply", 1, "cannot open nowhere"),
        ("old --to small.toml/a.ply", 1, "not a folder"),
        ("old --to old/mesh.ply", 1, "saved scan"),
        ("old --to old/new/../mesh.ply", 1, "saved scan"),
        ("other --to ./other/mesh.ply", 1, "saved scan"),
        ("other --to old/mesh.ply", 1, "saved scan"),
    ] {
        sandbox.fails(&format!("export {arguments}"), code, cause);
    }
    assert!(sandbox.snapshot(".") == before);
}

#[test]
fn a_damaged_mesh_is_refused_or_exported_but_never_a_crash() {
    let (sandbox, mut random) = (with_sheet(), fastrand::Rng::with_seed(1));
    let whole = fs::read(sandbox.path("old/mesh.ply")).unwrap();
    sandbox.write("old/mesh.ply", &whole[..whole.len() - 1]);
    sandbox.fails("export old --to a.ply", 1, "ends too soon");
    for format in ["ply", "glb", "stl", "bt"].repeat(15) {
        let mut damaged = whole.clone();
        damaged[random.usize(..whole.len())] = random.u8(..);
        sandbox.write("old/mesh.ply", damaged);
        let status = sandbox.command(&format!("export old --to a.{format} --triangles 50")).output().unwrap().status;
        assert!(matches!(status.code(), Some(0 | 1)), "{status}");
    }
}

#[test]
fn a_scan_has_a_preview_and_exports_unchanged_without_a_gpu() {
    let sandbox = scanned_corner();
    let preview = image::open(sandbox.path("scan/preview.png")).unwrap().into_rgb8();
    let mean_row = |channel: usize| {
        let is_of_hue =
            |colour: [u8; 3]| (0..3).all(|other| other == channel || colour[other] < colour[channel] / 3 * 2);
        let rows: Vec<_> =
            preview.enumerate_pixels().filter(|pixel| is_of_hue(pixel.2.0)).map(|pixel| pixel.1).collect();
        assert!(rows.len() > 20_000, "{} pixels", rows.len());
        rows.iter().sum::<u32>() / rows.len() as u32
    };
    assert!(mean_row(0) < mean_row(1), "the red wall is above the green floor");

    let before = sandbox.snapshot("scan");
    for file in ["a.glb", "b.glb", "a.bt"] {
        let mut export = sandbox.command(&format!("export scan --to {file}"));
        let printed = Printed::expecting(0, export.env("VK_DRIVER_FILES", "none").output().unwrap());
        assert!(printed.stderr.is_empty() && printed.stdout.contains(if file == "a.bt" { "free" } else { "Texture" }));
    }
    assert!(sandbox.snapshot("scan") == before);
    let [first, second] = ["a.glb", "b.glb"].map(|file| fs::read(sandbox.path(file)).unwrap());
    assert!(first[first.len() / 2..] == second[second.len() / 2..], "two exports differ in more than their names");
}
