//! The keys of report.json, and the types of their values.

use serde_json::Value;

use crate::reconstruct::Scan;
use crate::sandbox::Sandbox;

type IsOfType = fn(&Value) -> bool;

/// Each row has an object, by its JSON pointer, and those of its keys that are of one type.
const KEYS: [(&str, IsOfType, &str); 18] = [
    ("", Value::is_u64, "version loops relocalisations filled_triangles"),
    ("", Value::is_f64, "filled_m2"),
    ("", Value::is_string, "adapter sensor"),
    ("", Value::is_boolean, "live"),
    ("", Value::is_array, "warnings planes"),
    ("/camera", Value::is_f64, "fx fy cx cy depth_units_per_m distortion/0 distortion/4"),
    ("/frames", Value::is_u64, "read tracked lost skipped dropped fused"),
    ("/ms_per_frame", Value::is_f64, "total"),
    ("/ms_per_frame/stages", Value::is_f64, "preprocess track allocate integrate raycast planes odometry mesh"),
    ("/gpu", Value::is_u64, "dispatches submits waits buffers bind_groups uploads uploaded_bytes downloaded_bytes"),
    ("/gpu/stage_bytes", Value::is_u64, "preprocess track allocate integrate raycast planes"),
    ("/volume", Value::is_u64, "blocks plane_blocks blocks_swapped_out bounding_blocks longest_chain"),
    ("/volume", Value::is_u64, "index_bytes voxel_bytes plane_bytes header_bytes allocated_bytes"),
    ("/volume", Value::is_f64, "storage_efficiency mean_chain"),
    ("/odometry", Value::is_u64, "keyframes points lines"),
    ("/planes/0", Value::is_f64, "offset_m area_m2"),
    ("/planes/0/normal", Value::is_f64, "0 1 2"),
    ("/planes/0", Value::is_string, "kind"),
];

#[test]
fn every_key_is_there_with_its_type() {
    let sandbox = Sandbox::new();
    sandbox.write("cell.toml", include_str!("../plan/cell.toml"));
    // Only the first is tracked, and only the second sees enough of a room to fill its holes.
    let runs = ["demo:small.toml --frames ..12", "demo:cell.toml --poses recorded --set mesh.fill_holes=true"];
    let reports = runs.map(|run| {
        sandbox.succeeds(&format!("reconstruct {run} --voxel 0.02 --out scan"));
        Scan::read(&sandbox, "scan").report
    });
    assert!(reports.iter().all(|report| report["version"] == 1));
    for (object, is_of_type, keys) in KEYS {
        for pointer in keys.split(' ').map(|key| format!("{object}/{key}")) {
            let values: Vec<_> = reports.iter().filter_map(|report| report.pointer(&pointer)).collect();
            assert!(!values.is_empty() && values.iter().copied().all(is_of_type), "{pointer} is {values:?}");
        }
    }
}
