//! Tests that drive the real program, as one binary so that it is linked once.

mod reconstruct;
mod record;
mod sandbox;
mod usage;
