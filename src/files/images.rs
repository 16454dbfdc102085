//! Decodes images by what their bytes are. A size over the limit is refused before any pixel is allocated.

use std::fs;
use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use image::{DynamicImage, ImageBuffer, ImageDecoder, ImageFormat, ImageReader, Luma, RgbImage};
use tiff::decoder::DecodingResult;

use super::binary::{self, Bytes};
use crate::geometry::{DepthImage, SourceJpeg};

/// The extensions that mark a file as an image. EXR is here so that it is refused by name, and not overlooked.
pub(crate) const EXTENSIONS: [&str; 10] = ["png", "jpg", "jpeg", "pgm", "ppm", "pfm", "tif", "tiff", "npy", "exr"];
pub(crate) const MAX_SIDE_PX: u32 = 4096;

/// A colour image, and the JPEG that it came from if it did.
pub(crate) type Colour = (RgbImage, SourceJpeg);

pub(crate) type FloatImage = ImageBuffer<Luma<f32>, Vec<f32>>;

/// A decoded image, before it is known to be what its place says.
pub(crate) enum Pixels {
    Integers(DepthImage),
    Floats(FloatImage),
    /// Anything meant to be looked at, and the JPEG that it came from.
    Picture(DynamicImage, Option<Arc<[u8]>>),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Endian {
    Little,
    Big,
}

impl Pixels {
    pub fn size(&self) -> [u32; 2] {
        match self {
            Self::Integers(image) => image.dimensions().into(),
            Self::Floats(image) => image.dimensions().into(),
            Self::Picture(image, _) => [image.width(), image.height()],
        }
    }

    /// Refuses an image that does not have its camera's size.
    pub fn sized(self, camera_size: [u32; 2]) -> Result<Self> {
        let ([width, height], [camera_width, camera_height]) = (self.size(), camera_size);
        ensure!(
            self.size() == camera_size,
            "it is {width}×{height}, where the camera is {camera_width}×{camera_height}"
        );
        Ok(self)
    }

    pub fn into_picture(self) -> Result<DynamicImage> {
        match self {
            Self::Integers(grey) => Ok(grey.into()),
            Self::Floats(_) => bail!("it holds floating-point numbers, not a picture"),
            Self::Picture(picture, _) => Ok(picture),
        }
    }

    pub fn into_colour(self) -> Result<Colour> {
        let jpeg = if let Self::Picture(_, jpeg) = &self { jpeg.clone() } else { None };
        let colour = self.into_picture()?.into_rgb8();
        let source = jpeg.map(|bytes| SourceJpeg::new(bytes, &colour)).unwrap_or_default();
        Ok((colour, source))
    }

    pub fn integers(size: [u32; 2], bytes: &[u8], endian: Endian) -> Result<Self> {
        let read = if endian == Endian::Little { u16::from_le_bytes } else { u16::from_be_bytes };
        Ok(Self::Integers(image_of(size, bytes.as_chunks().0.iter().map(|&pair| read(pair)).collect())?))
    }

    pub fn floats(size: [u32; 2], bytes: &[u8], endian: Endian) -> Result<Self> {
        let read = if endian == Endian::Little { f32::from_le_bytes } else { f32::from_be_bytes };
        Ok(Self::Floats(image_of(size, bytes.as_chunks().0.iter().map(|&four| read(four)).collect())?))
    }

    pub fn rgb(size: [u32; 2], bytes: Vec<u8>) -> Result<Self> {
        let image: RgbImage = image_of(size, bytes)?;
        Ok(Self::Picture(image.into(), None))
    }

    pub fn grey(size: [u32; 2], bytes: Vec<u8>) -> Result<Self> {
        Ok(Self::Picture(DynamicImage::ImageLuma8(image_of(size, bytes)?), None))
    }

