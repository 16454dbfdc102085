//! Makes a [`Recording`] of whatever is on disk: settles the camera and the depth scale, and says what it did.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use super::depth::{self, DepthStatistics};
use super::description::{self, Description};
use super::detect::{self, Choices, DetectedRecording, RecordingFormat};
use super::index::{self, RecordingIndex};
use super::loading::FrameLoader;
use super::{InputMetadata, InputOptions, archive, colour_lens, noise, photometry};
use crate::formats::lazy::lazy;
use crate::formats::listing::Listing;
use crate::formats::stated_calibration::StatedCalibration;
use crate::formats::{Clock, calibration_file, pose_file};
use crate::geometry::{Calibration, Frame, SensorKind};

/// No room is this many metres deep, so floating-point depth above it is in millimetres.
const LEAST_FLOAT_MILLIMETRES: f64 = 100.0;

/// Frames that can be loaded in any order, so that several threads can decode them.
pub(crate) struct Recording {
    pub calibration: Calibration,
    pub metadata: InputMetadata,
    pub warnings: Vec<String>,
    pub frame_count: usize,
    pub load_frame: Box<dyn Fn(usize) -> Result<Frame> + Send + Sync>,
}

pub(crate) fn open(path: &Path, options: &InputOptions) -> Result<Recording> {
    let found = DetectedRecording::at(path, options.format)?;
    let place = found.path.clone();
    let open = || {
        let mut contents = match found.format {
            RecordingFormat::Archive => read_archive(&place, options)?,
            _ => found.read(options)?,
        };
        contents.facts.insert(0, ("Recording", place.display().to_string()));
        let mut recording = assemble(contents, options)?;
        recording.metadata.path = Some(place.clone());
        anyhow::Ok(recording)
    };
    open().with_context(|| format!("cannot use {}", place.display()))
}

fn read_archive(path: &Path, options: &InputOptions) -> Result<RecordingIndex> {
    let archive::UnpackedArchive { folder, root, is_partial, kind } = archive::unpack(path, detect::is_container)?;
    let found = DetectedRecording::below(&root).map_err(|error| match error.downcast::<Choices>() {
        Ok(choices) => anyhow!("it holds {} recordings; unpack it and choose one", choices.recordings.len()),
        Err(error) => error,
    })?;
    let absent =
        if is_partial { "it is cut short before any depth image; fetch it again" } else { "it holds no recording" };
    let found = found.context(absent)?;
    let mut contents =
        options.format.map(|name| DetectedRecording::named(&found.path, name)).unwrap_or(Ok(found))?.read(options)?;
    contents.format += &format!(", in a {kind} archive");
    let [unpacked_name, name] = [&root, path].map(|path| path.display().to_string());
    contents.warnings.iter_mut().for_each(|warning| *warning = warning.replace(&unpacked_name, &name));
    contents.warnings.splice(..0, is_partial.then(|| index::cut_short(path)));
    contents.unpacked.push(folder);
    Ok(contents)
}

