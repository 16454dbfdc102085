//! The occupancy grid and the cloud of a scan in progress. A thread of their own makes them from the kept frames.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::sync::{Arc, Weak};

use anyhow::Result;

use crate::formats::write::ros_navigation;
use crate::geometry::{Calibration, FrameId, OccupancySettings, Pose, SpaceState, view_shift_m};
use crate::mesh::{self, OccupancyMapper, PosedView, VoxelCloud};
use crate::ros::{CLOUD_TOPIC, MAP_TOPIC};
use crate::slam::KeptViews;
use crate::sources::RosLink;
use crate::worker;

/// A correction is judged by how far it moves a scene this far away.
const USUAL_DEPTH_M: f64 = 2.0;

/// Dropping it ends the thread after the frame in hand.
pub struct RobotMap(Sender<(f64, KeptViews)>);

impl RobotMap {
    pub fn start(link: &Arc<RosLink>, settings: OccupancySettings) -> Result<Self> {
        let ((requests, inbox), link) = (mpsc::channel(), Arc::downgrade(link));
        worker::spawn("robot map", move || serve(&inbox, &link, settings)).map(|_| Self(requests))
    }

    /// It never waits. A thread that has fallen behind goes on to the newest.
    pub fn update(&self, stamp_s: f64, kept: KeptViews) {
        self.0.send((stamp_s, kept)).ok();
    }
}

/// The frames so far, as space and as points.
struct GrowingMap {
    space: OccupancyMapper,
    cloud: VoxelCloud,
    /// Each with the pose that it was added at.
    added: BTreeMap<FrameId, Pose>,
}

fn serve(inbox: &Receiver<(f64, KeptViews)>, link: &Weak<RosLink>, settings: OccupancySettings) -> Option<()> {
    let (mut map, mut newer) = (None::<GrowingMap>, None);
    loop {
        let (stamp_s, KeptViews { calibration, frames }) = newer.take().or_else(|| inbox.recv().ok())?;
        let is_in_place = |id: &FrameId, then: &Pose| {
            let shift_m = |view: &PosedView| view_shift_m(&then.inv_mul(&view.model_from_camera), USUAL_DEPTH_M);
            frames.get(id).is_some_and(|(view, _)| shift_m(view) < settings.cell_m)
        };
        // A frame cannot be taken out again, so a loop or an undo starts it afresh.
        map.take_if(|map| !map.added.iter().all(|(id, pose)| is_in_place(id, pose)));
        let map = map.get_or_insert_with(|| GrowingMap::new(&calibration, settings.cell_m));
        let count = map.added.len();
        for (id, (view, images)) in &frames {
            match inbox.try_recv() {
                Err(TryRecvError::Disconnected) => return None,
                request => newer = request.ok().or(newer),
            }
            if !map.added.contains_key(id) {
                map.added.insert(*id, view.model_from_camera);
                let Ok(frame) = images.read() else { continue };
                map.space.add(view, &frame);
                map.cloud.add(&calibration, view, &frame);
            }
        }
        if map.added.len() > count {
            map.publish(stamp_s, link, settings);
        }
    }
}

impl GrowingMap {
    fn new(calibration: &Calibration, cell_m: f64) -> Self {
        Self {
            space: OccupancyMapper::new(calibration, cell_m),
            cloud: VoxelCloud::new(calibration, cell_m),
            added: BTreeMap::new(),
        }
    }

    /// There is no grid until a floor has been seen.
    fn publish(&self, stamp_s: f64, link: &Weak<RosLink>, settings: OccupancySettings) -> Option<()> {
        let mut points = self.cloud.points();
        let floor = mesh::lowest_level(
            &points.iter().map(|point| point.position_m.cast()).collect::<Vec<_>>(),
            settings.cell_m,
        );
        // What has been looked through since was noise, or has left. But grazing rays wear a floor away too.
        points.retain(|point| {
            let position_m = point.position_m.cast();
            self.space.state(&position_m) != SpaceState::Free
                || floor.is_some_and(|floor| floor.height_m(&position_m.coords) < settings.min_height_m)
        });
        link.upgrade()?.node.send(CLOUD_TOPIC, ros_navigation::point_cloud(stamp_s, &points));
        let surface_m = points.iter().map(|point| point.position_m.cast());
        let ground = mesh::ground_map(surface_m, &self.space.occupancy().ok()?, &floor?, settings).ok()?;
        link.upgrade()?.node.send(MAP_TOPIC, ros_navigation::occupancy_grid(stamp_s, &ground));
        Some(())
    }
}
