//! Sharp and well-spread photos of a scan, as an ideal pinhole camera would have taken them.

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use image::{GrayImage, RgbImage};
use nalgebra::{Point3, Vector2};
use rayon::prelude::*;

use super::sequence::{FrameSequence, PosedView};
use super::texture::photo::PhotoSet;
use crate::geometry::{Camera, ColouredPoint, DepthImage, Mesh, PosedPhoto, view_shift_m};

/// No two views are nearer than this, as a shift across a scene `USUAL_DEPTH_M` away.
const SPACING_M: f64 = 0.2;
const USUAL_DEPTH_M: f64 = 1.5;
const MAX_VIEWS: usize = 500;
/// A photo's sharpness is judged against that of so many on either side, which show much the same.
const NEIGHBOURS: usize = 5;
const CLOUD_POINTS: f32 = 100_000.0;
/// Each view lists one in so many of the points that it shows.
const SIGHTING_STEP: usize = 4;
const ON_SURFACE_M: f64 = 0.02;

pub(crate) struct TrainingViews<'a> {
    mesh: &'a Mesh,
    photos: PhotoSet<'a>,
    pub camera: Camera,
    /// In order of time.
    pub views: Vec<PosedView>,
    pub cloud: Vec<ColouredPoint>,
}

impl<'a> TrainingViews<'a> {
    pub fn choose(mesh: &'a Mesh, sequence: &'a FrameSequence<'a>) -> Result<Self> {
        let photos = PhotoSet::new(sequence, 0.0);
        let judged = |view: &PosedView| Some((*view, sharpness(&(sequence.load)(view.number)?.colour?)));
        let all: Vec<_> = sequence.views.par_iter().filter_map(judged).collect();
        ensure!(!all.is_empty(), "the scan has no colour images; scan an input that has them");
        let relative = |at: usize| {
            let around = &all[at.saturating_sub(NEIGHBOURS)..all.len().min(at + NEIGHBOURS + 1)];
            (all[at].0, all[at].1 * around.len() as f64 / around.iter().map(|(_, sharpness)| sharpness).sum::<f64>())
        };
        let mut ranked: Vec<_> = (0..all.len()).map(relative).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let spacings_m = std::iter::successors(Some(SPACING_M), |spacing_m| Some(1.2 * spacing_m));
        let mut views = spacings_m.into_iter().find_map(|spacing_m| spread(&ranked, spacing_m)).unwrap_or_default();
        views.sort_by_key(|view| view.number);
        let camera = Camera { distortion: [0.0; 5], ..sequence.calibration.colour };
        Ok(Self { mesh, photos, camera, views, cloud: thinned(mesh) })
    }

    /// The depth is the mesh's, which has less noise and fewer holes than the frame's own.
    pub fn photo(&self, index: usize) -> Result<PosedPhoto> {
        let photo = self.photos.photo(&self.views[index]).context("a frame can no longer be read; check the disk")?;
        let (camera, world_from_camera) = (&self.camera, photo.model_from_colour());
        let (depth_m, [width, height]) = (self.mesh.render(camera, &world_from_camera)?.depth_m, camera.size());
        let (mut colour, mut mask) = (photo.image.clone(), GrayImage::new(width, height));
        let mut depth_mm = DepthImage::new(width, height);
        for (x, y, depth_m) in depth_m.enumerate_pixels().map(|(x, y, depth_m)| (x, y, f64::from(depth_m[0]))) {
            let point_m = camera.ray(Vector2::new(x, y).cast()) * if depth_m > 0.0 { depth_m } else { USUAL_DEPTH_M };
            let Some((pixel, is_moving)) = photo.pixel_towards(&(world_from_camera * Point3::from(point_m))) else {
                continue;
            };
            colour[(x, y)].0 = photo.colour_at(pixel).map(|level| level.round() as u8).into();
            if !is_moving {
                (mask[(x, y)][0], depth_mm[(x, y)][0]) = (u8::MAX, (1e3 * depth_m).round() as u16);
            }
        }
        let sighting = |(number, point): (usize, &ColouredPoint)| {
            let point_m = world_from_camera.inverse_transform_point(&point.position_m.cast());
            let pixel = Some(camera.project(point_m)).filter(|pixel| pixel.min() >= 0.0)?;
            let seen_mm =
                depth_mm.get_pixel_checked(pixel.x.round() as u32, pixel.y.round() as u32).filter(|mm| mm[0] > 0)?;
            ((f64::from(seen_mm[0]) / 1e3 - point_m.z).abs() < ON_SURFACE_M).then_some((number, pixel))
        };
        let listed = self.cloud.iter().enumerate().skip(index % SIGHTING_STEP).step_by(SIGHTING_STEP);
        let sightings = listed.filter_map(sighting).collect();
        Ok(PosedPhoto { world_from_camera, colour, depth_mm, mask, sightings })
    }
}

/// The energy of the green channel's gradient.
fn sharpness(image: &RgbImage) -> f64 {
    let (pixels, width) = (image.as_chunks::<3>().0, image.width() as usize);
    let step = |at: usize, by: usize| (f64::from(pixels[at + by][1]) - f64::from(pixels[at][1])).powi(2);
    1.0 + (0..pixels.len().saturating_sub(width)).step_by(3).map(|at| step(at, 1) + step(at, width)).sum::<f64>()
}

/// Takes each view, the best first, unless one has been taken near it. None if that makes too many.
fn spread(ranked: &[(PosedView, f64)], spacing_m: f64) -> Option<Vec<PosedView>> {
    let mut taken = Vec::<PosedView>::new();
    for (view, _) in ranked {
        let shift_m =
            |other: &PosedView| view_shift_m(&other.model_from_camera.inv_mul(&view.model_from_camera), USUAL_DEPTH_M);
        if taken.iter().all(|other| shift_m(other) >= spacing_m) {
            (taken.len() < MAX_VIEWS).then(|| taken.push(*view))?;
        }
    }
    Some(taken)
}

/// One vertex to a cell.
fn thinned(mesh: &Mesh) -> Vec<ColouredPoint> {
    let area_m2: f64 = mesh.triangles.iter().map(|triangle| f64::from(mesh.vector_area_m2(*triangle).norm())).sum();
    let (cell_m, mut cells) = ((area_m2 as f32 / CLOUD_POINTS).sqrt(), HashSet::new());
    let all = mesh.positions_m.iter().zip(&mesh.colours);
    let firsts = all.filter(|(position_m, _)| cells.insert(position_m.map(|at_m| (at_m / cell_m).floor() as i32)));
    firsts.map(|(&position_m, &colour)| ColouredPoint { position_m: position_m.into(), colour }).collect()
}
