//! Turns what a person has marked in the view into an edit. The mesh is the one on show, in the view's frame.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use nalgebra::{Matrix4, Point3};

use super::edit::SurfaceEdit;
use super::surface_edits::{in_view, piece_near};
use crate::geometry::{Bounds, Mesh, Spot, box_round, ring_contains};

/// Fusing again may put surface this much further out.
const CROP_MARGIN_M: f32 = 0.5;
const PIECE_MARGIN_M: f32 = 0.03;
/// A thing's back may lie this far behind all that shows of it.
const LASSO_MARGIN_M: f32 = 0.2;
/// What shows in a lasso is sampled on a grid of this many cells a side.
const LASSO_CELLS: f64 = 24.0;
const MAX_OUTLINE_POINTS: usize = 200;

pub(crate) fn crop_to(mesh: &Mesh, keep: Bounds) -> Result<SurfaceEdit> {
    ensure!(mesh.positions_m.iter().any(|at_m| keep.contains(*at_m)), "nothing is in the box; make it larger");
    Ok(SurfaceEdit::Crop { keep, within: Bounds::around(&mesh.positions_m).padded(CROP_MARGIN_M) })
}

pub(crate) fn piece_at(mesh: &Mesh, at_m: Point3<f64>) -> Result<SurfaceEdit> {
    let is_of_piece = piece_near(mesh, at_m.cast()).context("there is no surface there; click on the piece")?;
    let own_m: Vec<_> =
        mesh.positions_m.iter().zip(is_of_piece).filter_map(|(at_m, is_of)| is_of.then_some(*at_m)).collect();
    ensure!(2 * own_m.len() < mesh.positions_m.len(), "that is joined to most of the scan; use the lasso for it");
    Ok(SurfaceEdit::Piece { at_m, within: Bounds::around(&own_m).padded(PIECE_MARGIN_M) })
}

/// What shows within an outline, and what is just behind that, as far as it lies in `limits`.
pub(crate) fn lasso(
    mesh: &Mesh,
    clip_from_scan: Matrix4<f64>,
    outline: &[Spot],
    limits: &Bounds,
) -> Result<SurfaceEdit> {
    let outline: Vec<_> = outline.iter().copied().step_by(outline.len() / MAX_OUTLINE_POINTS + 1).collect();
    let [low, high] = box_round(outline.iter().copied()).unwrap_or_default();
    let mut nearest = BTreeMap::new();
    for &triangle in &mesh.triangles {
        let centre_m = mesh.centre_m(triangle);
        let is_marked = |place: &Point3<f64>| {
            low < place.coords.xy() && place.coords.xy() < high && ring_contains(&outline, &place.coords.xy())
        };
        let Some(place) = in_view(&clip_from_scan, centre_m).filter(is_marked) else { continue };
        let corners = mesh.corners_m(triangle).map(|corner_m| in_view(&clip_from_scan, corner_m.into()));
        let faces_the_eye = matches!(corners, [Some(a), Some(b), Some(c)] if (b - a).cross(&(c - a)).z > 0.0);
        if faces_the_eye && centre_m.z <= limits.max_m[2] {
            let cell = (place.coords.xy() - low).component_div(&(high - low)) * LASSO_CELLS;
            let best = nearest.entry([cell.x as u32, cell.y as u32]).or_insert((place.z, centre_m));
            if place.z > best.0 {
                *best = (place.z, centre_m);
            }
        }
    }
    ensure!(!nearest.is_empty(), "nothing shows within the lasso; draw it round the thing to delete");
    let shown =
        Bounds::around(&nearest.values().map(|(_, at_m)| (*at_m).into()).collect::<Vec<_>>()).padded(LASSO_MARGIN_M);
    Ok(SurfaceEdit::Lasso { clip_from_scan, outline, within: shown.intersection(limits) })
}
