//! What a person has measured in a scan.

use nalgebra::{Point3, Vector3};
use serde::{Deserialize, Serialize};

use super::length_unit::LengthUnit;
use super::pose::Pose;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Measurement {
    pub name: String,
    pub shape: MeasuredShape,
    /// Of a box, in the scan as it now is.
    #[serde(skip)]
    pub fit: Option<BoxFit>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum MeasuredShape {
    Distance([Point3<f64>; 2]),
    /// The second point is straight above the first.
    Height([Point3<f64>; 2]),
    Area(Vec<Point3<f64>>),
    Box(Cuboid),
}

/// A box that may be turned.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cuboid {
    /// The middle of its underside.
    pub base_m: Point3<f64>,
    /// The axis of its rotation, times the angle.
    pub turn_rad: Vector3<f64>,
    pub size_m: Vector3<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BoxFit {
    Fits,
    Collides,
    /// Nothing is in its way, but it is not within a closed room.
    Unseen,
}

impl BoxFit {
    pub fn words(self) -> &'static str {
        ["fits", "does not fit", "fits as far as was scanned"][self as usize]
    }
}

impl Cuboid {
    pub fn model_from_box(&self) -> Pose {
        Pose::new(self.base_m.coords, self.turn_rad)
    }

    /// Those of its underside, and then of its top, each going round.
    pub fn corners_m(&self) -> [Point3<f64>; 8] {
        std::array::from_fn(|at| {
            let [x, y] = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]][at % 4];
            self.model_from_box() * Point3::from(Vector3::new(x, y, (at / 4) as f64).component_mul(&self.size_m))
        })
    }

    pub fn edges_m(&self) -> Vec<[Point3<f64>; 2]> {
        let corners_m = self.corners_m();
        let edges = (0..4).flat_map(|at| [[at, (at + 1) % 4], [4 + at, 4 + (at + 1) % 4], [at, 4 + at]]);
        edges.map(|ends| ends.map(|at| corners_m[at])).collect()
    }
}

impl MeasuredShape {
    pub fn height_between([a_m, b_m]: [Point3<f64>; 2]) -> Self {
        let (low_m, high_m) = if a_m.z < b_m.z { (a_m, b_m) } else { (b_m, a_m) };
        Self::Height([Point3::new(high_m.x, high_m.y, low_m.z), high_m])
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Distance(_) => "Distance",
            Self::Height(_) => "Height",
            Self::Area(_) => "Area",
            Self::Box(_) => "Box",
        }
    }

    pub fn moved(&self, new_from_old: &Pose) -> Self {
        match self {
            Self::Distance(ends_m) => Self::Distance(ends_m.map(|end_m| new_from_old * end_m)),
            Self::Height(ends_m) => Self::Height(ends_m.map(|end_m| new_from_old * end_m)),
            Self::Area(corners_m) => Self::Area(corners_m.iter().map(|corner_m| new_from_old * corner_m).collect()),
            Self::Box(cuboid) => {
                let pose = new_from_old * cuboid.model_from_box();
                Self::Box(Cuboid { base_m: pose * Point3::origin(), turn_rad: pose.rotation.scaled_axis(), ..*cuboid })
            }
        }
    }

    /// The lines that draw it.
    pub fn segments_m(&self) -> Vec<[Point3<f64>; 2]> {
        match self {
            Self::Distance(ends_m) | Self::Height(ends_m) => vec![*ends_m],
            Self::Area(ring_m) => ring_m.iter().zip(ring_m.iter().cycle().skip(1)).map(|(a, b)| [*a, *b]).collect(),
            Self::Box(cuboid) => cuboid.edges_m(),
        }
    }

    pub fn middle_m(&self) -> Point3<f64> {
        let ends_m = self.segments_m().concat();
        (ends_m.iter().map(|end_m| end_m.coords).sum::<Vector3<f64>>() / ends_m.len().max(1) as f64).into()
    }

    /// A length, or a box's three.
    pub fn lengths_m(&self) -> Vec<f64> {
        match self {
            Self::Distance([a_m, b_m]) | Self::Height([a_m, b_m]) => vec![(b_m - a_m).norm()],
            Self::Area(_) => Vec::new(),
            Self::Box(cuboid) => cuboid.size_m.iter().copied().collect(),
        }
    }

    /// On the plane that its corners are nearest to.
    pub fn area_m2(&self) -> Option<f64> {
        let twice_m2 = || self.segments_m().iter().map(|[a, b]| a.coords.cross(&b.coords)).sum::<Vector3<f64>>().norm();
        matches!(self, Self::Area(_)).then(|| twice_m2() / 2.0)
    }
}

impl Measurement {
    pub fn moved(&self, new_from_old: &Pose) -> Self {
        Self { shape: self.shape.moved(new_from_old), ..self.clone() }
    }

    pub fn value(&self, unit: LengthUnit) -> String {
        let value =
            self.shape.area_m2().map_or_else(|| unit.sides(&self.shape.lengths_m()), |area_m2| unit.area(area_m2));
        self.fit.map(|fit| format!("{value}, {}", fit.words())).unwrap_or(value)
    }

    pub fn label(&self, unit: LengthUnit) -> String {
        if self.name.is_empty() { self.value(unit) } else { format!("{}: {}", self.name, self.value(unit)) }
    }
}
