//! Points and lines, each kept in the keyframe that first saw it.

use nalgebra::Vector3;

use crate::geometry::Pixel;

/// Any two points are collinear, so a line needs three to say anything.
pub(super) const MIN_LINE_POINTS: usize = 3;
/// Inverse depths outside this range, in 1/m, are taken for failures.
pub(super) const INVERSE_DEPTHS: std::ops::Range<f32> = 0.02..5.0;
/// A point further than this many standard deviations from its line is not part of it.
const MAX_LINE_SIGMAS: f32 = 3.0;

/// A Gaussian belief about an inverse depth, in 1/m.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct InverseDepth {
    pub mean: f32,
    /// The inverse of the variance; 0 while nothing is known.
    pub precision: f32,
}

impl InverseDepth {
    pub fn new(mean: f32, sigma: f32) -> Self {
        Self { mean, precision: sigma.powi(-2) }
    }

    pub fn sigma(&self) -> f32 {
        self.precision.sqrt().recip()
    }

    pub fn is_known(&self) -> bool {
        self.precision > 0.0
    }
}

#[derive(Clone, Debug)]
pub(super) struct Point {
    pub pixel: Pixel,
    pub ray: Vector3<f32>,
    /// Where its pixels are in the table on the GPU.
    pub patch_number: u32,
    pub inverse_depth: InverseDepth,
    /// The depth sensor's reading, which stays as a prior.
    pub sensed: InverseDepth,
    /// How many recent searches or residuals found something else where the point should be.
    pub mismatches: u8,
    /// How many keyframes showed the point when the window was last optimised.
    pub matches: u8,
    /// Whether the newest keyframe did, matching or not.
    pub is_in_newest: bool,
}

/// Points along a straight edge, in order. The first and the last are its endpoints.
///
/// Their pixels are collinear, so they are collinear in space exactly when their inverse depths change linearly
/// along the segment. Fitting the line in space is therefore a linear regression.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub points: Vec<Point>,
}

impl Line {
    /// How far along the line each point is, in pixels from the points' centre of precision. About that centre,
    /// the line's inverse depth and its slope are independent.
    fn positions(&self) -> Vec<f32> {
        let start = self.points[0].pixel;
        let mut positions: Vec<f32> = self.points.iter().map(|point| (point.pixel - start).norm()).collect();
        let centre = self.weighted_sum(|index, _| positions[index]) / self.weighted_sum(|_, _| 1.0);
        positions.iter_mut().for_each(|position| *position -= centre);
        positions
    }

    fn weighted_sum(&self, term: impl Fn(usize, f32) -> f32) -> f32 {
        let beliefs = self.points.iter().map(|point| point.inverse_depth).enumerate();
        beliefs.map(|(index, belief)| belief.precision * term(index, belief.mean)).sum()
    }

    fn known(&self) -> impl Iterator<Item = &Point> {
        self.points.iter().filter(|point| point.inverse_depth.is_known())
    }

    /// Moves every point onto the most likely line in space, including those that have no depth of their own.
    pub fn refit(&mut self) {
        if self.known().count() < MIN_LINE_POINTS {
            return;
        }
        let positions = self.positions();
        let centre = self.weighted_sum(|_, mean| mean) / self.weighted_sum(|_, _| 1.0);
        let slope = self.weighted_sum(|index, mean| positions[index] * (mean - centre))
            / self.weighted_sum(|index, _| positions[index].powi(2));
        for (point, position) in self.points.iter_mut().zip(positions) {
            point.inverse_depth.mean = centre + slope * position;
        }
    }

    /// Takes out the points that lie off the line which most of them share: edges of separate objects can line up
    /// in one image.
    fn remove_outliers(&mut self) -> Vec<Point> {
        let known: Vec<&Point> = self.known().collect();
        if known.len() < MIN_LINE_POINTS {
            return Vec::new();
        }
        let start = self.points[0].pixel;
        let place = |point: &Point| ((point.pixel - start).norm(), point.inverse_depth.mean);
        let is_outlier = |[(from_px, from), (to_px, to)]: [(f32, f32); 2], point: &Point| {
            let (position, mean) = place(point);
            let error = mean - from - (to - from) * (position - from_px) / (to_px - from_px);
            error * error * point.inverse_depth.precision > MAX_LINE_SIGMAS.powi(2)
        };
        let pairs = known.iter().zip(&known[known.len() / 2..]).map(|(from, to)| [place(from), place(to)]);
        let best = pairs.min_by_key(|&pair| known.iter().filter(|point| is_outlier(pair, point)).count());
        self.points.extract_if(.., |point| best.is_some_and(|pair| is_outlier(pair, point))).collect()
    }
}

/// Free points and lines.
#[derive(Clone, Debug, Default)]
pub(super) struct Features {
    pub points: Vec<Point>,
    pub lines: Vec<Line>,
}

impl Features {
    /// The free points, then those of each line.
    pub fn all_points(&self) -> impl Iterator<Item = &Point> {
        self.points.iter().chain(self.lines.iter().flat_map(|line| &line.points))
    }

    pub fn all_points_mut(&mut self) -> impl Iterator<Item = &mut Point> {
        self.points.iter_mut().chain(self.lines.iter_mut().flat_map(|line| &mut line.points))
    }

    pub fn append(&mut self, mut other: Self) {
        self.points.append(&mut other.points);
        self.lines.append(&mut other.lines);
    }

    /// Drops failed points. A line that loses an endpoint ends at its next point.
    pub fn retain(&mut self, keep: impl Fn(&Point) -> bool) {
        self.points.retain(&keep);
        self.lines.iter_mut().for_each(|line| line.points.retain(&keep));
        self.dissolve_short_lines();
    }

    /// Frees the points that stray from their lines, and refits the lines to the rest.
    pub fn straighten_lines(&mut self) {
        for line in &mut self.lines {
            self.points.extend(line.remove_outliers());
            line.refit();
        }
        self.dissolve_short_lines();
    }

    pub fn dissolve_short_lines(&mut self) {
        let short = self.lines.extract_if(.., |line| line.points.len() < MIN_LINE_POINTS);
        self.points.extend(short.flat_map(|line| line.points));
    }
}
