//! OpenNI's lossless codecs for depth.

use anyhow::{Context, Result, bail, ensure};

use crate::files::binary::Bytes;

/// `16zT`: a table of the depths that occur, and then their indices as [`unpack`] reads them.
pub fn unpack_with_table(packed: &[u8], pixel_count: usize) -> Result<Vec<u16>> {
    let mut bytes = Bytes(packed);
    let table: Vec<_> = (0..bytes.u16()?).map(|_| bytes.u16()).collect::<Result<_>>()?;
    let look_up = |index: u16| table.get(usize::from(index)).copied().context("it is damaged");
    unpack(bytes.0, pixel_count)?.into_iter().map(look_up).collect()
}

/// `16zP`: each value by its difference from the last, in a nibble if that is small.
pub fn unpack(packed: &[u8], pixel_count: usize) -> Result<Vec<u16>> {
    const PADDING: u8 = 13;
    const ESCAPE: u8 = 15;
    let mut bytes = Bytes(packed);
    let mut value = bytes.u16()?;
    let mut values = vec![value];
    while let Ok([byte]) = bytes.array() {
        ensure!(values.len() < pixel_count, "it is damaged");
        let nibbles = match byte {
            0xE0..=0xEF => {
                values.resize(values.len() + 2 * usize::from(byte & 15), value);
                continue;
            }
            0xFF => [PADDING, ESCAPE],
            _ => [byte >> 4, byte & 15],
        };
        for nibble in nibbles {
            value = match nibble {
                0..=12 => value.wrapping_add(6).wrapping_sub(nibble.into()),
                PADDING => continue,
                ESCAPE => match bytes.array()? {
                    [step @ 128..=255] => value.wrapping_add(192).wrapping_sub(step.into()),
                    [high] => u16::from_be_bytes([high, bytes.array::<1>()?[0]]),
                },
                _ => bail!("it is damaged"),
            };
            values.push(value);
        }
    }
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_nibbles_and_both_escapes_are_unpacked() {
        let packed = [0xE8, 0x03, 0x57, 0xE1, 0x6F, 0xB6, 0xFF, 0x07, 0xD0, 0x6D];
        assert_eq!(unpack(&packed, 9).unwrap(), [1000, 1001, 1000, 1000, 1000, 1000, 1010, 2000, 2000]);
        assert!(unpack(&packed, 5).is_err());
        assert_eq!(unpack_with_table(&[2, 0, 7, 0, 9, 0, 1, 0, 0x75], 3).unwrap(), [9, 7, 9]);
        assert!(unpack_with_table(&[2, 0, 7, 0, 9, 0, 1, 0, 0x5D], 2).is_err());
    }
}
