//! OpenNI's `.oni`, read from front to back so that an interrupted one opens too.

mod codec;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use image::imageops;

use super::index::{self, FrameRef, ImageRef, RecordingIndex};
use crate::files::binary::{Bytes, SharedFile};
use crate::files::images::{self, Endian, Pixels};
use crate::files::yuv;
use crate::formats::Clock;
use crate::formats::stated_calibration::{StatedCalibration, USUAL_CAMERA};
use crate::geometry::{Camera, DepthImage, Pose, SensorKind, is_reading};

pub(super) const MAGIC: &[u8] = b"NI10";
/// Over two hours at 30 Hz.
const MAX_PICTURES: usize = 250_000;
const FILE_HEADER_BYTES: u64 = 24;
/// A file has a device and its three streams, and each has some dozens of properties.
const MAX_NODES: usize = 64;
const KEPT_PROPERTIES: [&str; 7] = [
    "xnMapOutputMode",
    "xnFOV",
    "xnRealWorldTranslationData",
    "xnMirror",
    "oniPixelFormat",
    "xnPixelFormat",
    "xnCropping",
];
const DEPTH_NODE: u32 = 2;
const COLOUR_NODE: u32 = 3;
/// Of a PrimeSense camera, from its depth camera to its colour camera.
const USUAL_OFFSET_M: f64 = 0.026;
/// Depth that was registered to the wider colour image leaves more than this share of its rows and columns empty.
const REGISTERED_MARGIN: f64 = 0.03;

/// A stream, and where its pictures are.
#[derive(Default)]
struct OniNode {
    kind: u32,
    codec: [u8; 4],
    properties: BTreeMap<String, Vec<u8>>,
    /// Each with its time, offset and length.
    pictures: Vec<(f64, u64, u64)>,
}

pub(super) fn open(path: &Path) -> Result<RecordingIndex> {
    let (file, mut nodes) = (SharedFile::open(path)?, BTreeMap::new());
    let is_whole = match scan(&file, &mut nodes) {
        Err(error) if nodes.values().all(|node| node.pictures.is_empty()) => {
            bail!("it is not a whole OpenNI recording, since {error}; fetch it again")
        }
        scanned => scanned.is_ok(),
    };
    let node = |kind: u32| nodes.values().find(|node| node.kind == kind && !node.pictures.is_empty());
    let (depth, colour) = (node(DEPTH_NODE).context("it has no depth stream; record one")?, node(COLOUR_NODE));
    let units_per_m = match depth.integer("oniPixelFormat") {
        None | Some(100) => 1000.0,
        Some(101) => 10_000.0,
        Some(_) => bail!("its depth is raw disparity; record it in millimetres"),
    };
    let mut warnings = Vec::from_iter((!is_whole).then(|| index::cut_short(path)));
    let depths = depth.image_refs(&file, "depth", &mut warnings)?;
    let colours =
        colour.map(|colour| colour.image_refs(&file, "colour", &mut warnings)).transpose()?.unwrap_or_default();
    let first = depths.iter().take(4).find_map(|image_ref| image_ref.read().ok());
    let is_registered = matches!(&first, Some(Pixels::Integers(image)) if colour.is_some() && has_margins(image));
    let sensor = calibration(depth, colour, is_registered).map(|stated| StatedCalibration {
        depth_units_per_m: Some(units_per_m),
        kind: Some(SensorKind::StructuredLight),
        ..stated
    });
    let frame_refs = FrameRef::pair_by_time(depths, &colours, &mut warnings);
    Ok(RecordingIndex { warnings, ..RecordingIndex::new("OpenNI .oni", frame_refs, Clock::Seconds, sensor) })
}

