//! One page that holds the model, the plan and a viewer, and asks the network for nothing.

use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use jpeg_encoder::SamplingFactor;
use serde_json::json;

use super::markup::escaped;
use super::plan::PlanSheet;
use crate::files::jpeg;
use crate::geometry::{LengthUnit, Measurement, Mesh, Texture};

const PAGE: &str = include_str!("../../../assets/viewer/page.html");
const SCRIPT: &str = include_str!("../../../assets/viewer/viewer.js");
const JPEG_QUALITY: u8 = 85;

pub(crate) struct WebPage<'a> {
    pub title: &'a str,
    pub mesh: &'a Mesh,
    pub texture: Option<&'a Texture>,
    /// In the mesh's frame.
    pub measurements: &'a [Measurement],
    pub plan: Option<PlanSheet<'a>>,
    pub unit: LengthUnit,
}

pub(super) fn write(out: &mut impl Write, page: &WebPage) -> io::Result<()> {
    let WebPage { title, mesh, texture, measurements, plan, unit } = *page;
    let measurement = |each: &Measurement| json!({ "label": each.label(unit), "at": each.shape.middle_m(), "segments": each.shape.segments_m() });
    let mut scan = json!({
        "isImperial": unit.is_imperial(),
        "measurements": measurements.iter().map(measurement).collect::<Vec<_>>(),
        "triangles": words(texture.map_or(&mesh.triangles, |it| &it.triangles).as_flattened().iter().copied()),
    });
    match texture {
        Some(texture) => {
            scan["positions"] = floats(texture.positions_m(mesh).as_flattened()).into();
            scan["coordinates"] = floats(texture.coordinates.as_flattened()).into();
            scan["atlas"] =
                BASE64_STANDARD.encode(jpeg::encode(&texture.atlas, JPEG_QUALITY, SamplingFactor::F_1_1)?).into();
        }
        None => {
            scan["positions"] = floats(mesh.positions_m.as_flattened()).into();
            scan["colours"] = BASE64_STANDARD.encode(mesh.colours.as_flattened()).into();
        }
    }
    if let Some(plan) = plan {
        let mut svg = Vec::new();
        plan.write_svg(&mut svg)?;
        scan["plan"] = BASE64_STANDARD.encode(svg).into();
    }
    // Without a `<`, no name can end the element that holds it.
    let fillings = [escaped(title), scan.to_string().replace('<', "\\u003c"), SCRIPT.to_owned(), String::new()];
    PAGE.split("@@").zip(fillings).try_for_each(|(part, filling)| write!(out, "{part}{filling}"))
}

fn floats(values: &[f32]) -> String {
    words(values.iter().map(|value| value.to_bits()))
}

fn words(values: impl Iterator<Item = u32>) -> String {
    BASE64_STANDARD.encode(values.flat_map(u32::to_le_bytes).collect::<Vec<_>>())
}
