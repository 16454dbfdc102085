//! File formats. Readers take files as people really save them; [`write`] holds the writers.

pub(crate) mod calibration_file;
mod clock;
mod lazy;
mod listing;
mod mesh_file;
mod pose_file;
pub(crate) mod recording;
pub(crate) mod ros;
pub(crate) mod stated_calibration;
mod table;
mod timeline;
mod titled_table;
pub(crate) mod write;

pub(crate) use clock::Clock;
pub(crate) use mesh_file::read as read_mesh;
pub(crate) use pose_file::read_own as read_trajectory;
