//! Where there is no wall: the space that the camera looked through, or was carried through, seen from above.

use std::collections::HashMap;

use nalgebra::Vector3;

use super::faces::UprightFace;
use super::facets::{FACET_M, Facet};
use super::visibility::VisibilityMaps;
use crate::geometry::{Pose, Spot};

const CELL_M: f64 = FACET_M;
/// A line of sight counts up to this far from the surface that ends it.
const BERTH_M: f64 = 0.15;
/// A face is judged in columns of this width, by what passed this far behind it and this far over it.
const COLUMN_M: f64 = 0.08;
const BEHIND_M: f64 = 0.05;
const OVER_M: f64 = 0.15;
/// Lower sight lines may have gone under a radiator or a door.
const MIN_SIGHT_M: f64 = 0.3;

/// The highest that each cell is known to be free.
pub struct FreeSpace(HashMap<[i32; 2], f64>);

impl FreeSpace {
    /// The floor must be at z = 0.
    pub fn new(visibility: &VisibilityMaps, path: &[Pose]) -> Self {
        let mut free = Self(HashMap::new());
        for [eye_m, end_m] in visibility.sight_lines() {
            let way_m = end_m - eye_m;
            let (steps, clear_share) = ((way_m.xy().norm() / CELL_M) as u32, 1.0 - BERTH_M / way_m.norm());
            let shares = (0..steps).map(|step| f64::from(step) / f64::from(steps));
            shares.take_while(|share| *share < clear_share).for_each(|share| free.mark(eye_m + way_m * share));
        }
        path.iter().for_each(|pose| free.mark(pose.translation.vector));
        free
    }

    fn mark(&mut self, point_m: Vector3<f64>) {
        let top_m = self.0.entry(cell_of(&point_m.xy())).or_default();
        *top_m = top_m.max(point_m.z);
    }

    fn top_m(&self, spot_m: &Spot) -> f64 {
        self.0.get(&cell_of(spot_m)).copied().unwrap_or_default()
    }

    /// How much of a line was seen to have no wall on it. The room is on its left.
    pub fn length_m(&self, [from_m, to_m]: &[Spot; 2]) -> f64 {
        let (way_m, steps) = (to_m - from_m, ((to_m - from_m).norm() / CELL_M) as u32);
        let behind_m = Spot::new(way_m.y, -way_m.x).normalize() * BEHIND_M;
        let spots_m = (0..steps).map(|step| from_m + way_m * f64::from(step) / f64::from(steps) + behind_m);
        CELL_M * spots_m.filter(|spot_m| self.top_m(spot_m) > MIN_SIGHT_M).count() as f64
    }

    /// What is left of a face without the ends that the camera saw over. None if it saw over most of it, as over a
    /// desk or a shelf, since nobody sees over a wall.
    pub fn unsurpassed<'a>(&self, face: &UprightFace<'a>) -> Option<UprightFace<'a>> {
        let column_of = |facet: &Facet| ((face.along_m(&facet.centre_m.xy()) - face.span_m[0]) / COLUMN_M) as usize;
        let mut tops_m = vec![f64::NAN; (face.length_m() / COLUMN_M) as usize + 1];
        face.facets.iter().for_each(|facet| tops_m[column_of(facet)] = tops_m[column_of(facet)].max(facet.centre_m.z));
        let stands = |column: &usize| {
            let middle_m = face.at(face.span_m[0] + (*column as f64 + 0.5) * COLUMN_M);
            self.top_m(&(middle_m - face.normal * BEHIND_M)) < tops_m[*column] + OVER_M
        };
        let standing: Vec<_> = (0..tops_m.len()).filter(stands).collect();
        let kept = *standing.first()?..=*standing.last()?;
        let facets: Vec<_> = face.facets.iter().copied().filter(|facet| kept.contains(&column_of(facet))).collect();
        (2 * standing.len() > kept.count())
            .then(|| UprightFace::through(facets, face.normal))
            .filter(UprightFace::is_large)
    }
}

fn cell_of(spot_m: &Spot) -> [i32; 2] {
    [spot_m.x, spot_m.y].map(|m| (m / CELL_M).floor() as i32)
}
