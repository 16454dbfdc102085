//! A few simulated frames, and writers that store them in each format as its own tools would.

use std::fs;
use std::io::{Cursor, Write};
use std::ops::Range;
use std::path::Path;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use image::{DynamicImage, ImageFormat, RgbImage};
use plumbline::{Camera, DepthImage, Frame, Input, InputOptions, Pose};

use crate::sandbox::Sandbox;

#[derive(Clone)]
pub struct Clip {
    pub camera: Camera,
    pub colour_camera: Camera,
    /// At 30 Hz from time 0, in millimetres.
    pub frames: Vec<Frame>,
    pub poses: Vec<Option<Pose>>,
}

/// Writes a file, and the folders above it.
pub fn put(folder: &Path, name: &str, contents: impl AsRef<[u8]>) {
    let path = folder.join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, contents).unwrap();
}

pub fn encoded(image: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    image.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

pub fn png(image: impl Into<DynamicImage>) -> Vec<u8> {
    encoded(image, ImageFormat::Png)
}

pub fn colour(frame: &Frame) -> RgbImage {
    frame.colour.clone().unwrap()
}

pub fn little_endian(depth: &DepthImage) -> Vec<u8> {
    depth.iter().flat_map(|units| units.to_le_bytes()).collect()
}

pub fn scaled(depth: &DepthImage, factor: u16) -> DepthImage {
    DepthImage::from_fn(depth.width(), depth.height(), |x, y| [depth[(x, y)][0] * factor].into())
}

fn zlib(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A tar archive of a folder, under the name `scan`.
pub fn tar(folder: &Path) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    builder.mode(tar::HeaderMode::Deterministic);
    let mut paths = super::files_below(folder);
    // The lists come last, and each depth image beside its colour image.
    paths.sort_by_key(|path| (path.file_name().unwrap().to_owned(), path.clone()));
    for path in paths {
        builder.append_path_with_name(&path, Path::new("scan").join(path.strip_prefix(folder).unwrap())).unwrap();
    }
    builder.into_inner().unwrap()
}

pub fn intrinsic_matrix(Camera { fx, fy, cx, cy, .. }: &Camera) -> Vec<f64> {
    vec![*fx, 0.0, *cx, 0.0, 0.0, *fy, *cy, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0]
}

pub fn pose_matrix(pose: Option<Pose>) -> Vec<f64> {
    pose.map_or(vec![f64::NEG_INFINITY; 16], |pose| pose.to_matrix().transpose().as_slice().to_vec())
}

pub fn lines(numbers: &[f64], width: usize) -> String {
    numbers.chunks(width).map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(" ") + "\n").collect()
}

pub fn tum_line(stamp: f64, pose: &Pose) -> String {
    lines(&[&[stamp], pose.translation.vector.as_slice(), pose.rotation.coords.as_slice()].concat(), 8)
}

impl Clip {
    /// Frames of the demo room, with these lines for its `[sensor]`.
    pub fn simulated(sandbox: &Sandbox, sensor: &str, frames: Range<usize>) -> Self {
        sandbox.write("clip.toml", format!("{}\n[sensor]\n{sensor}", crate::sandbox::DEMO_ROOM));
        let mut options = InputOptions::default();
        options.frames = frames.clone();
        let input = Input::open(format!("demo:{}", sandbox.path("clip.toml").display()), &options).unwrap();
        let poses = input.recorded_poses().unwrap().poses()[frames].iter();
        let renumbered = |(index, frame): (usize, Frame)| Frame::new(index as f64 / 30.0, frame.depth, frame.colour);
        Self {
            camera: input.calibration().depth,
            colour_camera: input.calibration().colour,
            poses: poses.map(|pose| Some(pose.world_from_camera)).collect(),
            frames: input.map(Result::unwrap).enumerate().map(renumbered).collect(),
        }
    }

    /// Large enough to track.
    pub fn small(sandbox: &Sandbox) -> Self {
        Self::simulated(sandbox, "size_px = [160, 120]", 20..26)
    }

