//! Bringing buffers and images to the host.

use std::ops::Range;

use anyhow::Result;
use bytemuck::Pod;

use super::image::ROW_LEN;
use super::staging::Staging;
use super::{Buffer, Commands, Gpu, Image};

/// A reusable way from a buffer to the host. Several can share one wait.
pub struct Readback<T> {
    staging: Staging<T>,
}

impl<T: Pod> Readback<T> {
    /// Room for `len` elements.
    pub fn new(gpu: &Gpu, len: u32) -> Self {
        Self { staging: Staging::new(gpu, len) }
    }

    /// Fetches the start of `source` as it is at this point of `commands`.
    pub fn request(&mut self, commands: &mut Commands, source: &Buffer<T>) {
        self.request_first(commands, source, self.staging.capacity());
    }

    /// Fetches only the first `len` elements. What follows them is left over from before.
    pub fn request_first(&mut self, commands: &mut Commands, source: &Buffer<T>, len: u32) {
        self.staging.fetch(commands.gpu(), commands.encoder(), source, len);
    }

    /// Room for a whole image.
    pub fn of_image(gpu: &Gpu, image: &Image<T>) -> Self {
        Self::new(gpu, image.count().next_multiple_of(ROW_LEN))
    }

    /// Fetches an image of the size that it was made for, and the rest of its last row.
    pub fn request_image(&mut self, commands: &mut Commands, source: &Image<T>) {
        let len = source.count().next_multiple_of(ROW_LEN);
        let copy = |encoder: &mut _, buffer: &_| source.copy_rows(encoder, 0..len / ROW_LEN, buffer);
        self.staging.fetch_with(commands.gpu(), commands.encoder(), len, copy);
    }

    /// Looks at what was requested, once those commands have been waited for.
    pub fn read<R>(&mut self, look: impl FnOnce(&[T]) -> R) -> Result<R> {
        self.staging.read(look)
    }

    /// The first element of what was requested.
    pub fn read_one(&mut self) -> Result<T> {
        self.read(|values| values[0])
    }
}

impl<T: Pod> Buffer<T> {
    /// Waits for the GPU and copies the first `len` elements to the host. Not for the frame loop.
    pub fn download(&self, gpu: &Gpu, len: u32) -> Result<Vec<T>> {
        let mut readback = Readback::new(gpu, len);
        let mut commands = Commands::new(gpu);
        readback.request(&mut commands, self);
        commands.submit_and_wait()?;
        readback.read(|values| values[..len as usize].to_vec())
    }
}

impl<T: Pod> Image<T> {
    /// Waits for the GPU and copies it to the host. Not for the frame loop.
    pub fn download(&self, gpu: &Gpu) -> Result<Vec<T>> {
        self.download_part(gpu, 0..self.count())
    }

    /// The same for some of its elements.
    pub fn download_part(&self, gpu: &Gpu, part: Range<u32>) -> Result<Vec<T>> {
        let rows = part.start / ROW_LEN..part.end.div_ceil(ROW_LEN);
        let len = rows.len() as u32 * ROW_LEN;
        let (mut staging, mut commands) = (Staging::new(gpu, len), Commands::new(gpu));
        staging.fetch_with(gpu, commands.encoder(), len, |encoder, buffer| self.copy_rows(encoder, rows, buffer));
        commands.submit_and_wait()?;
        staging.read(|rows: &[T]| rows[(part.start % ROW_LEN) as usize..][..part.len()].to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_part_of_an_image_of_any_length_comes_back() {
        let gpu = Gpu::for_tests();
        for len in [1, ROW_LEN - 1, ROW_LEN, 2 * ROW_LEN + 7] {
            let values: Vec<_> = (0..len).map(|index| [index, !index]).collect();
            let (image, copy) = (Image::<[u32; 2]>::new(&gpu, "", len), Image::new(&gpu, "", len));
            image.write(&gpu, bytemuck::cast_slice(&values));
            let mut commands = Commands::new(&gpu);
            image.copy_to(&mut commands, &copy);
            commands.submit_and_wait().unwrap();
            assert_eq!(copy.download_part(&gpu, 2 * len / 3..len).unwrap(), values[2 * len as usize / 3..]);
            assert_eq!(image.download(&gpu).unwrap(), values);
        }
    }
}
