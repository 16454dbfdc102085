//! ROS camera_info YAML, with the keys that plumbline adds for what that format lacks.

use std::io::{self, Write};

use crate::geometry::{Calibration, Camera, Pose, SensorKind};

/// The depth camera is at the top level, where ROS reads it. The depth scale belongs to a recording, not to its
/// camera, so only a recording's file has one.
pub(super) fn write(out: &mut impl Write, calibration: &Calibration, with_depth_scale: bool) -> io::Result<()> {
    writeln!(out, "format_version: 1")?;
    if with_depth_scale {
        writeln!(out, "depth_units_per_m: {:?}", calibration.depth_units_per_m)?;
    }
    writeln!(out, "readout_s: {:?}", calibration.readout_s)?;
    if calibration.sensor_kind != SensorKind::default() {
        writeln!(out, "sensor: {}", serde_json::to_string(&calibration.sensor_kind)?)?;
    }
    if calibration.colour_lag_s != 0.0 {
        writeln!(out, "colour_lag_s: {:?}", calibration.colour_lag_s)?;
    }
    if !calibration.depth_correction.is_zero() {
        writeln!(out, "depth_correction_per_m: {:?}", calibration.depth_correction.0)?;
    }
    write_camera(out, "depth", &calibration.depth, "")?;
    if calibration.colour != calibration.depth {
        writeln!(out, "colour_camera:")?;
        write_camera(out, "colour", &calibration.colour, "  ")?;
    }
    if calibration.colour_from_depth != Pose::identity() {
        let Pose { translation, rotation } = calibration.colour_from_depth;
        writeln!(out, "colour_from_depth:")?;
        writeln!(out, "  translation_m: {:?}", translation.vector.as_slice())?;
        writeln!(out, "  rotation_vector_rad: {:?}", rotation.scaled_axis().as_slice())?;
    }
    Ok(())
}

fn write_camera(out: &mut impl Write, name: &str, camera: &Camera, indent: &str) -> io::Result<()> {
    let Camera { width, height, fx, fy, cx, cy, distortion } = *camera;
    writeln!(out, "{indent}camera_name: {name}")?;
    writeln!(out, "{indent}image_width: {width}")?;
    writeln!(out, "{indent}image_height: {height}")?;
    writeln!(out, "{indent}distortion_model: plumb_bob")?;
    let mut matrix = |key: &str, rows: usize, data: &[f64]| {
        let cols = data.len() / rows;
        writeln!(out, "{indent}{key}:\n{indent}  rows: {rows}\n{indent}  cols: {cols}\n{indent}  data: {data:?}")
    };
    matrix("camera_matrix", 3, &[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0])?;
    matrix("distortion_coefficients", 1, &distortion)?;
    matrix("rectification_matrix", 3, &[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0])?;
    matrix("projection_matrix", 3, &[fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0])
}
