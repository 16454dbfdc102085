//! A simulated Astra that is carried through an analytic scene: the `demo` input, and the tests' known answers.

mod figure;
mod light_map;
mod lighting;
mod motion_blur;
mod pattern;
mod random;
mod render;
mod route;
mod scene;
mod scene_file;
mod sensor;
mod shade;
mod shape;
mod stereo_waves;
#[cfg(test)]
mod tests;
mod texture;
mod time_of_flight;
#[cfg(test)]
mod truth;
mod walk;

use anyhow::{Result, ensure};
use nalgebra::Vector3;

use crate::geometry::{Calibration, Frame, Pose, StampedPose, Trajectory};
use scene::Scene;
use scene_file::SceneFile;
use sensor::SimulatedSensor;
#[cfg(test)]
pub(crate) use truth::{GroundTruth, PixelMotion};
use walk::CameraPath;

/// The scene of the plain `demo`.
pub(crate) const DEMO_ROOM: &str = include_str!("../../assets/scenes/room.toml");
pub(crate) const DEMO_WALL: &str = include_str!("../../assets/scenes/wall.toml");
const DEMO_FLAT: &str = include_str!("../../assets/scenes/flat.toml");

const FRAMES_PER_S: f64 = 30.0;

/// A scene, a walk through it and a sensor. Each frame depends on these and its time alone.
pub(crate) struct Simulator {
    /// Tests may change the image size, the noise and the faults.
    pub(crate) sensor: SimulatedSensor,
    scene: Scene,
    walk: CameraPath,
}

impl Simulator {
    /// Builds the scene that a scene file's text describes.
    pub(crate) fn from_toml(toml: &str) -> Result<Self> {
        let SceneFile { sensor, walk, lamps_m, materials, shapes, objects, figures, .. } = SceneFile::parse(toml)?;
        sensor.validate()?;
        walk.validate()?;
        let simulator = Self { sensor, walk, scene: Scene::new(&shapes, objects, figures, materials, lamps_m)? };
        ensure!(
            simulator.stamps_s(simulator.walk_frame_count()).next().is_some(),
            "every frame is dropped; shorten dropped_s, or lower dropped_share"
        );
        Ok(simulator)
    }

    pub(crate) fn calibration(&self) -> Calibration {
        self.sensor.calibration()
    }

    /// The true pose of each frame of the walk that is not dropped.
    pub(crate) fn trajectory(&self) -> Trajectory {
        let stamps_s = self.stamps_s(self.walk_frame_count());
        stamps_s.map(|stamp_s| StampedPose { stamp_s, world_from_camera: self.walk.pose_at(stamp_s) }).collect()
    }

    /// One frame of the walk. Dropped frames have no index.
    pub(crate) fn frame(&self, index: usize) -> Frame {
        self.capture(self.stamp_s(index), |stamp_s| self.walk.pose_at(stamp_s))
    }

    /// What [`Self::frame`] would show to a perfect sensor, and what in it moves.
    #[cfg(test)]
    pub(crate) fn truth(&self, index: usize) -> GroundTruth {
        let stamp_s = self.stamp_s(index);
        self.truth_at(stamp_s, self.walk.pose_at(stamp_s))
    }

    /// The same for [`Self::frame_at`].
    #[cfg(test)]
    pub(crate) fn truth_at(&self, stamp_s: f64, world_from_camera: Pose) -> GroundTruth {
        GroundTruth::of(&self.scene, &self.calibration().depth, world_from_camera, stamp_s, 1.0 / FRAMES_PER_S)
    }

    /// What a camera at rest sees. The time chooses the noise, the exposure, the faults and where things are.
    #[cfg(test)]
    pub(crate) fn frame_at(&self, stamp_s: f64, world_from_camera: Pose) -> Frame {
        self.capture(stamp_s, |_| world_from_camera)
    }

