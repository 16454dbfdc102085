//! A calibration as a file or a format states it, and how that is fitted to the images at hand.

use anyhow::{Context, Result, bail, ensure};
use nalgebra::{Matrix3, Vector3};

use crate::geometry::{Calibration, Camera, DepthCorrection, Pose, SensorKind};

/// The size of a camera whose file does not give one.
pub(crate) const UNSTATED_SIZE: [u32; 2] = [0, 0];
/// What TUM and Open3D advise for a Kinect or an Xtion that has not been calibrated.
pub(crate) const USUAL_CAMERA: Camera = Camera::pinhole([640, 480], [525.0, 525.0, 319.5, 239.5]);

/// Image sizes of common RGB-D sensors.
pub(crate) const COMMON_SIZES: [[u32; 2]; 12] = [
    [640, 480],
    [320, 240],
    [512, 424],
    [640, 360],
    [640, 400],
    [640, 576],
    [848, 480],
    [1280, 720],
    [1280, 960],
    [1296, 968],
    [1920, 1080],
    [1920, 1440],
];

/// How far a lens's centre lies from the image's at most, as a share of the side.
const MAX_CENTRE_OFFSET: f64 = 0.1;
/// A centre this near to that of a common size identifies the size.
const CERTAIN_CENTRE_OFFSET: f64 = 0.04;
/// ScanNet's 1296×968 counts as 4:3.
const SHAPE_TOLERANCE: f64 = 0.005;
/// An angle, so that the same lens passes at any image size. It is 7 mm at 2 m.
const MAX_LENS_ERROR_DEG: f64 = 0.2;

#[derive(Clone)]
pub(crate) struct StatedCalibration {
    pub depth: Camera,
    /// None if colour is registered to depth.
    pub colour: Option<Camera>,
    pub colour_from_depth: Pose,
    pub depth_units_per_m: Option<f64>,
    pub readout_s: f64,
    pub colour_lag_s: f64,
    pub depth_correction: DepthCorrection,
    /// Where it is from, as in "from calibration.yaml".
    pub origin: String,
    /// Whether it is only the usual one for its format.
    pub is_assumed: bool,
    /// Whether it is from a file that only looks like a calibration.
    pub is_unnamed: bool,
    /// Whether images of another shape are known to be resized, and not cropped.
    pub allows_stretch: bool,
    /// Whether its format states it for one size, and holds images of others as a matter of course.
    pub is_for_any_size: bool,
    /// Whether colour is known to be registered, where no colour camera is stated.
    pub is_registered: bool,
    pub kind: Option<SensorKind>,
}

impl StatedCalibration {
    pub fn new(depth: Camera, origin: impl Into<String>) -> Self {
        Self {
            depth,
            colour: None,
            colour_from_depth: Pose::identity(),
            depth_units_per_m: None,
            readout_s: 0.0,
            colour_lag_s: 0.0,
            depth_correction: DepthCorrection::default(),
            origin: origin.into(),
            is_assumed: false,
            is_unnamed: false,
            allows_stretch: false,
            is_for_any_size: false,
            is_registered: false,
            kind: None,
        }
    }

    /// `whose` completes "… default camera".
    pub fn assumed(depth: Camera, whose: &str) -> Self {
        Self { is_assumed: true, ..Self::new(depth, format!("{whose} default camera")) }
    }

    /// A negative fy means a y axis that points up, which makes the poses left-handed. The images are as usual.
    pub fn is_mirrored(&self) -> bool {
        self.depth.fy < 0.0
    }

    /// The calibration at the image sizes that it states. The usual values stand in for what it does not state.
    pub fn at_own_size(&self, usual_size: [u32; 2], usual_units_per_m: f64) -> Result<Calibration> {
        let size = |camera: Camera| if camera.size() == UNSTATED_SIZE { usual_size } else { camera.size() };
        let units_per_m = self.depth_units_per_m.unwrap_or(usual_units_per_m);
        self.fitted(size(self.depth), self.colour.map(size), units_per_m, &mut Vec::new())
    }