/// An error leaves the nodes as far as they were read.
fn scan(file: &SharedFile, nodes: &mut BTreeMap<u32, OniNode>) -> Result<()> {
    let header = file.read(0, FILE_HEADER_BYTES)?;
    ensure!(header.starts_with(MAGIC), "it does not start as one");
    // Before version 1.0.1.0, a position in the file had four bytes less.
    let header_bytes = if header[4..8] < [1, 0, 1, 0][..] { 24 } else { 28 };
    let mut offset = FILE_HEADER_BYTES;
    loop {
        let header = file.read(offset, header_bytes)?;
        let mut header = Bytes(header.strip_prefix(b"NIR\0").context("a record is damaged")?);
        let (kind, id, fields_end, payload_len) = (header.u32()?, header.u32()?, header.u32()?, header.u32()?);
        let fields = file.read(offset + header_bytes, u64::from(fields_end).wrapping_sub(header_bytes))?;
        let (mut fields, payload_offset) = (Bytes(&fields), offset + u64::from(fields_end));
        offset = payload_offset + u64::from(payload_len);
        ensure!(offset <= file.len && nodes.len() < MAX_NODES, "it ends too soon");
        let node = nodes.entry(id).or_default();
        match kind {
            2 | 12 | 13 => (_, node.kind, node.codec) = (fields.counted()?, fields.u32()?, fields.array()?),
            3..=6 => {
                let name = fields.string()?.replace('\0', "");
                if KEPT_PROPERTIES.contains(&name.as_str()) {
                    node.properties.insert(name, fields.counted()?.into());
                }
            }
            10 if node.pictures.len() == MAX_PICTURES => bail!("it has more pictures than the limit"),
            10 => node.pictures.push((fields.u64()? as f64 / 1e6, payload_offset, payload_len.into())),
            11 => return Ok(()),
            _ => {}
        }
    }
}

/// The file does not say whether its depth was registered, and gives the depth camera's view either way.
fn calibration(depth: &OniNode, colour: Option<&OniNode>, is_registered: bool) -> Result<StatedCalibration> {
    let usual_px = |node: &OniNode| anyhow::Ok([USUAL_CAMERA.fx * f64::from(node.full_size()?[0]) / 640.0; 2]);
    let own_px = depth.focal_px()?;
    // The stock driver states the depth camera's view for colour too.
    let colour_px = |node: &OniNode| match node.focal_px()?.filter(|_| node.floats("xnFOV") != depth.floats("xnFOV")) {
        Some(focal_px) => Ok(focal_px),
        None => usual_px(node),
    };
    let colour_camera = colour.map(|node| node.camera(colour_px(node)?)).transpose()?;
    Ok(match (colour, own_px) {
        (Some(node), _) if is_registered => {
            let scale = f64::from(depth.full_size()?[0]) / f64::from(node.full_size()?[0]);
            let camera = depth.camera(colour_px(node)?.map(|focal_px| focal_px * scale))?;
            let origin = "the colour camera's, since the depth has the empty margins of registration";
            StatedCalibration { colour: colour_camera, ..StatedCalibration::new(camera, origin) }
        }
        (_, Some(focal_px)) => StatedCalibration {
            colour: colour_camera,
            colour_from_depth: Pose::translation(-USUAL_OFFSET_M * f64::from(colour.is_some()), 0.0, 0.0),
            ..StatedCalibration::new(depth.camera(focal_px)?, "from the file's field of view")
        },
        (_, None) => StatedCalibration::assumed(depth.camera(usual_px(depth)?)?, "a Kinect's"),
    })
}

fn has_margins(depth: &DepthImage) -> bool {
    let (mut low, mut high) = ([u32::MAX; 2], [0; 2]);
    for (x, y, _) in depth.enumerate_pixels().filter(|(.., units)| is_reading(units[0])) {
        (low, high) = ([low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]);
    }
    let is_inset = |axis: usize, side: u32| {
        low[axis] <= high[axis] && f64::from(high[axis] - low[axis]) < (1.0 - REGISTERED_MARGIN) * f64::from(side)
    };
    is_inset(0, depth.width()) && is_inset(1, depth.height())
}

impl OniNode {
    fn integer(&self, name: &str) -> Option<u32> {
        Bytes(self.properties.get(name)?).u32().ok()
    }

    fn floats(&self, name: &str) -> Vec<f64> {
        self.properties
            .get(name)
            .iter()
            .flat_map(|bytes| bytes.as_chunks().0)
            .copied()
            .map(f64::from_le_bytes)
            .collect()
    }

