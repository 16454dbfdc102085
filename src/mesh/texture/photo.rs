//! A colour image as a view of the model: where a point is in it, and whether something hides the point. The lens, the
//! rolling shutter and the colour's lag are modelled as in shaders/preprocess/register.wgsl.

use image::RgbImage;
use nalgebra::{IsometryMatrix3, Point3, Vector2, Vector3};

use super::border;
use crate::geometry::{Calibration, DepthImage, MotionMask, Pose, bilinear};
use crate::mesh::depth_rays::{DepthRays, row_delay_s};
use crate::mesh::sequence::{FrameSequence, PosedView};

/// The width of the image of depths that tells what is hidden. One of its pixels is also the berth that is given to the
/// outline of a nearer thing, where a small error of pose would paint it on what lies behind.
const DEPTH_COLUMNS: u32 = 160;
const NEAR_M: f64 = 0.05;

/// The views that may go into the texture.
pub(in crate::mesh) struct PhotoSet<'a> {
    sequence: &'a FrameSequence<'a>,
    pub views: Vec<PosedView>,
    rays: DepthRays,
    slack_m: f32,
}

impl<'a> PhotoSet<'a> {
    pub fn new(sequence: &'a FrameSequence<'a>, slack_m: f32) -> Self {
        Self {
            sequence,
            views: sequence.steadiest(),
            rays: DepthRays::new(sequence.calibration, 2 * DEPTH_COLUMNS),
            slack_m,
        }
    }

    pub fn calibration(&self) -> &'a Calibration {
        self.sequence.calibration
    }

    /// None if the frame has no colour, or cannot be read.
    pub fn photo(&self, view: &PosedView) -> Option<Photo<'a>> {
        let (frame, calibration) = ((self.sequence.load)(view.number)?, self.calibration());
        let lag_s = calibration.colour_delay_s(&frame);
        let mut image = frame.colour.filter(|image| [image.width(), image.height()] == calibration.colour.size())?;
        let mut photo = Photo {
            within_px: border::trim(&mut image).map(|corner| Vector2::from(corner).cast()),
            calibration,
            view: *view,
            camera_from_model: with_matrix(&view.model_from_camera.inverse()),
            colour_from_depth: with_matrix(&calibration.colour_from_depth),
            lag_s,
            image,
            moving: frame.moving,
            nearest_m: Vec::new(),
            slack_m: self.slack_m,
        };
        photo.nearest_m = photo.nearest_depths_m(&frame.depth, photo.moving.as_ref(), &self.rays);
        Some(photo)
    }
}

fn with_matrix(pose: &Pose) -> IsometryMatrix3<f64> {
    IsometryMatrix3::from_parts(pose.translation, pose.rotation.to_rotation_matrix())
}

pub(in crate::mesh) struct Photo<'a> {
    calibration: &'a Calibration,
    view: PosedView,
    camera_from_model: IsometryMatrix3<f64>,
    colour_from_depth: IsometryMatrix3<f64>,
    lag_s: f64,
    pub image: RgbImage,
    /// The corners of the image without its border.
    within_px: [Vector2<f64>; 2],
    moving: Option<MotionMask>,
    /// The least depth measured around each place in the image, or infinity.
    nearest_m: Vec<f32>,
    slack_m: f32,
}

/// How a photo shows a point of the surface.
pub(in crate::mesh) struct PhotoProjection {
    pub pixel: Vector2<f32>,
    /// The cosine between the normal and the way to the camera.
    pub facing: f32,
    /// Of a surface that faces the camera.
    pub px_per_m: f32,
    /// Whether the frame's depth found the point there, and not just nothing in front of it.
    pub is_confirmed: bool,
}

