//! A mesh as a camera sees it.

use anyhow::{Result, ensure};
use image::{ImageBuffer, Luma, RgbImage};
use nalgebra::{Point3, Vector2, Vector3};
use rayon::prelude::*;

use super::raster::FlatTriangle;
use crate::error::{ErrorKind, OfKind};
use crate::geometry::{Camera, Mesh, Pose};

const NEAR_M: f32 = 0.02;
const MAX_BANDS: usize = 8;

/// The depth and the colour of one view.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RenderedView {
    /// Along the camera's z. It is 0 where there is no surface.
    pub depth_m: ImageBuffer<Luma<f32>, Vec<f32>>,
    /// In sRGB, and black there.
    pub colour: RgbImage,
}

/// A corner of a triangle: its place in the camera's frame, and its colour.
type ShadedCorner = (Vector3<f32>, Vector3<f32>);

impl Mesh {
    /// Draws it from any pose, on the processor. The camera's distortion is left out, and a surface shows only from
    /// the side that was scanned.
    pub fn render(&self, camera: &Camera, world_from_camera: &Pose) -> Result<RenderedView> {
        camera.validate("rendered").of_kind(ErrorKind::Calibration)?;
        let vertex_count = self.positions_m.len().min(self.colours.len());
        ensure!(
            self.triangles.as_flattened().iter().all(|&vertex| (vertex as usize) < vertex_count),
            "a triangle names a vertex that has no position or no colour; mend the mesh"
        );
        let camera_from_world = world_from_camera.inverse().to_matrix().cast::<f32>();
        let in_camera = |&at_m: &[f32; 3]| (camera_from_world * Point3::from(at_m).to_homogeneous()).xyz();
        let points_m: Vec<_> = self.positions_m.par_iter().map(in_camera).collect();

        let [width, height] = camera.size().map(|side| side as usize);
        let (mut depth_m, mut colour) = (vec![0.0; width * height], RgbImage::new(camera.width, camera.height));
        let band_len = width * height.div_ceil(rayon::current_num_threads().min(MAX_BANDS));
        let bands = depth_m.par_chunks_mut(band_len).zip(colour.as_chunks_mut().0.par_chunks_mut(band_len));
        bands.enumerate().for_each(|(index, (depth_m, colours))| {
            let lens = [camera.fx, camera.fy, camera.cx + 0.5, camera.cy + 0.5 - (index * band_len / width) as f64];
            let mut band =
                ImageBand { lens: lens.map(|px| px as f32), size: [width, depth_m.len() / width], depth_m, colours };
            let outside: Vec<_> = points_m.iter().map(|point_m| band.sides_outside(point_m)).collect();
            for triangle in self.triangles.iter().map(|triangle| triangle.map(|vertex| vertex as usize)) {
                if triangle.iter().fold(u8::MAX, |sides, &vertex| sides & outside[vertex]) == 0 {
                    band.clip_and_draw(
                        triangle.map(|vertex| (points_m[vertex], Vector3::from(self.colours[vertex]).cast())),
                    );
                }
            }
        });
        Ok(RenderedView {
            depth_m: ImageBuffer::from_raw(camera.width, camera.height, depth_m).unwrap_or_default(),
            colour,
        })
    }
}

/// Some rows of the two images.
struct ImageBand<'a> {
    /// fx, fy, cx and cy, from its own top left corner.
    lens: [f32; 4],
    size: [usize; 2],
    depth_m: &'a mut [f32],
    colours: &'a mut [[u8; 3]],
}

