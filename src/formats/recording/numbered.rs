//! Folders of numbered images: ScanNet's exports, 7-Scenes, Open3D, Redwood, and whatever a script has saved.

use std::path::PathBuf;

use super::index::{self, FrameRef, ImageRef, RecordingIndex};
use super::recorded_poses::add_poses;
use super::tum;
use crate::files::images::{self, Pixels};
use crate::formats::listing::{self, Listing, Series};
use crate::formats::stated_calibration::{self, StatedCalibration};
use crate::formats::{Clock, calibration_file};
use crate::geometry::{Camera, Pose};

const COLOUR_WORDS: [&str; 5] = ["color", "colour", "rgb", "image", "img"];
/// Images that often lie beside the two streams.
const OTHER_WORDS: [&str; 8] = ["label", "mask", "conf", "instance", "seg", "normal", "infra", "ir_"];
/// A number this large in a name is a time, in some power of a thousandth of a second.
const LEAST_TIME_STAMP: f64 = 1e8;

/// The images of a recording. Each pattern starts with its folder's name.
pub(super) struct NumberedImages {
    depth: Series,
    colour: Option<Series>,
    /// The patterns of other depth images, which are not used.
    rivals: Vec<String>,
}

/// Whether a folder holds one part of a recording, and is not a whole one with such a name.
pub(super) fn is_part(folder: &Listing) -> bool {
    let images = || folder.files().filter(|file| file.is_image());
    let is_whole = images().any(|file| file.mentions(&["depth"]))
        && images().any(|file| file.mentions(&COLOUR_WORDS) && !file.mentions(&["depth"]));
    is_named_as_part(&folder.name()) && !is_whole
}

fn is_named_as_part(name: &str) -> bool {
    let is_data_set = name.contains("rgbd") || name.contains("rgb-d");
    !is_data_set && ["depth", "pose", "intrinsic"].iter().chain(&COLOUR_WORDS).any(|word| name.contains(word))
}

impl NumberedImages {
    pub fn find(folder: &Listing) -> Option<Self> {
        let series_in = |folder: &Listing| Series::among(folder.files().filter(|file| file.is_image()));
        let mut all = series_in(folder);
        for part in folder.folders().filter(|inner| is_named_as_part(&inner.name)) {
            let prefixed = |series: Series| Series { pattern: format!("{}/{}", part.name, series.pattern), ..series };
            let listing = Listing::of(&part.path);
            if is_part(&listing) {
                all.extend(series_in(&listing).into_iter().map(prefixed));
            }
        }
        let mentions = |series: &Series, words: &[&str]| words.iter().any(|word| series.pattern.contains(word));
        all.retain(|series| !mentions(series, &OTHER_WORDS) || mentions(series, &["depth"]));

        // What the pixels are counts for more than the name, but a picture of depth is found so as to be refused.
        let (mut depths, mut pictures): (Vec<_>, Vec<_>) = all.into_iter().partition(holds_distances);
        let named_as_depth = pictures.extract_if(.., |series| mentions(series, &["depth"])).collect();
        if depths.is_empty() {
            depths = named_as_depth;
        }
        let rank = |series: &Series, words: &[&str]| {
            (!mentions(series, words), std::cmp::Reverse(series.files.len()), series.pattern.len())
        };
        depths.sort_by_key(|series| rank(series, &["depth"]));
        pictures.sort_by_key(|series| rank(series, &COLOUR_WORDS));
        let mut depths = depths.into_iter();
        let depth = depths.next().filter(|depth| depth.files.len() > 1 || mentions(depth, &["depth"]))?;
        Some(Self { depth, colour: pictures.into_iter().next(), rivals: depths.map(|rival| rival.pattern).collect() })
    }
}

fn holds_distances(series: &Series) -> bool {
    let is_jpeg = series.pattern.ends_with(".jpg") || series.pattern.ends_with(".jpeg");
    let mut samples =
        series.files.iter().take(if is_jpeg { 0 } else { 4 }).filter_map(|(_, path)| images::read(path).ok());
    samples.next().is_some_and(|pixels| !matches!(pixels, Pixels::Picture(..)))
}