    fn full_size(&self) -> Result<[u32; 2]> {
        let mut mode = Bytes(self.properties.get("xnMapOutputMode").context("a stream has no image size")?);
        let size = [mode.u32()?, mode.u32()?];
        images::check_size(size).map(|()| size)
    }

    /// The corner and the size of the part that the pictures hold, as stored.
    fn window(&self) -> Result<[[u32; 2]; 2]> {
        let Some(cropping) = self.properties.get("xnCropping").filter(|_| self.integer("xnCropping") != Some(0)) else {
            return Ok([[0; 2], self.full_size()?]);
        };
        let mut fields = Bytes(cropping);
        let (_, x, y, width, height) = (fields.u32()?, fields.u16()?, fields.u16()?, fields.u16()?, fields.u16()?);
        images::check_size([width.into(), height.into()])
            .map(|()| [[x, y], [width, height]].map(|pair| pair.map(u32::from)))
    }

    fn is_mirrored(&self) -> bool {
        self.integer("xnMirror") == Some(1)
    }

    fn focal_px(&self) -> Result<Option<[f64; 2]>> {
        let [width, height] = self.full_size()?.map(f64::from);
        Ok(match (&self.floats("xnFOV")[..], &self.floats("xnRealWorldTranslationData")[..]) {
            (&[across, down], _) if across > 0.0 => {
                Some([width / 2.0 / (across / 2.0).tan(), height / 2.0 / (down / 2.0).tan()])
            }
            (_, &[distance, pixel_size, ratio]) => Some([distance / (pixel_size * ratio); 2]),
            _ => None,
        })
    }

    fn camera(&self, [fx, fy]: [f64; 2]) -> Result<Camera> {
        let (full, [corner, size]) = (self.full_size()?, self.window()?);
        let [cx, cy] = [0, 1].map(|axis| f64::from(full[axis] - 1) / 2.0 - f64::from(corner[axis]));
        Ok(Camera::pinhole(size, [fx, fy, if self.is_mirrored() { f64::from(size[0] - 1) - cx } else { cx }, cy]))
    }

    fn image_refs(&self, file: &SharedFile, name: &str, warnings: &mut Vec<String>) -> Result<Vec<ImageRef>> {
        let ([_, size], codec, is_mirrored) = (self.window()?, self.codec, self.is_mirrored());
        let (is_depth, pixel_format) = (self.kind == DEPTH_NODE, self.integer("xnPixelFormat"));
        let image_ref = |(index, &(stamp_s, offset, len)): (usize, &(f64, u64, u64))| {
            let file = file.clone();
            ImageRef::new(stamp_s, format!("its {name} image {index}"), move || {
                let (bytes, pixel_count) = (file.read(offset, len)?, (size[0] * size[1]) as usize);
                let pixels = match (&codec, pixel_format) {
                    (b"16zT", _) => Pixels::readings(size, codec::unpack_with_table(&bytes, pixel_count)?),
                    (b"16zP", _) => Pixels::readings(size, codec::unpack(&bytes, pixel_count)?),
                    (b"NONE", _) if is_depth => Pixels::integers(size, &bytes, Endian::Little),
                    (b"JPEG", _) | (b"NONE", Some(5)) => images::decode(&bytes),
                    (b"NONE", Some(2)) => Pixels::rgb(size, yuv::from_uyvy(&bytes)),
                    (b"NONE", Some(3)) => Pixels::grey(size, bytes),
                    (b"NONE", _) => Pixels::rgb(size, bytes),
                    _ => bail!("its codec `{}` is not supported; record without compression", codec.escape_ascii()),
                }?;
                Ok(if is_mirrored { mirrored(pixels) } else { pixels })
            })
        };
        let mut image_refs = self.pictures.iter().enumerate().map(image_ref).collect();
        index::put_in_order(&mut image_refs, &format!("its {name} stream"), warnings);
        Ok(image_refs)
    }
}

fn mirrored(pixels: Pixels) -> Pixels {
    match pixels {
        Pixels::Integers(image) => Pixels::Integers(imageops::flip_horizontal(&image)),
        Pixels::Floats(image) => Pixels::Floats(imageops::flip_horizontal(&image)),
        Pixels::Picture(picture, _) => Pixels::Picture(picture.fliph(), None),
    }
}
