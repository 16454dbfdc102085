//! Notices given poses that do not fit the depth, and names the usual mistakes.

use nalgebra::{Point3, Vector2};

use crate::geometry::{Calibration, Camera, DepthImage, Pose, PoseAxes, is_reading};

/// Frames this many apart are compared: far enough for a wrong motion to show, and near enough to overlap.
pub(super) const FRAMES_APART: usize = 5;
const SAMPLES_ACROSS: u32 = 40;
const MIN_SAMPLES: usize = 100;
/// Points that leave the view count against a pose only once the overlap is below this share.
const LEAST_OVERLAP: f64 = 0.3;
/// Poses that bring less than this share of the points onto the earlier surface are wrong, whatever the cause.
const LEAST_AGREEMENT: f64 = 0.3;
/// A mistake is named if undoing it leaves this share of the disagreement, and gains at least [`LEAST_GAIN`].
const MAX_DISAGREEMENT_LEFT: f64 = 0.6;
const LEAST_GAIN: f64 = 0.1;

/// What undoes a mistake, and what to say of it.
type Mistake = (fn(&Pose) -> Pose, &'static str);

/// The first ones are the conventions of [`AXES`].
const MISTAKES: [Mistake; 5] = [
    (|pose| *pose, "they fit with a camera's usual axes, so leave out --pose-axes"),
    (|pose| PoseAxes::Opengl.to_ours(pose), "they fit with OpenGL's camera axes, so give --pose-axes opengl"),
    (
        |pose| PoseAxes::Robot.to_ours(pose),
        "they fit with a robot's axes, x forward and z up, so give --pose-axes robot",
    ),
    (Pose::inverse, "they fit when inverted, so give world-from-camera poses"),
    (
        |pose| Pose::from_parts((pose.translation.vector / 1e3).into(), pose.rotation),
        "they fit when read as millimetres, so give them in metres",
    ),
];
const AXES: [PoseAxes; 3] = [PoseAxes::Opencv, PoseAxes::Opengl, PoseAxes::Robot];

pub(crate) struct PoseCheck {
    /// Those that the poses had in their file.
    axes: PoseAxes,
    camera: Camera,
    units_per_m: f64,
    frame_count: usize,
    earlier: Option<(DepthImage, Pose)>,
    pair_count: u32,
    /// Summed over the pairs: for the poses as given, and with each mistake undone.
    agreement: f64,
    agreement_without: [f64; MISTAKES.len()],
}

impl PoseCheck {
    pub fn new(calibration: &Calibration, axes: PoseAxes) -> Self {
        Self {
            axes,
            camera: calibration.depth,
            units_per_m: calibration.depth_units_per_m,
            frame_count: 0,
            earlier: None,
            pair_count: 0,
            agreement: 0.0,
            agreement_without: [0.0; MISTAKES.len()],
        }
    }

    /// Takes every frame, with a pose that has been turned to our axes.
    pub fn add(&mut self, depth: &DepthImage, world_from_camera: Pose) {
        self.frame_count += 1;
        if self.frame_count % FRAMES_APART == 1
            && self.samples(depth).len() >= MIN_SAMPLES
            && let Some((earlier, world_from_earlier)) = self.earlier.replace((depth.clone(), world_from_camera))
        {
            self.add_pair((&earlier, world_from_earlier), (depth, world_from_camera));
        }
    }

    pub(super) fn add_pair(
        &mut self,
        (earlier, world_from_earlier): (&DepthImage, Pose),
        (depth, world_from_camera): (&DepthImage, Pose),
    ) {
        let points = self.samples(depth);
        if points.len() < MIN_SAMPLES {
            return;
        }
        let theirs_from_ours = self.axes.to_ours(&Pose::identity());
        let [before, after] = [world_from_earlier, world_from_camera].map(|pose| pose * theirs_from_ours.inverse());
        let agreement = |step: Pose| self.agreement_of(&points, &step, earlier);
        let as_given = agreement(world_from_earlier.inv_mul(&world_from_camera));
        let without = MISTAKES.map(|(undo, _)| agreement(undo(&before).inv_mul(&undo(&after))));
        self.pair_count += 1;
        self.agreement += as_given;
        self.agreement_without.iter_mut().zip(without).for_each(|(sum, share)| *sum += share);
    }

    /// The place in [`MISTAKES`] of the one that explains their disagreement.
    fn mistake(&self) -> Option<usize> {
        let pairs = f64::from(self.pair_count);
        let (index, best) = self.agreement_without.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let (given, best) = (self.agreement / pairs, best / pairs);
        (best > given + LEAST_GAIN && 1.0 - best < MAX_DISAGREEMENT_LEFT * (1.0 - given)).then_some(index)
    }

    /// The convention that the depth agrees with, if that is another than the one in use.
    pub(super) fn better_axes(&self) -> Option<PoseAxes> {
        AXES.get(self.mistake()?).copied()
    }

    /// What to do, if they disagree with the depth.
    pub fn remedy(&self) -> Option<&'static str> {
        let is_wrong = self.agreement / f64::from(self.pair_count) < LEAST_AGREEMENT;
        let in_general = is_wrong.then_some("check their units, their time stamps and the depth scale");
        self.mistake().map(|index| MISTAKES[index].1).or(in_general)
    }

    fn depth_m(&self, depth: &DepthImage, x: u32, y: u32) -> Option<f64> {
        let units = depth.get_pixel_checked(x, y)?[0];
        is_reading(units).then(|| f64::from(units) / self.units_per_m)
    }

    fn samples(&self, depth: &DepthImage) -> Vec<Point3<f64>> {
        let step = (depth.width() / SAMPLES_ACROSS).max(1) as usize;
        let pixels =
            (0..depth.height()).step_by(step).flat_map(|y| (0..depth.width()).step_by(step).map(move |x| (x, y)));
        let point = |(x, y)| Some((self.camera.ray(Vector2::new(x, y).cast()) * self.depth_m(depth, x, y)?).into());
        pixels.filter_map(point).collect()
    }

    /// The share of `points` that land on the surface that the earlier frame saw. The lens bends both frames alike,
    /// so its distortion is left out.
    fn agreement_of(&self, points: &[Point3<f64>], earlier_from_camera: &Pose, earlier: &DepthImage) -> f64 {
        let Camera { fx, fy, cx, cy, .. } = self.camera;
        let closeness = |point: Point3<f64>| {
            let (x, y) = (fx * point.x / point.z + cx + 0.5, fy * point.y / point.z + cy + 0.5);
            let seen_m = self.depth_m(earlier, x as u32, y as u32).filter(|_| point.z > 0.0 && x >= 0.0 && y >= 0.0)?;
            let tolerance_m = 0.015 + 0.005 * seen_m * seen_m;
            Some((-((point.z - seen_m) / tolerance_m).powi(2)).exp())
        };
        let overlap: Vec<_> = points.iter().filter_map(|point| closeness(earlier_from_camera * point)).collect();
        overlap.iter().sum::<f64>() / (overlap.len() as f64).max(LEAST_OVERLAP * points.len() as f64)
    }
}
