//! Room layout estimation: from a mesh to its squared-up frame and its floor plan.

use anyhow::{Result, ensure};

use super::facets::{self, Facet};
use super::visibility::VisibilityMaps;
use super::{furniture, level, rooms};
use crate::geometry::{Camera, FloorPlan, Mesh, Pose, Trajectory};

/// How a mesh was scanned, which tells an opening from a part that was never looked at.
#[derive(Clone, Copy)]
pub(crate) struct Viewpoints<'a> {
    pub trajectory: &'a Trajectory,
    pub camera: &'a Camera,
    pub max_depth_m: f64,
}

/// The floors, walls, ceilings and openings of one mesh.
pub(crate) struct RoomLayout {
    /// Puts the floor at z = 0 and the walls along the axes. The rest is in that frame.
    pub square_from_world: Pose,
    pub plan: FloorPlan,
    pub(super) facets: Vec<Facet>,
    pub(super) visibility: VisibilityMaps,
}

impl RoomLayout {
    /// Fails if the mesh shows no floor.
    pub fn of(mesh: &Mesh, viewpoints: Viewpoints) -> Result<Self> {
        Self::of_edited(mesh, None, viewpoints)
    }

    /// Walls and furniture are those of `edited`. What was hidden or open goes by the whole mesh, so that no hole that a
    /// person has cut becomes a window.
    pub fn of_edited(whole: &Mesh, edited: Option<&Mesh>, viewpoints: Viewpoints) -> Result<Self> {
        let (Viewpoints { trajectory, camera, max_depth_m }, all) = (viewpoints, facets::gather(whole));
        let square_from_world = level::square_from_world(&all, trajectory)?;
        let squared =
            |facets: Vec<Facet>| facets.iter().map(|facet| facet.moved(&square_from_world)).collect::<Vec<_>>();
        let all = squared(all);
        let facets = edited.map_or_else(|| all.clone(), |edited| squared(facets::gather(edited)));
        let path: Vec<_> = trajectory.poses().iter().map(|pose| square_from_world * pose.world_from_camera).collect();
        let visibility = VisibilityMaps::new(&all, &path, camera, max_depth_m);
        let rooms = rooms::find(&facets, &all, &visibility, &path);
        let plan = FloorPlan { furniture_m: furniture::outlines_m(&facets, &rooms), rooms, scale_check: None };
        Ok(Self { square_from_world, plan, facets, visibility })
    }

    /// Fails if the mesh shows neither walls nor furniture.
    pub fn floor_plan(&self) -> Result<&FloorPlan> {
        ensure!(
            !(self.plan.rooms.is_empty() && self.plan.furniture_m.is_empty()),
            "the scan shows a floor but no walls; turn once round the room, and scan the walls to above head height"
        );
        Ok(&self.plan)
    }
}

/// [`RoomLayout::square_from_world`] alone, which is quicker.
pub(crate) fn square_from_world(mesh: &Mesh, trajectory: &Trajectory) -> Result<Pose> {
    level::square_from_world(&facets::gather(mesh), trajectory)
}
