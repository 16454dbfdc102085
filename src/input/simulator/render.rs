//! Casts a ray through each pixel. Tiles are traced against only the few shapes that can reach them.

use nalgebra::{Matrix3, Vector2, Vector3};
use rayon::prelude::*;

use super::lighting::{self, LightMap};
use super::scene::Scene;
use super::shape::{Face, Kind, Shape, Span};
use super::texture::{Rgb, Sampler};
use crate::geometry::{Camera, Pose};

const TILE_WIDTH: usize = 32;
const TILE_HEIGHT: usize = 16;
const NO_SHAPE: u32 = u32::MAX;

/// What a perfect camera sees at one pixel.
#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    /// 0 where the ray meets nothing.
    pub(super) depth_m: f32,
    /// About the cosine of the angle between the ray and the surface's normal.
    pub(super) facing: f32,
    pub(super) colour: Rgb,
}

/// Rows of samples, the top one first.
pub(super) fn render(scene: &Scene, camera: &Camera, world_from_camera: &Pose) -> Vec<Sample> {
    let (width, height) = (camera.width as usize, camera.height as usize);
    let whole = Window::new(camera, [0, 0], [width, height]);
    let placed = scene.shapes.iter().map(|shape| Placed::new(shape, world_from_camera));
    let mut visible: Vec<_> = placed.filter(|placed| placed.may_show_in(&whole)).collect();
    visible.sort_by(|a, b| a.nearest_m.total_cmp(&b.nearest_m));

    let mut samples = vec![Sample::default(); width * height];
    samples.par_chunks_mut(width * TILE_HEIGHT).enumerate().for_each(|(band, samples)| {
        let top = band * TILE_HEIGHT;
        let window = Window::new(camera, [0, top], [width, TILE_HEIGHT]);
        let in_band: Vec<_> = visible.iter().filter(|placed| placed.may_show_in(&window)).collect();
        for left in (0..width).step_by(TILE_WIDTH) {
            let tile = Tile::trace(&in_band, camera, [left, top]);
            tile.shade(scene, &in_band, camera, samples.chunks_mut(width).map(|row| &mut row[left..]));
        }
    });
    samples
}

/// The rays through a rectangle of pixels.
struct Window {
    corners: [Vector3<f32>; 4],
    /// The normals of its four sides, pointing inwards.
    sides: [Vector3<f32>; 4],
}

impl Window {
    fn new(camera: &Camera, [left, top]: [usize; 2], [width, height]: [usize; 2]) -> Self {
        let ray = |[u, v]: [usize; 2]| camera.ray(Vector2::new(u as f64 - 0.5, v as f64 - 0.5)).cast::<f32>();
        let corners = [[left, top], [left + width, top], [left + width, top + height], [left, top + height]].map(ray);
        Self { corners, sides: std::array::from_fn(|side| corners[side].cross(&corners[(side + 1) % 4])) }
    }
}

/// A shape as one camera sees it.
struct Placed<'a> {
    shape: &'a Shape,
    local_from_camera: Matrix3<f32>,
    /// Where the camera is, in the shape's frame.
    origin_m: Vector3<f32>,
    /// No part of the shape has a smaller depth.
    nearest_m: f32,
}

impl<'a> Placed<'a> {
    fn new(shape: &'a Shape, world_from_camera: &Pose) -> Self {
        let world_from_camera = world_from_camera.cast::<f32>();
        let local_from_camera = shape.local_from_world * world_from_camera.rotation.to_rotation_matrix().matrix();
        let origin_m = shape.to_local(world_from_camera.translation.vector);
        let forward = local_from_camera.column(2);
        let nearest_m = -forward.dot(&origin_m) - forward.abs().dot(&shape.half_m);
        Self { shape, local_from_camera, origin_m, nearest_m }
    }

    /// False if a side of the window, or a face of the box around the shape, parts the two.
    fn may_show_in(&self, window: &Window) -> bool {
        let (origin, half) = (self.origin_m, self.shape.half_m);
        let beyond_side = |side: &Vector3<f32>| {
            let inwards = self.local_from_camera * side;
            inwards.abs().dot(&half) < inwards.dot(&origin)
        };
        let looks_away = |axis: usize| {
            let outwards = self.local_from_camera.row(axis).transpose() * origin[axis];
            origin[axis].abs() > half[axis] && window.corners.iter().all(|ray| outwards.dot(ray) >= 0.0)
        };
        !window.sides.iter().any(beyond_side) && !(0..3).any(looks_away)
    }
}

/// The nearest shape along each ray of a tile.
struct Tile {
    ray_x: [f32; TILE_WIDTH],
    ray_y: [f32; TILE_HEIGHT],
    depth_m: [[f32; TILE_WIDTH]; TILE_HEIGHT],
    shape: [[u32; TILE_WIDTH]; TILE_HEIGHT],
}