    /// The calibration for images of these sizes.
    pub fn fitted(
        &self,
        depth_size: [u32; 2],
        colour_size: Option<[u32; 2]>,
        units_per_m: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Calibration> {
        let depth = self.fit(self.depth, depth_size, "depth", warnings)?;
        let colour = match (self.colour, colour_size) {
            (_, None) => depth,
            (Some(colour), Some(size)) => self.fit(colour, size, "colour", warnings)?,
            // A lone camera may well be the colour image's, with the depth registered to it and made smaller.
            (None, Some(size)) if suits(&self.depth, size) => self.fit(self.depth, size, "colour", warnings)?,
            (None, Some(size)) => self.fit(depth, size, "colour", warnings)?,
        };
        let Self { colour_from_depth, readout_s, colour_lag_s, depth_correction, .. } = *self;
        let calibration = Calibration {
            colour,
            colour_from_depth,
            readout_s,
            colour_lag_s,
            depth_correction,
            ..Calibration::registered(depth, units_per_m).of_kind(self.kind.unwrap_or_default())
        };
        calibration.validate().with_context(|| format!("its camera ({}) is wrong", self.origin))?;
        Ok(calibration)
    }

    /// Whether it says nothing of the colour camera, though that need not be the depth camera.
    pub fn leaves_colour_open(&self) -> bool {
        self.colour.is_none()
            && !self.is_registered
            && !self.is_for_any_size
            && self.colour_from_depth == Pose::identity()
    }

    /// Images of the camera's shape but another size were resized. Others were cropped, no telling where.
    fn fit(&self, camera: Camera, size: [u32; 2], name: &str, warnings: &mut Vec<String>) -> Result<Camera> {
        let (camera, [width, height]) = (Camera { fy: camera.fy.abs(), ..camera }, size);
        if suits(&camera, size) {
            return Ok(Camera { width, height, ..camera });
        }
        let known_size = Some(camera.size()).filter(|&size| size != UNSTATED_SIZE).or_else(|| size_of(&camera, size));
        let stated = match known_size {
            Some([width, height]) => format!("{width}×{height}"),
            None => format!("about {:.0}×{:.0}, going by its centre", 2.0 * camera.cx + 1.0, 2.0 * camera.cy + 1.0),
        };
        let mismatch = format!("the {name} images are {width}×{height}, but the camera is {stated} ({})", self.origin);
        let shape = |[width, height]: [u32; 2]| f64::from(width) / f64::from(height);
        match known_size.filter(|&own| self.allows_stretch || (shape(own) / shape(size) - 1.0).abs() < SHAPE_TOLERANCE)
        {
            Some([own_width, own_height]) => {
                let warning = format!("{mismatch}; its focal length and centre were scaled to match");
                warnings.extend((!self.is_for_any_size).then_some(warning));
                Ok(Camera { width: own_width, height: own_height, ..camera }.resized(size))
            }
            None if name == "colour" => bail!(
                "{mismatch}; give --calibration with a YAML that has the depth camera, and a {width}×{height} \
                 camera under `colour_camera`"
            ),
            None => bail!("{mismatch}; give --calibration with a file for {width}×{height}"),
        }
    }
}

fn centre_offset(camera: &Camera, [width, height]: [u32; 2]) -> f64 {
    ((camera.cx + 0.5) / f64::from(width) - 0.5).abs().max(((camera.cy + 0.5) / f64::from(height) - 0.5).abs())
}

fn suits(camera: &Camera, size: [u32; 2]) -> bool {
    camera.size() == size || camera.size() == UNSTATED_SIZE && centre_offset(camera, size) <= MAX_CENTRE_OFFSET
}

/// The size that a camera was calibrated at, if its centre tells: a multiple of the image's, or a common one.
fn size_of(camera: &Camera, image_size: [u32; 2]) -> Option<[u32; 2]> {
    let multiples = [2, 4].into_iter().flat_map(|n| [image_size.map(|side| side * n), image_size.map(|side| side / n)]);
    let offset = |size: &[u32; 2]| centre_offset(camera, *size);
    let certain = multiples.chain(COMMON_SIZES).filter(|size| offset(size) <= CERTAIN_CENTRE_OFFSET);
    certain.min_by(|a, b| offset(a).total_cmp(&offset(b)))
}

/// The camera of a 3×3, 3×4 or 4×4 intrinsic matrix. Where its zeros lie tells rows from columns.
pub(crate) fn camera_of_matrix(size: [u32; 2], matrix: &[f64]) -> Result<Camera> {
    match *matrix {
        [fx, _, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]
        | [fx, 0.0, 0.0, _, fy, 0.0, cx, cy, 1.0]
        | [fx, _, cx, _, 0.0, fy, cy, _, 0.0, 0.0, 1.0, _]
        | [fx, _, cx, _, 0.0, fy, cy, _, 0.0, 0.0, 1.0, _, 0.0, 0.0, 0.0, _] => {
            ensure!(fx > 1.0 && fy.abs() > 1.0, "its focal lengths are {fx} and {fy}; give them in pixels");
            Ok(Camera::pinhole(size, [fx, fy, cx, cy]))
        }
        _ => bail!("the matrix should be fx, 0, cx, 0, fy, cy, 0, 0, 1, but is {:?}", &matrix[..matrix.len().min(16)]),
    }
}

/// Adds a lens as ROS describes it. RealSense's `Inverse Brown Conrady` runs from ray to pixel like the others.
pub(crate) fn with_lens(mut camera: Camera, model: &str, coefficients: &[f64]) -> Result<Camera> {
    let model = model.to_lowercase();
    let is_polynomial =
        ["", "none", "plumb_bob", "rational_polynomial"].contains(&model.as_str()) || model.ends_with("brown conrady");
    let used = coefficients.iter().rposition(|&k| k != 0.0).map_or(0, |last| last + 1);
    ensure!(
        is_polynomial && used <= 8 || used == 0 && !model.contains("equidistant"),
        "its lens model `{model}` with {used} coefficients is not supported; give --calibration with plumb_bob"
    );
    let [k1, k2, p1, p2, k3, k4, k5, k6] = std::array::from_fn(|at| coefficients.get(at).copied().unwrap_or(0.0));
    let [k1, k2, k3] = if used > 5 { without_divisor(&camera, [k1, k2, k3], [k4, k5, k6])? } else { [k1, k2, k3] };
    camera.distortion = [k1, k2, p1, p2, k3];
    Ok(camera)
}

/// The radial polynomial nearest to a rational one, by least squares out to the image's corner.
fn without_divisor(camera: &Camera, dividend: [f64; 3], divisor: [f64; 3]) -> Result<[f64; 3]> {
    const SAMPLES: u32 = 64;
    let corner = (camera.cx / camera.fx).hypot(camera.cy / camera.fy);
    let powers = |radius: f64| Vector3::new(radius.powi(2), radius.powi(4), radius.powi(6));
    let samples = (1..=SAMPLES).map(|step| corner * f64::from(step) / f64::from(SAMPLES)).map(|radius| {
        let [above, below] = [dividend, divisor].map(|k| 1.0 + powers(radius).dot(&Vector3::from(k)));
        (radius * powers(radius), radius * (above / below - 1.0))
    });
    let normal: Matrix3<f64> = samples.clone().map(|(terms, _)| terms * terms.transpose()).sum();
    let fitted = normal.lu().solve(&samples.clone().map(|(terms, shift)| terms * shift).sum::<Vector3<f64>>());
    let is_close = |k: &Vector3<f64>| {
        samples.clone().all(|(terms, shift)| (terms.dot(k) - shift).abs() <= MAX_LENS_ERROR_DEG.to_radians())
    };
    let fitted =
        fitted.filter(is_close).context("its rational lens is too strong; give --calibration with plumb_bob")?;
    Ok(fitted.into())
}
