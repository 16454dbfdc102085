//! `--set map.kind=surfels`

use std::fs;

use nalgebra::Vector3;

use crate::excerpts::Footage;
use crate::outcome::{DESK, NOTEXTURE, Outcome, RPY};
use crate::pieces::{piece_sizes, report};
use crate::real_data::recording;
use crate::sandbox::Sandbox;

const QUICK: &str = "--voxel 0.03 --set sensor.max_width_px=160";
const SURFELS: &str = "--set map.kind=surfels";

/// Each one's position and normal.
fn read_surfels(sandbox: &Sandbox, scan: &str) -> Vec<[Vector3<f32>; 2]> {
    let ply = fs::read(sandbox.path(scan).join("surfels.ply")).unwrap();
    let (header, body) = ply.split_at(ply.windows(11).position(|bytes| bytes == b"end_header\n").unwrap() + 11);
    let properties: Vec<_> =
        str::from_utf8(header).unwrap().lines().filter_map(|line| line.strip_prefix("property ")).collect();
    let expected = "float x,float y,float z,float nx,float ny,float nz,uchar red,uchar green,uchar blue,float radius,float confidence";
    assert_eq!(properties.join(","), expected);
    assert!(str::from_utf8(header).unwrap().contains(&format!("element vertex {}\n", body.len() / 35)));
    let surfel = |bytes: &[u8]| {
        let number = |at: usize| f32::from_le_bytes(bytes[at..at + 4].try_into().unwrap());
        assert!((0.001..0.1).contains(&number(27)) && (0.25..64.0).contains(&number(31)));
        [0, 12].map(|start| Vector3::from_fn(|axis, _| number(start + 4 * axis)))
    };
    body.chunks(35).map(surfel).collect()
}

#[test]
fn a_scan_of_surfels_is_merged_exported_and_turned_into_voxels_and_back() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("record demo:small.toml --frames ..480 --out room");
    let footage = Footage::of_tum(&sandbox.path("room"));
    footage.cut(&sandbox.path("first"), (0..260).step_by(3));
    footage.cut(&sandbox.path("second"), (220..480).step_by(3));
    sandbox.succeeds(&format!("reconstruct first {QUICK} {SURFELS} --frames ..40 --out a"));
    sandbox.succeeds("reconstruct first --resume --out a");
    sandbox.succeeds(&format!("reconstruct second {QUICK} --out b"));
    sandbox.succeeds("merge a b --out both");
    assert_eq!(piece_sizes(&sandbox, "both"), [174]);

    // The surfels are in the upright world of the mesh and the report.
    let (surfels, merged) = (read_surfels(&sandbox, "both"), report(&sandbox, "both"));
    assert!(merged["surfels"]["count"] == surfels.len() && merged["quality"]["verdict"] == "good", "{merged}");
    let floor = merged["planes"].as_array().unwrap().iter().find(|plane| plane["kind"] == "floor").unwrap();
    let is_on_floor = |[at_m, normal]: &&[Vector3<f32>; 2]| {
        (f64::from(at_m.z) - floor["offset_m"].as_f64().unwrap()).abs() < 0.01 && normal.z > 0.95
    };
    assert!(surfels.iter().filter(is_on_floor).count() > surfels.len() / 10);
    sandbox.succeeds("export both --to plan.svg");
    assert!(fs::read_to_string(sandbox.path("plan.svg")).unwrap().contains("m²"));
    sandbox.succeeds("export a --to model.glb");

    let before = sandbox.snapshot("a");
    sandbox.succeeds("reconstruct --resume --set map.kind=tsdf --out a");
    assert!(!sandbox.path("a/surfels.ply").exists() && report(&sandbox, "a").get("surfels").is_none());
    sandbox.succeeds(&format!("reconstruct --resume {SURFELS} --out a"));
    let growth = sandbox.snapshot("a")["a/surfels.ply"].len() as f64 / before["a/surfels.ply"].len() as f64;
    assert!((growth - 1.0).abs() < 0.02, "{growth}");
}

#[test]
fn somebody_elses_surfels_are_neither_replaced_nor_removed() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("scan")).unwrap();
    sandbox.write("scan/surfels.ply", "ply\n");
    let scan = format!("reconstruct demo:small.toml --frames ..20 {QUICK} --out scan");
    sandbox.fails(&format!("{scan} {SURFELS}"), 1, "surfels.ply is there already");
    sandbox.succeeds(&scan);
    sandbox.fails(&format!("reconstruct --resume {SURFELS} --out scan"), 1, "surfels.ply is there already");
    assert_eq!(fs::read(sandbox.path("scan/surfels.ply")).unwrap(), b"ply\n");
    sandbox.succeeds(&format!("reconstruct --resume --overwrite {SURFELS} --out scan"));
    assert!(read_surfels(&sandbox, "scan").len() > 1000);
    sandbox.fails(&format!("{scan} --set map.kind=points"), 1, "`tsdf` or `surfels`");
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn real_recordings_are_tracked_against_surfels_without_finishing() {
    for (name, max_ate_cm) in [(DESK, 2.0), (RPY, 2.5), (NOTEXTURE, 1.0)] {
        let outcome = Outcome::of(&recording(name), &["map.kind=surfels", "global.finish=false"]);
        assert!(
            outcome.ate_cm <= max_ate_cm && outcome.posed >= 0.99,
            "{name}: {} cm, {} posed",
            outcome.ate_cm,
            outcome.posed
        );
    }
    let room = Outcome::of(&recording("scannet_room"), &["map.kind=surfels"]);
    assert!(room.posed >= 0.99 && room.seen_through_share() <= 0.02 && room.verdict() == "good", "{}", room.report);
}
