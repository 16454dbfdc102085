//! Binary PLY, in the layout that MeshLab, Blender and Open3D read.

use std::io::{self, Write};

use crate::geometry::{Mesh, Surfel};

const POSITION: &str = "property float x\nproperty float y\nproperty float z";
const NORMAL: &str = "property float nx\nproperty float ny\nproperty float nz";
const COLOUR: &str = "property uchar red\nproperty uchar green\nproperty uchar blue";

pub(super) fn write(out: &mut impl Write, mesh: &Mesh) -> io::Result<()> {
    begin_header(out, "mesh", mesh.positions_m.len())?;
    writeln!(out, "{POSITION}\n{COLOUR}\nelement face {}", mesh.triangles.len())?;
    writeln!(out, "property list uchar int vertex_indices\nend_header")?;
    write_coloured(out, mesh)?;
    for triangle in &mesh.triangles {
        out.write_all(&[3])?;
        out.write_all(triangle.map(u32::to_le_bytes).as_flattened())?;
    }
    Ok(())
}

/// The vertices alone.
pub(super) fn write_vertices(out: &mut impl Write, mesh: &Mesh) -> io::Result<()> {
    begin_header(out, "point cloud", mesh.positions_m.len())?;
    writeln!(out, "{POSITION}\n{COLOUR}\nend_header")?;
    write_coloured(out, mesh)
}

fn write_coloured(out: &mut impl Write, mesh: &Mesh) -> io::Result<()> {
    for (position_m, colour) in mesh.positions_m.iter().zip(&mesh.colours) {
        out.write_all(position_m.map(f32::to_le_bytes).as_flattened())?;
        out.write_all(colour)?;
    }
    Ok(())
}

/// The same, with normals.
pub(super) fn write_points(out: &mut impl Write, mesh: &Mesh) -> io::Result<()> {
    begin_header(out, "point cloud", mesh.positions_m.len())?;
    writeln!(out, "{POSITION}\n{NORMAL}\n{COLOUR}\nend_header")?;
    for ((&position_m, normal), colour) in mesh.positions_m.iter().zip(mesh.vertex_normals()).zip(&mesh.colours) {
        for vector in [position_m, normal.into()] {
            out.write_all(vector.map(f32::to_le_bytes).as_flattened())?;
        }
        out.write_all(colour)?;
    }
    Ok(())
}

pub(super) fn write_surfels(out: &mut impl Write, surfels: &[Surfel]) -> io::Result<()> {
    begin_header(out, "surfels", surfels.len())?;
    writeln!(out, "{POSITION}\n{NORMAL}\n{COLOUR}\nproperty float radius\nproperty float confidence\nend_header")?;
    for surfel in surfels {
        for vector in [surfel.position_m.coords, surfel.normal] {
            out.write_all(<[f32; 3]>::from(vector).map(f32::to_le_bytes).as_flattened())?;
        }
        out.write_all(&surfel.colour)?;
        out.write_all([surfel.radius_m, surfel.confidence].map(f32::to_le_bytes).as_flattened())?;
    }
    Ok(())
}

fn begin_header(out: &mut impl Write, kind: &str, vertex_count: usize) -> io::Result<()> {
    writeln!(out, "ply\nformat binary_little_endian 1.0\ncomment plumbline {kind}, in metres")?;
    writeln!(out, "element vertex {vertex_count}")
}
