//! Folders whose images are listed with their times: the TUM RGB-D benchmark, association files and ICL-NUIM.

pub(super) mod camera;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use nalgebra::Vector3;

use super::imu::Accelerometer;
use super::index::{self, FrameRef, ImageRef, RecordingIndex};
use super::recorded_poses::add_poses;
use crate::files::images::{self, Pixels};
use crate::formats::listing::{self, Listing};
use crate::formats::timeline::{self, MAX_FRAME_NUMBER, StepsBack};
use crate::formats::{Clock, calibration_file, table};

pub(super) const DEPTH_UNITS_PER_M: f64 = 5000.0;

/// A line's time stamp and path.
type ListedImage = (f64, PathBuf);

/// The files that list a recording's images.
pub(super) enum ImageLists {
    Separate { depth: PathBuf, colour: Option<PathBuf> },
    Associated(PathBuf),
}

impl ImageLists {
    pub fn find(folder: &Listing) -> Option<Self> {
        let associated = || {
            let mut named = folder.files().filter(|file| file.mentions(&["assoc"]));
            named
                .find(|file| ["txt", "csv"].contains(&file.extension()))
                .map(|file| Self::Associated(file.path.clone()))
        };
        match (folder.file("depth.txt"), folder.file("rgb.txt")) {
            (Some(depth), Some(colour)) => Some(Self::Separate { depth: depth.into(), colour: Some(colour.into()) }),
            (depth, _) => associated().or_else(|| Some(Self::Separate { depth: depth?.into(), colour: None })),
        }
    }

    /// For a file of any name that reads as an association file.
    pub fn of_association(path: &Path) -> Option<Self> {
        let is_text = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("txt"));
        (is_text && !read_association(path).ok()?.is_empty()).then(|| Self::Associated(path.into()))
    }
}

/// What the lists say.
struct ListedFrames {
    frame_refs: Vec<FrameRef>,
    clock: Clock,
    /// Whether they are numbered and ordered as ICL-NUIM's are.
    is_icl_nuim: bool,
}

pub(super) fn open(folder: &Listing, lists: &ImageLists) -> Result<RecordingIndex> {
    let mut warnings = Vec::new();
    let (format, ListedFrames { mut frame_refs, clock, is_icl_nuim }) = match lists {
        ImageLists::Separate { depth, colour } => {
            ("TUM RGB-D folder".into(), separate(&folder.path, depth, colour.as_deref(), &mut warnings)?)
        }
        ImageLists::Associated(path) => {
            (format!("folder listed in {}", listing::file_name(path)), associated(&folder.path, path, &mut warnings)?)
        }
    };
    let stamps_s: Vec<_> = frame_refs.iter().map(|frame_ref| frame_ref.depth.stamp_s).collect();
    let accelerometer = folder.file("accelerometer.txt").map(|path| read_accelerometer(path, &stamps_s, &mut warnings));
    let accelerometer = accelerometer.and_then(|readings| index::or_warn(readings, &mut warnings));
    if let Some(readings) = &accelerometer {
        frame_refs
            .iter_mut()
            .for_each(|frame_ref| frame_ref.up_in_camera = readings.up_in_camera(frame_ref.depth.stamp_s));
    }

    // Anyone's script may lay files out so, and their poses must not be mirrored for it.
    let is_icl_nuim = is_icl_nuim && camera::has_signs_of_icl_nuim(folder)
        || folder.files().any(|file| file.name.ends_with(".gt.freiburg"));
    let usual = || Ok(if is_icl_nuim { camera::icl_nuim_sensor() } else { camera::usual_sensor(folder) });
    let sensor = calibration_file::find(folder).unwrap_or_else(usual);
    let mut contents = RecordingIndex {
        usual_units_per_m: DEPTH_UNITS_PER_M,
        folder: Some(folder.path.clone()),
        warnings,
        ..RecordingIndex::new(if is_icl_nuim { "ICL-NUIM folder" } else { &format }, frame_refs, clock, sensor)
    };
    contents.facts.extend(accelerometer.map(|_| ("Gravity", "from accelerometer.txt".into())));
    add_poses(folder, &mut contents);
    Ok(contents)
}