impl Tile {
    /// `shapes` come nearest first.
    fn trace(shapes: &[&Placed], camera: &Camera, corner @ [left, top]: [usize; 2]) -> Self {
        let mut tile = Self {
            ray_x: std::array::from_fn(|column| (((left + column) as f64 - camera.cx) / camera.fx) as f32),
            ray_y: std::array::from_fn(|row| (((top + row) as f64 - camera.cy) / camera.fy) as f32),
            depth_m: [[f32::INFINITY; TILE_WIDTH]; TILE_HEIGHT],
            shape: [[NO_SHAPE; TILE_WIDTH]; TILE_HEIGHT],
        };
        let window = Window::new(camera, corner, [TILE_WIDTH, TILE_HEIGHT]);
        for (index, placed) in (0..).zip(shapes).filter(|(_, placed)| placed.may_show_in(&window)) {
            if tile.depth_m.as_flattened().iter().all(|&depth_m| depth_m < placed.nearest_m) {
                break;
            }
            let (origin, half): ([f32; 3], [f32; 3]) = (placed.origin_m.into(), placed.shape.half_m.into());
            let entry = |span: Span| if span.enter < span.leave { span.enter } else { 0.0 };
            let exit = |span: Span| if span.enter < span.leave { span.leave } else { 0.0 };
            match placed.shape.kind {
                Kind::Box => tile.keep_nearer(index, placed, |ray| entry(Span::in_box(origin, ray, half))),
                Kind::Room => tile.keep_nearer(index, placed, |ray| exit(Span::in_box(origin, ray, half))),
                Kind::Sphere => tile.keep_nearer(index, placed, |ray| entry(Span::in_sphere(origin, ray, half[0]))),
                Kind::Cylinder => tile.keep_nearer(index, placed, |ray| entry(Span::in_cylinder(origin, ray, half))),
            }
        }
        tile
    }

    /// `depth_along` takes a ray in the shape's frame, and gives no more than 0 for a miss.
    fn keep_nearer(&mut self, index: u32, placed: &Placed, depth_along: impl Fn([f32; 3]) -> f32) {
        let [right, down, forward]: [[f32; 3]; 3] = placed.local_from_camera.into();
        for ((depths_m, shapes), y) in self.depth_m.iter_mut().zip(&mut self.shape).zip(self.ray_y) {
            let middle = [0, 1, 2].map(|axis| down[axis] * y + forward[axis]);
            for column in 0..TILE_WIDTH {
                let x = self.ray_x[column];
                let depth_m =
                    depth_along([right[0] * x + middle[0], right[1] * x + middle[1], right[2] * x + middle[2]]);
                let is_nearer = (depth_m > 0.0) & (depth_m < depths_m[column]);
                depths_m[column] = if is_nearer { depth_m } else { depths_m[column] };
                shapes[column] = if is_nearer { index } else { shapes[column] };
            }
        }
    }

    fn shade<'a>(
        &self,
        scene: &Scene,
        shapes: &[&Placed],
        camera: &Camera,
        rows: impl Iterator<Item = &'a mut [Sample]>,
    ) {
        let per_focal_px = 1.0 / camera.fx as f32;
        let mut last: Option<Paint> = None;
        for (row, samples) in rows.enumerate() {
            for (column, sample) in samples.iter_mut().take(TILE_WIDTH).enumerate() {
                let (index, depth_m) = (self.shape[row][column], self.depth_m[row][column]);
                let Some(&&Placed { shape, ref local_from_camera, origin_m, .. }) = shapes.get(index as usize) else {
                    continue;
                };
                let ray = local_from_camera * Vector3::new(self.ray_x[column], self.ray_y[row], 1.0);
                let local_m = origin_m + ray * depth_m;
                let (face, curved_normal) = shape.surface_at(local_m);
                // Neighbouring pixels nearly always show the same face.
                last.take_if(|paint| (paint.shape, paint.face) != (index, face));
                let paint = last.get_or_insert_with(|| Paint::new(scene, shape, index, face));

                let on_face_m = face.plane_axes().map(|axis| local_m[axis]);
                let (facing, light) = match curved_normal {
                    Some(normal) => (normal.dot(&ray).abs(), lighting::unshaded(scene, shape, local_m, normal)),
                    None => (ray[face.axis].abs(), paint.light.map_or(1.0, |map| map.at(on_face_m))),
                };
                let pixel_m = depth_m * per_focal_px / facing.sqrt();
                *sample = Sample { depth_m, facing, colour: paint.sampler.at(on_face_m, pixel_m).scaled(light) };
            }
        }
    }
}

/// How one face of one shape looks.
struct Paint<'a> {
    shape: u32,
    face: Face,
    sampler: Sampler<'a>,
    light: Option<&'a LightMap>,
}

impl<'a> Paint<'a> {
    fn new(scene: &'a Scene, shape: &'a Shape, index: u32, face: Face) -> Self {
        let sampler = scene.textures[shape.texture].on_face(shape, face);
        Self { shape: index, face, sampler, light: LightMap::of_face(scene, shape, face) }
    }
}
