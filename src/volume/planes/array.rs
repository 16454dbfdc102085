//! The plane hash array, as laid out in shaders/planes/array.wgsl.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;

use crate::geometry::Plane;
use crate::gpu::{Buffer, Gpu};

pub const ALL_PLANES: usize = 2048;

/// `Plane` of shaders/planes/plane.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Entry {
    pub normal: [f32; 3],
    pub offset_m: f32,
    pub centroid: [f32; 3],
    pub support: f32,
    pub covariance: [[f32; 4]; 3],
    pub state: u32,
    pub next: u32,
    pub fits: u32,
    pub seen_at: u32,
    pub is_confirmed: u32,
    pub padding: [u32; 3],
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Contents {
    pub overflow_used: u32,
    pub dropped: u32,
    pub live_count: u32,
    in_view_count: u32,
    in_view: [[u32; 30]; 2],
    live: [u32; ALL_PLANES],
    entries: [Entry; ALL_PLANES],
}

impl Contents {
    pub fn live_entries(&self) -> impl Iterator<Item = &Entry> {
        self.live.iter().take(self.live_count as usize).filter_map(|entry| self.entries.get(*entry as usize))
    }
}

/// Every plane of a scan.
pub struct PlaneArray {
    pub buffer: Buffer<Contents>,
}

impl PlaneArray {
    pub fn new(gpu: &Gpu) -> Self {
        Self { buffer: Buffer::storage(gpu, "plane hash array", 1) }
    }

    /// The confirmed planes, the best supported first, and whether others were dropped for want of room.
    pub fn confirmed(&self, gpu: &Gpu) -> Result<(Vec<Plane>, bool)> {
        let contents = &self.buffer.download(gpu, 1)?[0];
        let mut entries: Vec<_> = contents.live_entries().filter(|entry| entry.is_confirmed != 0).collect();
        entries.sort_by(|a, b| b.support.total_cmp(&a.support));
        let plane =
            |entry: &&Entry| Plane { normal: Vector3::from(entry.normal).cast(), offset_m: entry.offset_m.into() };
        Ok((entries.iter().map(plane).collect(), contents.dropped > 0))
    }

    pub fn bytes_in_use(&self, gpu: &Gpu) -> Result<u64> {
        Ok(u64::from(self.buffer.download(gpu, 1)?[0].live_count) * size_of::<Entry>() as u64)
    }
}
