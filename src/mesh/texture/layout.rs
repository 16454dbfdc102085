//! Packs the charts into one atlas, and finds the triangle that each texel belongs to.

use image::RgbImage;
use nalgebra::Vector2;

use super::charts::Chart;
use crate::geometry::Texture;
use crate::mesh::raster::FlatTriangle;

/// A chart is painted this far beyond its edge, since a renderer's filter reaches there.
const GUTTER_PX: usize = 2;

pub(super) struct AtlasLayout {
    /// `[width, height]`
    pub size_px: [usize; 2],
    points_px: Vec<Vector2<f32>>,
    /// For each triangle of the mesh, its corners in `points_px`.
    triangles: Vec<[u32; 3]>,
}

/// Texels side by side that belong to one triangle.
#[derive(Clone, Copy)]
pub(super) struct TexelRun {
    pub triangle: u32,
    pub y: u16,
    pub start: u16,
    pub end: u16,
}

impl TexelRun {
    pub fn columns(&self) -> std::ops::Range<usize> {
        self.start.into()..self.end.into()
    }
}

impl AtlasLayout {
    /// Charts are shrunk alike if they do not fit. None if their gutters alone are too much.
    pub fn of(mut charts: Vec<Chart>, triangle_count: usize, max_side_px: usize) -> Option<Self> {
        charts.sort_by(|a, b| b.size_px.y.total_cmp(&a.size_px.y));
        let mut scales = (0..100).map(|step| 0.95_f32.powi(step));
        let (scale, (size_px, origins_px)) =
            scales.find_map(|scale| Some((scale, pack(&charts, scale, max_side_px)?)))?;
        let mut layout = Self { size_px, points_px: Vec::new(), triangles: vec![[0; 3]; triangle_count] };
        for (chart, origin_px) in charts.iter().zip(origins_px) {
            let first = layout.points_px.len() as u32;
            layout.points_px.extend(chart.points_px.iter().map(|point| origin_px + point * scale));
            for &(triangle, corners) in &chart.triangles {
                layout.triangles[triangle as usize] = corners.map(|corner| first + corner);
            }
        }
        Some(layout)
    }

    pub fn flat(&self, triangle: u32) -> Option<FlatTriangle> {
        FlatTriangle::new(self.triangles[triangle as usize].map(|corner| self.points_px[corner as usize]))
    }

    /// Visits each texel that is to be painted, once. One in a gutter continues a triangle near it.
    pub fn for_each_run(&self, mut visit: impl FnMut(&FlatTriangle, TexelRun)) {
        let mut is_taken = vec![false; self.size_px[0] * self.size_px[1]];
        for margin_px in [0.01, 0.75, GUTTER_PX as f32] {
            for triangle in 0..self.triangles.len() as u32 {
                let Some(flat) = self.flat(triangle) else { continue };
                for (y, columns) in flat.rows(margin_px, self.size_px) {
                    let mut start = columns.start as u16;
                    for alike in is_taken[y * self.size_px[0]..][columns].chunk_by_mut(|left, right| left == right) {
                        let end = start + alike.len() as u16;
                        if !alike[0] {
                            alike.fill(true);
                            visit(&flat, TexelRun { triangle, y: y as u16, start, end });
                        }
                        start = end;
                    }
                }
            }
        }
    }

    pub fn into_texture(self, atlas: RgbImage) -> Texture {
        let [width, height] = self.size_px.map(|side| side as f32);
        let coordinates = self.points_px.iter().map(|point| [point.x / width, point.y / height]).collect();
        Texture { atlas, coordinates, triangles: self.triangles }
    }
}

/// Puts each chart, the highest first, in the corner of a free rectangle, and cuts the rest of that in two. Returns the
/// atlas's size and each chart's origin, if they fit.
fn pack(charts: &[Chart], scale: f32, max_side_px: usize) -> Option<([usize; 2], Vec<Vector2<f32>>)> {
    let padded = |side_px: f32| (side_px * scale).min(1e6).ceil() as usize + 2 * GUTTER_PX;
    let sizes = || charts.iter().map(|chart| chart.size_px.map(padded));
    let area: usize = sizes().map(|size| size.product()).sum();
    let width = (area.isqrt() * 21 / 20).min(max_side_px).max(sizes().map(|size| size.x).max()?).next_multiple_of(16);
    if width > max_side_px || area > max_side_px * max_side_px {
        return None;
    }
    let (mut free, mut height) = (vec![(Vector2::zeros(), Vector2::new(width, max_side_px))], 0);
    let place = |size: Vector2<usize>| {
        let (corner, room) = free.remove(free.iter().rposition(|(_, room)| size.x <= room.x && size.y <= room.y)?);
        let below = (corner + Vector2::new(0, size.y), Vector2::new(room.x, room.y - size.y));
        let beside = (corner + Vector2::new(size.x, 0), Vector2::new(room.x - size.x, size.y));
        // The newest rectangles are tried first, so the space beside a chart fills before that below it.
        free.extend([below, beside].into_iter().filter(|(_, room)| room.min() > 2 * GUTTER_PX));
        height = height.max(corner.y + size.y);
        Some(corner.add_scalar(GUTTER_PX).cast())
    };
    let origins_px = sizes().map(place).collect::<Option<_>>()?;
    Some(([width, height.next_multiple_of(16)], origins_px))
}