    pub fn with_red_and_blue_swapped(self) -> Result<Self> {
        let mut image = self.into_picture()?.into_rgb8();
        image.pixels_mut().for_each(|pixel| pixel.0.swap(0, 2));
        Ok(Self::Picture(image.into(), None))
    }
}

pub(crate) fn check_size([width, height]: [u32; 2]) -> Result<()> {
    ensure!(
        [width, height].iter().all(|side| (1..=MAX_SIDE_PX).contains(side)),
        "it claims {width}×{height} pixels, where a side may have 1 to {MAX_SIDE_PX}"
    );
    Ok(())
}

fn image_of<P: image::Pixel>(size: [u32; 2], samples: Vec<P::Subpixel>) -> Result<ImageBuffer<P, Vec<P::Subpixel>>> {
    check_size(size)?;
    let [width, height] = size;
    let is_exact = samples.len() == (width * height) as usize * usize::from(P::CHANNEL_COUNT);
    let image = ImageBuffer::from_raw(width, height, samples).filter(|_| is_exact);
    image.with_context(|| format!("its data do not make {width}×{height} pixels"))
}

pub(crate) fn read(path: &Path) -> Result<Pixels> {
    binary::check_size(fs::metadata(path)?.len(), "the file")?;
    decode(&fs::read(path)?)
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Pixels> {
    match bytes {
        [0x89, b'P', b'N', b'G', ..] => compressed(bytes, ImageFormat::Png),
        [0xFF, 0xD8, ..] if jpeg_is_whole(bytes) => compressed(bytes, ImageFormat::Jpeg),
        [0xFF, 0xD8, ..] => bail!("it is cut short"),
        [b'P', kind @ (b'5' | b'6' | b'f'), rest @ ..] => netpbm(*kind, rest),
        [b'I', b'I', 42, 0, ..] | [b'M', b'M', 0, 42, ..] => tiff(bytes),
        [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _, rest @ ..] => numpy(rest),
        _ => bail!("it is not a PNG, JPEG, PGM, PPM, PFM, TIFF or NumPy image"),
    }
}

fn compressed(bytes: &[u8], format: ImageFormat) -> Result<Pixels> {
    let decoder = ImageReader::with_format(Cursor::new(bytes), format).into_decoder()?;
    check_size(decoder.dimensions().into())?;
    Ok(match DynamicImage::from_decoder(decoder)? {
        DynamicImage::ImageLuma16(image) => Pixels::Integers(image),
        // Some renderers repeat depth in three channels.
        DynamicImage::ImageRgb16(image) if image.pixels().all(|pixel| pixel.0 == [pixel[0]; 3]) => {
            Pixels::Integers(DepthImage::from_fn(image.width(), image.height(), |x, y| Luma([image[(x, y)][0]])))
        }
        picture => Pixels::Picture(picture, (format == ImageFormat::Jpeg).then(|| bytes.into())),
    })
}

/// Whether the last scan has its end marker. The decoder would paint what is missing grey, and say nothing.
fn jpeg_is_whole(bytes: &[u8]) -> bool {
    const START_OF_SCAN: &[u8] = &[0xFF, 0xDA];
    const END_OF_IMAGE: &[u8] = &[0xFF, 0xD9];
    bytes.windows(2).rfind(|&pair| pair == START_OF_SCAN || pair == END_OF_IMAGE) == Some(END_OF_IMAGE)
}

/// PGM, PPM and PFM. General decoders stretch samples to the header's maximum, which would change the depth.
fn netpbm(kind: u8, mut rest: &[u8]) -> Result<Pixels> {
    let mut word = || {
        rest = rest.trim_ascii_start();
        while rest.starts_with(b"#") {
            rest = rest[rest.iter().position(|&byte| byte == b'\n')?..].trim_ascii_start();
        }
        let word = rest.split_off(..=rest.iter().position(u8::is_ascii_whitespace)?)?;
        str::from_utf8(word).ok()?.trim().parse::<f64>().ok()
    };
    let (Some(width), Some(height), Some(range)) = (word(), word(), word()) else { bail!("its header is damaged") };
    let size = [width as u32, height as u32];
    match kind {
        b'5' if range > 255.0 => Pixels::integers(size, rest, Endian::Big),
        b'5' => Pixels::grey(size, rest.to_vec()),
        b'6' => Pixels::rgb(size, rest.to_vec()),
        _ => {
            let mut pixels = Pixels::floats(size, rest, if range < 0.0 { Endian::Little } else { Endian::Big })?;
            if let Pixels::Floats(bottom_row_first) = &mut pixels {
                image::imageops::flip_vertical_in_place(bottom_row_first);
            }
            Ok(pixels)
        }
    }
}

fn tiff(bytes: &[u8]) -> Result<Pixels> {
    let mut decoder = tiff::decoder::Decoder::new(Cursor::new(bytes))?;
    let size = decoder.dimensions()?.into();
    check_size(size)?;
    match (decoder.colortype()?, decoder.read_image()?) {
        (tiff::ColorType::RGB(8), DecodingResult::U8(samples)) => Pixels::rgb(size, samples),
        (_, DecodingResult::U8(samples)) => Pixels::grey(size, samples),
        (_, DecodingResult::U16(samples)) => Ok(Pixels::Integers(image_of(size, samples)?)),
        (_, DecodingResult::F32(samples)) => Ok(Pixels::Floats(image_of(size, samples)?)),
        (_, DecodingResult::F64(samples)) => doubles(size, samples.into_iter()),
        (kind, _) => bail!("its {kind:?} pixels are not supported"),
    }
}

fn doubles(size: [u32; 2], samples: impl Iterator<Item = f64>) -> Result<Pixels> {
    Ok(Pixels::Floats(image_of(size, samples.map(|sample| sample as f32).collect())?))
}

/// What `numpy.save` writes: a Python dictionary, then the array.
fn numpy(bytes: &[u8]) -> Result<Pixels> {
    let mut bytes = Bytes(bytes);
    let header_len = bytes.u16()?;
    let header = String::from_utf8_lossy(bytes.take(header_len.into())?);
    ensure!(!header.contains("True"), "its array is in Fortran order; save it with numpy.ascontiguousarray");
    let shape = header.split(['(', ')']).nth(1).unwrap_or_default();
    let sides: Vec<u32> = shape.split(',').filter_map(|side| side.trim().parse().ok()).collect();
    let &[height, width, ..] = sides.as_slice() else { bail!("its array of shape ({shape}) is not an image") };
    let (size, data) = ([width, height], bytes.0);
    match header.split('\'').nth(3).unwrap_or_default() {
        "<u2" => Pixels::integers(size, data, Endian::Little),
        "<f4" => Pixels::floats(size, data, Endian::Little),
        "<f8" => doubles(size, data.as_chunks().0.iter().map(|&eight| f64::from_le_bytes(eight))),
        "|u1" if sides.get(2) == Some(&3) => Pixels::rgb(size, data.to_vec()),
        "|u1" => Pixels::grey(size, data.to_vec()),
        other => bail!("its array has the type `{other}`; save it as uint16 or float32"),
    }
}
