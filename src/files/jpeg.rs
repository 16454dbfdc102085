//! JPEG, from an encoder that is fast enough for every frame.

use std::io;

use image::RgbImage;
use jpeg_encoder::{ColorType, Encoder, SamplingFactor};

pub(crate) fn encode(image: &RgbImage, quality: u8, sampling: SamplingFactor) -> io::Result<Vec<u8>> {
    let side = |pixels: u32| u16::try_from(pixels).map_err(io::Error::other);
    let mut bytes = Vec::with_capacity(image.len() / 8);
    let mut encoder = Encoder::new(&mut bytes, quality);
    encoder.set_sampling_factor(sampling);
    encoder.encode(image, side(image.width())?, side(image.height())?, ColorType::Rgb).map_err(io::Error::other)?;
    Ok(bytes)
}
