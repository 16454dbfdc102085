//! Floor plans, squaring up and hole filling, from the command line.

use std::fs;

use serde_json::Value;

use crate::export::readers::Readers;
use crate::sandbox::{Printed, Sandbox};

const SCAN: &str = "reconstruct demo:cell.toml --poses recorded --voxel 0.02 --set volume.fuse_every_m=0";
const SMALL_SENSOR: &str = "\n[sensor]\nsize_px = [160, 120]\n";

fn with_cell() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("cell.toml", include_str!("cell.toml"));
    sandbox
}

fn with_l_shaped_room() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("l.toml", include_str!("../../../assets/scenes/l-shaped.toml").to_owned() + SMALL_SENSOR);
    sandbox
}

/// The numbers in the line that has this heading.
pub fn figures(printed: &Printed, heading: &str) -> Vec<f64> {
    let line = printed.stdout.lines().find_map(|line| line.strip_prefix(heading)).unwrap();
    line.split([' ', ',']).filter_map(|word| word.parse().ok()).collect()
}

#[track_caller]
pub fn assert_near(found: &[f64], wanted: &[f64], tolerance: f64) {
    let is_near = found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "{found:?} is not {wanted:?}");
}

#[test]
fn a_room_is_squared_up_filled_and_measured() {
    let sandbox = with_cell();
    sandbox.succeeds(&format!("{SCAN} --out scan"));
    let before = sandbox.snapshot("scan");
    let printed = sandbox.succeeds("export scan --to room.ply --square-up --fill-holes");
    assert_near(&figures(&printed, "Box"), &[-1.5, -1.2, 0.0, 1.5, 1.2, 2.4], 0.05);
    assert!(figures(&printed, "Filled")[0] > 3.0 && printed.stderr.is_empty(), "{}", printed.stderr);
    assert_near(&figures(&sandbox.succeeds("export scan --to plan.svg"), "Plan"), &[7.2, 2.4], 0.02);
    assert!(sandbox.snapshot("scan") == before);
}

#[test]
#[ignore = "needs PLUMBLINE_READERS"]
fn a_room_is_drawn_for_other_readers() {
    let (readers, sandbox) = (Readers::find(), with_cell());
    sandbox.succeeds(&format!("{SCAN} --out scan"));
    let name = if cfg!(windows) { "Tom & Jo's 客厅 %%d ^J" } else { "<b>Tom & Jo's 客厅 %%d ^J\n0\nEOF" };
    fs::rename(sandbox.path("scan"), sandbox.path(name)).unwrap();
    for (flags, heading_deg) in [("--to plan.dxf", 20.0), ("--to plan.dxf --square-up", 0.0)] {
        for flags in [flags, "--to plan.svg"] {
            Printed::expecting(0, sandbox.command(&format!("export {flags}")).arg(name).output().unwrap());
        }
        let read = readers.run("../plan/read_plan.py", ["plan.dxf", "plan.svg"].map(|file| sandbox.path(file)));
        let numbers = |key: &str| -> Vec<f64> { serde_json::from_value(read["dxf"][key].clone()).unwrap() };
        assert!(read["dxf"]["faults"] == 0 && read["dxf"]["units"] == 6, "{read}");
        assert_near(&numbers("lengths"), &[2.4, 2.4, 3.0, 3.0], 0.01);
        assert_near(&numbers("areas"), &[7.2], 0.03);
        let off_deg = numbers("headings").into_iter().map(|deg| (deg - heading_deg + 45.0).rem_euclid(90.0) - 45.0);
        assert_near(&off_deg.collect::<Vec<_>>(), &[0.0; 4], 0.2);
        for text in [&name.replace('\n', " "), "3.00 m", "ceiling 2.40 m"] {
            let holds = |format: &str| read[format]["texts"].as_array().unwrap().contains(&text.into());
            assert!(holds("dxf") && holds("svg"), "{text} is missing from {read}");
        }
        assert_eq!(read["svg"]["tags"], serde_json::json!(["g", "path", "rect", "svg", "text", "title"]));
    }
}

#[test]
fn a_plan_shows_no_filled_in_wall_as_seen() {
    let sandbox = with_l_shaped_room();
    let plans = ["false", "true"].map(|fills| {
        let flags = format!("--poses recorded --voxel 0.02 --set mesh.fill_holes={fills}");
        sandbox.succeeds(&format!("reconstruct demo:l.toml {flags} --out scan"));
        let printed = sandbox.succeeds("export scan --to plan.svg --cell 0.1");
        assert!(printed.stderr.contains("--cell does nothing for a .svg file"), "{}", printed.stderr);
        fs::read_to_string(sandbox.path("plan.svg")).unwrap()
    });
    assert!(plans[0] == plans[1]);
}

#[test]
#[ignore = "needs PLUMBLINE_READERS"]
fn a_plan_shows_a_door_and_a_window() {
    let (readers, sandbox) = (Readers::find(), with_l_shaped_room());
    sandbox.succeeds("reconstruct demo:l.toml --poses recorded --voxel 0.02 --set mesh.fill_holes=true --out scan");
    sandbox.succeeds("export scan --to plan.svg");
    sandbox.succeeds("export scan --to plan.dxf");
    let read = readers.run("../plan/read_plan.py", ["plan.dxf", "plan.svg"].map(|file| sandbox.path(file)));
    for format in ["dxf", "svg"] {
        let texts = read[format]["texts"].as_array().unwrap();
        let count = |word| texts.iter().filter(|text| text.as_str().unwrap().starts_with(word)).count();
        assert_eq!([count("door 0."), count("window ")], [1, 1], "{read}");
    }
    // At 1:50, a square metre of floor is 4 cm² of paper. Seen from above, both rings run the same way round.
    let [on_paper_mm2, floor_m2] = ["svg", "dxf"].map(|format| read[format]["signed_area"].as_f64().unwrap());
    assert_near(&[on_paper_mm2 / 400.0, floor_m2.abs()], &[floor_m2, 18.4], 0.15);
}

#[test]
fn the_setting_fills_the_saved_mesh_and_a_scan_without_floor_or_walls_says_so() {
    let sandbox = with_cell();
    let fill = |flags: &str| {
        let printed = sandbox.succeeds(&format!("{SCAN} --set mesh.fill_holes=true {flags} --out scan"));
        let report: Value = serde_json::from_slice(&fs::read(sandbox.path("scan/report.json")).unwrap()).unwrap();
        (report["filled_m2"].as_f64(), printed.stderr)
    };
    // Looking down, it sees a ring of floor round its feet.
    assert!(fill("--frames ..18").0.is_some_and(|area_m2| (1.5..3.5).contains(&area_m2)));
    sandbox.fails("export scan --to plan.svg", 1, "no walls");

    let (filled_m2, warnings) = fill("--frames 24..30");
    assert!(filled_m2.is_none() && warnings.contains("no floor"), "{warnings}");
    sandbox.fails("export scan --to plan.dxf", 1, "no floor");
    sandbox.fails("export scan --to room.ply --square-up", 1, "no floor");
    assert!(sandbox.succeeds("export scan --to room.ply --fill-holes").stderr.contains("no floor"));
    assert!(!sandbox.path("plan.svg").exists() && !sandbox.path("plan.dxf").exists());
}
