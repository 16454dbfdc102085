//! Recordings in every known format. A path is detected as one, its reader lists the frames in an index, and opening
//! settles the calibration and the depth scale.

mod archive;
mod azure;
mod colour_lens;
pub(crate) mod depth;
mod description;
mod detect;
mod imu;
mod index;
mod klg;
mod loading;
mod metadata;
mod noise;
mod numbered;
mod oni;
mod open;
mod options;
mod phone;
mod photometry;
mod recorded_poses;
mod rosbag;
mod rtabmap;
mod sens;
mod tum;

pub(crate) use description::Description;
pub(crate) use detect::Choices;
pub(crate) use metadata::InputMetadata;
pub(crate) use open::{Recording, depth_scale, open};
pub use options::InputOptions;
pub(crate) use options::{FormatName, PosePrior};
