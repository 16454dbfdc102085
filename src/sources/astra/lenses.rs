//! Which calibration a camera gets: a given file, its saved one, its firmware's, or typical figures.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::mode::SIZE_PX;
use super::usb;
use crate::formats::calibration_file;
use crate::formats::recording::InputOptions;
use crate::geometry::{Calibration, Camera, Pose};
use crate::sources::live::Feed;

const DEPTH_UNITS_PER_M: f64 = 1000.0;
const TYPICAL_DEPTH_FOCAL_PX: f64 = 570.34;
/// One Astra Pro's, from a published chessboard calibration.
const TYPICAL_PRO_COLOUR: Camera =
    Camera { distortion: [0.0833, 0.0466, 0.0, 0.0, 0.0], ..Camera::pinhole(SIZE_PX, [599.3, 600.0, 309.0, 249.9]) };
/// Between an Astra S's 511.7 px and an Xtion's 525.
const TYPICAL_OPENNI_COLOUR: Camera = Camera::pinhole(SIZE_PX, [518.0, 518.0, 319.5, 239.5]);
/// How far the colour camera is to the right of the depth camera.
const TYPICAL_OFFSET_M: f64 = 0.0263;
const MAX_TANGENTIAL: f64 = 0.01;

/// What a camera says of itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct DeviceInfo {
    pub(super) name: String,
    pub(super) product_id: u16,
    pub(super) serial: String,
    pub(super) vertical_view_rad: Option<f64>,
    /// Orbbec's calibration property, which on the Pro is all NaN.
    pub(super) firmware_numbers: Option<[f64; 30]>,
}

impl DeviceInfo {
    pub(crate) fn has_uvc_colour(&self) -> bool {
        usb::PRO_PRODUCT_IDS.contains(&self.product_id)
    }

    pub(super) fn is_same_camera(&self, other: &Self) -> bool {
        (self.product_id, &self.serial) == (other.product_id, &other.serial)
    }

    /// Where this camera's calibration is kept.
    pub(crate) fn calibration_path(&self) -> Result<PathBuf> {
        let serial: String = self.serial.chars().filter(char::is_ascii_alphanumeric).collect();
        let folder = dirs::config_dir().context("there is no home folder to keep a calibration in; set HOME")?;
        Ok(folder.join("plumbline").join("cameras").join(format!("astra-{:04x}-{serial}.yaml", self.product_id)))
    }

    /// The saved calibration, or else the factory's.
    pub(crate) fn best_calibration(&self) -> Calibration {
        self.saved_calibration().ok().flatten().unwrap_or_else(|| self.factory_calibration())
    }

    /// The best figures that there are without calibrating.
    pub(crate) fn factory_calibration(&self) -> Calibration {
        self.firmware_calibration().unwrap_or_else(|| {
            let focal_px = self.vertical_view_rad.map(|view_rad| f64::from(SIZE_PX[1]) / 2.0 / (view_rad / 2.0).tan());
            let focal_px = focal_px.filter(|focal_px| (400.0..800.0).contains(focal_px));
            let focal_px = focal_px.unwrap_or(TYPICAL_DEPTH_FOCAL_PX);
            Calibration {
                colour: if self.has_uvc_colour() { TYPICAL_PRO_COLOUR } else { TYPICAL_OPENNI_COLOUR },
                colour_from_depth: Pose::translation(-TYPICAL_OFFSET_M, 0.0, 0.0),
                ..Calibration::registered(
                    Camera::pinhole(SIZE_PX, [focal_px, focal_px, 319.5, 239.5]),
                    DEPTH_UNITS_PER_M,
                )
            }
        })
    }

    pub(super) fn firmware_calibration(&self) -> Option<Calibration> {
        let numbers = self.firmware_numbers.filter(|numbers| numbers.iter().all(|number| number.is_finite()))?;
        let camera = |at: usize, distortion_at: usize| Camera {
            distortion: in_our_order(std::array::from_fn(|index| numbers[distortion_at + index])),
            ..Camera::pinhole(SIZE_PX, std::array::from_fn(|index| numbers[at + index]))
        };
        let rotation =
            Some(Matrix3::from_row_slice(&numbers[8..17])).filter(|turn| turn.is_special_orthogonal(0.01))?;
        let translation_m = Vector3::from_row_slice(&numbers[17..20]) / 1000.0;
        let calibration = Calibration {
            colour: camera(4, 25),
            colour_from_depth: Pose::from_parts(translation_m.into(), UnitQuaternion::from_matrix(&rotation)),
            ..Calibration::registered(camera(0, 20), DEPTH_UNITS_PER_M)
        };
        calibration.validate().is_ok().then_some(calibration)
    }