    /// Enough frames that 10 follows 9.
    pub fn tiny(sandbox: &Sandbox) -> Self {
        Self::simulated(sandbox, "size_px = [48, 36]", 20..32)
    }

    pub fn numbered(&self) -> impl Iterator<Item = (usize, &Frame, Option<Pose>)> {
        self.frames.iter().enumerate().map(|(index, frame)| (index, frame, self.poses[index]))
    }

    pub fn camera_info(&self) -> String {
        let Camera { width, height, fx, fy, cx, cy, .. } = self.camera;
        format!(
            "image_width: {width}\nimage_height: {height}\ncamera_matrix:\n  rows: 3\n  cols: 3\n  \
             data: [{fx}, 0, {cx}, 0, {fy}, {cy}, 0, 0, 1]\n"
        )
    }

    pub fn matrix_3x3(&self) -> String {
        let Camera { fx, fy, cx, cy, .. } = self.camera;
        lines(&[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0], 3)
    }

    pub fn open3d_json(&self) -> String {
        let Camera { width, height, fx, fy, cx, cy, .. } = self.camera;
        format!("{{\"width\": {width}, \"height\": {height},\n\"intrinsic_matrix\": [{fx},0,0,0,{fy},0,{cx},{cy},1]}}")
    }

    pub fn log(&self) -> String {
        self.numbered().map(|(n, _, pose)| format!("{n} {n} {}\n{}", n + 1, lines(&pose_matrix(pose), 4))).collect()
    }

    pub fn write_tum(&self, folder: &Path) {
        let mut lists = [const { String::new() }; 3];
        for (_, frame, pose) in self.numbered() {
            let stamp = format!("{:.6}", 100.0 + frame.stamp_s);
            put(folder, &format!("depth/{stamp}.png"), png(scaled(&frame.depth, 5)));
            put(folder, &format!("rgb/{stamp}.png"), png(colour(frame)));
            lists[0] += &format!("{stamp} depth/{stamp}.png\n");
            lists[1] += &format!("{stamp} rgb/{stamp}.png\n");
            lists[2] += &tum_line(stamp.parse().unwrap(), &pose.unwrap());
        }
        ["depth.txt", "rgb.txt", "groundtruth.txt"].iter().zip(lists).for_each(|(name, list)| put(folder, name, list));
        put(folder, "calibration.yaml", self.camera_info());
    }

    /// Its paths do not tell which column is which.
    pub fn write_associated(&self, folder: &Path, is_depth_first: bool) {
        let mut list = String::new();
        for (n, frame, _) in self.numbered() {
            put(folder, &format!("a/{n}.png"), png(scaled(&frame.depth, 5)));
            put(folder, &format!("b/{n}.png"), png(colour(frame)));
            let [first, second] = if is_depth_first { ["a", "b"] } else { ["b", "a"] };
            list += &format!("{0} {first}/{n}.png {0} {second}/{n}.png\n", 0.5 + frame.stamp_s);
        }
        put(folder, "associations.txt", list);
        put(folder, "calibration.yaml", self.camera_info());
    }

    /// With a y axis that points up, in the camera and in the world.
    pub fn write_icl_nuim(&self, folder: &Path) {
        let (mut list, mut truth) = (String::new(), String::new());
        for (n, frame, pose) in self.numbered() {
            put(folder, &format!("depth/{n}.png"), png(scaled(&frame.depth, 5)));
            put(folder, &format!("rgb/{n}.png"), png(colour(frame)));
            list += &format!("{n} depth/{n}.png {n} rgb/{n}.png\n");
            let (at, turn) = (pose.unwrap().translation, pose.unwrap().rotation);
            truth += &lines(&[n as f64, at.x, -at.y, at.z, -turn.i, turn.j, -turn.k, turn.w], 8);
        }
        put(folder, "associations.txt", list);
        put(folder, "room.gt.freiburg", truth);
        let Camera { fx, fy, cx, cy, .. } = self.camera;
        put(folder, "intrinsics.txt", lines(&[fx, -fy, cx, cy], 4));
    }

