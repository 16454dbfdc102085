//! The room in a finished mesh: which way is up, where its walls, doors and windows are, and what of it is missing.
//!
//! ```text
//! mesh ► facets ► level ► faces ► walls ► outline ► rooms ► elevation ► openings ► fill
//!           └► visibility ► free space ┴────────┘ (both with the camera's path)
//! ```

mod assignment;
mod closed_doors;
mod elevation;
mod faces;
mod facets;
mod fill;
mod flatten;
mod free_space;
mod furniture;
mod layout;
mod level;
mod openings;
mod outline;
mod plane_search;
mod rooms;
mod settings;
mod surfaces;
#[cfg(test)]
mod tests;
mod upright;
mod visibility;
mod walls;

pub(crate) use flatten::flatten;
pub(crate) use layout::{RoomLayout, Viewpoints, square_from_world};
pub(crate) use level::{squared_heading, supports};
pub(crate) use plane_search::find_planes;
pub(crate) use settings::MeshSettings;
#[cfg(test)]
pub(crate) use surfaces::SurfaceKind;
pub(crate) use surfaces::{Surface, Surfaces};
pub(crate) use upright::{UpHint, upright_turn};