    /// The distance from a point to the fixed shapes' surface. It is exact in free space. Within solids that overlap or
    /// touch, it is to the surface of the one that the point is deepest in.
    #[cfg(test)]
    pub(crate) fn distance_m(&self, point_m: [f32; 3]) -> f32 {
        self.signed_distance_m(point_m).abs()
    }

    /// The same, and negative within a shape.
    #[cfg(test)]
    pub(crate) fn signed_distance_m(&self, point_m: [f32; 3]) -> f32 {
        self.scene.shapes.iter().map(|shape| shape.signed_distance_m(point_m.into())).fold(f32::INFINITY, f32::min)
    }

    /// The same, with figures and objects where they are at this time.
    #[cfg(test)]
    pub(crate) fn distance_at_m(&self, stamp_s: f64, point_m: [f32; 3]) -> f32 {
        let scene = self.scene.at(stamp_s);
        scene.shapes().map(|shape| shape.signed_distance_m(point_m.into())).fold(f32::INFINITY, f32::min).abs()
    }

    fn walk_frame_count(&self) -> usize {
        ((self.walk.duration_s() * FRAMES_PER_S).round() as usize).max(1)
    }

    /// The times of those of the first `count` frames that are not dropped.
    fn stamps_s(&self, count: usize) -> impl Iterator<Item = f64> {
        (0..count).map(|number| number as f64 / FRAMES_PER_S).filter(|&stamp_s| !self.sensor.drops(stamp_s))
    }

    /// Frames go on after the walk has ended, so there is one for any index.
    fn stamp_s(&self, index: usize) -> f64 {
        self.stamps_s(usize::MAX).nth(index).unwrap_or_default()
    }

    fn capture(&self, stamp_s: f64, world_from_camera_at: impl Fn(f64) -> Pose) -> Frame {
        let (sensor, calibration) = (&self.sensor, self.calibration());
        let (scene, world_from_depth) = (self.scene.at(stamp_s), world_from_camera_at(stamp_s));
        let mut view = render::render(&scene, &calibration.depth, &world_from_depth);
        sensor.distort_depth(&mut view, &scene, &world_from_depth, stamp_s);
        let depth = sensor.read_depth(&view, stamp_s);

        let colour_stamp_s = stamp_s + sensor.colour_lag_s;
        let colour = sensor.colour.then(|| {
            let world_from_colour_at =
                |stamp_s| world_from_camera_at(stamp_s) * calibration.colour_from_depth.inverse();
            if sensor.motion_blur_s > 0.0 {
                let (camera, exposure_s) = (&calibration.colour, sensor.motion_blur_s);
                motion_blur::expose(&mut view, &self.scene, camera, world_from_colour_at, colour_stamp_s, exposure_s);
                return sensor.read_colour(&view, colour_stamp_s, &Pose::identity());
            }
            let world_from_colour = world_from_colour_at(colour_stamp_s);
            let is_same_scene = colour_stamp_s == stamp_s || !scene.can_change();
            if !(is_same_scene && world_from_colour == world_from_depth && calibration.colour == calibration.depth) {
                view = render::render(&self.scene.at(colour_stamp_s), &calibration.colour, &world_from_colour);
            }
            let motion = world_from_colour.inv_mul(&world_from_colour_at(colour_stamp_s + sensor::EXPOSURE_S));
            sensor.read_colour(&view, colour_stamp_s, &motion)
        });
        let up_in_camera = sensor.read_up(world_from_depth.inverse_transform_vector(&Vector3::z()), stamp_s);
        Frame { colour_stamp_s, up_in_camera, ..Frame::new(stamp_s, depth, colour) }
    }
}

/// The text of a scene that ships in the program.
pub(crate) fn built_in(scene_name: &str) -> Option<&'static str> {
    match scene_name {
        "room" => Some(DEMO_ROOM),
        "wall" => Some(DEMO_WALL),
        "flat" => Some(DEMO_FLAT),
        _ => None,
    }
}
