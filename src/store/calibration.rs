//! A whole calibration, exactly. Its figures are TOML, so a later one can be added with `#[serde(default)]`.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::wire::{Put, pose_numbers, pose_of};
use crate::files::binary::Bytes;
use crate::geometry::{Calibration, Camera, DepthCorrection, Photometry, SensorKind, SensorModel, Vignette};

#[derive(Serialize, Deserialize)]
struct Figures {
    colour_from_depth: [f64; 7],
    depth_units_per_m: f64,
    readout_s: f64,
    colour_lag_s: f64,
    #[serde(with = "Lens")]
    depth: Camera,
    #[serde(with = "Lens")]
    colour: Camera,
    #[serde(default)]
    sensor_kind: SensorKind,
    #[serde(default)]
    sensor_model: SensorModel,
    #[serde(default)]
    depth_correction: DepthCorrection,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Camera")]
struct Lens {
    width: u32,
    height: u32,
    fx: f64,
    fy: f64,
    cx: f64,
    cy: f64,
    distortion: [f64; 5],
}

pub(super) fn put(out: &mut Vec<u8>, calibration: &Calibration) -> Result<()> {
    let Calibration {
        depth,
        colour,
        colour_from_depth,
        depth_units_per_m,
        readout_s,
        colour_lag_s,
        ref photometry,
        sensor_kind,
        sensor_model,
        depth_correction,
    } = *calibration;
    let colour_from_depth = pose_numbers(&colour_from_depth);
    let figures = Figures {
        colour_from_depth,
        depth_units_per_m,
        readout_s,
        colour_lag_s,
        depth,
        colour,
        sensor_kind,
        sensor_model,
        depth_correction,
    };
    out.put_counted(toml::to_string(&figures)?.as_bytes());
    for table in [photometry.inverse_response.as_deref(), photometry.vignette.as_deref()] {
        out.put_counted(&table.into_iter().flatten().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>());
    }
    Ok(())
}

pub(super) fn take(bytes: &mut Bytes) -> Result<Calibration> {
    let Figures {
        colour_from_depth,
        depth_units_per_m,
        readout_s,
        colour_lag_s,
        depth,
        colour,
        sensor_kind,
        sensor_model,
        depth_correction,
    } = toml::from_str(&bytes.string()?)?;
    let (inverse_response, vignette) = (take_table(bytes)?, take_table(bytes)?);
    ensure!(inverse_response.as_ref().is_none_or(|table| table.len() == 256), "its response curve is damaged");
    let vignette = vignette.map(|table| Vignette::from_raw(colour.width, colour.height, table));
    let vignette = vignette.map(|image| image.context("its vignette is damaged")).transpose()?;
    let (colour_from_depth, photometry) = (pose_of(colour_from_depth)?, Photometry { inverse_response, vignette });
    let calibration = Calibration {
        depth,
        colour,
        colour_from_depth,
        depth_units_per_m,
        readout_s,
        colour_lag_s,
        photometry,
        sensor_kind,
        sensor_model,
        depth_correction,
    };
    calibration.validate()?;
    Ok(calibration)
}

fn take_table(bytes: &mut Bytes) -> Result<Option<Vec<f32>>> {
    let (values, _) = bytes.counted()?.as_chunks();
    Ok((!values.is_empty()).then(|| values.iter().copied().map(f32::from_le_bytes).collect()))
}
