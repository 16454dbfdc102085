//! The colour encodings of webcams, as RGB bytes.

pub(crate) fn from_yuyv(bytes: &[u8]) -> Vec<u8> {
    bytes.as_chunks().0.iter().flat_map(|&[left, u, right, v]| [rgb(left, u, v), rgb(right, u, v)]).flatten().collect()
}

pub(crate) fn from_uyvy(bytes: &[u8]) -> Vec<u8> {
    bytes.as_chunks().0.iter().flat_map(|&[u, left, v, right]| [rgb(left, u, v), rgb(right, u, v)]).flatten().collect()
}

/// All the luma, and then U and V for each 2×2 pixels. Too few bytes give too few pixels.
pub(crate) fn from_nv12(bytes: &[u8], [width, height]: [u32; 2]) -> Vec<u8> {
    let (width, count) = (width as usize, (width * height) as usize);
    let pixel = |at: usize| {
        let chroma = count + at / width / 2 * width + at % width / 2 * 2;
        Some(rgb(*bytes.get(at)?, *bytes.get(chroma)?, *bytes.get(chroma + 1)?))
    };
    (0..count).map_while(pixel).flatten().collect()
}

/// BT.601 with video levels, as UVC has it.
fn rgb(y: u8, u: u8, v: u8) -> [u8; 3] {
    let (luma, u, v) = (298 * (i32::from(y) - 16) + 128, i32::from(u) - 128, i32::from(v) - 128);
    [luma + 409 * v, luma - 100 * u - 208 * v, luma + 516 * u].map(|level| (level >> 8).clamp(0, 255) as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_layout_gives_the_same_reds() {
        assert_eq!(from_yuyv(&[81, 90, 16, 240]), [255, 0, 0, 179, 0, 0]);
        assert_eq!(from_uyvy(&[90, 81, 240, 16]), from_yuyv(&[81, 90, 16, 240]));
        assert_eq!(from_nv12(&[81, 16, 81, 16, 90, 240], [2, 2]), from_yuyv(&[81, 90, 16, 240]).repeat(2));
        assert!(from_nv12(&[81, 16, 81], [2, 2]).is_empty());
    }
}
