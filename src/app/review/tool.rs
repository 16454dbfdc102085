//! What the pointer does in the 3D view of a saved scan, and how far the person has come with it.

use egui::Pos2;
use nalgebra::{Point3, Vector3};

use crate::geometry::{Bounds, BoxFit, Cuboid};

#[derive(Clone, Default)]
pub enum ModelTool {
    #[default]
    Look,
    /// Each with the points so far.
    Distance(Vec<Point3<f64>>),
    Height(Vec<Point3<f64>>),
    Area(Vec<Point3<f64>>),
    Fit(TrialBox),
    /// With the side that is being dragged: its axis, and whether it is the higher.
    Crop {
        keep: Bounds,
        held: Option<(usize, bool)>,
    },
    Lasso {
        outline: Vec<Pos2>,
        keeps_floor: bool,
    },
    Piece,
    /// The first and last frame that are marked.
    Time(Option<[usize; 2]>),
}

#[derive(Clone)]
pub struct TrialBox {
    /// Its length, width and height, as typed.
    pub sides: [String; 3],
    pub cuboid: Cuboid,
    /// The box as it was last tried. None until it has been put somewhere.
    pub tried: Option<(Cuboid, BoxFit)>,
}

impl TrialBox {
    /// A sofa's size.
    pub const USUAL: Cuboid = Cuboid {
        base_m: Point3::new(0.0, 0.0, 0.0),
        turn_rad: Vector3::new(0.0, 0.0, 0.0),
        size_m: Vector3::new(2.0, 0.9, 0.8),
    };
}

impl ModelTool {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Look => "Look",
            Self::Distance(_) => "Distance",
            Self::Height(_) => "Height",
            Self::Area(_) => "Area",
            Self::Fit(_) => "Does it fit",
            Self::Crop { .. } => "Crop",
            Self::Lasso { .. } => "Lasso",
            Self::Piece => "Piece",
            Self::Time(_) => "Time",
        }
    }

    pub fn advice(&self) -> &'static str {
        match self {
            Self::Look => "",
            Self::Distance(_) | Self::Height(_) => {
                "Click two points. They snap to corners, edges and planes, unless Ctrl is held."
            }
            Self::Area(_) => "Click the corners in turn, and then the first one again.",
            Self::Fit(_) => "Type its size, and click or drag on the floor to put it there.",
            Self::Crop { .. } => "Drag the dots to move the box's sides. Top, Front and Side help.",
            Self::Lasso { .. } => "Draw round what is to go.",
            Self::Piece => "Click a loose piece to delete it.",
            Self::Time(_) => "Drag along the timeline. What only those frames saw is erased.",
        }
    }

    /// Whether a drag with the primary button is its own, and not the view's.
    pub fn takes_drags(&self) -> bool {
        matches!(self, Self::Fit(_) | Self::Lasso { .. } | Self::Crop { held: Some(_), .. })
    }
}
