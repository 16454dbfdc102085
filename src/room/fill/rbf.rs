//! The surface across one hole, as the zero set of F(p) = P(p) − Σ wᵢ φ(|p − qᵢ|).
//!
//! P is the height above the sheet, and the qᵢ are samples round the hole. Distances are taken along the sheet, so each
//! spot has one height, and no search along the gradient is needed. φ dies away: far from any sample, the surface is the
//! sheet itself, where a thin-plate spline would run off. Colour is spread in the same way.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, Vector3, Vector4};

use super::cover::cell_of;
use crate::geometry::Spot;

const MAX_CENTRES: usize = 300;
const MIN_SPACING_M: f64 = 0.05;
/// The distance over which a sample is felt.
const REACH_M: f64 = 0.3;
/// The samples' noise over their signal, squared. It makes the fit a least-squares one, which passes between them.
const SMOOTHING: f64 = 0.05;

/// A sample whose colour is further than this from the sheet's is a shadow, or of the thing that hid the hole.
const MAX_TINT: f64 = 90.0;
/// Between these distances from the nearest sample, colour fades to the sheet's own.
const FADE_M: [f64; 2] = [0.25, 0.4];

/// A height above the sheet, and red, green and blue.
pub type ReliefAndColour = Vector4<f64>;

pub struct Rbf {
    centres_m: Vec<Spot>,
    weights: Vec<ReliefAndColour>,
    base: ReliefAndColour,
    /// The darkest and the lightest of each colour channel. Going on from a gradient would overshoot them.
    colour_range: [ReliefAndColour; 2],
}

/// Matérn's function of order 3/2.
fn basis(distance_m: f64) -> f64 {
    (1.0 + distance_m / REACH_M) * (-distance_m / REACH_M).exp()
}

impl Rbf {
    /// Far from the samples, it has no height and `base_colour`.
    pub fn fit(samples: &[(Spot, ReliefAndColour)], base_colour: Vector3<f64>) -> Self {
        let base = base_colour.insert_row(0, 0.0);
        let untinted = |&(spot_m, value): &(Spot, ReliefAndColour)| {
            (spot_m, if (value - base).norm() > MAX_TINT { base_colour.insert_row(0, value.x) } else { value })
        };
        let (samples, mut spacing_m) = (&samples.iter().map(untinted).collect::<Vec<_>>(), MIN_SPACING_M);
        let mut means = averaged(samples, spacing_m);
        while means.len() > MAX_CENTRES {
            spacing_m *= 1.3;
            means = averaged(samples, spacing_m);
        }
        let count = means.len();
        let colour_range = means.iter().fold([base; 2], |[low, high], (_, value)| [low.inf(value), high.sup(value)]);
        let entry = |i: usize, j: usize| basis((means[i].0 - means[j].0).norm()) + if i == j { SMOOTHING } else { 0.0 };
        let values = DMatrix::from_fn(count, 4, |i, channel| means[i].1[channel] - base[channel]);
        let solved = DMatrix::from_fn(count, count, entry).cholesky().map(|factors| factors.solve(&values));
        let weights = solved
            .map(|solved| (0..count).map(|i| ReliefAndColour::from_fn(|channel, _| solved[(i, channel)])).collect());
        Self {
            centres_m: means.iter().map(|(spot_m, _)| *spot_m).collect(),
            weights: weights.unwrap_or_default(),
            base,
            colour_range,
        }
    }

    pub fn at(&self, spot_m: &Spot) -> ReliefAndColour {
        let terms = self.centres_m.iter().zip(&self.weights);
        let value = terms.fold(self.base, |sum, (centre_m, weight)| sum + weight * basis((centre_m - spot_m).norm()));
        let nearest_m = self.centres_m.iter().map(|centre_m| (centre_m - spot_m).norm()).fold(f64::INFINITY, f64::min);
        let faded = ((nearest_m - FADE_M[0]) / (FADE_M[1] - FADE_M[0])).clamp(0.0, 1.0);
        let limited = value.sup(&self.colour_range[0]).inf(&self.colour_range[1]).lerp(&self.base, faded);
        ReliefAndColour::new(value.x, limited.y, limited.z, limited.w)
    }
}

/// One sample for each cell that has any.
fn averaged(samples: &[(Spot, ReliefAndColour)], cell_m: f64) -> Vec<(Spot, ReliefAndColour)> {
    let mut sums = BTreeMap::<_, (Spot, ReliefAndColour, f64)>::new();
    for (spot_m, value) in samples {
        let sum = sums.entry(cell_of(spot_m, cell_m)).or_default();
        *sum = (sum.0 + spot_m, sum.1 + value, sum.2 + 1.0);
    }
    sums.into_values().map(|(spot_m, value, count)| (spot_m / count, value / count)).collect()
}
