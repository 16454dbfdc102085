//! Looks at a few depth images, to learn how they are stored and to catch a scale that cannot be right.

use anyhow::{Result, anyhow, bail};
use image::Luma;

use super::index::RecordingIndex;
use crate::files::images::{FloatImage, Pixels};
use crate::geometry::DepthImage;

/// Floating-point depth is stored in these units, which keep 0.2 mm and reach 13 m.
pub(crate) const FLOAT_UNITS_PER_M: f64 = 5000.0;

/// Where the median depth of a hand-held scan indoors lies. Millimetres mistaken for TUM's units, or the reverse,
/// mostly fall outside.
const USUAL_MEDIAN_M: std::ops::Range<f64> = 0.55..4.0;
const TYPICAL_MEDIAN_M: f64 = 1.7;
const KNOWN_SCALES: [(f64, &str); 5] = [
    (1.0, "metres"),
    (100.0, "centimetres"),
    (1000.0, "millimetres"),
    (5000.0, "fifths of a millimetre"),
    (10_000.0, "tenths of a millimetre"),
];

const WANTED_IMAGES: usize = 3;
const MAX_DECODED_IMAGES: usize = 12;

/// What the depth images are like.
#[derive(Clone, Copy)]
pub(crate) struct DepthStatistics {
    pub size: [u32; 2],
    pub is_float: bool,
    /// In the images' own units. None if all that were seen are blank.
    pub median: Option<f64>,
    highest: f64,
    /// Whether the two bytes of each reading are the wrong way round. The other figures are of the mended ones.
    pub is_swapped: bool,
}

impl DepthStatistics {
    pub(super) fn of(contents: &RecordingIndex) -> Result<Self> {
        // Ever wider steps get past a blank start, and stay near the front of a file that has no index.
        let steps = (3..usize::BITS - 1).map(|power| (1 << power) - 1).take_while(|&at| at < contents.frame_count);
        let (mut seen, mut decoded, mut first_fault) = (Vec::<Self>::new(), 0, None);
        for index in [0].into_iter().chain(steps).chain(1..contents.frame_count) {
            let statistics = (contents.frame_ref)(index).and_then(|frame_ref| {
                frame_ref.depth.read_as(|pixels| {
                    decoded += 1;
                    Self::of_image(&pixels)
                })
            });
            match statistics {
                Ok(statistics) => seen.push(statistics),
                Err(fault) => first_fault = first_fault.or(Some(fault)),
            }
            if seen.iter().filter(|one| one.median.is_some()).count() == WANTED_IMAGES || decoded == MAX_DECODED_IMAGES
            {
                break;
            }
        }
        let share = |one: &&Self| seen.iter().filter(|other| other.size == one.size).count();
        let Some(&usual) = seen.iter().rev().max_by_key(share) else {
            return Err(first_fault.unwrap_or_else(|| anyhow!("it holds no depth images")));
        };
        Ok(Self {
            median: median(seen.iter().filter_map(|one| one.median).collect()),
            is_swapped: seen.iter().any(|one| one.is_swapped),
            highest: seen.iter().map(|one| one.highest).fold(0.0, f64::max),
            ..usual
        })
    }

    pub fn of_image(pixels: &Pixels) -> Result<Self> {
        let is_swapped = matches!(pixels, Pixels::Integers(image) if is_smoother_swapped(image));
        let mut readings: Vec<f64> = match pixels {
            Pixels::Integers(image) if is_swapped => image.iter().map(|units| units.swap_bytes().into()).collect(),
            Pixels::Integers(image) => image.iter().filter(|&&units| units < u16::MAX).map(|&u| u.into()).collect(),
            Pixels::Floats(image) => image.iter().map(|&value| value.into()).collect(),
            Pixels::Picture(picture, _) => return Err(not_depth(picture)),
        };
        readings.retain(|reading| reading.is_normal() && *reading > 0.0 && *reading != f64::from(u16::MAX));
        let (is_float, highest) = (matches!(pixels, Pixels::Floats(_)), readings.iter().copied().fold(0.0, f64::max));
        Ok(Self { size: pixels.size(), is_float, median: median(readings), highest, is_swapped })
    }