pub(super) fn open(folder: &Listing, NumberedImages { depth, colour, rivals }: NumberedImages) -> RecordingIndex {
    let mut warnings = Vec::new();
    if !rivals.is_empty() {
        warnings.push(format!("the depth images are taken from {}, and not {}", depth.pattern, rivals.join(" or ")));
    }
    let (clock, unit_s) = clock_of(&depth.numbers());
    let mut image_refs = |series: &Series, numbers: Vec<f64>| {
        let image_ref = |(number, (_, path)): (f64, &(f64, PathBuf))| {
            ImageRef::in_file(clock.seconds(number * unit_s), path.clone())
        };
        let mut image_refs = numbers.into_iter().zip(&series.files).map(image_ref).collect();
        index::put_in_order(&mut image_refs, &series.pattern, &mut warnings);
        image_refs
    };
    let depths = image_refs(&depth, depth.numbers());
    let colours = colour.as_ref().map(|colour| image_refs(colour, colour_numbers(&depth, colour, clock)));
    let frame_refs = FrameRef::pair_by_time(depths, &colours.unwrap_or_default(), &mut warnings);

    let layout = FolderLayout::of(folder, &depth, clock);
    let above = || calibration_file::find_named(&Listing::of(&listing::parent(&folder.path)?));
    let sensor = calibration_file::find(folder).or_else(above).unwrap_or_else(|| Ok(layout.usual_sensor(folder)));
    let sensor = sensor.map(|stated| layout.completed(stated, folder));
    let mut contents = RecordingIndex { warnings, ..RecordingIndex::new(layout.name(), frame_refs, clock, sensor) };
    if layout == FolderLayout::TumWithoutLists {
        contents.usual_units_per_m = tum::DEPTH_UNITS_PER_M;
    }
    let patterns: Vec<_> = [Some(depth), colour].into_iter().flatten().map(|series| series.pattern).collect();
    contents.facts.push(("Images", patterns.join(" and ")));
    add_poses(folder, &mut contents);
    contents
}

/// What the numbers in the names count, and what one of them is worth on that clock.
fn clock_of(numbers: &[f64]) -> (Clock, f64) {
    let [first, .., last] = *numbers else {
        return (if numbers.iter().all(|n| n.fract() == 0.0) { Clock::FrameNumbers } else { Clock::Seconds }, 1.0);
    };
    if first < LEAST_TIME_STAMP && numbers.iter().all(|number| number.fract() == 0.0) {
        return (Clock::FrameNumbers, 1.0);
    }
    let step = (last - first) / (numbers.len() - 1) as f64;
    (Clock::Seconds, [1.0, 1e-3, 1e-6].into_iter().find(|unit_s| step * unit_s < 4.0).unwrap_or(1e-9))
}

/// Colour images that are as many as the depth images but counted otherwise are paired with them in order.
fn colour_numbers(depth: &Series, colour: &Series, clock: Clock) -> Vec<f64> {
    let (depth, colour) = (depth.numbers(), colour.numbers());
    let shared = colour.iter().filter(|number| depth.binary_search_by(|other| other.total_cmp(number)).is_ok()).count();
    let is_shifted = depth.iter().zip(&colour).all(|(a, b)| a - b == depth[0] - colour[0]);
    let is_in_order = depth.len() == colour.len() && (is_shifted || 2 * shared < depth.len());
    if clock == Clock::FrameNumbers && is_in_order { depth } else { colour }
}

#[derive(Clone, Copy, PartialEq)]
enum FolderLayout {
    ScanNet,
    SevenScenes,
    TumWithoutLists,
    Plain,
}

impl FolderLayout {
    fn of(folder: &Listing, depth: &Series, clock: Clock) -> Self {
        let has_folder = |name: &str| folder.folders().any(|inner| inner.name == name);
        let has_decimals = depth.numbers().iter().any(|number| number.fract() != 0.0);
        match depth.pattern.as_str() {
            "frame-#.depth.pgm" => Self::ScanNet,
            "frame-#.depth.png" => Self::SevenScenes,
            "depth/#.png" if has_folder("intrinsic") => Self::ScanNet,
            "depth/#.png"
                if clock == Clock::Seconds && has_decimals && (has_folder("rgb") || tum::camera::is_named(folder)) =>
            {
                Self::TumWithoutLists
            }
            _ => Self::Plain,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::ScanNet => "ScanNet export",
            Self::SevenScenes => "7-Scenes folder",
            Self::TumWithoutLists => "TUM RGB-D folder without its lists",
            Self::Plain => "folder of numbered images",
        }
    }

    /// Copies of 7-Scenes come with a file for its depth camera alone.
    fn completed(self, stated: StatedCalibration, folder: &Listing) -> StatedCalibration {
        let usual = self.usual_sensor(folder);
        if self == Self::SevenScenes && stated.leaves_colour_open() && (stated.depth.fx - usual.depth.fx).abs() < 1.0 {
            return StatedCalibration { colour: usual.colour, colour_from_depth: usual.colour_from_depth, ..stated };
        }
        stated
    }

    fn usual_sensor(self, folder: &Listing) -> StatedCalibration {
        match self {
            // Its colour camera was never calibrated, so that is a Kinect's usual one.
            Self::SevenScenes => StatedCalibration {
                colour: Some(Camera::pinhole([640, 480], [525.0, 525.0, 320.0, 240.0])),
                colour_from_depth: Pose::translation(-0.026, 0.0, 0.0),
                ..StatedCalibration::assumed(Camera::pinhole([640, 480], [585.0, 585.0, 320.0, 240.0]), "7-Scenes'")
            },
            Self::TumWithoutLists => tum::camera::usual_sensor(folder),
            Self::ScanNet | Self::Plain => StatedCalibration::assumed(stated_calibration::USUAL_CAMERA, "Open3D's"),
        }
    }
}
