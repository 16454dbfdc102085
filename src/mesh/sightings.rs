//! Which vertices a frame's depth bears out.

use nalgebra::Point3;
use rayon::prelude::*;

use super::sequence::{FrameSequence, PosedView};
use crate::geometry::{Mesh, is_reading};

/// A reading bears out a vertex within this distance, and this many sigmas of the sensor.
const SLACK_M: f64 = 0.02;
const SIGMAS: f64 = 3.0;
const NEAR_M: f64 = 0.1;
const FRAMES_AT_ONCE: usize = 8;

/// Drops the surface that no frame shows but the erased ones.
pub(crate) fn erase_sightings(mesh: &mut Mesh, sequence: &FrameSequence, is_erased: impl Fn(&PosedView) -> bool) {
    let (erased, kept): (Vec<_>, Vec<_>) = sequence.views.iter().partition(|view| is_erased(view));
    let mut doubtful: Vec<u32> = (0..mesh.positions_m.len() as u32).collect();
    // A wider berth, since the mesh lies between the erased frames' readings and the others'.
    let unaffected = unseen(mesh, sequence, &erased, doubtful.clone(), 3.0);
    doubtful.retain(|vertex| unaffected.binary_search(vertex).is_err());
    let mut goes = vec![false; mesh.positions_m.len()];
    unseen(mesh, sequence, &kept, doubtful, 1.0).into_iter().for_each(|vertex| goes[vertex as usize] = true);
    mesh.triangles.retain(|triangle| !triangle.iter().any(|&vertex| goes[vertex as usize]));
}

/// Those of the vertices that none of the views bears out, with `berth` times the usual tolerance.
fn unseen(mesh: &Mesh, sequence: &FrameSequence, views: &[&PosedView], mut vertices: Vec<u32>, berth: f64) -> Vec<u32> {
    let (calibration, camera) = (sequence.calibration, &sequence.calibration.depth);
    let [width, height] = camera.size().map(f64::from);
    for views in views.chunks(FRAMES_AT_ONCE) {
        let load = |view: &&PosedView| Some((view.model_from_camera.inverse(), (sequence.load)(view.number)?.depth));
        let frames: Vec<_> = views.par_iter().filter_map(load).collect();
        let is_seen = |vertex: u32| {
            let in_model_m = Point3::from(mesh.positions_m[vertex as usize]).cast::<f64>();
            frames.iter().any(|(camera_from_model, depth)| {
                let point_m = camera_from_model * in_model_m;
                // Far outside the image, a lens's polynomial may fold back into it.
                if point_m.z < NEAR_M || camera.fx * point_m.coords.xy().amax() > 0.75 * width.max(height) * point_m.z {
                    return false;
                }
                let pixel = camera.project_through_lens(point_m).map(f64::round);
                let reading = depth.get_pixel_checked(pixel.x as u32, pixel.y as u32).filter(|_| pixel.min() >= 0.0);
                reading.map(|reading| reading[0]).filter(|&reading| is_reading(reading)).is_some_and(|reading| {
                    let depth_m =
                        calibration.depth_bias(pixel).corrected_m(f64::from(reading) / calibration.depth_units_per_m);
                    (depth_m - point_m.z).abs()
                        < berth * (SLACK_M + SIGMAS * f64::from(calibration.sensor_model.sigma_m(depth_m as f32)))
                })
            })
        };
        vertices = vertices.into_par_iter().filter(|&vertex| !is_seen(vertex)).collect();
    }
    vertices
}