    pub fn write_scannet_python(&self, folder: &Path) {
        for (n, frame, pose) in self.numbered() {
            put(folder, &format!("depth/{n}.png"), png(frame.depth.clone()));
            put(folder, &format!("color/{n}.png"), png(colour(frame)));
            put(folder, &format!("pose/{n}.txt"), lines(&pose_matrix(pose), 4));
        }
        for (stream, camera) in [("depth", &self.camera), ("color", &self.colour_camera)] {
            put(folder, &format!("intrinsic/intrinsic_{stream}.txt"), lines(&intrinsic_matrix(camera), 4));
            put(folder, &format!("intrinsic/extrinsic_{stream}.txt"), lines(&pose_matrix(Some(Pose::identity())), 4));
        }
    }

    pub fn write_scannet_cpp(&self, folder: &Path) {
        for (n, frame, pose) in self.numbered() {
            let header = format!("P5\n# 16 bits each\n{} {}\n65535\n", self.camera.width, self.camera.height);
            let pgm: Vec<_> = header.bytes().chain(frame.depth.iter().flat_map(|units| units.to_be_bytes())).collect();
            put(folder, &format!("frame-{n:06}.depth.pgm"), pgm);
            put(folder, &format!("frame-{n:06}.color.png"), png(colour(frame)));
            put(folder, &format!("frame-{n:06}.pose.txt"), lines(&pose_matrix(pose), 4).replace("-inf", "-1.#INF"));
        }
        let mut info = "m_versionNumber = 4\nm_sensorName = StructureSensor\nm_depthShift = 1000\n".to_owned();
        for (key, stream, camera) in [("depth", "Depth", &self.camera), ("color", "Color", &self.colour_camera)] {
            info += &format!("m_{key}Width = {}\nm_{key}Height = {}\n", camera.width, camera.height);
            info += &format!("m_calibration{stream}Intrinsic = {}", lines(&intrinsic_matrix(camera), 16));
            info += &format!("m_calibration{stream}Extrinsic = {}", lines(&pose_matrix(Some(Pose::identity())), 16));
        }
        put(folder, "_info.txt", info);
    }

    /// It marks no reading as 65535, and keeps its camera in the folder above.
    pub fn write_seven_scenes(&self, folder: &Path) {
        for (n, frame, pose) in self.numbered() {
            let mut depth = frame.depth.clone();
            depth.iter_mut().filter(|units| **units == 0).for_each(|units| *units = u16::MAX);
            put(folder, &format!("seq-01/frame-{n:06}.depth.png"), png(depth));
            put(folder, &format!("seq-01/frame-{n:06}.color.png"), png(colour(frame)));
            put(folder, &format!("seq-01/frame-{n:06}.pose.txt"), lines(&pose_matrix(pose), 4).replace(' ', "\t"));
        }
        put(folder, "camera-intrinsics.txt", self.matrix_3x3());
    }

    /// Its colour images are counted from 1.
    pub fn write_open3d(&self, folder: &Path) {
        for (n, frame, _) in self.numbered() {
            put(folder, &format!("depth/{n:05}.png"), png(frame.depth.clone()));
            put(folder, &format!("image/{:05}.png", n + 1), png(colour(frame)));
        }
        put(folder, "camera_primesense.json", self.open3d_json());
        put(folder, "trajectory.log", self.log());
    }

