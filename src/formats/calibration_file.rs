//! Reads calibration files, telling their forms apart by their text, and finds the one that lies beside a recording.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use nalgebra::Vector3;
use serde::Deserialize;

use super::listing::{self, FolderEntry, Listing};
use super::stated_calibration::{self, StatedCalibration, UNSTATED_SIZE};
use super::{pose_file, table};
use crate::files::read_text;
use crate::geometry::{Camera, DepthCorrection, Pose, SensorKind};

/// Far more than any calibration takes.
const MAX_BYTES: u64 = 1 << 20;
const EXTENSIONS: [&str; 5] = ["yaml", "yml", "json", "txt", "csv"];
const COLOUR_WORDS: [&str; 3] = ["color", "colour", "rgb"];
/// A depth camera sees from 28° to 96° across.
const PLAUSIBLE_FOCAL_WIDTHS: std::ops::Range<f64> = 0.45..2.0;
const FORMAT_VERSION: u32 = 1;

#[derive(Deserialize)]
struct CameraInfo {
    image_width: f64,
    image_height: f64,
    camera_matrix: YamlMatrix,
    distortion_model: Option<String>,
    distortion_coefficients: Option<YamlMatrix>,
}

#[derive(Deserialize)]
struct YamlMatrix {
    data: Vec<f64>,
}

#[derive(Deserialize)]
struct Additions {
    format_version: Option<u32>,
    depth_units_per_m: Option<f64>,
    sensor: Option<SensorKind>,
    readout_s: Option<f64>,
    colour_lag_s: Option<f64>,
    depth_correction_per_m: Option<[f64; DepthCorrection::TERMS]>,
    colour_camera: Option<CameraInfo>,
    colour_from_depth: Option<YamlTransform>,
}

#[derive(Deserialize)]
struct YamlTransform {
    translation_m: [f64; 3],
    rotation_vector_rad: [f64; 3],
}

#[derive(Deserialize)]
struct Open3dCamera {
    width: f64,
    height: f64,
    intrinsic_matrix: Vec<f64>,
    depth_scale: Option<f64>,
}

/// Reads a calibration file, or finds one in a folder such as ScanNet's `intrinsic`.
pub(crate) fn read(path: &Path) -> Result<StatedCalibration> {
    if path.is_dir() {
        return find(&Listing::of(path)).with_context(|| format!("{} holds no calibration file", path.display()))?;
    }
    let is_small = path.metadata().map_or(true, |metadata| metadata.len() <= MAX_BYTES);
    ensure!(is_small, "{} is too large for a calibration file; give one of the camera's intrinsics", path.display());
    let text = read_text(path)?;
    let sensor = if text.contains("intrinsic_matrix") {
        open3d_json(&text)
    } else if text.contains("m_calibrationDepthIntrinsic") {
        scannet_info(&text)
    } else if text.contains("camera_matrix") {
        camera_info(&text)
    } else {
        numbers(&text).map(|camera| StatedCalibration::new(camera, ""))
    };
    let sensor = sensor.with_context(|| format!("cannot use {} as a calibration", path.display()))?;
    Ok(StatedCalibration { origin: format!("from {}", listing::file_name(path)), ..sensor })
}

/// The calibration in a file, with what an input's `own` knows and the file leaves out.
pub(crate) fn read_over(path: &Path, own: Option<StatedCalibration>) -> Result<StatedCalibration> {
    let mut given = read(path)?;
    if let Some(own) = own.filter(|own| !own.is_assumed) {
        given.kind = given.kind.or(own.kind);
        given.depth_units_per_m = given.depth_units_per_m.or(own.depth_units_per_m);
        if given.colour.is_none() && own.colour.is_some_and(|colour| colour != own.depth) {
            (given.colour, given.colour_from_depth) = (own.colour, own.colour_from_depth);
        }
    }
    Ok(given)
}

