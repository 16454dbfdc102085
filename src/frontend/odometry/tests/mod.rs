//! Tests of the odometry's parts on painted images, and of the whole on simulated walks.

mod depth;
mod lines;
mod optimisation;
mod walks;

use std::sync::Arc;

use half::f16;
use nalgebra::{Vector2, Vector3};

use super::features::{Features, Line, Point};
use super::frame_pool::{FramePool, PooledFrame};
use super::segments::Segment;
use super::selector::Selector;
use crate::geometry::{Camera, Level, Pixel, Pose, Texel};
use crate::gpu::{FrameImages, Gpu, Image, TimedQueue, Variant};

const CAMERA: Camera = Camera::pinhole([160, 120], [140.0, 150.0, 78.0, 61.0]);

/// Painted frames on the GPU, and the kernels that make their points.
struct Easel {
    queue: TimedQueue,
    images: FrameImages,
    pool: FramePool,
    selector: Selector,
}

impl Easel {
    fn new() -> Self {
        Self::on(Gpu::for_tests())
    }

    /// One for each variant of the shaders.
    fn both() -> [Self; 2] {
        [Variant::Software, Variant::Card].map(|variant| Self::on(Gpu::for_tests().with_variant(variant)))
    }

    fn on(gpu: Gpu) -> Self {
        let images = FrameImages {
            levels: vec![Level { camera: CAMERA, offset: 0 }],
            readings: Image::new(&gpu, "", 1),
            texels: Image::new(&gpu, "", CAMERA.pixel_count()),
            readout_s: 0.0,
            sensor_model: Default::default(),
        };
        let (pool, queue) = (FramePool::new(&gpu, &images), TimedQueue::new(gpu));
        Self { selector: Selector::new(&queue, &pool.images).unwrap(), queue, images, pool }
    }

    /// A frame from the grey level and the depth at each pixel.
    fn paint(&self, paint: impl Fn(f64, f64) -> (f64, f64)) -> Arc<PooledFrame> {
        let intensity = |x, y| (paint(x, y).0 / 255.0) as f32;
        let texel = |index: u32| {
            let (x, y) = (f64::from(index % CAMERA.width), f64::from(index / CAMERA.width));
            let differences =
                [intensity(x + 1.0, y) - intensity(x - 1.0, y), intensity(x, y + 1.0) - intensity(x, y - 1.0)];
            let gradient = bytemuck::cast(differences.map(|difference| f16::from_f32(difference / 2.0).to_bits()));
            let is_inner = (1.0..159.0).contains(&x) && (1.0..119.0).contains(&y);
            Texel {
                depth_m: paint(x, y).1 as f32,
                normal: 0,
                intensity: intensity(x, y),
                gradient: if is_inner { gradient } else { 0 },
            }
        };
        let (texels, frame): (Vec<_>, _) = ((0..CAMERA.pixel_count()).map(texel).collect(), self.pool.take().unwrap());
        self.images.texels.write(self.queue.gpu(), bytemuck::cast_slice(&texels));
        self.queue.submit_and_wait(|commands| self.pool.fill(commands, &frame, &self.images)).unwrap();
        Arc::new(frame)
    }

    /// The slanted wall, with a grey level for each place on it.
    fn wall(&self, world_from_camera: &Pose, has_depth: bool, texture: impl Fn(f64, f64) -> f64) -> Arc<PooledFrame> {
        self.paint(|x, y| {
            let depth_m = wall_depth_m(world_from_camera, x, y);
            let point = world_from_camera.transform_point(&(CAMERA.ray(Vector2::new(x, y)) * depth_m).into());
            (texture(point.x, point.y), if has_depth { depth_m } else { 0.0 })
        })
    }

    fn point(&mut self, frame: &PooledFrame, pixel: [f32; 2]) -> Option<Point> {
        self.selector.points(frame, &[pixel.into()]).unwrap().next().unwrap()
    }

    fn line(&mut self, frame: &PooledFrame, from: [f32; 2], to: [f32; 2]) -> Line {
        let pixels: Vec<_> = Segment { ends: [from.into(), to.into()], width_px: 2.0 }.samples(8.0).collect();
        Line { points: self.selector.points(frame, &pixels).unwrap().flatten().collect() }
    }

    /// A grid of points and two lines, away from the image's border.
    fn scattered_features(&mut self, frame: &PooledFrame) -> Features {
        let pixels =
            (0..48).map(|index| Pixel::new(30.0 + 14.0 * (index % 8) as f32, 25.0 + 14.0 * (index / 8) as f32));
        Features {
            points: self.selector.points(frame, &pixels.collect::<Vec<_>>()).unwrap().flatten().collect(),
            lines: vec![self.line(frame, [32.0, 30.0], [120.0, 52.0]), self.line(frame, [100.0, 28.0], [70.0, 92.0])],
        }
    }
}

/// The depth at a pixel of a slanted wall about 2 m from the world's origin.
fn wall_depth_m(world_from_camera: &Pose, x: f64, y: f64) -> f64 {
    let normal = Vector3::new(0.3, -0.2, 1.0);
    let ray = world_from_camera * CAMERA.ray(Vector2::new(x, y));
    (2.0 - normal.dot(&world_from_camera.translation.vector)) / normal.dot(&ray)
}

/// A smooth texture that does not repeat.
fn swirls(x: f64, y: f64) -> f64 {
    128.0
        + 45.0 * (23.0 * x + 3.0 * (7.0 * y).sin()).sin()
        + 35.0 * (19.0 * y + 4.0 * (5.3 * x).cos()).cos()
        + 25.0 * (9.1 * x + 4.0 * y).sin()
}

/// The largest distance of a line's points, in space, from the straight line through its endpoints.
fn crookedness_m(line: &Line) -> f32 {
    let points: Vec<_> = line.points.iter().map(|point| point.ray / point.inverse_depth.mean).collect();
    let direction = (points[points.len() - 1] - points[0]).normalize();
    points.iter().map(|point| (point - points[0]).cross(&direction).norm()).fold(0.0, f32::max)
}
