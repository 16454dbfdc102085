//! nerfstudio's `transforms.json`.

use std::io::{self, Write};

use serde::Serialize;

use crate::geometry::{Camera, Pose, PoseAxes};

pub(super) const MARK: &str = r#""generator": "plumbline""#;
pub(super) const CLOUD_FILE: &str = "points.ply";

#[derive(Serialize)]
struct TransformsFile<'a> {
    camera_model: &'a str,
    generator: &'a str,
    w: u32,
    h: u32,
    fl_x: f64,
    fl_y: f64,
    cx: f64,
    cy: f64,
    ply_file_path: &'a str,
    frames: Vec<TransformsFrame>,
}

#[derive(Serialize)]
struct TransformsFrame {
    file_path: String,
    depth_file_path: String,
    mask_path: String,
    transform_matrix: [[f64; 4]; 4],
}

pub(super) fn image_name(index: usize) -> String {
    format!("{:05}.jpg", index + 1)
}

/// Of a view's photo, depth and mask. COLMAP finds a mask by its photo's whole name.
pub(super) fn view_files(index: usize) -> [String; 3] {
    let name = image_name(index);
    [format!("images/{name}"), format!("depth/{}", name.replace("jpg", "png")), format!("masks/{name}.png")]
}

/// Its pixels have their centres at halves, and its camera has OpenGL's axes.
pub(super) fn write(out: &mut impl Write, camera: &Camera, poses: impl Iterator<Item = Pose>) -> io::Result<()> {
    let frame = |(index, world_from_camera): (usize, Pose)| {
        let [file_path, depth_file_path, mask_path] = view_files(index);
        // That change of axes is its own inverse.
        let transform_matrix = PoseAxes::Opengl.to_ours(&world_from_camera).to_matrix().transpose().into();
        TransformsFrame { file_path, depth_file_path, mask_path, transform_matrix }
    };
    let file = TransformsFile {
        camera_model: "OPENCV",
        generator: "plumbline",
        w: camera.width,
        h: camera.height,
        fl_x: camera.fx,
        fl_y: camera.fy,
        cx: camera.cx + 0.5,
        cy: camera.cy + 0.5,
        ply_file_path: CLOUD_FILE,
        frames: poses.enumerate().map(frame).collect(),
    };
    serde_json::to_writer_pretty(&mut *out, &file)?;
    writeln!(out)
}
