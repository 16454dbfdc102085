//! The keys of `--set` and `--config`.

use plumbline::Settings;

use crate::reconstruct::Scan;
use crate::sandbox::Sandbox;

/// Each key with values that it takes, as TOML. The first was its default.
const SETTINGS: [(&str, &[&str]); 16] = [
    ("sensor.min_depth_m", &["0.2", "0.3"]),
    ("sensor.max_depth_m", &["4.0", "3.5"]),
    ("sensor.max_width_px", &["424", "160"]),
    ("odometry.mode", &["\"lines\"", "\"points\"", "\"off\""]),
    ("tracking.dense", &["true", "false"]),
    ("tracking.colour_weight", &["0.05", "0"]),
    ("tracking.max_pixels", &["20000", "5000"]),
    ("tracking.search_levels", &["2", "0"]),
    ("map.kind", &["\"tsdf\"", "\"surfels\""]),
    ("volume.voxel_m", &["0.01", "0.04"]),
    ("volume.fuse_every_m", &["0.1", "0"]),
    ("volume.planes", &["true", "false"]),
    ("volume.gpu_budget_mb", &["\"auto\"", "64"]),
    ("mesh.fill_holes", &["false", "true"]),
    ("global.enabled", &["true", "false"]),
    ("global.finish", &["true", "false"]),
];

#[test]
fn every_value_is_taken_from_a_flag_or_a_file_and_makes_a_difference() {
    let sandbox = Sandbox::new();
    for (key, values) in SETTINGS {
        let mut seen = Vec::new();
        for value in values {
            let (section, name) = key.split_once('.').unwrap();
            sandbox.write("one.toml", format!("[{section}]\n{name} = {value}"));
            let from_flag = Settings::load(None, &[format!("{key}={}", value.trim_matches('"'))]).unwrap();
            assert_eq!(Settings::load(Some(&sandbox.path("one.toml")), &[]).unwrap(), from_flag, "{key}={value}");
            assert!(!seen.contains(&from_flag), "{key}={value} changes nothing");
            seen.push(from_flag);
        }
    }
    for preset in ["default", "fast", "fine"] {
        Settings::load(Some(format!("configs/{preset}.toml").as_ref()), &[]).unwrap();
    }
}

#[test]
fn a_scan_runs_with_every_setting_changed() {
    let sandbox = Sandbox::new();
    let flags = SETTINGS.map(|(key, values)| format!("--set {key}={}", values[1])).join(" ");
    sandbox.succeeds(&format!("reconstruct demo:small.toml --frames ..8 --out scan {flags}"));
    let scan = Scan::read(&sandbox, "scan");
    assert!(scan.report["frames"]["fused"] == 8 && scan.report["odometry"]["lines"] == 0, "{}", scan.report);
}