fn camera_info(yaml: &str) -> Result<StatedCalibration> {
    let yaml = &plain_yaml(yaml);
    let additions: Additions = serde_saphyr::from_str(yaml)?;
    let version = additions.format_version.unwrap_or(FORMAT_VERSION);
    ensure!(
        version <= FORMAT_VERSION,
        "its format_version is {version}; update plumbline, which knows {FORMAT_VERSION}"
    );
    // What `record` leaves out of its own file has its default.
    let is_recorded = additions.format_version.is_some() && additions.depth_units_per_m.is_some();
    Ok(StatedCalibration {
        is_registered: is_recorded,
        colour: additions.colour_camera.map(|info| info.camera()).transpose()?,
        colour_from_depth: additions.colour_from_depth.map_or(Pose::identity(), |transform| {
            Pose::new(Vector3::from(transform.translation_m), Vector3::from(transform.rotation_vector_rad))
        }),
        depth_units_per_m: additions.depth_units_per_m,
        kind: additions.sensor.or(is_recorded.then(SensorKind::default)),
        readout_s: additions.readout_s.unwrap_or(0.0),
        colour_lag_s: additions.colour_lag_s.unwrap_or(0.0),
        depth_correction: DepthCorrection(additions.depth_correction_per_m.unwrap_or_default()),
        ..StatedCalibration::new(serde_saphyr::from_str::<CameraInfo>(yaml)?.camera()?, "")
    })
}

impl CameraInfo {
    fn camera(&self) -> Result<Camera> {
        let camera =
            stated_calibration::camera_of_matrix(size(self.image_width, self.image_height)?, &self.camera_matrix.data);
        let coefficients = self.distortion_coefficients.as_ref().map_or(&[][..], |matrix| &matrix.data);
        let model = self.distortion_model.as_deref().unwrap_or_default();
        stated_calibration::with_lens(camera.context("camera_matrix is wrong")?, model, coefficients)
    }
}

/// Scripts often write a size as `640.0`.
fn size(width: f64, height: f64) -> Result<[u32; 2]> {
    ensure!(
        [width, height].iter().all(|side| f64::from(*side as u32) == *side),
        "its size {width}×{height} is not in whole pixels"
    );
    Ok([width as u32, height as u32])
}

/// Where the camera sits on the robot's body, by a YAML of RTAB-Map's.
pub(super) fn local_transform(path: &Path) -> Result<Pose> {
    #[derive(Deserialize)]
    struct Mounting {
        local_transform: YamlMatrix,
    }
    let read = |text: &str| {
        let Mounting { local_transform } = serde_saphyr::from_str(&plain_yaml(text))?;
        pose_file::pose_of_matrix(&local_transform.data)?.context("it is all zeros")
    };
    read(&read_text(path)?)
        .with_context(|| format!("{} has no local_transform; export with --poses_camera", path.display()))
}

/// YAML has no use for tabs, and OpenCV's first line and tags are its own.
fn plain_yaml(yaml: &str) -> String {
    yaml.replace('\t', "  ").replace("%YAML:1.0", "").replace("!!opencv-matrix", "")
}

fn open3d_json(json: &str) -> Result<StatedCalibration> {
    let Open3dCamera { width, height, intrinsic_matrix, depth_scale } = serde_json::from_str(json)?;
    let camera = stated_calibration::camera_of_matrix(size(width, height)?, &intrinsic_matrix)?;
    Ok(StatedCalibration { depth_units_per_m: depth_scale, ..StatedCalibration::new(camera, "") })
}

/// The `key = value` lines of ScanNet's `_info.txt`.
fn scannet_info(info: &str) -> Result<StatedCalibration> {
    let values = |key: &str| {
        let mut pairs = info.lines().filter_map(|line| line.split_once('='));
        let (_, value) = pairs.find(|(name, _)| name.trim() == key).with_context(|| format!("it has no {key}"))?;
        let numbers = table::number_list(value).filter(|numbers| !numbers.is_empty());
        numbers.with_context(|| format!("its {key} should be numbers"))
    };
    let camera = |stream: &str, matrix_key: &str| {
        let size = [values(&format!("m_{stream}Width"))?[0] as u32, values(&format!("m_{stream}Height"))?[0] as u32];
        stated_calibration::camera_of_matrix(size, &values(matrix_key)?)
    };
    Ok(StatedCalibration {
        colour: Some(camera("color", "m_calibrationColorIntrinsic")?),
        colour_from_depth: pose_file::pose_of_matrix(&values("m_calibrationDepthExtrinsic")?)?.unwrap_or_default(),
        depth_units_per_m: Some(values("m_depthShift")?[0]),
        ..StatedCalibration::new(camera("depth", "m_calibrationDepthIntrinsic")?, "")
    })
}

