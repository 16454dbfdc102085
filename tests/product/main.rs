//! Tests that drive the real program, as one binary so that it is linked once.

mod record;
mod sandbox;
mod usage;