    /// No name says what its file is. `depth_file` gives an extension and the bytes.
    pub fn write_plain(&self, folder: &Path, depth_file: impl Fn(&DepthImage) -> (&'static str, Vec<u8>)) {
        for (n, frame, _) in self.numbered() {
            let (extension, bytes) = depth_file(&frame.depth);
            put(folder, &format!("cam2_d{n}.{extension}"), bytes);
            put(folder, &format!("cam2_c{n}.png"), png(colour(frame)));
        }
        put(folder, "K.txt", self.matrix_3x3());
    }

    /// Without `times`, all stamps are zero. Each frame gets one reading of `gravity`, if that is given.
    pub fn sens(&self, has_times: bool, gravity: Option<[f64; 3]>) -> Vec<u8> {
        let floats = |matrix: Vec<f64>| matrix.into_iter().flat_map(|value| (value as f32).to_le_bytes());
        let micros = |frame: &Frame| if has_times { 7_000_000 + (frame.stamp_s * 1e6).round() as u64 } else { 0 };
        let mut out = [&4_u32.to_le_bytes()[..], &6_u64.to_le_bytes(), b"sensor"].concat();
        for camera in [&self.colour_camera, &self.camera] {
            out.extend(floats(intrinsic_matrix(camera)).chain(floats(pose_matrix(Some(Pose::identity())))));
        }
        let sizes = [self.colour_camera.width, self.colour_camera.height, self.camera.width, self.camera.height];
        out.extend([1, 1].into_iter().chain(sizes).flat_map(u32::to_le_bytes).chain(1000_f32.to_le_bytes()));
        out.extend((self.frames.len() as u64).to_le_bytes());
        for (_, frame, pose) in self.numbered() {
            let (colour, depth) =
                (frame.colour.clone().map(png).unwrap_or_default(), zlib(&little_endian(&frame.depth)));
            let words = [micros(frame), micros(frame), colour.len() as u64, depth.len() as u64];
            out.extend(floats(pose_matrix(pose)).chain(words.into_iter().flat_map(u64::to_le_bytes)));
            out.extend([colour, depth].concat());
        }
        let readings = self.frames.iter().filter_map(|frame| Some((gravity?, micros(frame))));
        out.extend((readings.clone().count() as u64).to_le_bytes());
        for (gravity, micros) in readings {
            out.extend([0.0; 12].into_iter().chain(gravity).flat_map(f64::to_le_bytes).chain(micros.to_le_bytes()));
        }
        out
    }

    /// With `is_packed`, as Logger2 writes it: zlib depth, and JPEG colour with red and blue swapped.
    pub fn klg(&self, is_packed: bool) -> Vec<u8> {
        let mut out = (self.frames.len() as u32).to_le_bytes().to_vec();
        for frame in &self.frames {
            let (mut depth, mut swapped) = (little_endian(&frame.depth), colour(frame));
            let mut colour = swapped.to_vec();
            if is_packed {
                swapped.pixels_mut().for_each(|pixel| pixel.0.swap(0, 2));
                (depth, colour) = (zlib(&depth), encoded(swapped, ImageFormat::Jpeg));
            }
            out.extend((40_000_000_000 + (frame.stamp_s * 1e6).round() as u64).to_le_bytes());
            out.extend([depth.len() as u32, colour.len() as u32].into_iter().flat_map(u32::to_le_bytes));
            out.extend([depth, colour].concat());
        }
        out
    }

    /// Writes the clip in every format that needs no other tool, and returns their paths within `folder`.
    pub fn write_all(&self, folder: &Path) -> [&'static str; 12] {
        self.write_tum(&folder.join("tum"));
        self.write_associated(&folder.join("first"), true);
        self.write_associated(&folder.join("second"), false);
        self.write_icl_nuim(&folder.join("icl"));
        self.write_scannet_python(&folder.join("python"));
        self.write_scannet_cpp(&folder.join("cpp"));
        self.write_seven_scenes(&folder.join("seven"));
        self.write_open3d(&folder.join("open3d"));
        self.write_plain(&folder.join("plain"), |depth| ("png", png(depth.clone())));
        put(folder, "download.tgz", gzip(&tar(&folder.join("tum"))));
        put(folder, "scene.sens", self.sens(false, None));
        put(folder, "logs/log.klg", self.klg(false));
        put(folder, "logs/calibration.txt", self.matrix_3x3());
        let [tgz, sens, klg] = ["download.tgz", "scene.sens", "logs/log.klg"];
        ["tum", "first", "second", "icl", "python", "cpp", "seven", "open3d", "plain", tgz, sens, klg]
    }
}
