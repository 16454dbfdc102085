//! Fewer triangles, by meshoptimizer's quadric edge collapses. A collapse within a plane costs nothing and one across an
//! edge costs much, so planes go first and edges stay.

use meshopt::SimplifyOptions;

use crate::geometry::{Bounds, Mesh};

/// Where vertices carry the colour, a change from black to white counts as a dent of this depth.
const FULL_CONTRAST_M: f32 = 0.01;

/// Leaves at most `max_triangles`, and returns about how far the surface has moved. The vertices that stay keep their
/// place. With `keeps_colour`, some triangles are spent on patterns.
pub(crate) fn simplify(mesh: &mut Mesh, max_triangles: usize, keeps_colour: bool) -> f32 {
    if mesh.triangles.len() <= max_triangles {
        return 0.0;
    }
    // meshoptimizer measures in units of the mesh's extent.
    let extent_m = Bounds::around(&mesh.positions_m).size_m().into_iter().fold(f32::MIN_POSITIVE, f32::max);
    let colours: Vec<_> = mesh.colours.as_flattened().iter().map(|&value| f32::from(value) / 255.0).collect();
    let weights = [FULL_CONTRAST_M / extent_m; 3];
    let mut error = 0.0;
    let mut indices = meshopt::simplify_with_attributes_and_locks_decoder(
        mesh.triangles.as_flattened(),
        &mesh.positions_m,
        &colours,
        if keeps_colour { &weights } else { &[] },
        size_of::<[f32; 3]>(),
        &vec![false; mesh.positions_m.len()],
        3 * max_triangles,
        1.0,
        SimplifyOptions::None,
        Some(&mut error),
    );
    if indices.len() > 3 * max_triangles {
        // Collapses cannot close a handle. Merging the vertices in a grid's cells can.
        indices =
            meshopt::simplify_sloppy_decoder(&indices, &mesh.positions_m, 3 * max_triangles, 1.0, Some(&mut error));
    }
    mesh.triangles = indices.as_chunks().0.to_vec();
    mesh.drop_unused_vertices();
    error * extent_m
}

/// A stand-in of at most `max_triangles`, made quickly by merging the vertices in a grid's cells.
pub(crate) fn roughly(mesh: &Mesh, max_triangles: usize) -> Mesh {
    let indices = mesh.triangles.as_flattened();
    let mut rough = mesh.clone();
    if mesh.triangles.len() > max_triangles {
        let indices = meshopt::simplify_sloppy_decoder(indices, &mesh.positions_m, 3 * max_triangles, 1.0, None);
        rough.triangles = indices.as_chunks().0.to_vec();
        rough.drop_unused_vertices();
    }
    rough
}
