//! What is said of a scan: `quality` in report.json.

use std::fmt;

use serde::{Deserialize, Serialize};

/// From the best to the worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    #[default]
    Good,
    Doubtful,
    Bad,
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Quality {
    pub verdict: Verdict,
    /// Each is "what is wrong; what to do", the gravest first. A good scan has none.
    pub reasons: Vec<String>,
    /// Of the frames that were read.
    pub lost_share: f64,
    /// Of the kept frames' depth: the share that has the model well in front of it, and its median distance from it.
    pub seen_through_share: f64,
    pub depth_error_m: f64,
    /// The most that any pose may be off against the map, as one standard deviation of its view.
    pub max_sigma_m: f64,
}
