//! What comes after a scan, from the command line: edits in exports, the page, the PDF and the solid.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::export::readers::Readers;
use crate::plan::{assert_near, figures};
use crate::real_data::recording;
use crate::reconstruct::{numbers, pose_of};
use crate::sandbox::{Printed, Sandbox};

const FURNISHED: &str = include_str!("../../scenes/furnished.toml");
const HOSTILE: &str = "=1+1 </script><img src=//x.invalid> (客厅) \\ Ünï";

fn furnished(sensor: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("room.toml", format!("{FURNISHED}\n[sensor]\nsize_px = [212, 160]\n{sensor}"));
    sandbox.succeeds("reconstruct demo:room.toml --poses recorded --voxel 0.02 --out scan");
    sandbox
}

/// Writes version 1 of edits.json, with places in the scan's world.
fn edit(sandbox: &Sandbox, scan: &str, edits: &[Value]) {
    let anchor = |row: &Vec<f64>| json!([row[0], row[1..4], pose_of(row).rotation.scaled_axis().as_slice()]);
    let anchors: Vec<_> = numbers(sandbox, &format!("{scan}/trajectory.txt")).iter().step_by(8).map(anchor).collect();
    let edits: Vec<_> = edits.iter().map(|edit| json!({ "edit": edit, "anchors": anchors })).collect();
    sandbox.write(&format!("{scan}/edits.json"), json!({ "version": 1, "edits": edits }).to_string());
}

fn distance(name: &str, ends_m: [[f64; 3]; 2]) -> Value {
    json!({ "measure": { "name": name, "shape": { "distance": ends_m } } })
}

#[test]
fn walls_are_found_behind_tall_furniture_and_glass_with_each_kind_of_sensor() {
    // Multipath puts each wall up to 1 cm too far out, so a length has twice that.
    for (sensor, tolerance_m) in
        [("", 0.01), ("stereo_waves = {}", 0.01), ("time_of_flight = { multipath_m = 0.02 }", 0.02)]
    {
        let printed = furnished(sensor).succeeds("export scan --to plan.svg");
        let mut lengths_m = figures(&printed, "Walls");
        lengths_m.sort_by(f64::total_cmp);
        println!("{sensor}: {}", printed.stdout);
        assert_near(&lengths_m, &[4.0, 4.0, 5.0, 5.0], tolerance_m);
        let mut widths_m = figures(&printed, "Open");
        widths_m.sort_by(f64::total_cmp);
        assert_near(&widths_m, &[0.84, 2.8], 0.06);
    }
}

#[test]
#[ignore = "needs PLUMBLINE_READERS"]
fn a_name_stays_text_in_every_export_and_the_page_shows_the_room_offline() {
    let (readers, sandbox) = (Readers::find(), furnished(""));
    let name = json!({ "plan": { "name_room": { "at_m": [2, 2], "name": HOSTILE } } });
    edit(&sandbox, "scan", &[name, distance(HOSTILE, [[1.0, 1.0, 0.0], [2.0, 1.0, 0.0]])]);
    let files = ["a.dxf", "a.svg", "a.pdf", "a.csv", "a.html"];
    // The second time, each replaces the first.
    for flags in ["--triangles 100 --no-texture", "--units ft"] {
        files.iter().for_each(|file| drop(sandbox.succeeds(&format!("export scan --to {file} {flags}"))));
    }
    let plan = readers.run("../plan/read_plan.py", ["a.dxf", "a.svg"].map(|file| sandbox.path(file)));
    assert!(plan["dxf"]["faults"] == 0 && plan["dxf"]["units"] == 2, "{plan}");
    assert_near(&[plan["dxf"]["areas"][0].as_f64().unwrap()], &[215.3], 1.0);
    let label = format!("{HOSTILE}: 3' 3½\"");
    for (format, text) in [("dxf", HOSTILE), ("svg", HOSTILE), ("dxf", &label), ("svg", &label)] {
        assert!(plan[format]["texts"].as_array().unwrap().contains(&text.into()), "{text} is missing from {plan}");
    }
    assert!(
        fs::read_to_string(sandbox.path("a.csv")).unwrap().contains(&format!("\r\n\"'{HOSTILE}\",distance,3.281,"))
    );

    // Poppler draws it at a pixel a millimetre. At 1:48, the room's 5 m and its two walls are 108.3 mm.
    let poppler = |program: &str, arguments: &str| {
        Command::new(program).current_dir(sandbox.path("")).args(arguments.split(' ')).output().unwrap().stdout
    };
    let text = String::from_utf8(poppler("pdftotext", "a.pdf -")).unwrap();
    assert!(text.contains(HOSTILE) && text.contains("Scale 1:48 on Letter") && text.contains("ft²"), "{text}");
    let paper = image::load_from_memory(&poppler("pdftoppm", "-r 25.4 -png a.pdf")).unwrap().into_luma8();
    let longest_run = |y: u32| {
        let row: Vec<_> = (12..paper.width() - 12).map(|x| paper[(x, y)][0] < 90).collect();
        row.split(|is_dark| !is_dark).map(<[bool]>::len).max().unwrap()
    };
    assert_near(&[(12..paper.height() - 35).map(longest_run).max().unwrap() as f64], &[108.3], 2.0);

    let page = readers.run("../review/open_page.js", [sandbox.path("a.html"), sandbox.path("page.png")]);
    assert!(page["requests"] == json!([]) && page["errors"] == json!([]) && page["images"] == 1, "{page}");
    assert!(page["planWidth"].as_u64() > Some(100) && page["labels"] == json!([label]), "{page}");
    assert!(
        ["Distance 3' 3\"", "Distance 3' 3.5\"", "Distance 3' 4\""].contains(&page["distance"].as_str().unwrap()),
        "{page}"
    );
    let shot = image::open(sandbox.path("page.png")).unwrap().into_rgb8();
    let wooden = shot.pixels().filter(|pixel| pixel[0] > 100 && pixel[0] - 30 > pixel[2] && pixel[2] > 45).count();
    assert!(wooden * 12 > shot.pixels().len(), "{wooden} pixels show the floor and the cupboards");
}

