//! Chooses a new keyframe's immature points and lines among the GPU's peaks and segments.

use anyhow::Result;

use super::cell_grid::CellGrid;
use super::features::{Features, Line};
use super::frame_pool::PooledFrame;
use super::segments::{self, Segment};
use super::selector::{BLOCK_PX, PEAK_LEVELS, Peak, Selector};
use crate::geometry::{Pinhole, Pixel};

const LINE_SPACING_PX: f32 = 7.0;

pub(super) fn extract(
    selector: &mut Selector,
    frame: &PooledFrame,
    lens: &Pinhole,
    with_lines: bool,
) -> Result<Features> {
    let peaks = selector.peaks(frame, with_lines)?;
    let mut near_line = CellGrid::<bool>::new(lens, 2);
    let mut segments = segments::merge(peaks.iter().filter_map(|peak| peak.segment(lens)).collect());
    segments.retain(|segment| claim(&mut near_line, segment));
    let lines: Vec<Vec<Pixel>> = segments.iter().map(|segment| segment.samples(LINE_SPACING_PX).collect()).collect();

    // A coarser level adds a point only to a block where the finer levels found none.
    let mut free: Vec<Pixel> = Vec::new();
    for level in 0..PEAK_LEVELS {
        let mut taken = CellGrid::<bool>::new(lens, BLOCK_PX << level);
        free.iter().for_each(|pixel| *taken.cell(*pixel) = true);
        let pixels = peaks.iter().filter(|peak| usize::from(peak.level) == level).filter_map(Peak::prominent_pixel);
        free.extend(pixels.filter(|&pixel| !*taken.cell(pixel) && !*near_line.cell(pixel)));
    }

    let mut points = selector.points(frame, &[lines.concat(), free].concat())?;
    let lines =
        lines.iter().map(|line| Line { points: points.by_ref().take(line.len()).flatten().collect() }).collect();
    let mut features = Features { lines, points: points.flatten().collect() };
    features.straighten_lines();
    Ok(features)
}

/// Marks the band round a segment in which another feature would only repeat it, unless most of it is marked already.
fn claim(near_line: &mut CellGrid<bool>, segment: &Segment) -> bool {
    let taken_count = segment.samples(2.0).filter(|pixel| *near_line.cell(*pixel)).count();
    let is_new = 2 * taken_count < segment.samples(2.0).count();
    // A blurred edge is wider, and so is its band.
    let across = Pixel::new(-segment.direction().y, segment.direction().x) * (segment.width_px / 2.0 + 0.5);
    for pixel in segment.samples(1.0).filter(|_| is_new) {
        let band = Segment { ends: [pixel - across, pixel + across], ..*segment };
        band.samples(1.5).for_each(|pixel| *near_line.cell(pixel) = true);
    }
    is_new
}
