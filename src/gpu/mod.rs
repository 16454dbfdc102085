//! The graphics adapter, typed buffers and images, and the helper that makes a compute kernel a few lines.

mod binding;
mod buffer;
mod commands;
mod device;
mod image;
mod kernel;
mod layout;
pub mod shaders;
mod sheets;
mod software;
mod stage_images;
mod tally;
mod timer;

pub use self::image::Image;
pub use binding::Bind;
pub use buffer::{Buffer, Readback};
pub use commands::Commands;
pub use device::Gpu;
pub use kernel::{Kernel, Over};
pub use layout::{CameraParams, Matrix, matrix, pose};
pub use sheets::Sheets;
pub use stage_images::{FrameImages, Hit, ModelView};
pub use tally::Tally;
pub use timer::StageTimer;
