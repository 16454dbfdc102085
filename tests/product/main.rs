//! Tests that drive the real program, as one binary so that it is linked once.

#[cfg(target_os = "linux")]
mod desktop;
mod reconstruct;
mod record;
mod sandbox;
mod usage;
#[cfg(target_os = "linux")]
mod window;