impl Photo<'_> {
    /// None if the point is outside the image, or hidden.
    pub fn look_at(&self, point_m: &Vector3<f32>, normal: &Vector3<f32>) -> Option<PhotoProjection> {
        let in_camera = self.camera_from_model * Point3::from(point_m.cast());
        let Calibration { colour, .. } = self.calibration;
        // Most points are far out of view, and not worth the rest.
        if colour.fx * in_camera.coords.xy().amax() > f64::from(colour.width.max(colour.height)) * in_camera.z {
            return None;
        }
        let (pixel, depth_m) = self.project(self.when_its_row_was_taken(in_camera))?;
        let to_camera = self.view.model_from_camera.translation.vector.cast() - point_m;
        let facing = normal.dot(&to_camera) / to_camera.norm();

        // The least depth nearby is less than the point's own by the sensor's noise and by the surface's slope.
        let slope = ((1.0 - facing * facing).max(0.0).sqrt() / facing.abs()).min(4.0);
        let tolerance_m = self.slack_m + 0.01 + depth_m * (0.01 + 0.004 * depth_m + 0.015 * slope);
        let behind_m = depth_m - self.nearest_m[self.depth_index(pixel)];
        let px_per_m = colour.fx as f32 / depth_m;
        (behind_m <= tolerance_m).then_some(PhotoProjection {
            pixel,
            facing,
            px_per_m,
            is_confirmed: behind_m >= -tolerance_m,
        })
    }

    /// Where the colour camera was when it took its middle row.
    pub fn model_from_colour(&self) -> Pose {
        self.view.model_from_camera * self.view.velocity.over(self.lag_s) * self.calibration.colour_from_depth.inverse()
    }

    /// The pixel in the direction of a point, whatever is in the way, and whether something moved there.
    pub fn pixel_towards(&self, point_m: &Point3<f64>) -> Option<(Vector2<f32>, bool)> {
        let in_camera = self.camera_from_model * point_m;
        let is_moving = self.moving.as_ref().is_some_and(|mask| self.calibration.depth.is_masked(mask, in_camera));
        self.project(self.when_its_row_was_taken(in_camera)).map(|(pixel, _)| (pixel, is_moving))
    }

    /// How fast a point crosses the image.
    pub fn speed_px_per_s(&self, point_m: &Vector3<f32>) -> f32 {
        let in_camera = self.camera_from_model * Point3::from(point_m.cast());
        let sweep = self.view.sweep_m_per_s(in_camera);
        let across = sweep.xy() - in_camera.coords.xy() * (sweep.z / in_camera.z);
        (self.calibration.colour.fx * across.norm() / in_camera.z) as f32
    }

    /// sRGB, from 0 to 255.
    pub fn colour_at(&self, pixel: Vector2<f32>) -> Vector3<f32> {
        bilinear(pixel, self.calibration.colour.size(), |index| {
            Vector3::from(self.image.as_chunks::<3>().0[index].map(f32::from))
        })
    }

    fn when_its_row_was_taken(&self, point_m: Point3<f64>) -> Point3<f64> {
        if self.calibration.readout_s == 0.0 {
            return point_m;
        }
        let camera = &self.calibration.depth;
        let row = |at: Point3<f64>| camera.project(Point3::new(at.x, at.y, at.z.max(NEAR_M))).y;
        let delay_s = |at| row_delay_s(self.calibration, row(at));
        self.view.after(delay_s(self.view.after(delay_s(point_m), point_m)), point_m)
    }

    /// The pixel and depth in the colour image of a point as the depth camera took it.
    fn project(&self, taken_m: Point3<f64>) -> Option<(Vector2<f32>, f32)> {
        let (camera, point_m) =
            (&self.calibration.colour, self.colour_from_depth * self.view.after(self.lag_s, taken_m));
        let (width, height) = (f64::from(camera.width), f64::from(camera.height));
        // Far outside the image, a lens's polynomial may fold back into it.
        let is_ahead = point_m.z > NEAR_M
            && (camera.fx * point_m.x).abs() < 0.75 * width * point_m.z
            && (camera.fy * point_m.y).abs() < 0.75 * height * point_m.z;
        let pixel = is_ahead.then(|| camera.project_through_lens(point_m))?;
        let is_inside = self.within_px[0] <= pixel && pixel < self.within_px[1];
        is_inside.then(|| (pixel.cast(), point_m.z as f32))
    }

    fn depth_index(&self, pixel: Vector2<f32>) -> usize {
        let cell = pixel * (DEPTH_COLUMNS as f32 / self.image.width() as f32);
        cell.y as usize * DEPTH_COLUMNS as usize + cell.x as usize
    }

    /// The frame's own depth is used, not the mesh's, so that a passer-by or a thing cropped away still hides.
    /// What was seen to move hides everything, even a surface that it touches.
    fn nearest_depths_m(&self, depth: &DepthImage, moving: Option<&MotionMask>, rays: &DepthRays) -> Vec<f32> {
        let columns = DEPTH_COLUMNS as usize;
        let rows = 1 + (self.image.height() * DEPTH_COLUMNS / self.image.width()) as usize;
        let mut nearest_m = vec![f32::INFINITY; columns * rows];
        let camera = &self.calibration.depth;
        for (point_m, _) in rays.points(depth) {
            let Some((pixel, depth_m)) = self.project(point_m) else { continue };
            let is_moving = moving.is_some_and(|mask| camera.is_masked(mask, point_m));
            let nearest_m = &mut nearest_m[self.depth_index(pixel)];
            *nearest_m = nearest_m.min(if is_moving { 0.0 } else { depth_m });
        }
        let around = |at: usize, count: usize| at.saturating_sub(1)..count.min(at + 2);
        let least_around = |index: usize| {
            let rows =
                around(index / columns, rows).map(|row| &nearest_m[row * columns..][around(index % columns, columns)]);
            rows.flatten().copied().fold(f32::INFINITY, f32::min)
        };
        (0..nearest_m.len()).map(least_around).collect()
    }
}
