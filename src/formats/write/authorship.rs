//! Tells the files that plumbline wrote from other people's, by what they hold.
//!
//! The marks are those of every version so far: when a writer changes, its old mark must stay here.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use serde_json::Value;

use super::format::Format;
use super::{frame_table, measurement_table, nav2, nerfstudio, three_mf};
use crate::files::result::{FRAMES_FILE, MESH_FILE, PREVIEW_FILE, REPORT_FILE, SURFELS_FILE, TRAJECTORY_FILE};

const HEAD_BYTES: u64 = 4096;
const PREVIEW_SIZE_PX: (u32, u32) = (800, 600);
/// Of a stamp, a position and a quaternion.
const POSE_DECIMALS: [usize; 8] = [6, 6, 6, 6, 8, 8, 8, 8];

/// The file's beginning as text, or nothing if it is no plain file that can be read.
fn head(path: &Path) -> String {
    let mut bytes = Vec::new();
    if path.is_file() {
        File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut bytes)).ok();
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

pub(crate) fn is_our_model(path: &Path, format: Format) -> bool {
    let head = head(path);
    match format {
        Format::Glb => head.starts_with("glTF") && head.contains(r#""generator":"plumbline "#),
        Format::Obj => head.starts_with("# plumbline mesh"),
        Format::Ply => head.starts_with("ply\nformat binary_little_endian 1.0\ncomment plumbline "),
        Format::Stl => head.starts_with("plumbline mesh"),
        // OctoMap's own writer puts two more comments after the first line.
        Format::Octomap => head.starts_with("# Octomap OcTree binary file\nid OcTree\nsize "),
        Format::Svg => {
            head.starts_with("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<svg xmlns=")
                && head.contains("fill=\"white\"/>\n<g id=\"rooms\" fill=\"#f6f2ea\"")
        }
        Format::Dxf => {
            let start = |version| {
                format!("  0\r\nSECTION\r\n  2\r\nHEADER\r\n  9\r\n$ACADVER\r\n  1\r\n{version}\r\n  9\r\n$INSUNITS")
            };
            ["AC1009", "AC1015"].into_iter().any(|version| head.starts_with(&start(version)))
                && head.contains("\r\n  2\r\nWALLS-UNSEEN\r\n")
        }
        Format::Pdf => head.starts_with("%PDF") && head.contains("1 0 obj\n<<\n  /Producer (plumbline)"),
        Format::Html => head.starts_with("<!doctype html>") && head.contains(r#"name="generator" content="plumbline""#),
        Format::Nav2 => head.trim_start_matches("P5\n").starts_with(nav2::MARK),
        Format::Dataset => head.starts_with("{\n  \"camera_model\"") && head.contains(nerfstudio::MARK),
        Format::Csv => head.starts_with(measurement_table::TITLES),
        Format::ThreeMf => {
            let archive = head.starts_with("PK").then(|| zip::ZipArchive::new(File::open(path).ok()?).ok()).flatten();
            archive.is_some_and(|archive| archive.comment() == three_mf::MARK.as_bytes())
        }
    }
}

/// Whether `path` is the material that we write for this texture. That also vouches for the texture, which has no mark.
pub(super) fn is_our_material(path: &Path, texture_file: &str) -> bool {
    head(path) == format!("newmtl scan\nKa 0 0 0\nKd 1 1 1\nKs 0 0 0\nillum 1\nmap_Kd {texture_file}\n")
}

/// A recording's calibration does not count: it also has the depth scale, which the recording needs.
pub(super) fn is_our_calibration(path: &Path) -> bool {
    head(path).starts_with("format_version: 1\nreadout_s: ")
}

/// Whether `folder` has the mesh or the report of a scan.
pub(crate) fn holds_our_result(folder: &Path) -> bool {
    [MESH_FILE, REPORT_FILE].iter().any(|name| is_our_result_file(folder, name))
}

/// The trajectory and the preview have no mark, so they count only in our form and beside a file that has one.
pub(super) fn is_our_result_file(folder: &Path, name: &str) -> bool {
    let path = folder.join(name);
    match name {
        _ if !path.is_file() => false,
        MESH_FILE => is_our_model(&path, Format::Ply),
        SURFELS_FILE => head(&path).starts_with("ply\nformat binary_little_endian 1.0\ncomment plumbline surfels"),
        FRAMES_FILE => head(&path).starts_with(frame_table::FIRST_TITLES),
        REPORT_FILE => is_report(&path),
        TRAJECTORY_FILE => holds_our_result(folder) && is_trajectory(&path),
        PREVIEW_FILE => holds_our_result(folder) && is_preview(&path),
        _ => false,
    }
}

fn is_report(path: &Path) -> bool {
    let report: Option<Value> = fs::read(path).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
    report.is_some_and(|report| {
        ["adapter", "camera", "frames", "ms_per_frame"].iter().all(|key| report.get(key).is_some())
    })
}

pub(super) fn is_trajectory(path: &Path) -> bool {
    let decimals = |field: &str| field.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    fs::read_to_string(path).is_ok_and(|text| text.lines().all(|line| line.split(' ').map(decimals).eq(POSE_DECIMALS)))
}

fn is_preview(path: &Path) -> bool {
    image::image_dimensions(path).is_ok_and(|size_px| size_px == PREVIEW_SIZE_PX)
}
