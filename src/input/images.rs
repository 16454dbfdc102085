//! Decodes image files, refusing those that do not suit their camera before any pixel is allocated.

use std::fs;
use std::io::Cursor;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader, RgbImage};

use crate::geometry::{Camera, DepthImage};

/// Above a 4096×4096 image of 16-bit RGBA that is not compressed at all.
const MAX_FILE_BYTES: u64 = 160 << 20;

/// The `[width, height]` in an image file's header.
pub(super) fn size(path: &Path) -> Result<[u32; 2]> {
    let read = || anyhow::Ok(ImageReader::open(path)?.with_guessed_format()?.into_dimensions()?.into());
    read().with_context(|| format!("cannot read {}", path.display()))
}

pub(super) fn read_depth(path: &Path, camera: &Camera) -> Result<DepthImage> {
    match read(path, camera)? {
        DynamicImage::ImageLuma16(depth) => Ok(depth),
        other => bail!(
            "{} has {:?} pixels, where depth is one 16-bit channel; export the raw depth, not a picture of it",
            path.display(),
            other.color()
        ),
    }
}

pub(super) fn read_colour(path: &Path, camera: &Camera) -> Result<RgbImage> {
    Ok(read(path, camera)?.into_rgb8())
}

pub(super) fn read(path: &Path, camera: &Camera) -> Result<DynamicImage> {
    let read = || {
        ensure!(fs::metadata(path)?.len() <= MAX_FILE_BYTES, "it is over {} MiB", MAX_FILE_BYTES >> 20);
        decode(&fs::read(path)?, camera)
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

pub(super) fn decode(bytes: &[u8], camera: &Camera) -> Result<DynamicImage> {
    let format = image::guess_format(bytes).ok().context("it is neither a PNG nor a JPEG image")?;
    ensure!(format != ImageFormat::Jpeg || jpeg_is_whole(bytes), "it is cut short");
    let decoder = ImageReader::with_format(Cursor::new(bytes), format).into_decoder()?;
    let (width, height) = decoder.dimensions();
    ensure!(
        [width, height] == camera.size(),
        "it is {width}×{height}, where the camera is {}×{}",
        camera.width,
        camera.height
    );
    Ok(DynamicImage::from_decoder(decoder)?)
}

/// Whether the last scan has its end marker. The decoder would paint what is missing grey, and say nothing.
fn jpeg_is_whole(bytes: &[u8]) -> bool {
    const START_OF_SCAN: &[u8] = &[0xFF, 0xDA];
    const END_OF_IMAGE: &[u8] = &[0xFF, 0xD9];
    bytes.windows(2).rfind(|&pair| pair == START_OF_SCAN || pair == END_OF_IMAGE) == Some(END_OF_IMAGE)
}