    /// A warning, if the median depth is unlikely at this scale.
    pub fn scale_warning(&self, units_per_m: f64) -> Option<String> {
        let median = self.median.filter(|median| !USUAL_MEDIAN_M.contains(&(median / units_per_m)))?;
        let found = format!("the median depth is {:.2} m at {units_per_m} units per metre", median / units_per_m);
        if !self.is_float && self.highest <= 255.0 {
            return Some(format!(
                "{found}, and no pixel is above 255, so these look like 8-bit pictures of depth; export the raw \
                 depth, or give --depth-scale"
            ));
        }
        let misfit = |scale: f64| (median / scale / TYPICAL_MEDIAN_M).ln().abs();
        let others = KNOWN_SCALES.iter().filter(|(scale, _)| USUAL_MEDIAN_M.contains(&(median / scale)));
        // The commonest scales win over one that fits a little better.
        let rank = |scale: f64| misfit(scale) + if [1000.0, 5000.0].contains(&scale) { 0.0 } else { 1.0 };
        Some(match others.min_by(|a, b| rank(a.0).total_cmp(&rank(b.0))) {
            Some((scale, name)) => format!(
                "{found}, which is unusual indoors; if the depth is in {name}, which makes it {:.2} m, \
                 give --depth-scale {scale}",
                median / scale
            ),
            None => format!("{found}, which is unusual indoors; if that is wrong, give --depth-scale"),
        })
    }
}

/// With its bytes the wrong way round, depth jumps by 256 units or more wherever it changes at all.
fn is_smoother_swapped(image: &DepthImage) -> bool {
    let usual_step = |order: fn(u16) -> u16| {
        let pairs = image.array_windows().step_by(7).filter(|[left, right]| left != right && *left.min(right) > 0);
        median(pairs.map(|[left, right]| order(*left).abs_diff(order(*right)).into()).collect())
    };
    let is_wider_than_a_byte = || image.iter().any(|units| units.swap_bytes() > 255);
    let steps = usual_step(|units| units).zip(usual_step(u16::swap_bytes));
    steps.is_some_and(|(as_read, swapped)| as_read >= 256.0 && as_read > 16.0 * swapped) && is_wider_than_a_byte()
}

pub(super) fn unit_name(units_per_m: f64) -> String {
    let known = KNOWN_SCALES.iter().find(|(scale, _)| *scale == units_per_m);
    known.map_or_else(|| format!("units of 1/{units_per_m} m"), |(_, name)| (*name).into())
}

pub(super) fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

fn not_depth(picture: &image::DynamicImage) -> anyhow::Error {
    let is_grey = picture.to_rgb8().pixels().all(|pixel| pixel.0 == [pixel[0]; 3]);
    let level = median(picture.to_luma8().iter().filter(|&&level| level > 0).map(|&level| level.into()).collect());
    anyhow!(
        "it is {} picture with a median value of {} in 255, which gives no distances; export the raw depth, as one \
         channel of 16-bit or floating-point numbers",
        if is_grey { "an 8-bit" } else { "a colourised" },
        level.unwrap_or(0.0)
    )
}

/// The depth as a frame holds it. `float_units_per_m` is given if the recording's depth is floating-point.
pub(crate) fn convert(pixels: Pixels, float_units_per_m: Option<f64>) -> Result<DepthImage> {
    match (pixels, float_units_per_m) {
        (Pixels::Integers(depth), None) => Ok(depth),
        (Pixels::Floats(depth), Some(units_per_m)) => Ok(quantised(&depth, FLOAT_UNITS_PER_M / units_per_m)),
        (Pixels::Picture(picture, _), _) => Err(not_depth(&picture)),
        _ => bail!("its numbers are of another type than those of the other depth images"),
    }
}

/// What is negative, not a number or too far becomes no reading.
fn quantised(depth: &FloatImage, factor: f64) -> DepthImage {
    let units = |value: f32| u16::try_from((f64::from(value) * factor).round() as i64).unwrap_or(0);
    DepthImage::from_fn(depth.width(), depth.height(), |x, y| Luma([units(depth[(x, y)][0])]))
}
