//! One export under way.

use super::options::ExportOptions;
use crate::geometry::Pose;
use crate::review::{PlacedEdits, SavedResult};

/// The parts of an export, in their order. Those that are not needed are left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ExportStep {
    Reading,
    Cleaning,
    Surveying,
    Closing,
    Simplifying,
    Texturing,
    Mapping,
    Choosing,
    Writing,
}

impl ExportStep {
    pub fn label(self) -> &'static str {
        match self {
            Self::Reading => "Reading the scan",
            Self::Cleaning => "Cleaning up",
            Self::Surveying => "Finding the room",
            Self::Closing => "Closing the solid",
            Self::Simplifying => "Simplifying",
            Self::Texturing => "Texturing",
            Self::Mapping => "Finding free space",
            Self::Choosing => "Choosing images",
            Self::Writing => "Writing",
        }
    }
}

/// What an export has to tell.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exported {
    /// Each a heading and its text.
    pub facts: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
}

pub(super) struct ExportJob<'a> {
    pub result: &'a SavedResult,
    pub edits: &'a PlacedEdits,
    pub options: &'a ExportOptions,
    pub progress: &'a mut dyn FnMut(ExportStep, f32),
    /// How the mesh has been moved so far. The frames follow it.
    pub model_from_world: Pose,
    pub told: Exported,
}

impl ExportJob<'_> {
    pub fn begin(&mut self, step: ExportStep) {
        (self.progress)(step, 0.0);
    }

    pub fn tell(&mut self, heading: &'static str, fact: String) {
        self.told.facts.push((heading, fact));
    }
}
