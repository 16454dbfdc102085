//! One entry of a scan's list of edits. Its places are in the frame that the scan was shown in when it was made.
//!
//! An edit names places and never a triangle or a wall's number, so it outlasts a new mesh.

use nalgebra::{Matrix4, Point3};
use serde::{Deserialize, Serialize};

use crate::geometry::{Bounds, Measurement, Spot};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Edit {
    Surface(SurfaceEdit),
    Plan(PlanEdit),
    Measure(Measurement),
}

/// Nothing outside `within` is removed, so what is scanned or merged later stays.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SurfaceEdit {
    Crop {
        keep: Bounds,
        within: Bounds,
    },
    /// The outline is in the view's normalised device coordinates.
    Lasso {
        clip_from_scan: Matrix4<f64>,
        outline: Vec<Spot>,
        within: Bounds,
    },
    /// The connected piece nearest to a point.
    Piece {
        at_m: Point3<f64>,
        within: Bounds,
    },
    /// What only the frames between two stamps of trajectory.txt show.
    Time {
        stamps: [f64; 2],
    },
}

/// A wall is named by a spot on it, and by its normal into the room.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PlanEdit {
    MoveWall {
        at_m: Spot,
        normal: Spot,
        to_m: Spot,
    },
    /// It replaces any that it overlaps.
    AddOpening {
        ends_m: [Spot; 2],
        normal: Spot,
        is_door: bool,
    },
    RemoveOpening {
        at_m: Spot,
        normal: Spot,
    },
    NameRoom {
        at_m: Spot,
        name: String,
    },
    KnownLength {
        at_m: Spot,
        normal: Spot,
        length_m: f64,
    },
}

impl Edit {
    pub fn title(&self) -> &'static str {
        match self {
            Self::Surface(SurfaceEdit::Crop { .. }) => "Cropped",
            Self::Surface(SurfaceEdit::Lasso { .. }) => "Deleted by lasso",
            Self::Surface(SurfaceEdit::Piece { .. }) => "Deleted a piece",
            Self::Surface(SurfaceEdit::Time { .. }) => "Erased a stretch of time",
            Self::Plan(PlanEdit::MoveWall { .. }) => "Moved a wall",
            Self::Plan(PlanEdit::AddOpening { is_door: true, .. }) => "Placed a door",
            Self::Plan(PlanEdit::AddOpening { .. }) => "Placed a window",
            Self::Plan(PlanEdit::RemoveOpening { .. }) => "Removed an opening",
            Self::Plan(PlanEdit::NameRoom { .. }) => "Named a room",
            Self::Plan(PlanEdit::KnownLength { .. }) => "Checked the scale",
            Self::Measure(_) => "Measured",
        }
    }
}