fn assemble(contents: RecordingIndex, options: &InputOptions) -> Result<Recording> {
    let cause = contents.warnings.first().map(|warning| format!(" ({warning})")).unwrap_or_default();
    ensure!(contents.frame_count > 0, "it holds no depth images{cause}");
    let (statistics, colour_size, stamps_s) =
        (DepthStatistics::of(&contents)?, colour_size(&contents), contents.stamps_s());
    let RecordingIndex {
        format,
        frame_count,
        frame_ref,
        clock,
        sensor,
        poses,
        folder,
        unpacked,
        mut facts,
        mut warnings,
        ..
    } = contents;
    let mut description = Description::default();

    let is_own_mirrored = sensor.as_ref().is_ok_and(StatedCalibration::is_mirrored);
    let mut sensor = match &options.calibration {
        Some(path) => calibration_file::read_over(path, sensor.ok())?,
        None => sensor?,
    };
    let is_mirrored = is_own_mirrored || sensor.is_mirrored();
    let (units_per_m, is_scale_assumed) = depth_scale(options, &sensor, &statistics, contents.usual_units_per_m);
    let float_units_per_m = statistics.is_float.then_some(units_per_m);
    let frame_units_per_m = if statistics.is_float { depth::FLOAT_UNITS_PER_M } else { units_per_m };
    let (depth_size, swaps_bytes) = (statistics.size, statistics.is_swapped);
    let loader = FrameLoader {
        frame_ref,
        frame_count,
        depth_size,
        colour_size,
        float_units_per_m,
        swaps_bytes,
        colour_fault: contents.colour_fault,
    };
    warnings.extend(
        swaps_bytes.then(|| "the depth images have their bytes in the wrong order, so these are swapped".into()),
    );
    let (kind, kind_origin) = sensor_kind(options, &sensor, &loader, frame_units_per_m);
    colour_lens::settle(&mut sensor, &loader, &mut warnings);
    let mut calibration = sensor.fitted(depth_size, colour_size, frame_units_per_m, &mut warnings)?.of_kind(kind);
    let exposures = folder.and_then(|folder| photometry::read(&Listing::of(&folder), &mut calibration, &mut warnings));

    if colour_size.is_none() {
        warnings
            .push("the recording has no colour images that can be read, so the scan is made from depth alone".into());
    }
    if sensor.is_assumed {
        let (origin, focal_px) = (&sensor.origin, calibration.depth.fx);
        description.assumptions.push(format!("the camera is {origin}"));
        warnings.push(format!(
            "the recording has no calibration, so {origin} is assumed (focal length {focal_px:.0} px); \
             give --calibration if it was another"
        ));
    }
    if sensor.is_unnamed {
        warnings.push(format!(
            "the camera is taken {}, which reads as one; give --calibration if it is not",
            sensor.origin
        ));
    }
    // A phone or a RealSense may be held near, and its own word on its unit stands.
    let is_scale_certain =
        sensor.kind.is_some_and(|kind| kind != SensorKind::default()) && sensor.depth_units_per_m == Some(units_per_m);
    let scale_warning = statistics.scale_warning(units_per_m).filter(|_| !is_scale_certain);
    description.is_doubtful = sensor.is_assumed || scale_warning.is_some() && options.depth_units_per_m.is_none();
    warnings.extend(scale_warning);
    let assumptions = [
        (is_scale_assumed, format!("depth is in {}, as is usual for such a recording", depth::unit_name(units_per_m))),
        (clock == Clock::FrameNumbers, "it has no times, so frames are numbered and taken to be at 30 Hz".into()),
        (is_mirrored, "fy is negative, so it is made positive and poses are mirrored in y to suit".into()),
    ];
    description.assumptions.extend(assumptions.into_iter().filter_map(|(holds, words)| holds.then_some(words)));
    let common = [
        ("Format", format),
        ("Frames", frame_count.to_string()),
        ("Depth", description::depth(&statistics, units_per_m)),
        ("Camera", format!("{} ({})", description::camera(&calibration.depth), sensor.origin)),
        ("Colour", colour_size.map_or("none".into(), |_| description::colour(&calibration))),
        ("Sensor", format!("{kind} ({kind_origin})")),
    ];
    facts.splice(1..1, common);
    description.facts = facts;

    let common = options.calibration.is_none().then(|| calibration.clone());
    let colour_fault = loader.colour_fault.clone().unwrap_or_default();
    let load_frame = Box::new(loader.into_source(common, exposures));
    let poses = if is_mirrored { lazy(move || (*poses).clone().map(pose_file::mirrored)) } else { poses };
    let (are_poses_a_prior, described) = (
        contents.are_poses_a_prior,
        InputMetadata { odometry: contents.odometry, ..InputMetadata::described(description) },
    );
    let metadata =
        InputMetadata { poses, are_poses_a_prior, clock, stamps_s, is_mirrored, unpacked, colour_fault, ..described };
    Ok(Recording { calibration, metadata, warnings, frame_count, load_frame })
}

/// The kind, and what told it.
fn sensor_kind(
    options: &InputOptions,
    stated: &StatedCalibration,
    loader: &FrameLoader,
    units_per_m: f64,
) -> (SensorKind, &'static str) {
    let known =
        options.sensor.map(|kind| (kind, "as given")).or(stated.kind.map(|kind| (kind, "as the recording says")));
    known.unwrap_or_else(|| {
        let images: Vec<_> = loader.first_frames(3, 8).filter_map(|frame_ref| loader.depth(&frame_ref).ok()).collect();
        noise::kind_of(&images, units_per_m)
    })
}

/// What a depth pixel reads at one metre, and whether that is only assumed.
pub(crate) fn depth_scale(
    options: &InputOptions,
    sensor: &StatedCalibration,
    statistics: &DepthStatistics,
    usual_units_per_m: f64,
) -> (f64, bool) {
    match (options.depth_units_per_m, sensor.depth_units_per_m) {
        (Some(given), _) => (given, false),
        _ if statistics.is_float && statistics.median.is_some_and(|median| median > LEAST_FLOAT_MILLIMETRES) => {
            (1000.0, true)
        }
        _ if statistics.is_float => (1.0, true),
        (None, Some(stated)) => (stated, false),
        (None, None) => (usual_units_per_m, true),
    }
}

/// The size that two of the first colour images share, or else that of the first that can be read.
fn colour_size(contents: &RecordingIndex) -> Option<[u32; 2]> {
    let frame_refs = (0..contents.frame_count).map_while(|index| (contents.frame_ref)(index).ok());
    let mut sizes = frame_refs.filter_map(|frame_ref| Some(frame_ref.colour?.read().ok()?.size()));
    let first = sizes.next()?;
    Some(sizes.next().filter(|&second| second != first && sizes.next() == Some(second)).unwrap_or(first))
}
