//! A room scanner: RGB-D frames in, a coloured mesh out.
//!
//! An [`Input`] yields the [`Frame`]s of a recording, a camera or a simulated room. A [`Scanner`] takes them one at a
//! time, on any graphics adapter or none, and gives back the camera's [`Trajectory`] and a [`Mesh`]. Frames of your own
//! need only [`Frame::new`] and a [`Calibration`].
//!
//! ```
//! use plumbline::{Input, InputOptions, Scanner, Settings};
//!
//! let input = Input::open("demo", &InputOptions::default())?;
//! let mut scanner = Scanner::new(input.calibration(), &Settings::default())?;
//! for frame in input.take(30) {
//!     let tracking = scanner.push(&frame?)?;
//!     assert!(tracking.pose().is_some(), "the camera is lost");
//! }
//! scanner.finish()?;
//! let mesh = scanner.mesh()?;
//! assert!(mesh.triangles.len() > 10_000);
//! # anyhow::Ok(())
//! ```
//!
//! A robot can also [plan by distances](Scanner::distance_field), [save](Scanner::save) its scan and later be
//! [localised](Localiser) in it, on [its own wgpu device](Device). [`ErrorKind`] tells errors apart.
//!
//! Lengths are in metres and times in seconds. A camera looks along z, with x to the right and y down. The world's
//! origin is the first camera, and its z is up.
//!
//! Depend on it with `default-features = false`. The feature `camera` needs a `[patch]`, which docs/library.md gives.

// What only the window or the camera uses is linted in the full build.
#![cfg_attr(not(all(feature = "window", feature = "camera")), allow(dead_code, unused_imports))]

#[cfg_attr(not(feature = "window"), path = "app/absent.rs")]
mod app;
mod backend;
mod board;
mod calibration;
mod cli;
mod error;
mod estimation;
mod export;
mod files;
mod formats;
mod frontend;
mod geometry;
mod gpu;
mod map;
mod mesh;
mod octree;
mod preprocess;
mod quality;
mod review;
mod room;
mod ros;
mod session;
mod simulator;
mod slam;
mod sources;
mod store;
mod worker;

#[doc(hidden)]
pub use cli::run_command_line;
pub use error::ErrorKind;
pub use geometry::{Calibration, Camera, DepthImage, Frame, Mesh, Pose, StampedPose, Trajectory};
pub use geometry::{LossReason, MeshPart, SpaceState, Tracking};
pub use gpu::Device;
pub use mesh::{DistanceField, DistanceSample, RenderedView};
pub use quality::{Quality, Verdict};
pub use session::merging::merge;
pub use slam::{Localiser, Scanner, Settings};
pub use sources::{Input, InputOptions, SkippedFrame};
/// The versions whose types are in this interface.
pub use {image, nalgebra, wgpu};
