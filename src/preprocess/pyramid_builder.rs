//! Runs the kernels of shaders/preprocess.

use anyhow::{Result, ensure};
use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::geometry::{
    Calibration, Camera, DepthCorrection, Frame, Level, Photometry, SensorKind, Texel, UpAxis, Velocity,
};
use crate::gpu::{
    Bind, Buffer, CameraParams, Commands, FrameImages, Gpu, Image, Kernel, Matrix, Over, matrix, sensor_constants,
};

/// Levels are halved while both sides stay at least this long.
const MIN_LEVEL_SIDE_PX: u32 = 24;
/// How many pixels of a column one invocation filters.
const RUN_PX: u32 = 8;

/// Which of the sensor's readings are used, and how it was held.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SensorSettings {
    pub min_depth_m: f64,
    pub max_depth_m: f64,
    pub max_width_px: u32,
    pub up: UpAxis,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct LensParams {
    camera: CameraParams,
    radial: [f32; 4],
    tangential: [f32; 4],
}

impl LensParams {
    fn new(camera: &Camera) -> Self {
        let [k1, k2, p1, p2, k3] = camera.distortion.map(|k| k as f32);
        Self { camera: CameraParams::new(camera, 0), radial: [k1, k2, k3, 0.0], tangential: [p1, p2, 0.0, 0.0] }
    }
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct RegisterParams {
    working: CameraParams,
    depth: LensParams,
    colour: LensParams,
    colour_from_depth: Matrix,
    linear_m_per_s: [f32; 3],
    readout_s: f32,
    angular_per_s: [f32; 3],
    colour_lag_s: f32,
    metres_per_unit: f32,
    min_depth_m: f32,
    max_depth_m: f32,
    has_colour: u32,
    correction: [f32; 12],
}

/// Uploads a frame and builds its [`FrameImages`].
pub struct PyramidBuilder {
    calibration: Calibration,
    settings: SensorSettings,
    /// The sensor's bytes, four to an element.
    raw_depth: Image<u32>,
    raw_colour: Image<u32>,
    /// The pyramid's depths and intensities, from which its texels are made.
    depths_m: Image<f32>,
    intensities: Image<f32>,
    /// The inverse response and the vignette. The shader reads each only if it is known.
    photometry: [Buffer<f32>; 2],
    params: Buffer<RegisterParams>,
    /// With an empty one after the last.
    level_cameras: Vec<Buffer<CameraParams>>,
    register: Kernel,
    bilateral: Kernel,
    build_level: Kernel,
    images: FrameImages,
}

impl PyramidBuilder {
    pub fn new(gpu: &Gpu, calibration: &Calibration, settings: &SensorSettings) -> Result<Self> {
        let levels = pyramid_levels(&calibration.depth, settings.max_width_px);
        let working = levels[0].camera;
        let texel_count = levels.iter().map(|level| level.camera.pixel_count()).sum::<u32>();
        ensure!(
            texel_count <= Image::<Texel>::max_count(gpu),
            "{}×{} images are too large for this graphics adapter; lower sensor.max_width_px",
            working.width,
            working.height
        );
        // Halving has already averaged 2×2 pixels, so a smaller window then does as much. A phone has filtered its depth.
        let is_smooth = working.width < calibration.depth.width || calibration.sensor_kind == SensorKind::PhoneLidar;
        let radius_px = if is_smooth { 1.0 } else { 2.0 };
        let Photometry { inverse_response, vignette } = &calibration.photometry;
        let tables = [inverse_response.as_deref(), vignette.as_deref()].map(Option::unwrap_or_default);
        let [has_response, has_vignette] = tables.map(|table| f64::from(!table.is_empty()));
        let sensor_model = calibration.sensor_model;
        let has_flying_pixels = ("HAS_FLYING_PIXELS", f64::from(calibration.sensor_kind.has_flying_pixels()));
        let known = sensor_constants(
            &sensor_model,
            &[("HAS_RESPONSE", has_response), ("HAS_VIGNETTE", has_vignette), has_flying_pixels],
        );
        let [register] = Kernel::compile(gpu, "preprocess/register", ["register_images"], &known)?;
        let window = sensor_constants(&sensor_model, &[("RADIUS_PX", radius_px), ("RUN_PX", f64::from(RUN_PX))]);
        let [bilateral] = Kernel::compile(gpu, "preprocess/bilateral", ["smooth_depth"], &window)?;
        let noise = sensor_constants(&sensor_model, &[]);
        let [build_level] = Kernel::compile(gpu, "preprocess/pyramid", ["build_level"], &noise)?;
        let cameras = levels.iter().map(|level| CameraParams::new(&level.camera, level.offset));
        let level_camera = |camera| Buffer::uniform(gpu, "level").holding(gpu, &[camera]);
        Ok(Self {
            calibration: calibration.clone(),
            settings: settings.clone(),
            raw_depth: Image::new(gpu, "raw depth", calibration.depth.pixel_count().div_ceil(2)),
            // The shader reads whole words, up to two past the last pixel.
            raw_colour: Image::new(gpu, "raw colour", (3 * calibration.colour.pixel_count()).div_ceil(4) + 2),
            depths_m: Image::new(gpu, "depths", texel_count),
            intensities: Image::new(gpu, "intensities", texel_count),
            photometry: tables.map(|table| Buffer::storage(gpu, "photometry", table.len() as u32).holding(gpu, table)),
            params: Buffer::uniform(gpu, "register"),
            level_cameras: cameras.chain([Zeroable::zeroed()]).map(level_camera).collect(),
            register,
            bilateral,
            build_level,
            images: FrameImages {
                readings: Image::new(gpu, "readings", working.pixel_count()),
                texels: Image::new(gpu, "pyramid", texel_count),
                levels,
                readout_s: calibration.readout_s,
                sensor_model,
            },
        })
    }

