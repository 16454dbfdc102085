//! Tells walls from furniture, for the floor plan and the report alike.
//!
//! A wall is tall, nothing near it was seen to be taller, and no larger wall is in its place.

use super::faces::UprightFace;
use super::facets::Facet;

const MIN_HEIGHT_M: f64 = 1.0;
const MIN_TOP_M: f64 = 1.4;
/// A lower face that nothing shows behind may be a wall whose top was not looked at.
const MIN_LOW_TOP_M: f64 = 0.9;
const MIN_LOW_M2: f64 = 0.5;
/// A strip of wall that shows above a wardrobe reaches at least this high.
const MIN_STRIP_TOP_M: f64 = 2.0;
/// The deepest cupboard. It is less than the narrowest corridor and its wall.
const FURNITURE_DEPTH_M: f64 = 0.75;
/// Something overtops a face if it has this much area, this far above it, within `BESIDE_M`.
const OVERTOP_M2: f64 = 0.015;
const OVERTOP_M: f64 = 0.2;
const BESIDE_M: f64 = 0.2;
/// No piece of furniture is this long, unless the wall shows behind it.
const WALL_LENGTH_M: f64 = 2.5;
const SHOWS_ABOVE_M: f64 = 0.1;
/// The depth of a frame or a curtain, and of the false surfaces that fusion leaves within a thin wall.
const SHALLOW_M: f64 = 0.16;
/// A narrower face just before a wall is a curtain or a pipe.
const CURTAIN_WIDTH_M: f64 = 0.6;

const PARALLEL_COSINE: f64 = 0.98;

#[derive(Clone, Copy, PartialEq)]
pub enum FaceClass {
    Wall,
    /// Lower than the wall or ceiling beside it: the side of a cupboard, or a wall whose top was not seen.
    Ambiguous,
    Furniture,
}

pub struct Walls<'a> {
    pub sure: Vec<UprightFace<'a>>,
    pub ambiguous: Vec<UprightFace<'a>>,
}

pub fn walls_among<'a>(faces: &[UprightFace<'a>], facets: &[Facet]) -> Walls<'a> {
    let classes = classify(faces, facets);
    let of_class = |wanted| -> Vec<_> {
        faces.iter().zip(&classes).filter(|(_, class)| **class == wanted).map(|(face, _)| face.clone()).collect()
    };
    let (sure, mut ambiguous): (Vec<_>, Vec<_>) = (of_class(FaceClass::Wall), of_class(FaceClass::Ambiguous));
    let is_low_wall = |face: &UprightFace| {
        let is_hidden_wall = |wall: &UprightFace| stands(face, wall).is_some_and(|(_, shared_m)| shared_m > -BESIDE_M);
        face.heights_m[1] >= MIN_LOW_TOP_M
            && face.area_m2() >= MIN_LOW_M2
            && !sure.iter().chain(&ambiguous).any(is_hidden_wall)
            && !is_overtopped(face, facets, is_behind)
    };
    let low: Vec<_> = of_class(FaceClass::Furniture).into_iter().filter(is_low_wall).collect();
    ambiguous.extend(low);
    Walls { sure, ambiguous }
}

/// Each face's class. The floor must be at z = 0.
pub fn classify(faces: &[UprightFace], facets: &[Facet]) -> Vec<FaceClass> {
    let is_tall =
        |face: &UprightFace| face.heights_m[1] >= MIN_TOP_M && face.heights_m[1] - face.heights_m[0] >= MIN_HEIGHT_M;
    let is_above_wardrobe = |face: &UprightFace| {
        let hides = |front: &UprightFace| {
            stands(front, face).is_some_and(|(before_m, shared_m)| before_m > 0.0 && shared_m > 0.0)
        };
        face.heights_m[1] >= MIN_STRIP_TOP_M && faces.iter().any(|front| is_tall(front) && hides(front))
    };
    let is_outermost =
        |face: &UprightFace| (is_tall(face) || is_above_wardrobe(face)) && !is_overtopped(face, facets, is_behind);
    let candidates: Vec<_> = faces.iter().map(|face| is_outermost(face).then_some(face)).collect();
    let class = |candidate: &Option<&UprightFace>| match candidate {
        None => FaceClass::Furniture,
        Some(face) if candidates.iter().flatten().any(|wall| belongs_to(face, wall)) => FaceClass::Furniture,
        Some(face) if face.length_m() < WALL_LENGTH_M && is_overtopped(face, facets, is_beside) => FaceClass::Ambiguous,
        Some(_) => FaceClass::Wall,
    };
    candidates.iter().map(class).collect()
}

/// For parallel faces no further apart than a cupboard is deep: how far the first is before the second, and the length
/// that they share, which is negative across a gap.
fn stands(face: &UprightFace, wall: &UprightFace) -> Option<(f64, f64)> {
    let [start_m, end_m] = face.ends_m();
    let before_m = wall.before_m(&((start_m + end_m) / 2.0));
    let shared_m = wall.along_m(&end_m).min(wall.span_m[1]) - wall.along_m(&start_m).max(wall.span_m[0]);
    let is_near = face.normal.dot(&wall.normal) > PARALLEL_COSINE && before_m.abs() < FURNITURE_DEPTH_M;
    is_near.then_some((before_m, shared_m))
}

/// Whether it is a panel on that wall, a recess in it, or a curtain before it.
fn belongs_to(face: &UprightFace, wall: &UprightFace) -> bool {
    stands(face, wall).is_some_and(|(before_m, shared_m)| {
        let is_curtain = face.length_m() < CURTAIN_WIDTH_M && (0.0..SHALLOW_M).contains(&before_m);
        let rise_m = wall.heights_m[1] - face.heights_m[1];
        // Of two that are well apart, the one behind is the wall if it shows above the other.
        let is_lesser = if before_m.abs() > SHALLOW_M && rise_m * before_m.signum() > SHOWS_ABOVE_M {
            before_m > 0.0
        } else {
            wall.area_m2() > face.area_m2()
        };
        is_lesser && shared_m > if is_curtain { -BESIDE_M } else { face.length_m() / 2.0 }
    })
}

/// A wall ends where the scan does, or at the ceiling. Furniture has wall or ceiling above it.
fn is_overtopped(face: &UprightFace, facets: &[Facet], counts: fn(&Facet, &UprightFace) -> bool) -> bool {
    let near_m = face.span_m[0] - BESIDE_M..face.span_m[1] + BESIDE_M;
    let higher = facets.iter().filter(|facet| facet.centre_m.z > face.heights_m[1] + OVERTOP_M);
    let above = higher.filter(|facet| near_m.contains(&face.along_m(&facet.centre_m.xy())) && counts(facet, face));
    above.map(|facet| facet.area_m2).sum::<f64>() >= OVERTOP_M2
}

fn is_behind(facet: &Facet, face: &UprightFace) -> bool {
    facet.normal.xy().dot(&face.normal) > 0.9
        && (-FURNITURE_DEPTH_M..-SHALLOW_M).contains(&face.before_m(&facet.centre_m.xy()))
}

/// Whether it is of the ceiling, or of a wall that the face runs into. A door's jamb faces the other way.
fn is_beside(facet: &Facet, face: &UprightFace) -> bool {
    let spot_m = facet.centre_m.xy();
    let inwards = face.direction() * (face.span_m[0].midpoint(face.span_m[1]) - face.along_m(&spot_m)).signum();
    (facet.normal.z < -0.7 || facet.normal.xy().dot(&inwards) > 0.7)
        && (0.0..BESIDE_M).contains(&face.before_m(&spot_m))
}