    pub(super) fn saved_calibration(&self) -> Result<Option<Calibration>> {
        self.calibration_path().ok().filter(|path| path.exists()).map(|path| self.read(&path)).transpose()
    }

    /// An Astra's colour is never registered, so a file with one camera is taken to describe the depth camera alone.
    fn read(&self, path: &std::path::Path) -> Result<Calibration> {
        let mut calibration = calibration_file::read(path)?.at_own_size(SIZE_PX, DEPTH_UNITS_PER_M)?;
        // A recording's file has that recording's scale, but the camera always sends millimetres.
        calibration.depth_units_per_m = DEPTH_UNITS_PER_M;
        if calibration.colour == calibration.depth && calibration.colour_from_depth == Pose::identity() {
            let Calibration { colour, colour_from_depth, .. } = self.factory_calibration();
            (calibration.colour, calibration.colour_from_depth) = (colour, colour_from_depth);
        }
        Self::check_size(&calibration).with_context(|| format!("cannot use {}", path.display()))?;
        Ok(calibration)
    }

    pub(crate) fn check_size(calibration: &Calibration) -> Result<()> {
        ensure!(
            calibration.depth.size() == SIZE_PX && calibration.colour.size() == SIZE_PX,
            "the calibration is for another image size; calibrate the Astra at 640×480"
        );
        Ok(())
    }
}

/// The terms cancel only together, so all are taken. Orbbec's header has k3 last and its ROS driver third, but it is
/// much the larger of the two: the other is tangential.
fn in_our_order([k1, k2, third, fourth, fifth]: [f64; 5]) -> [f64; 5] {
    if third.abs() > fifth.abs().max(MAX_TANGENTIAL) {
        [k1, k2, fourth, fifth, third]
    } else {
        [k1, k2, third, fourth, fifth]
    }
}

pub(super) fn choose(identity: &DeviceInfo, options: &InputOptions, feed: &Feed) -> Result<Calibration> {
    let measured = match &options.calibration {
        Some(path) => Some(identity.read(path)?),
        None => identity.saved_calibration().unwrap_or_else(|error| {
            feed.warn(format!("{error:#} (going on without this file)"));
            None
        }),
    };
    let mut calibration = measured.or_else(|| identity.firmware_calibration()).unwrap_or_else(|| {
        feed.set_uncalibrated();
        feed.warn(
            "this camera has not been calibrated, so typical figures are assumed; for truer sizes and sharper colour, \
             run `plumbline calibrate astra`"
                .into(),
        );
        identity.factory_calibration()
    });
    calibration.depth_units_per_m = options.depth_units_per_m.unwrap_or(calibration.depth_units_per_m);
    calibration.validate()?;
    Ok(calibration)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn firmware_figures_are_used_only_when_they_describe_a_camera() {
        let with =
            |numbers| DeviceInfo { firmware_numbers: Some(numbers), ..DeviceInfo::default() }.factory_calibration();
        let mut numbers = [0.0; 30];
        for useless in [[f64::NAN; 30], numbers] {
            assert_eq!((with(useless).depth.fx, with(useless).colour), (TYPICAL_DEPTH_FOCAL_PX, TYPICAL_OPENNI_COLOUR));
        }
        numbers[..8].copy_from_slice(&[579.7, 579.8, 317.0, 242.0, 520.0, 521.0, 322.0, 236.0]);
        numbers[8..20].copy_from_slice(&[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, -25.0, 0.0, 1.0]);
        let found = with(numbers);
        assert_eq!((found.depth.fx, found.colour.cy, found.colour_from_depth.translation.x), (579.7, 236.0, -0.025));
        for order in [[0.046, -0.273, 0.001, -0.002, 0.25], [0.046, -0.273, 0.25, 0.001, -0.002]] {
            numbers[20..25].copy_from_slice(&order);
            assert_eq!(with(numbers).depth.distortion, [0.046, -0.273, 0.001, -0.002, 0.25]);
        }
    }

    #[test]
    fn only_a_pro_gets_the_pros_colour_lens() {
        let focal_px = |product_id| DeviceInfo { product_id, ..DeviceInfo::default() }.factory_calibration().colour.fx;
        assert_eq!([0x403, 0x401, 0x402].map(focal_px), [599.3, 518.0, 518.0]);
    }
}