/// The Kinect's accelerometer is turned half a turn about the camera's z axis.
fn read_accelerometer(path: &Path, frame_stamps_s: &[f64], warnings: &mut Vec<String>) -> Result<Accelerometer> {
    let rows = table::read_rows(path, "`seconds ax ay az`", table::numbers::<4>)?;
    let mut readings: Vec<_> = rows.into_iter().map(|[stamp, x, y, z]| (stamp, Vector3::new(-x, -y, z))).collect();
    warnings.extend(timeline::mend(&mut readings, frame_stamps_s, &listing::file_name(path)));
    Ok(Accelerometer::new(readings))
}

fn separate(folder: &Path, depth: &Path, colour: Option<&Path>, warnings: &mut Vec<String>) -> Result<ListedFrames> {
    let mut read = |list: &Path| {
        let mut rows = table::read_list(list, "`seconds path`", table::stamped_path)?;
        drop_repeats(&mut rows, |row| row, list, warnings);
        anyhow::Ok(rows)
    };
    let (depth_rows, colour_rows) = (read(depth)?, colour.map(read).transpose()?.unwrap_or_default());
    let clock = if has_times(depth_rows.iter().map(|row| row.0)) { Clock::Seconds } else { Clock::FrameNumbers };
    let [mut depths, mut colours] =
        [(depth_rows, depth), (colour_rows, colour.unwrap_or(depth))].map(|(rows, list)| {
            let unit_s = unit_s(&rows.iter().map(|row| row.0).collect::<Vec<_>>(), list, warnings);
            let stamp_s = |index: usize, stamp: f64| clock.in_file_order(index, stamp * unit_s, None);
            rows.into_iter().enumerate().map(|(at, row)| image_ref(folder, stamp_s(at, row.0), &row.1)).collect()
        });
    let names = [Some(depth), colour].map(|list| list.map(listing::file_name).unwrap_or_default());
    index::put_both_in_order((&mut depths, &names[0]), (&mut colours, &names[1]), warnings);
    Ok(ListedFrames { frame_refs: FrameRef::pair_by_time(depths, &colours, warnings), clock, is_icl_nuim: false })
}

/// A list that is pasted twice would otherwise seem to have no times, or a clock that steps back.
fn drop_repeats<T>(rows: &mut Vec<T>, image: fn(&T) -> &ListedImage, list: &Path, warnings: &mut Vec<String>) {
    let (mut seen, row_count) = (HashSet::new(), rows.len());
    rows.retain(|row| seen.insert((image(row).0.to_bits(), image(row).1.clone())));
    if let count @ 1.. = row_count - rows.len() {
        warnings.push(format!("left out {count} lines of {} that repeat earlier ones", listing::file_name(list)));
    }
}

/// What one of a list's stamps is worth.
fn unit_s(stamps: &[f64], list: &Path, warnings: &mut Vec<String>) -> f64 {
    let Some((unit_s, unit)) = timeline::unit_of(stamps) else { return 1.0 };
    warnings.push(format!(
        "the times in {} are taken to be in {unit}, and are written as seconds",
        listing::file_name(list)
    ));
    unit_s
}

fn read_association(path: &Path) -> Result<Vec<[ListedImage; 2]>> {
    table::read_list(path, "`seconds path seconds path`", table::two_stamped_paths)
}

