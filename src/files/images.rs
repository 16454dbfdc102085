//! Decodes images by what their bytes are. A size over the limit is refused before any pixel is allocated.

use std::fs;
use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use image::{DynamicImage, ImageBuffer, ImageDecoder, ImageFormat, ImageReader, Luma, RgbImage};
use npyz::{DType, NpyFile, Order, TypeChar};
use tiff::decoder::DecodingResult;

use super::binary;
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
        Self::readings(size, bytes.as_chunks().0.iter().map(|&pair| read(pair)).collect())
    }

    pub fn readings(size: [u32; 2], units: Vec<u16>) -> Result<Self> {
        image_of(size, units).map(Self::Integers)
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
        [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _, low, high, rest @ ..] => {
            check_numpy_header(rest.iter().copied().take(u16::from_le_bytes([*low, *high]).into()))?;
            numpy(bytes)
        }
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

/// What `numpy.save` writes.
fn numpy(bytes: &[u8]) -> Result<Pixels> {
    let array = NpyFile::new(bytes).context("its header is damaged")?;
    ensure!(array.order() == Order::C, "its array is in Fortran order; save it with numpy.ascontiguousarray");
    let &[height, width, ref channels @ ..] = array.shape() else {
        bail!("its array of shape {:?} is not an image", array.shape())
    };
    let (size, is_rgb) = ([width, height].map(|side| side.try_into().unwrap_or(u32::MAX)), channels == [3]);
    check_size(size)?;
    let DType::Plain(kind) = array.dtype() else { bail!("its array holds records; save it as uint16 or float32") };
    let cut_short = "it is cut short";
    match (kind.type_char(), kind.size_field()) {
        (TypeChar::Uint, 1) if is_rgb => Pixels::rgb(size, array.into_vec().context(cut_short)?),
        (TypeChar::Uint, 1) => Pixels::grey(size, array.into_vec().context(cut_short)?),
        (TypeChar::Uint, 2) => Ok(Pixels::Integers(image_of(size, array.into_vec().context(cut_short)?)?)),
        (TypeChar::Float, 4) => Ok(Pixels::Floats(image_of(size, array.into_vec().context(cut_short)?)?)),
        (TypeChar::Float, 8) => doubles(size, array.into_vec().context(cut_short)?.into_iter()),
        _ => bail!("its array has the type `{kind}`; save it as uint16 or float32"),
    }
}

/// npyz's parser recurses, and takes twice as long for each bracket that is left open. An image's header has two.
fn check_numpy_header(header: impl Iterator<Item = u8>) -> Result<()> {
    ensure!(header.filter(|byte| b"([{".contains(byte)).count() <= 8, "its header is not that of an image");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn npy(kind: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Result<Pixels> {
        let header = format!("{{'descr': {kind}, 'fortran_order': {fortran_order}, 'shape': {shape}, }}  \n");
        decode(&[b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat())
    }

    #[test]
    fn numpy_arrays_are_read_in_each_type_and_byte_order() {
        let row = |kind: &str, shape: &str, data: &[u8]| -> Vec<f32> {
            let pixels = npy(kind, "False", shape, data).unwrap();
            assert_eq!(pixels.size(), [2, 1], "{kind}");
            match pixels {
                Pixels::Integers(image) => image.iter().map(|&units| units.into()).collect(),
                Pixels::Floats(image) => image.into_raw(),
                Pixels::Picture(image, _) => image.as_bytes().iter().map(|&level| level.into()).collect(),
            }
        };
        assert_eq!(row("'<u2'", "(1, 2)", &[1, 2, 3, 0]), [513.0, 3.0]);
        assert_eq!(row("'>u2'", "(1, 2, 1)", &[1, 2, 3, 0]), [258.0, 768.0]);
        assert_eq!(row("'<f4'", "(1, 2)", [1.5, 2.0].map(f32::to_le_bytes).as_flattened()), [1.5, 2.0]);
        assert_eq!(row("'<f8'", "(1, 2)", [1.5, 2.0].map(f64::to_le_bytes).as_flattened()), [1.5, 2.0]);
        assert_eq!(row("'|u1'", "(1, 2)", &[1, 2]), [1.0, 2.0]);
        assert_eq!(row("'|u1'", "(1, 2, 3)", &[1, 2, 3, 4, 5, 6]), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    }

    #[test]
    fn a_numpy_array_that_is_no_image_is_refused_with_its_cause() {
        for (kind, fortran_order, shape, cause) in [
            ("'<u2'", "True", "(2, 2)", "ascontiguousarray"),
            ("'<u2'", "False", "(4,)", "shape [4]"),
            ("'<u2'", "False", "(3, 2)", "cut short"),
            ("'<u2'", "False", "(1, 2, 2)", "2×1 pixels"),
            ("'<u2'", "False", "(90000, 90000)", "claims"),
            ("'<i2'", "False", "(2, 2)", "`<i2`"),
            ("[('z', '<u2')]", "False", "(2, 2)", "records"),
            ("'<u2", "False", "(2, 2)", "header"),
            (&"[".repeat(5000), "False", "(2, 2)", "header"),
        ] {
            let message = format!("{:#}", npy(kind, fortran_order, shape, &[0; 8]).err().expect(cause));
            assert!(message.contains(cause), "{message}");
        }
    }
}
