//! The thread that reads the Pro's UVC colour camera. Whatever goes wrong here, the scan goes on from depth.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use image::RgbImage;

use super::capture::CaptureState;
use super::exposure::ExposureMonitor;
use super::mode::{FIRST_IMAGE, RECONNECT_INTERVAL, SIZE_PX};
use super::uvc;
use crate::files::images::{self, Colour};
use crate::files::yuv;
use crate::geometry::Camera;

pub(super) fn serve(shared: &CaptureState) {
    while !shared.feed.is_closed() {
        if let Err(error) = read_until_closed(shared) {
            shared.warn_of_no_colour(&format!("{error:#}"));
        }
        shared.feed.rest(RECONNECT_INTERVAL);
    }
}

fn read_until_closed(shared: &CaptureState) -> Result<()> {
    let mut camera = uvc::open()?;
    let (mut exposure_monitor, mut last_image_at, mut has_image) = (ExposureMonitor::default(), Instant::now(), false);
    while !shared.feed.is_closed() {
        ensure!(last_image_at.elapsed() < FIRST_IMAGE, "the colour camera sends no whole images; try another USB port");
        let read =
            camera.read().map_err(|error| anyhow::anyhow!("the colour camera stopped ({error}); check its cable"));
        let Some((bytes, age)) = read? else { continue };
        let stamp_s = shared.now_s() - age.as_secs_f64();
        match decode(&bytes) {
            Ok(colour) => {
                (last_image_at, has_image) = (Instant::now(), true);
                if exposure_monitor.settles_with(&colour.0) && !camera.lock_exposure() {
                    shared.warn_of_free_exposure();
                }
                shared.add_colour(stamp_s, colour);
            }
            // Many cameras begin with a broken image.
            Err(_) if !has_image => {}
            Err(error) => shared.feed.warn(format!(
                "a colour image was left out, because {error}; if the colour suffers, give the camera a USB port of its own"
            )),
        }
    }
    Ok(())
}

/// MJPEG, or else YUYV, which is known by its length.
fn decode(bytes: &[u8]) -> Result<Colour> {
    let camera = Camera::pinhole(SIZE_PX, [0.0; 4]);
    if bytes.starts_with(&[0xFF, 0xD8, 0xFF]) {
        return images::decode(bytes)?.sized(SIZE_PX)?.into_colour();
    }
    let image = RgbImage::from_raw(camera.width, camera.height, yuv::from_yuyv(bytes));
    let image = image.filter(|_| bytes.len() == 2 * camera.pixel_count() as usize).context("it is cut short")?;
    Ok((image, Default::default()))
}

#[cfg(test)]
mod tests {
    use image::codecs::jpeg::JpegEncoder;

    use super::*;

    #[test]
    fn whole_images_decode_and_cut_ones_do_not() {
        let mut jpeg = Vec::new();
        let red = RgbImage::from_pixel(SIZE_PX[0], SIZE_PX[1], image::Rgb([255, 0, 0]));
        red.write_with_encoder(JpegEncoder::new(&mut jpeg)).unwrap();
        // As a webcam sends it: with no Huffman tables, and padded.
        let mut mjpeg = jpeg.clone();
        mjpeg[6..11].copy_from_slice(b"AVI1\0");
        while let Some(at) = mjpeg.windows(2).position(|pair| pair == [0xFF, 0xC4]) {
            mjpeg.drain(at..at + 2 + usize::from(u16::from_be_bytes([mjpeg[at + 2], mjpeg[at + 3]])));
        }
        mjpeg.extend([0; 3]);
        for bytes in [jpeg, mjpeg, [81, 90, 81, 240].repeat(320 * 480)] {
            assert!(decode(&bytes).unwrap().0.pixels().all(|pixel| pixel[0] > 250 && pixel[1] < 4 && pixel[2] < 4));
            assert!((0..bytes.len() - 5).step_by(bytes.len() / 20).all(|length| decode(&bytes[..length]).is_err()));
        }
    }
}
