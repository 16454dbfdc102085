//! From the sensor's images to a pyramid of filtered depth, normals, intensity and gradients.

mod download;
mod masking;
mod pyramid_builder;
mod stage;
#[cfg(test)]
mod tests;

#[cfg(test)]
pub(crate) use pyramid_builder::PyramidBuilder;
pub(crate) use pyramid_builder::SensorSettings;
pub(crate) use stage::{Detail, Preprocess, Preprocessed};
