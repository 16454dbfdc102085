//! Finds the thing that a scan is of: what stands on the floor or a table, and was in the middle of the view.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use nalgebra::{Point3, Vector3};

use super::components::component_labels;
use super::crop::crop;
use super::picking::cast_ray;
use crate::geometry::{Bounds, Mesh, Pose};

/// A thing is parted from its support at this height, above the support's own roughness.
const CLEARANCE_M: f32 = 0.02;
/// It may be seen only from this far up.
const MAX_HOVER_M: f32 = 0.08;
const MAX_SIDE_M: f32 = 3.0;
const MIN_SIDE_M: f32 = 0.03;
const MAX_RAYS: usize = 40;
/// A thing on a table wins over that table if this share of the views are of it.
const MIN_ATTENTION: f32 = 0.25;

/// The thing's surface, with its support at z = 0. The mesh is level, `supports_m` are the heights of its floor and
/// tables, and `path` is the camera's.
pub(crate) fn find_object(mesh: &Mesh, supports_m: &[f64], path: &[Pose]) -> Result<Mesh> {
    let aimed_at = |pose: &Pose| {
        cast_ray(mesh, pose.translation.vector.cast().into(), (pose * Vector3::z()).cast(), &Bounds::EVERYWHERE)
    };
    let hits_m: Vec<_> = path.iter().step_by(path.len() / MAX_RAYS + 1).filter_map(aimed_at).collect();
    let mut supports_m: Vec<_> = supports_m.iter().map(|&height_m| height_m as f32).collect();
    supports_m.sort_by(|a, b| b.total_cmp(a));
    let mut things: Vec<_> = supports_m.iter().filter_map(|&support_m| best_on(mesh, support_m, &hits_m)).collect();
    let chosen = things.iter().position(|(_, hit_count)| *hit_count as f32 > MIN_ATTENTION * hits_m.len() as f32);
    things.truncate(chosen.map_or(things.len(), |at| at + 1));
    let (thing, _) =
        things.pop().context("nothing stands on a floor or a table; scan the thing with some of what it stands on")?;
    ensure!(
        Bounds::around(&thing.positions_m).size_m().iter().all(|&side_m| side_m < MAX_SIDE_M),
        "the thing in view is joined to over {MAX_SIDE_M} m of the room; crop the scan to it first"
    );
    Ok(thing)
}

/// Of the components that stand on a support, the one whose box has the most hits, or else the largest. With that count.
fn best_on(mesh: &Mesh, support_m: f32, hits_m: &[Point3<f32>]) -> Option<(Mesh, usize)> {
    let (mut above, mut bounds) = (mesh.clone(), Bounds::EVERYWHERE);
    bounds.min_m[2] = support_m + CLEARANCE_M;
    crop(&mut above, &bounds);
    let (labels, mut members_m) = (component_labels(&above), BTreeMap::<_, Vec<_>>::new());
    labels.iter().zip(&above.positions_m).for_each(|(label, at_m)| members_m.entry(*label).or_default().push(*at_m));
    let rank = |(label, members_m): (u32, Vec<[f32; 3]>)| {
        let own = Bounds::around(&members_m);
        let stands = own.min_m[2] < support_m + MAX_HOVER_M && own.size_m().iter().all(|&side_m| side_m > MIN_SIDE_M);
        let hit_count = hits_m.iter().filter(|hit_m| own.padded(0.005).contains((**hit_m).into())).count();
        (stands && !goes_on_beneath(mesh, &own, support_m)).then_some((hit_count, members_m.len(), label))
    };
    let (hit_count, _, label) = members_m.into_iter().filter_map(rank).max()?;
    above.triangles.retain(|triangle| labels[triangle[0] as usize] == label);
    above.drop_unused_vertices();
    above.positions_m.iter_mut().for_each(|at_m| at_m[2] -= support_m);
    Some((above, hit_count))
}

/// Whether there is about as much surface just under a support as just over it, within a thing's outline.
fn goes_on_beneath(mesh: &Mesh, thing: &Bounds, support_m: f32) -> bool {
    let count = |from_m: f32| {
        let mut slab = *thing;
        (slab.min_m[2], slab.max_m[2]) = (from_m, from_m + MAX_HOVER_M);
        mesh.positions_m.iter().filter(|at_m| slab.contains(**at_m)).count()
    };
    2 * count(support_m - CLEARANCE_M - MAX_HOVER_M) > count(support_m + CLEARANCE_M)
}
