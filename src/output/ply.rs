//! Binary PLY, in the layout that MeshLab, Blender and Open3D read.

use std::io::{self, Write};

use crate::geometry::Mesh;

pub(super) fn write(out: &mut impl Write, mesh: &Mesh) -> io::Result<()> {
    write!(
        out,
        "ply\n\
         format binary_little_endian 1.0\n\
         comment plumbline mesh, in metres\n\
         element vertex {}\n\
         property float x\n\
         property float y\n\
         property float z\n\
         property uchar red\n\
         property uchar green\n\
         property uchar blue\n\
         element face {}\n\
         property list uchar int vertex_indices\n\
         end_header\n",
        mesh.positions_m.len(),
        mesh.triangles.len()
    )?;
    for (position_m, colour) in mesh.positions_m.iter().zip(&mesh.colours) {
        out.write_all(position_m.map(f32::to_le_bytes).as_flattened())?;
        out.write_all(colour)?;
    }
    for triangle in &mesh.triangles {
        out.write_all(&[3])?;
        out.write_all(triangle.map(u32::to_le_bytes).as_flattened())?;
    }
    Ok(())
}
