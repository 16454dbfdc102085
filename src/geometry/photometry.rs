//! How a colour camera turns light into pixel values.

use image::{ImageBuffer, Luma};

/// The share of light that reaches each pixel, from 0 to 1.
pub(crate) type Vignette = ImageBuffer<Luma<f32>, Vec<f32>>;

/// A colour camera's photometric calibration. Either part may be unknown.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Photometry {
    /// The light, from 0 to 1, that gives each of the 256 pixel values.
    pub inverse_response: Option<Vec<f32>>,
    /// As large as the colour image.
    pub vignette: Option<Vignette>,
}
