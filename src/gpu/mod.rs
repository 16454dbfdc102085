//! The graphics adapter, typed buffers and images, and the helper that makes a compute kernel a few lines.

mod binding;
mod buffer;
mod commands;
mod device;
mod echo;
mod image;
mod kernel;
mod layout;
mod memory;
mod pool_textures;
mod predictor;
mod queue;
mod readback;
pub mod shaders;
mod shared_device;
mod stage_images;
mod staging;
mod tally;
mod timer;
mod variant;

pub use self::image::{Image, ROW_LEN};
pub use binding::Bind;
pub use buffer::Buffer;
pub use commands::Commands;
pub use device::Gpu;
pub use kernel::{Kernel, Over};
pub use layout::{CameraParams, Matrix, matrix, pose, sensor_constants};
pub use pool_textures::PoolTextures;
pub use predictor::Predictor;
pub use queue::{Submission, TimedQueue};
pub use readback::Readback;
pub(crate) use shaders::test_layouts;
pub use shared_device::Device;
pub use stage_images::{FrameImages, Hit, ModelView};
pub use tally::Tally;
pub use variant::Variant;