impl ImageBand<'_> {
    /// A bit for each plane of its frustum that the point is beyond.
    fn sides_outside(&self, point_m: &Vector3<f32>) -> u8 {
        let ([fx, fy, cx, cy], [width, height], z) = (self.lens, self.size.map(|side| side as f32), point_m.z);
        let (x, y) = (fx * point_m.x + cx * z, fy * point_m.y + cy * z);
        [z < NEAR_M, x < 0.0, x > width * z, y < 0.0, y > height * z]
            .iter()
            .fold(0, |sides, &is_out| sides << 1 | u8::from(is_out))
    }

    fn clip_and_draw(&mut self, corners @ [a, b, c]: [ShadedCorner; 3]) {
        if (b.0 - a.0).cross(&(c.0 - a.0)).dot(&a.0) >= 0.0 {
            return;
        }
        if corners.iter().all(|corner| corner.0.z >= NEAR_M) {
            return self.draw(corners);
        }
        let mut kept = Vec::with_capacity(4);
        for (from, to) in [(a, b), (b, c), (c, a)] {
            kept.extend((from.0.z >= NEAR_M).then_some(from));
            let share = (NEAR_M - from.0.z) / (to.0.z - from.0.z);
            kept.extend((0.0..1.0).contains(&share).then(|| (from.0.lerp(&to.0, share), from.1.lerp(&to.1, share))));
        }
        (2..kept.len()).for_each(|last| self.draw([kept[0], kept[last - 1], kept[last]]));
    }

    fn draw(&mut self, corners: [ShadedCorner; 3]) {
        let ([fx, fy, cx, cy], nearness) = (self.lens, Vector3::from(corners.map(|(at_m, _)| at_m.z.recip())));
        let pixels = corners.map(|(at_m, _)| Vector2::new(fx * at_m.x / at_m.z + cx, fy * at_m.y / at_m.z + cy));
        let Some(triangle) = FlatTriangle::new(pixels) else { return };
        let [a, b, c] = corners.map(|(at_m, _)| at_m);
        let normal = (b - a).cross(&(c - a));
        for (x, y) in triangle.rows(0.01, self.size).flat_map(|(y, columns)| columns.map(move |x| (x, y))) {
            // From its plane, since the weights of a triangle that has been clipped are too coarse for that.
            let ray = Vector3::new((x as f32 + 0.5 - cx) / fx, (y as f32 + 0.5 - cy) / fy, 1.0);
            let depth_m = (normal.dot(&a) / normal.dot(&ray)).max(a.z.min(b.z).min(c.z)).min(a.z.max(b.z).max(c.z));
            let at = y * self.size[0] + x;
            if self.depth_m[at] == 0.0 || depth_m < self.depth_m[at] {
                // What is linear in the image is a value over its depth.
                let weights = triangle.weights(x, y).sup(&Vector3::zeros()).component_mul(&nearness);
                let colour =
                    (corners[0].1 * weights.x + corners[1].1 * weights.y + corners[2].1 * weights.z) / weights.sum();
                (self.depth_m[at], self.colours[at]) = (depth_m, colour.map(|level| level.round() as u8).into());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_floor_that_runs_behind_the_camera_has_its_exact_depth_and_colour() {
        let floor = Mesh {
            positions_m: vec![[-9.0, 1.0, -2.0], [9.0, 1.0, -2.0], [9.0, 1.0, 8.0], [-9.0, 1.0, 8.0]],
            colours: vec![[0, 0, 50], [0, 0, 50], [250, 0, 50], [250, 0, 50]],
            triangles: vec![[0, 1, 2], [0, 2, 3]],
        };
        let camera = Camera::pinhole([64, 48], [50.0, 50.0, 31.5, 23.5]);
        let RenderedView { depth_m, colour } = floor.render(&camera, &Pose::identity()).unwrap();
        for (x, y, found_m) in depth_m.enumerate_pixels() {
            let true_m = Some(50.0 / (y as f32 - 23.5)).filter(|true_m| (0.0..8.0).contains(true_m));
            assert!((found_m[0] - true_m.unwrap_or(0.0)).abs() < 1e-3, "{found_m:?} at {x}, {y}");
            assert!((f32::from(colour[(x, y)][0]) - true_m.map_or(0.0, |true_m| 25.0 * (true_m + 2.0))).abs() < 2.0);
        }
        let from_below = floor.render(&camera, &Pose::translation(0.0, 2.0, 0.0)).unwrap();
        assert!(from_below.depth_m.iter().all(|depth_m| *depth_m == 0.0));
    }
}
