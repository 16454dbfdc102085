//! A saved scan, and what a person does to it afterwards: edits, measurements and changes to its plan.
//!
//! None of that changes the scan's own files. It is a list beside them, which the window and every export apply.

mod edit;
mod edit_list;
mod fit;
mod kept_frames;
mod plan_edits;
mod saved_result;
mod selection;
mod summary;
mod surface_edits;
#[cfg(test)]
mod tests;
mod textured;
mod timeline;

pub(crate) use edit::{Edit, PlanEdit, SurfaceEdit};
pub(crate) use edit_list::{AnchoredEdit, EditList, PlacedEdits};
pub(crate) use fit::box_fit;
pub(crate) use saved_result::SavedResult;
pub(crate) use selection::{crop_to, lasso, piece_at};
pub(crate) use summary::ScanSummary;
pub(crate) use textured::{PHONE_ATLAS_PX, TEXTURED_TRIANGLES, TexturedMesh};
pub(crate) use timeline::{FrameState, ScanTimeline};
