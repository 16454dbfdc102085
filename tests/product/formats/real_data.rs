//! Recordings that other people's tools wrote, from the folder that `PLUMBLINE_DATA` names.

use std::fs;

use nalgebra::Vector3;
use plumbline::DepthImage;

use super::damage::assert_survives_damage;
use super::{QUICK, open, scan, warns_of};
use crate::needs;
use crate::reconstruct::Scan;
use crate::sandbox::{Printed, Sandbox};

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn real_recordings_need_no_flags() {
    let data = needs::path_in("PLUMBLINE_DATA");
    let sandbox = Sandbox::new();
    for (name, frames, tracked) in [
        ("desk_first_30.sens", "8..16", 8),
        ("icl_nuim_office_kt0", "..8", 8),
        ("bags/realsense_one_frame.bag", "..", 2),
    ] {
        let path = std::path::absolute(data.join(name)).unwrap();
        let mut command = sandbox.command(&format!("reconstruct {QUICK} --frames {frames} --out scan"));
        let printed = Printed::expecting(0, command.arg(path).output().unwrap());
        let scan = Scan::read(&sandbox, "scan");
        assert!(scan.trajectory.len() == tracked && scan.triangle_count > 500, "{name}: {}", printed.stdout);
        assert!(!printed.stderr.contains("warning"), "{name}: {}", printed.stderr);
    }
}

/// How many readings there are, their median and their sum.
fn figures(depth: &DepthImage) -> (usize, u16, u64) {
    let mut readings: Vec<_> = depth.iter().copied().filter(|units| *units > 0).collect();
    readings.sort();
    (readings.len(), readings[readings.len() / 2], readings.iter().copied().map(u64::from).sum())
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn an_oni_is_read_exactly_and_survives_damage() {
    let (sandbox, path) = (Sandbox::new(), needs::path_in("PLUMBLINE_DATA").join("containers/kinect_12_frames.oni"));
    let frames: Vec<_> = open(&path).map(Result::unwrap).collect();
    assert!(frames.len() == 12 && frames.iter().all(|frame| frame.colour.is_some()));
    assert_eq!(figures(&frames[0].depth), (234_942, 2777, 608_764_492));
    assert!(matches!(figures(&frames[11].depth), (235_130, _, 608_899_188)));
    // It is stored mirrored.
    assert_eq!(frames[0].depth[(639 - 320, 240)][0], 2869);

    let whole = fs::read(path).unwrap();
    sandbox.write("cut.oni", &whole[..whole.len() / 4]);
    let mut cut = open(sandbox.path("cut.oni"));
    let kept: Vec<_> = cut.by_ref().map(|frame| frame.unwrap().depth).collect();
    assert!(warns_of(&cut, "partial") && kept.len() >= 2 && kept.iter().zip(&frames).all(|(a, b)| *a == b.depth));
    assert_survives_damage(&sandbox.path("cut.oni"), 40);
}

#[test]
#[ignore = "needs PLUMBLINE_DATA"]
fn an_azure_kinect_mkv_is_read_exactly_and_survives_damage() {
    let (sandbox, path) = (Sandbox::new(), needs::path_in("PLUMBLINE_DATA").join("containers/azure_kinect.mkv"));
    let mut input = open(&path);
    let (frame, calibration) = (input.next().unwrap().unwrap(), input.calibration());
    assert_eq!(figures(&frame.depth), (281_945, 1491, 380_924_829));
    let published = [[504.61, 504.73, 332.78, 348.83], [611.80, 611.93, 639.30, 365.85]];
    for (camera, published) in [calibration.depth, calibration.colour].iter().zip(published) {
        let read = [camera.fx, camera.fy, camera.cx, camera.cy];
        assert!(read.iter().zip(published).all(|(a, b)| (a - b).abs() < 0.006), "{camera:?}");
    }
    assert!(frame.up_in_camera.unwrap().angle(&Vector3::new(0.215, -9.694, 1.848)) < 1e-3);
    fs::copy(path, sandbox.path("copy.mkv")).unwrap();
    let scanned = scan(&sandbox, "copy.mkv");
    assert!(scanned.report["sensor"] == "time-of-flight" && scanned.triangle_count > 5000);
    assert_survives_damage(&sandbox.path("copy.mkv"), 60);
}
