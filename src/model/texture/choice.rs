//! Chooses the photo for each site, and the tint that makes it match its neighbours.

use nalgebra::{Vector3, Vector4};
use rayon::prelude::*;

use super::sightings::Sighting;
use super::sites::Sites;

/// Sharpness is blurred over about 10 cm before photos are compared. So one photo takes a whole patch, and its seams
/// keep away from where it is hidden or ends.
const SHARPNESS_PASSES: usize = 12;
/// Colour that varies over more than about 6 cm is the mean of all photos, and finer detail is the chosen one's.
const TINT_PASSES: usize = 6;
/// Keeps the ratio of two dark colours from being noise.
const DARK: f32 = 8.0;

#[derive(Clone, Copy)]
pub(super) struct Choice {
    /// Its place in the album.
    pub photo: usize,
    /// What its colours are multiplied by.
    pub tint: Vector3<f32>,
    merit: f32,
}

/// For each site, the best photo and the next best.
pub(super) type Choices = Vec<[Option<Choice>; 2]>;

pub(super) fn choose(sites: &Sites, sightings: &[Vec<Sighting>], colours: &[Vector3<f32>]) -> Choices {
    let none = || vec![[None; 2]; sites.all.len()];
    let share = sightings.len().div_ceil(rayon::current_num_threads().min(8)).max(1);
    let best_of_share = |(index, sightings): (usize, &[Vec<Sighting>])| {
        let (mut choices, mut scratch) = (none(), vec![Vector4::zeros(); sites.all.len()]);
        for (photo, seen) in (index * share..).zip(sightings) {
            let numbers: Vec<_> = seen.iter().map(|sighting| sighting.site).collect();
            let mut blurred = |passes: usize, value: &dyn Fn(&Sighting) -> Vector4<f32>| {
                let mut values: Vec<_> = seen.iter().map(value).collect();
                sites.blur(&numbers, &mut values, passes, &mut scratch);
                values
            };
            let merits = blurred(SHARPNESS_PASSES, &|sighting| Vector4::repeat(sighting.sharpness));
            let found = blurred(TINT_PASSES, &|sighting| sighting.colour.add_scalar(DARK).push(0.0));
            let wanted = blurred(TINT_PASSES, &|sighting| colours[sighting.site as usize].add_scalar(DARK).push(0.0));
            for (index, &site) in numbers.iter().enumerate() {
                let tint = wanted[index].xyz().component_div(&found[index].xyz());
                offer(&mut choices[site as usize], Choice { photo, tint, merit: merits[index].x });
            }
        }
        choices
    };
    let merge = |mut choices: Choices, others: Choices| {
        for (best, others) in choices.iter_mut().zip(others) {
            others.into_iter().flatten().for_each(|other| offer(best, other));
        }
        choices
    };
    sightings.par_chunks(share).enumerate().map(best_of_share).reduce_with(merge).unwrap_or_else(none)
}

fn offer(best: &mut [Option<Choice>; 2], new: Choice) {
    let beats = |held: Option<Choice>| held.is_none_or(|held| new.merit > held.merit);
    if beats(best[0]) {
        *best = [Some(new), best[0]];
    } else if beats(best[1]) {
        best[1] = Some(new);
    }
}
