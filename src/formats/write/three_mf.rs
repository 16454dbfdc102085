//! 3MF, for printing: a zip of XML, which unlike STL states its unit.

use std::io::{self, BufWriter, Seek, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::markup::escaped;
use crate::geometry::{LengthUnit, Mesh};

/// The zip's comment, which marks the file as ours.
pub(super) const MARK: &str = "plumbline";
const MODEL_PART: &str = "3D/3dmodel.model";
const XML: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";
const MANUFACTURING: &str = "http://schemas.microsoft.com/3dmanufacturing";

/// The mesh is in `unit` already.
pub(super) fn write(out: impl Write + Seek, name: &str, mesh: &Mesh, unit: LengthUnit) -> io::Result<()> {
    let (mut zip, options) = (ZipWriter::new(out), SimpleFileOptions::default());
    zip.start_file(MODEL_PART, options)?;
    write_model(BufWriter::new(&mut zip), name, mesh, unit)?;

    zip.start_file("[Content_Types].xml", options)?;
    write!(zip, r#"{XML}<Types xmlns="{PACKAGE}/content-types">"#)?;
    write!(
        zip,
        r#"<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>"#
    )?;
    write!(
        zip,
        r#"<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/>"#
    )?;
    write!(zip, "</Types>")?;

    zip.start_file("_rels/.rels", options)?;
    write!(zip, r#"{XML}<Relationships xmlns="{PACKAGE}/relationships">"#)?;
    write!(zip, r#"<Relationship Target="/{MODEL_PART}" Id="model" Type="{MANUFACTURING}/2013/01/3dmodel"/>"#)?;
    write!(zip, "</Relationships>")?;
    zip.set_comment(MARK)?;
    Ok(zip.finish().map(drop)?)
}

fn write_model(mut out: impl Write, name: &str, mesh: &Mesh, unit: LengthUnit) -> io::Result<()> {
    let unit = ["millimeter", "centimeter", "meter", "inch", "foot"][unit as usize];
    writeln!(out, r#"{XML}<model unit="{unit}" xmlns="{MANUFACTURING}/core/2015/02">"#)?;
    writeln!(out, r#"<metadata name="Title">{}</metadata>"#, escaped(name))?;
    writeln!(out, r#"<resources><object id="1" type="model"><mesh><vertices>"#)?;
    mesh.positions_m.iter().try_for_each(|[x, y, z]| writeln!(out, r#"<vertex x="{x}" y="{y}" z="{z}"/>"#))?;
    writeln!(out, "</vertices><triangles>")?;
    mesh.triangles.iter().try_for_each(|[a, b, c]| writeln!(out, r#"<triangle v1="{a}" v2="{b}" v3="{c}"/>"#))?;
    writeln!(out, r#"</triangles></mesh></object></resources><build><item objectid="1"/></build></model>"#)?;
    out.flush()
}
