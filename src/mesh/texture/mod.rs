//! A photo texture. Fine detail comes from the one frame that shows each place best, since a mean of frames that are a
//! pixel apart is a blur. Brightness and hue come from the mean of all, so that no seam shows between frames.
//!
//! The atlas is laid out before any frame is chosen, and frames are chosen for small sites and not for triangles,
//! because a simplified floor has triangles that no one frame sees whole.

mod block_means;
mod border;
mod candidates;
mod charts;
mod layout;
mod observations;
mod paint;
pub(super) mod photo;
mod photometric;
mod seams;
mod sites;
#[cfg(test)]
mod tests;
mod warp;

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use super::sequence::FrameSequence;
use crate::geometry::{Mesh, Texture};
use block_means::BlockMeans;
use layout::AtlasLayout;
use photo::PhotoSet;
use sites::Sites;

/// How many frames are looked at between two reports of progress.
const FRAMES_A_REPORT: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct TextureLimits {
    /// How far the mesh may be from the surface that was seen.
    pub slack_m: f32,
    pub max_side_px: usize,
}

pub(crate) fn texture(
    mesh: &Mesh,
    sequence: &FrameSequence,
    TextureLimits { slack_m, max_side_px }: TextureLimits,
    progress: &mut dyn FnMut(f32),
) -> Result<Texture> {
    let photo_set = PhotoSet::new(sequence, slack_m);
    let layout = AtlasLayout::of(charts::cut(mesh, &photo_set), mesh.triangles.len(), max_side_px)
        .context("it has too many pieces for one picture; give fewer triangles")?;
    let sites = Sites::on(mesh, &layout);

    let (mut observations, mut block_means) = (Vec::new(), Vec::new());
    for views in photo_set.views.chunks(FRAMES_A_REPORT) {
        progress(0.1 + 0.4 * observations.len() as f32 / photo_set.views.len() as f32);
        let observe = |view| {
            let Some(photo) = photo_set.photo(view) else { return (Vec::new(), None) };
            let means = BlockMeans::of(&photo.image);
            (observations::in_photo(&photo, &means, &sites), Some(means))
        };
        for (seen, means) in views.par_iter().map(observe).collect::<Vec<_>>() {
            observations.push(seen);
            block_means.push(means);
        }
    }
    ensure!(!observations.iter().all(Vec::is_empty), "no frame shows it in colour");
    let (colours, warps) = photometric::adjust(&mut observations, &block_means, sites.all.len());
    let mut choices = candidates::shortlist(&sites, &observations, &colours);
    drop(observations);
    seams::place(&sites, &mut choices);

    let atlas =
        paint::paint(mesh, &layout, &sites, &choices, &photo_set, &warps, &mut |share| progress(0.6 + 0.4 * share));
    Ok(layout.into_texture(atlas))
}
