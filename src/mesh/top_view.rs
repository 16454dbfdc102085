//! A picture of a level mesh from straight above, to lay under its plan.

use image::RgbaImage;
use nalgebra::{Vector2, Vector3};

use super::raster::FlatTriangle;
use crate::geometry::{Bounds, Mesh, Spot};

const FINEST_PX_PER_M: f32 = 100.0;
const MAX_SIDE_PX: f32 = 2000.0;

/// What faces up, below `max_height_m`, on a clear ground. Also returns the picture's lowest and highest corner.
pub(crate) fn top_view(mesh: &Mesh, max_height_m: f32) -> (RgbaImage, [Spot; 2]) {
    let Bounds { min_m: [left_m, bottom_m, _], max_m: [right_m, top_m, _] } = Bounds::around(&mesh.positions_m);
    let px_per_m = FINEST_PX_PER_M.min(MAX_SIDE_PX / (right_m - left_m).max(top_m - bottom_m));
    let size_px = [right_m - left_m, top_m - bottom_m].map(|side_m| (side_m * px_per_m).ceil().max(1.0) as usize);
    let mut image = RgbaImage::new(size_px[0] as u32, size_px[1] as u32);
    let mut heights_m = vec![f32::MIN; size_px[0] * size_px[1]];
    for &triangle in mesh.triangles.iter().filter(|triangle| mesh.vector_area_m2(**triangle).z > 0.0) {
        let corners_m = mesh.corners_m(triangle);
        let corners_px = corners_m.map(|at_m| Vector2::new(at_m.x - left_m, top_m - at_m.y) * px_per_m);
        let (Some(flat), [red, green, blue]) = (FlatTriangle::new(corners_px), mesh.colours[triangle[0] as usize])
        else {
            continue;
        };
        for (x, y) in flat.rows(0.01, size_px).flat_map(|(y, columns)| columns.map(move |x| (x, y))) {
            let height_m = flat.weights(x, y).dot(&Vector3::from(corners_m.map(|at_m| at_m.z)));
            if (heights_m[y * size_px[0] + x]..max_height_m).contains(&height_m) {
                (heights_m[y * size_px[0] + x], image[(x as u32, y as u32)].0) = (height_m, [red, green, blue, 255]);
            }
        }
    }
    let [width_m, height_m] = size_px.map(|side_px| side_px as f32 / px_per_m);
    (image, [Vector2::new(left_m, top_m - height_m).cast(), Vector2::new(left_m + width_m, top_m).cast()])
}
