//! What is said of a scan: `quality` in report.json.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Whether a scan can be trusted, from the best to the worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// Nothing speaks against it.
    #[default]
    Good,
    /// Parts of it may be wrong.
    Doubtful,
    /// It should not be relied on.
    Bad,
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

/// The verdict on a scan, with its reasons.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Quality {
    /// That of the gravest reason.
    pub verdict: Verdict,
    /// Each is "what is wrong; what to do", the gravest first. A good scan has none.
    pub reasons: Vec<String>,
    /// Of the frames that were read.
    pub(crate) lost_share: f64,
    /// Of the kept frames' depth: the share that has the model well in front of it, and its median distance from it.
    pub(crate) seen_through_share: f64,
    pub(crate) depth_error_m: f64,
    /// The most that any pose may be off against the map, as one standard deviation of its view.
    pub(crate) max_sigma_m: f64,
}