#[test]
fn edits_outlast_fusing_again_and_a_merge_that_moves_their_world_and_their_stamps() {
    let sandbox = Sandbox::new();
    let quick = "--voxel 0.03 --set sensor.max_width_px=160";
    sandbox.succeeds("record demo:small.toml --frames ..90 --out room");
    sandbox.succeeds(&format!("reconstruct room --frames ..60 {quick} --out a"));
    sandbox.succeeds(&format!("reconstruct room --frames 45.. {quick} --out b"));
    let within = json!({ "min_m": [-9, -9, -9], "max_m": [9, 9, 9] });
    let crop = json!({ "surface": { "crop": { "keep": { "min_m": [-9, -9, -9], "max_m": [9, 9, -0.5] }, "within": within } } });
    let poses = numbers(&sandbox, "b/trajectory.txt");
    let [start_m, end_m] = [0, poses.len() - 1].map(|at| [1, 2, 3].map(|axis| poses[at][axis]));
    edit(&sandbox, "b", &[crop, distance("walk", [start_m, end_m])]);
    assert!(sandbox.succeeds("info b").stdout.contains("Edits      2"));

    sandbox.succeeds("reconstruct --out b --resume --config fast --voxel 0.04");
    sandbox.succeeds("merge a b --out both");
    for scan in ["b", "both"] {
        let printed = sandbox.succeeds(&format!("export {scan} --to a.glb --no-texture"));
        let poses = numbers(&sandbox, &format!("{scan}/trajectory.txt"));
        let (first, last) = (&poses[poses.len() - 45], &poses[poses.len() - 1]);
        assert!(
            printed.stderr.is_empty() && (figures(&printed, "Box")[5] - first[3] + 0.5).abs() < 0.06,
            "{}",
            printed.stdout
        );
        let bytes = fs::read(sandbox.path("a.glb")).unwrap();
        let document: Value = serde_json::Deserializer::from_slice(&bytes[20..]).into_iter().next().unwrap().unwrap();
        assert!(document["nodes"][1]["name"].as_str().unwrap().starts_with("walk: "));
        let lowest_m = document["accessors"][3]["min"][0].as_f64().unwrap();
        assert_near(&[lowest_m], &[first[1].min(last[1])], 0.03);
    }
    sandbox.write("b/edits.json", "{\"version\": 1, \"edits\": [");
    sandbox.fails("export b --to a.ply", 1, "edits.json");
}

#[test]
#[ignore = "needs PLUMBLINE_READERS"]
fn a_crate_on_a_table_becomes_a_watertight_solid_of_its_size() {
    let (readers, sandbox) = (Readers::find(), Sandbox::new());
    sandbox.write("crate.toml", include_str!("crate.toml"));
    sandbox.succeeds("reconstruct demo:crate.toml --poses recorded --out scan");
    for (file, flags, per_m) in
        [("a.stl", "", 1000.0), ("a.3mf", "--units in --triangles 5000", 39.37), ("a.3mf", "--units cm", 100.0)]
    {
        sandbox.succeeds(&format!("export scan --to {file} --object {flags}"));
        let solid = readers.run("../review/read_solid.py", [sandbox.path(file)]);
        let sides_m: Vec<_> =
            solid["sides"].as_array().unwrap().iter().map(|side| side.as_f64().unwrap() / per_m).collect();
        assert!(solid["is_volume"] == true && solid["bodies"] == 1, "{solid}");
        assert_near(&sides_m, &[0.3, 0.4, 0.5], 0.006);
        assert_near(&[solid["base"].as_f64().unwrap() / per_m / per_m], &[0.2], 0.015);
    }
    sandbox.fails("export scan --to a.svg --object", 1, ".stl or .3mf");
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn the_real_cabinet_is_a_solid() {
    let sandbox = Sandbox::new();
    Printed::expecting(
        0,
        sandbox.command("reconstruct --out scan").arg(recording(crate::outcome::CABINET)).output().unwrap(),
    );
    // The box round the cabinet in the scan's own mesh.
    let mut sides_mm = figures(&sandbox.succeeds("export scan --to a.stl --object --units mm"), "Object");
    sides_mm.sort_by(f64::total_cmp);
    assert_near(&sides_mm, &[450.0, 560.0, 826.0], 9.0);
}