fn associated(folder: &Path, list: &Path, warnings: &mut Vec<String>) -> Result<ListedFrames> {
    let mut rows = read_association(list)?;
    let is_depth_first = is_depth_first(folder, &rows);
    if !is_depth_first {
        rows.iter_mut().for_each(|row| row.swap(0, 1));
    }
    drop_repeats(&mut rows, |[depth, _]| depth, list, warnings);
    let stamps = |rows: &[[ListedImage; 2]]| rows.iter().map(|[depth, _]| depth.0).collect::<Vec<_>>();
    // Smaller whole numbers may count the frames of a recording that has been thinned.
    let is_time = rows.iter().any(|[depth, _]| depth.0 > MAX_FRAME_NUMBER || depth.0.fract() != 0.0);
    let unit_s = if is_time { unit_s(&stamps(&rows), list, warnings) } else { 1.0 };
    rows.as_flattened_mut().iter_mut().for_each(|(stamp, _)| *stamp *= unit_s);
    let steps_back = StepsBack::of(&stamps(&rows));
    (0..2).for_each(|column| steps_back.undo(rows.iter_mut().map(|row| &mut row[column].0)));
    warnings.extend(steps_back.warning(&listing::file_name(list)));
    if !has_times(rows.iter().map(|[depth, _]| depth.0)) {
        rows.iter_mut()
            .enumerate()
            .for_each(|(index, [depth, colour])| (depth.0, colour.0) = (index as f64, index as f64));
    }
    rows.sort_by(|a, b| a[0].0.total_cmp(&b[0].0));
    let row_count = rows.len();
    rows.dedup_by_key(|[depth, _]| depth.0);
    if rows.len() < row_count {
        let (count, name) = (row_count - rows.len(), listing::file_name(list));
        warnings.push(format!("left out {count} lines of {name} that repeat a time stamp"));
    }
    let is_numbered = rows.iter().all(|[depth, _]| depth.0.fract() == 0.0);
    let clock = if is_numbered { Clock::FrameNumbers } else { Clock::Seconds };
    let is_named_by_number =
        |[(number, path), _]: &[ListedImage; 2]| path.with_extension("").ends_with(format!("depth/{number}"));
    let is_icl_nuim = is_depth_first && is_numbered && rows.iter().all(is_named_by_number);
    let frame_ref = |row: &[ListedImage; 2]| {
        let [depth, colour] = row.each_ref().map(|(stamp, path)| image_ref(folder, clock.seconds(*stamp), path));
        FrameRef::paired(depth, Some(colour))
    };
    Ok(ListedFrames { frame_refs: rows.iter().map(frame_ref).collect(), clock, is_icl_nuim })
}

/// The pixels tell which column is depth, or failing that, the paths.
fn is_depth_first(folder: &Path, rows: &[[ListedImage; 2]]) -> bool {
    let is_picture =
        |(_, path): &ListedImage| Some(matches!(read_listed(&folder.join(path)).ok()?, Pixels::Picture(..)));
    let by_pixels = rows.iter().take(8).find_map(|[first, second]| {
        let (first, second) = (is_picture(first)?, is_picture(second)?);
        (first != second).then_some(second)
    });
    let by_path = || rows.first().is_some_and(|[(_, path), _]| path.to_string_lossy().to_lowercase().contains("depth"));
    by_pixels.unwrap_or_else(by_path)
}

/// A list whose stamps are mostly the same has none, and its order is all there is to go by.
fn has_times(stamps: impl Iterator<Item = f64>) -> bool {
    let mut stamps: Vec<_> = stamps.collect();
    let (count, forward_count) =
        (stamps.len(), stamps.array_windows().filter(|[before, after]| before < after).count());
    stamps.sort_by(f64::total_cmp);
    stamps.dedup();
    2 * stamps.len().max(forward_count) > count
}

fn image_ref(folder: &Path, stamp_s: f64, listed: &Path) -> ImageRef {
    let path = folder.join(listed);
    ImageRef::new(stamp_s, path.display().to_string(), move || read_listed(&path))
}

/// A list that was made where case does not count may spell an extension otherwise than the file does.
fn read_listed(path: &Path) -> Result<Pixels> {
    let extension = path.extension().unwrap_or_default();
    let spellings = [extension.into(), extension.to_ascii_uppercase(), extension.to_ascii_lowercase()];
    let found = spellings.into_iter().map(|spelling| path.with_extension(spelling)).find(|path| path.exists());
    images::read(found.as_deref().unwrap_or(path))
}
