//! An Azure Kinect's `.mkv`.

mod calibration;
pub(super) mod matroska;

use std::path::Path;

use anyhow::{Context, Result, bail};
use nalgebra::{Matrix3, Vector3};

use super::imu::{Accelerometer, Gyroscope, ImuReading};
use super::index::{self, FrameRef, ImageRef, RecordingIndex};
use crate::files::binary::{Bytes, SharedFile};
use crate::files::images::{self, Endian, Pixels};
use crate::files::yuv;
use crate::formats::Clock;
use calibration::AzureCalibration;
use matroska::{Matroska, MatroskaBlock};

/// A time and three numbers for the accelerometer, and the same for the gyroscope.
const IMU_SAMPLE_BYTES: usize = 40;
const MAX_IMU_BLOCK_BYTES: u64 = 1 << 16;

pub(super) fn open(path: &Path) -> Result<RecordingIndex> {
    let (file, mut matroska, mut warnings) = (SharedFile::open(path)?, Matroska::default(), Vec::new());
    match matroska.scan(&file) {
        Err(error) if !matroska.has_blocks() => bail!("it is not a whole recording, since {error}; fetch it again"),
        scanned => warnings.extend(scanned.is_err().then(|| index::cut_short(path))),
    }
    let mut pictures =
        |name: &'static str| matroska.track(name).map(|track| image_refs(&file, name, track, &mut warnings));
    let (depth_size, depths) =
        pictures("DEPTH").context("it has no track DEPTH; give an Azure Kinect's recording with depth")??;
    let (colour_size, colours) = pictures("COLOR").transpose()?.unzip();
    let mut frame_refs = FrameRef::pair_by_time(depths, &colours.unwrap_or_default(), &mut warnings);

    let json = matroska.attachment("calibration.json").context("it has no calibration.json; give --calibration");
    let factory = json.and_then(AzureCalibration::parse);
    let imu = factory.as_ref().ok().and_then(|factory| read_imu(&file, &matroska, factory));
    imu.iter().for_each(|(accelerometer, gyroscope)| index::add_imu(&mut frame_refs, accelerometer, gyroscope));
    let sensor = factory.and_then(|factory| factory.stated(depth_size, colour_size));
    let mut contents =
        RecordingIndex { warnings, ..RecordingIndex::new("Azure Kinect .mkv", frame_refs, Clock::Seconds, sensor) };
    contents.facts.extend(imu.map(|_| ("Gravity", "from its IMU, with a gyroscope".into())));
    Ok(contents)
}

/// With their size.
fn image_refs<'a>(
    file: &SharedFile,
    name: &'static str,
    (codec_data, blocks): (&[u8], impl Iterator<Item = &'a MatroskaBlock>),
    warnings: &mut Vec<String>,
) -> Result<([u32; 2], Vec<ImageRef>)> {
    let mut fields = Bytes(codec_data);
    let mut describe = || anyhow::Ok((fields.u32()?, [fields.u32()?, fields.u32()?], fields.u32()?, fields.array()?));
    let (_, size, _, codec) = describe().with_context(|| format!("its track {name} is damaged"))?;
    images::check_size(size)?;
    let image_ref = |(index, block): (usize, &MatroskaBlock)| {
        let (file, place) = (file.clone(), block.bytes.clone());
        ImageRef::new(block.stamp_s, format!("picture {index} of its track {name}"), move || {
            let bytes = file.read(place.start, place.end - place.start)?;
            match &codec {
                b"b16g" => Pixels::integers(size, &bytes, Endian::Big),
                // Early recorders gave depth this name.
                b"YUY2" if name == "DEPTH" => Pixels::integers(size, &bytes, Endian::Little),
                b"MJPG" => images::decode(&bytes),
                b"YUY2" => Pixels::rgb(size, yuv::from_yuyv(&bytes)),
                b"NV12" => Pixels::rgb(size, yuv::from_nv12(&bytes, size)),
                b"BGRA" => Pixels::rgb(size, bytes.as_chunks().0.iter().flat_map(|&[b, g, r, _]| [r, g, b]).collect()),
                other => bail!("its codec `{}` is not supported", other.escape_ascii()),
            }
        })
    };
    let mut image_refs = blocks.enumerate().map(image_ref).collect();
    index::put_in_order(&mut image_refs, &format!("its track {name}"), warnings);
    Ok((size, image_refs))
}

fn read_imu(file: &SharedFile, matroska: &Matroska, factory: &AzureCalibration) -> Option<(Accelerometer, Gyroscope)> {
    let turns = [factory.depth_from_inertial("Accelerometer")?, factory.depth_from_inertial("Gyro")?];
    let start_ns = matroska.tag("K4A_START_OFFSET_NS").and_then(|text| text.parse().ok()).unwrap_or(0.0);
    let reading = |bytes: &mut Bytes, turn: &Matrix3<f64>| -> Result<ImuReading> {
        Ok((
            (bytes.u64()? as f64 - start_ns) / 1e9,
            turn * Vector3::new(bytes.f32()?, bytes.f32()?, bytes.f32()?).cast(),
        ))
    };
    let (mut forces, mut rates) = (Vec::new(), Vec::new());
    for MatroskaBlock { bytes: place, .. } in matroska.track("IMU")?.1 {
        let block = file.read(place.start, (place.end - place.start).min(MAX_IMU_BLOCK_BYTES)).ok()?;
        // Laced samples have their count before them, and are the block's last bytes.
        let count = if block.len() == IMU_SAMPLE_BYTES { 1 } else { usize::from(*block.first()?) + 1 };
        for sample in block[block.len().checked_sub(count * IMU_SAMPLE_BYTES)?..].chunks(IMU_SAMPLE_BYTES) {
            let mut bytes = Bytes(sample);
            forces.push(reading(&mut bytes, &turns[0]).ok()?);
            rates.push(reading(&mut bytes, &turns[1]).ok()?);
        }
    }
    Some((Accelerometer::new(forces), Gyroscope::new(rates)))
}
