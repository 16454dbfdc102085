//! Binary STL, which has neither colour nor a unit.

use std::io::{self, Write};

use crate::geometry::{LengthUnit, Mesh};

pub(super) fn write(out: &mut impl Write, mesh: &Mesh, unit: LengthUnit) -> io::Result<()> {
    write!(out, "{:80}", format!("plumbline mesh, in {}, z up", unit.symbol()))?;
    out.write_all(&u32::try_from(mesh.triangles.len()).map_err(io::Error::other)?.to_le_bytes())?;
    for &triangle in &mesh.triangles {
        let [a, b, c] = mesh.corners_m(triangle);
        for vector in [mesh.normal(triangle), a, b, c] {
            out.write_all(<[f32; 3]>::from(vector).map(f32::to_le_bytes).as_flattened())?;
        }
        out.write_all(&[0; 2])?;
    }
    Ok(())
}
