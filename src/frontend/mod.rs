//! The front end: finds each frame's pose from the frames just before it. It knows nothing of files or loops.

mod dense;
mod first_pose;
mod guidance;
pub(crate) mod icp;
mod motion;
mod motion_model;
pub(crate) mod odometry;
mod odometry_link;
mod stage;
mod state;
mod uncertainty;

pub(crate) use stage::{Frontend, FrontendOptions};
