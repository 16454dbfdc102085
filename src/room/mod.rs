//! The room in a finished mesh: which way is up, where its walls, doors and windows are, and what of it is missing.
//!
//! ```text
//! mesh ► facets ► level ► faces ► furniture ► outline ► rooms ► elevation ► openings ► fill
//!           └──────────► sight (with the camera's path) ────────────┘
//! ```

mod assignment;
mod elevation;
mod faces;
mod facets;
mod fill;
mod furniture;
mod level;
mod openings;
mod outline;
mod rooms;
mod sight;
mod surfaces;
#[cfg(test)]
mod tests;

use anyhow::{Result, ensure};

use crate::geometry::{Camera, FloorPlan, Mesh, Pose, Trajectory};
use facets::Facet;
use sight::Sights;

pub(crate) use fill::{Filling, MeshSettings};
#[cfg(test)]
pub(crate) use surfaces::Kind;
pub(crate) use surfaces::{Surface, describe, levelling};

/// How a mesh was scanned, which tells an opening from a part that was never looked at.
#[derive(Clone, Copy)]
pub(crate) struct Viewing<'a> {
    pub trajectory: &'a Trajectory,
    pub camera: &'a Camera,
    pub max_depth_m: f64,
}

/// What has been worked out about the rooms of one mesh.
pub(crate) struct Survey {
    /// Puts the floor at z = 0 and the walls along the axes. The rest is in that frame.
    pub square_from_world: Pose,
    plan: FloorPlan,
    facets: Vec<Facet>,
    sights: Sights,
}

impl Survey {
    /// Fails if the mesh shows no floor.
    pub fn of(mesh: &Mesh, Viewing { trajectory, camera, max_depth_m }: Viewing) -> Result<Self> {
        let mut facets = facets::gather(mesh);
        let square_from_world = level::square_from_world(&facets, trajectory)?;
        facets.iter_mut().for_each(|facet| *facet = facet.moved(&square_from_world));
        let path: Vec<_> = trajectory.poses().iter().map(|pose| square_from_world * pose.world_from_camera).collect();
        let sights = Sights::new(&facets, &path, camera, max_depth_m);
        Ok(Self { square_from_world, plan: rooms::plan(&facets, &sights, &path), facets, sights })
    }

    /// Fails if the mesh shows no walls.
    pub fn floor_plan(&self) -> Result<&FloorPlan> {
        ensure!(
            !self.plan.rooms.is_empty(),
            "the scan shows a floor but no walls; turn once round the room, and scan the walls to above head height"
        );
        Ok(&self.plan)
    }

    /// Fills the holes in the floors, walls and ceilings of the mesh that was surveyed.
    pub fn fill_holes(&self, mesh: &mut Mesh) -> Filling {
        fill::fill(mesh, self)
    }
}
