//! The graphics adapter, typed buffers, and the helper that makes a compute kernel a few lines.

mod buffer;
mod commands;
mod device;
mod images;
mod kernel;
mod layout;
pub mod shaders;
mod sheets;
mod software;
mod tally;
mod timer;

pub use buffer::{Buffer, Readback};
pub use commands::Commands;
pub use device::Gpu;
pub use images::{FrameImages, Hit, ModelView};
pub use kernel::{Kernel, Over};
pub use layout::{CameraParams, Matrix, matrix, pose};
pub use sheets::Sheets;
pub use tally::Tally;
pub use timer::StageTimer;