/// A matrix, or `fx fy cx cy` with or without `width height`.
fn numbers(text: &str) -> Result<Camera> {
    match *table::matrix(text)? {
        [fx, fy, cx, cy] => Ok(Camera::pinhole(UNSTATED_SIZE, [fx, fy, cx, cy])),
        [fx, fy, cx, cy, width, height] if cx < width && cy < height && width.fract() == 0.0 => {
            Ok(Camera::pinhole([width as u32, height as u32], [fx, fy, cx, cy]))
        }
        ref matrix => {
            ensure!(
                [9, 12, 16].contains(&matrix.len()),
                "it holds {} numbers; give a 3×3 or 4×4 matrix, `fx fy cx cy`, ROS camera_info YAML or Open3D's JSON",
                matrix.len()
            );
            stated_calibration::camera_of_matrix(UNSTATED_SIZE, matrix)
        }
    }
}

/// The calibration in a folder: a file that is named as one, or else any small file that reads as one.
pub(super) fn find(folder: &Listing) -> Option<Result<StatedCalibration>> {
    find_named(folder).or_else(|| {
        let is_numbered = |file: &&FolderEntry| file.name.bytes().filter(u8::is_ascii_digit).count() > 3;
        let others = candidates(folder).filter(|file| !is_numbered(file) && !file.mentions(&["pose", "traj"]));
        let (file, sensor) =
            others.take(20).find_map(|file| Some((file, read(&file.path).ok().filter(is_plausible)?)))?;
        Some(Ok(StatedCalibration { is_unnamed: !file.mentions(&["cam"]) && file.name != "k.txt", ..sensor }))
    })
}

/// Four numbers may be anything, so a file that is not named as a calibration must look like one.
fn is_plausible(sensor: &StatedCalibration) -> bool {
    let Camera { fx, fy, cx, cy, .. } = sensor.depth;
    let has_usual_view = sensor.depth.size() != UNSTATED_SIZE || PLAUSIBLE_FOCAL_WIDTHS.contains(&(fx / (2.0 * cx)));
    has_usual_view
        && (0.8..1.25).contains(&(fx / fy.abs()))
        && [fx, cx, cy].iter().all(|value| (10.0..1e4).contains(value))
}

fn candidates(folder: &Listing) -> impl Iterator<Item = &FolderEntry> {
    folder.files().filter(|file| EXTENSIONS.contains(&file.extension()) && !file.mentions(&["extrinsic", "pcalib"]))
}

/// The calibration in a folder's files that are named as one. Of several, one may be the colour camera's.
pub(super) fn find_named(folder: &Listing) -> Option<Result<StatedCalibration>> {
    if let Some(path) = folder.file("calibration.yaml").or(folder.file("_info.txt")) {
        return Some(read(path));
    }
    let is_named = |file: &&FolderEntry| file.mentions(&["intrinsic", "calib", "camera_info"]);
    let (colours, others): (Vec<_>, Vec<_>) =
        candidates(folder).filter(is_named).partition(|file| file.mentions(&COLOUR_WORDS));
    let Some(depth) = others.iter().find(|file| file.mentions(&["depth"])).or(others.first()) else {
        let subfolder = || folder.folders().find(is_named).and_then(|inner| find(&Listing::of(&inner.path)));
        return colours.first().map(|colour| read(&colour.path)).or_else(subfolder);
    };
    Some(read(&depth.path).and_then(|mut sensor| {
        if let Some(colour) = colours.first() {
            sensor.colour = Some(read(&colour.path)?.depth);
        }
        if let Some(path) = folder.file("extrinsic_depth.txt") {
            sensor.colour_from_depth = pose_file::read_matrix(path)?.unwrap_or_default();
            // This is ScanNet's exporter, which resizes images to any shape and leaves the intrinsics as they were.
            sensor.allows_stretch = true;
        }
        Ok(sensor)
    }))
}
