//! The ways in which the 3D view can show a scan.

use serde::{Deserialize, Serialize};

use crate::map::MapKind;

/// How surfaces are coloured. The order is that of shaders/app/look.wgsl.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Shading {
    #[default]
    Colour,
    Shaded,
    Normals,
    Coverage,
    Planes,
    /// Active surfels against inactive ones, with the deformation graph.
    Activity,
}

impl Shading {
    /// Those that any mesh can be drawn in.
    pub const OF_SHAPE: [Self; 3] = [Self::Colour, Self::Shaded, Self::Normals];

    /// Those that a scan has, with or without a map behind its mesh.
    pub fn offered(map: Option<MapKind>) -> impl Iterator<Item = Self> {
        let of_map = map.map(|kind| match kind {
            MapKind::Tsdf => [Self::Coverage, Self::Planes],
            MapKind::Surfels => [Self::Coverage, Self::Activity],
        });
        Self::OF_SHAPE.into_iter().chain(of_map.into_iter().flatten())
    }

    /// This one if it is offered, and else the scanned colours.
    pub fn or_colour(self, map: Option<MapKind>) -> Self {
        Self::offered(map).find(|offered| *offered == self).unwrap_or_default()
    }
}

/// What places the view. Each keeps up with the scan until the view is moved by hand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Framing {
    Follow,
    Top,
    FitAll,
    ByHand,
}
