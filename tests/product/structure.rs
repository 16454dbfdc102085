//! Square rooms, the calibration that a scan finds, and `--up`.

use std::fs;

use nalgebra::Vector3;
use plumbline::{Input, InputOptions};

use crate::excerpts::Footage;
use crate::pieces::report;
use crate::real_data::recording;
use crate::reconstruct::{numbers, pose_of};
use crate::sandbox::Sandbox;

#[test]
fn a_biased_sensor_is_corrected_and_its_calibration_serves_the_next_scan() {
    let sandbox = Sandbox::new();
    sandbox.write("ring.toml", include_str!("../scenes/ring.toml"));
    let quick = "demo:ring.toml --frames ..420 --voxel 0.03 --set sensor.max_width_px=160";
    let printed = sandbox.succeeds(&format!("reconstruct {quick} --out first")).stdout;
    let first = report(&sandbox, "first");
    assert!(printed.contains("plumbline calibrate") && first["global"]["depth_bias_observed"] == true, "{printed}");
    let bias_per_m = first["camera"]["depth_correction_per_m"][0].as_f64().unwrap();
    assert!((bias_per_m + 0.019).abs() < 0.003 && first["accuracy"]["ate_m"].as_f64() < Some(0.03), "{first}");

    sandbox.succeeds("calibrate first --out camera.yaml");
    let mut options = InputOptions::default();
    options.calibration = Some(sandbox.path("camera.yaml"));
    assert_eq!(Input::open("demo", &options).unwrap().calibration().depth.width, 640);
    let unfinished = format!("reconstruct {} --set global.enabled=false", quick.replace("420", "120"));
    let [given_m, found_m] = [("plain", ""), ("second", "--calibration camera.yaml")].map(|(scan, flag)| {
        sandbox.succeeds(&format!("{unfinished} --out {scan} {flag}"));
        report(&sandbox, scan)["accuracy"]["ate_m"].as_f64().unwrap()
    });
    assert!(found_m < given_m / 3.0, "{found_m} against {given_m} m");
    assert!(report(&sandbox, "plain")["global"]["depth_bias_observed"] == false);
}

#[test]
fn up_takes_an_axis_and_nothing_else() {
    let sandbox = Sandbox::new();
    sandbox.fails("reconstruct demo:small.toml --out scan --up sky", 2, "-y");
    for (axis, sign) in [("-y", -1.0), ("Y", 1.0)] {
        sandbox.succeeds(&format!("reconstruct demo:small.toml --frames ..3 --out scan --up {axis}"));
        let down_the_image = pose_of(&numbers(&sandbox, "scan/trajectory.txt")[0]) * Vector3::y();
        assert!(sign * down_the_image.z > 0.5, "{axis}: {down_the_image}");
    }
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn a_real_room_scanned_upside_down_stands_upright() {
    let sandbox = Sandbox::new();
    Footage::of_scannet_room(&recording("scannet_room")).replay(&sandbox.path("walk"), 70..130, 0.0, 1.0);
    for path in
        (0..60).flat_map(|at| [format!("walk/d{at}.png"), format!("walk/c{at}.jpg")]).map(|name| sandbox.path(&name))
    {
        // It may be a link to the recording's own file.
        let image = image::open(&path).unwrap();
        fs::remove_file(&path).unwrap();
        image.rotate180().save(path).unwrap();
    }
    sandbox.write("turned.txt", "574.540771 577.58374 316.477173 240.441147");
    sandbox.succeeds("reconstruct walk --calibration turned.txt --out scan");
    let planes = report(&sandbox, "scan")["planes"].as_array().unwrap().clone();
    let floor = planes.iter().find(|plane| plane["kind"] == "floor").expect("a floor");
    assert!(floor["normal"][2].as_f64().unwrap() > 2_f64.to_radians().cos());
    let down_the_image = pose_of(&numbers(&sandbox, "scan/trajectory.txt")[0]) * Vector3::y();
    assert!(down_the_image.z > 0.7, "{down_the_image}");
}