    /// Takes a refined calibration of the same sensor. The ideal camera and the sensor model stay as they are.
    pub fn recalibrate(&mut self, calibration: &Calibration) {
        (self.calibration, self.images.readout_s) = (calibration.clone(), calibration.readout_s);
    }

    pub fn calibration(&self) -> &Calibration {
        &self.calibration
    }

    /// The images of the last frame.
    pub fn images(&self) -> &FrameImages {
        &self.images
    }

    /// The camera's `velocity` undoes the rolling shutter and the colour image's lag.
    pub fn run(&mut self, commands: &mut Commands, frame: &Frame, velocity: &Velocity) -> Result<()> {
        self.upload(commands.gpu(), frame, velocity)?;
        let FrameImages { levels, readings, texels, .. } = &self.images;
        let [width, height] = levels[0].camera.size();
        let Self { params, raw_depth, raw_colour, depths_m, intensities, photometry: [response, vignette], .. } = self;
        let bindings: [&dyn Bind; _] = [params, raw_depth, raw_colour, readings, intensities, response, vignette];
        self.register.run(commands, &bindings, Over::Grid([width, height]));
        self.bilateral.run(
            commands,
            &[&self.level_cameras[0], readings, depths_m],
            Over::Grid([width, height.div_ceil(RUN_PX)]),
        );
        for (level, cameras) in levels.iter().zip(self.level_cameras.windows(2)) {
            let quads = Over::Grid(level.camera.size().map(|side| side.div_ceil(2)));
            self.build_level.run(commands, &[&cameras[0], &cameras[1], depths_m, intensities, texels], quads);
        }
        commands.count_traffic(raw_depth.bytes() + raw_colour.bytes() + readings.bytes() + texels.bytes());
        Ok(())
    }

    fn upload(&self, gpu: &Gpu, frame: &Frame, velocity: &Velocity) -> Result<()> {
        let Calibration { depth, colour, colour_from_depth, depth_units_per_m, readout_s, .. } = &self.calibration;
        self.calibration.check_sizes(frame)?;
        self.raw_depth.write(gpu, bytemuck::cast_slice(&frame.depth.as_raw()[..depth.pixel_count() as usize]));
        if let Some(image) = &frame.colour {
            self.raw_colour.write(gpu, &image.as_raw()[..3 * colour.pixel_count() as usize]);
        }
        let DepthCorrection(coefficients) = self.calibration.depth_correction;
        let params = RegisterParams {
            working: CameraParams::new(self.images.camera(), 0),
            depth: LensParams::new(depth),
            colour: LensParams::new(colour),
            colour_from_depth: matrix(colour_from_depth),
            linear_m_per_s: velocity.linear_m_per_s.cast().into(),
            readout_s: *readout_s as f32,
            angular_per_s: velocity.angular_per_s.cast().into(),
            colour_lag_s: self.calibration.colour_delay_s(frame) as f32,
            metres_per_unit: depth_units_per_m.recip() as f32,
            min_depth_m: self.settings.min_depth_m as f32,
            max_depth_m: self.settings.max_depth_m as f32,
            has_colour: frame.colour.is_some().into(),
            correction: std::array::from_fn(|term| *coefficients.get(term).unwrap_or(&DepthCorrection::PIVOT_M) as f32),
        };
        self.params.write(gpu, &[params]);
        Ok(())
    }
}

fn pyramid_levels(sensor: &Camera, max_width_px: u32) -> Vec<Level> {
    let can_halve = |camera: &Camera| camera.width.min(camera.height) / 2 >= MIN_LEVEL_SIDE_PX;
    let mut camera = *sensor;
    camera.distortion = [0.0; 5];
    while camera.width > max_width_px && can_halve(&camera) {
        camera = camera.halved();
    }
    let next = |level: &Level| {
        let offset = level.offset + level.camera.pixel_count() as usize;
        can_halve(&level.camera).then(|| Level { camera: level.camera.halved(), offset })
    };
    std::iter::successors(Some(Level { camera, offset: 0 }), next).collect()
}

crate::gpu::test_layouts! {
    LensParams { camera, radial, tangential } == "preprocess/register"::LensParams;
    RegisterParams {
        working, depth, colour, colour_from_depth, linear_m_per_s, readout_s, angular_per_s, colour_lag_s,
        metres_per_unit, min_depth_m, max_depth_m, has_colour, correction
    } == "preprocess/register"::RegisterParams;
}
