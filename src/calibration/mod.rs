//! Measures a camera's lens, and the transform between two cameras, from views of a chessboard.
//!
//! [`Board::find`] gives a view's corners, and [`calibrate`] or [`calibrate_pair`] fits a model to many views.

mod coach;
mod corners;
mod grid;
mod initial;
mod refine;
mod series;
#[cfg(test)]
pub(crate) mod tests;
mod variety;

use std::fmt;
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use nalgebra::{Point3, Vector2};

use crate::geometry::{Camera, Pose};
use refine::Rig;

pub(crate) use coach::{Advice, Coach, WANTED_VIEWS};
pub(crate) use corners::Grey;
pub(crate) use series::{find_boards, list_series};

/// As a share of the image's width: one pixel in 640.
const MAX_RMS_SHARE: f64 = 1.0 / 640.0;
/// The largest standard error of the focal length, as a share of it.
const MAX_FOCAL_DOUBT: f64 = 0.01;

/// A board's inner corners in an image, row by row, in pixels.
pub(crate) type Corners = Vec<Vector2<f64>>;

/// How many inner corners a chessboard has each way: one fewer than it has squares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pattern {
    pub(crate) columns: usize,
    pub(crate) rows: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Board {
    pub(crate) pattern: Pattern,
    pub(crate) square_m: f64,
}

/// What one camera saw.
#[derive(Clone)]
pub(crate) struct Views {
    pub(crate) size_px: [u32; 2],
    /// One entry for each moment, empty where the board was not found.
    pub(crate) corners: Vec<Option<Corners>>,
}

pub(crate) struct Lens {
    pub(crate) camera: Camera,
    /// The root mean square distance between corners as found and as the model puts them.
    pub(crate) rms_px: f64,
    pub(crate) view_count: usize,
    pub(crate) warning: Option<String>,
}

impl Pattern {
    pub(crate) const SIDES: std::ops::RangeInclusive<usize> = 3..=30;
}

impl FromStr for Pattern {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let side = |text: &str| text.trim().parse().ok().filter(|side| Self::SIDES.contains(side));
        let sides = text.split_once(['x', 'X', '×']).and_then(|(columns, rows)| side(columns).zip(side(rows)));
        let sides = sides.ok_or("count the inner corners each way, from 3 to 30: a board of 10 by 7 squares is 9x6");
        sides.map(|(columns, rows)| Self { columns, rows })
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}x{}", self.columns, self.rows)
    }
}

impl Board {
    /// The sheet in assets/chessboard.svg.
    pub(crate) const PRINTABLE: Self = Self { pattern: Pattern { columns: 9, rows: 6 }, square_m: 0.025 };
    pub(crate) const SQUARES_M: std::ops::RangeInclusive<f64> = 0.002..=0.5;

    /// The corners of the whole board, if it is in view.
    pub(crate) fn find(&self, image: &Grey) -> Option<Corners> {
        corners::find(image, self.pattern)
    }

    /// The corners in the board's own frame, where z is 0.
    fn points_m(&self) -> Vec<Point3<f64>> {
        let Pattern { columns, rows } = self.pattern;
        let point = |index| Point3::new((index % columns) as f64, (index / columns) as f64, 0.0) * self.square_m;
        (0..columns * rows).map(point).collect()
    }
}

/// Too few or too similar views are refused, with advice.
pub(crate) fn calibrate(board: &Board, views: &Views) -> Result<Lens> {
    fit_one(board, views).map(|(lens, _)| lens)
}

/// Two cameras that saw the board at the same moments. Also gives second-from-first.
pub(crate) fn calibrate_pair(board: &Board, names: [&str; 2], mut views: [Views; 2]) -> Result<([Lens; 2], Pose)> {
    let [first, second] = &mut views;
    let mut pair_count = 0;
    for (first, second) in first.corners.iter().zip(&mut second.corners) {
        if let (Some(first), Some(second)) = (first, second) {
            grid::turn_to_match(second, first, board.pattern);
            pair_count += 1;
        }
    }
    let fit = |at: usize| fit_one(board, &views[at]).with_context(|| format!("the {} camera", names[at]));
    let ((first, first_poses), (second, second_poses)) = (fit(0)?, fit(1)?);
    let both =
        first_poses.iter().zip(&second_poses).filter_map(|(first, second)| Some((*second)? * (*first)?.inverse()));
    let mut relative: Vec<Pose> = both.collect();
    ensure!(pair_count >= 3, "only {pair_count} pairs show the board to both cameras; take at least 3, better 15");
    relative.sort_by(|a, b| a.translation.x.total_cmp(&b.translation.x));
    let second_from_first = relative[relative.len() / 2];

    let poses = first_poses.iter().zip(&second_poses);
    let poses = poses.map(|(first, second)| first.or(second.map(|second| second_from_first.inv_mul(&second))));
    let first_from_board = poses.map(Option::unwrap_or_default).collect();
    let mut rig = Rig { cameras: vec![first.camera, second.camera], second_from_first, first_from_board };
    let rms_px = refine::refine(&mut rig, &board.points_m(), &views).rms_px;
    let lenses =
        [(first, 0), (second, 1)].map(|(lens, at)| Lens { camera: rig.cameras[at], rms_px: rms_px[at], ..lens });
    ensure!(
        lenses.iter().all(Lens::fits),
        "the pairs disagree on where the cameras are, by {:.1} px; each pair must show the board at the same moment, \
         held still",
        rms_px[0].max(rms_px[1])
    );
    Ok((lenses, rig.second_from_first))
}

impl Lens {
    fn fits(&self) -> bool {
        self.rms_px <= MAX_RMS_SHARE * f64::from(self.camera.width.max(640))
    }
}

/// Also gives camera-from-board for each moment with a board.
fn fit_one(board: &Board, views: &Views) -> Result<(Lens, Vec<Option<Pose>>)> {
    let view_count = variety::check_count(views)?;
    let points_m = board.points_m();
    let (camera, poses) = initial::guess(&points_m, views);
    let first_from_board = poses.iter().map(|pose| pose.unwrap_or_default()).collect();
    let mut rig = Rig { cameras: vec![camera], second_from_first: Pose::identity(), first_from_board };
    let quality = refine::refine(&mut rig, &points_m, std::slice::from_ref(views));
    let poses: Vec<_> = poses.iter().zip(rig.first_from_board).map(|(seen, pose)| seen.and(Some(pose))).collect();
    let lens = Lens { camera: rig.cameras[0], rms_px: quality.rms_px[0], view_count, warning: variety::gaps(views) };
    ensure!(
        lens.fits(),
        "no lens explains these views better than to {:.1} px; use a flat, stiff board, sharp images and one camera",
        lens.rms_px
    );
    variety::check_tilts(poses.iter().flatten())?;
    ensure!(
        quality.focal_doubt_px <= MAX_FOCAL_DOUBT * lens.camera.fx,
        "the views are too similar to fix the focal length, which is in doubt by {:.0} px; add views with the board \
         nearer, and tilted by 30° or more",
        quality.focal_doubt_px
    );
    Ok((lens, poses))
}
