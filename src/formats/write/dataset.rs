//! A folder of posed photos, described both by `transforms.json` and by a COLMAP model.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use image::ImageFormat;
use jpeg_encoder::SamplingFactor;
use rayon::prelude::*;

use super::authorship::is_our_model;
use super::format::Format;
use super::nerfstudio::{self, CLOUD_FILE, view_files};
use super::{colmap, ply};
use crate::files::jpeg;
use crate::files::output_guard::OutputGuard;
use crate::files::scratch::ScratchFolder;
use crate::files::staged::{StagedFile, cannot_write};
use crate::geometry::{Camera, ColouredPoint, Mesh, PosedPhoto};

const JPEG_QUALITY: u8 = 95;
const VIEWS_A_REPORT: usize = 8;

pub(crate) struct Dataset<'a> {
    pub camera: Camera,
    pub cloud: &'a [ColouredPoint],
    pub view_count: usize,
    pub photo: &'a (dyn Fn(usize) -> Result<PosedPhoto> + Sync),
}

/// The files beside the JSON, from its folder.
fn companions(view_count: usize) -> impl Iterator<Item = String> {
    colmap::FILES.into_iter().chain([CLOUD_FILE]).map(Into::into).chain((0..view_count).flat_map(view_files))
}

/// Those of an earlier export to `path`, which vouches for them.
fn earlier_companions(path: &Path) -> Vec<String> {
    let earlier =
        is_our_model(path, Format::Dataset).then(|| serde_json::from_slice(&fs::read(path).ok()?).ok()).flatten();
    let count = earlier.and_then(|json: serde_json::Value| json["frames"].as_array().map(Vec::len));
    count.into_iter().flat_map(companions).collect()
}

impl Dataset<'_> {
    /// `path` is the JSON's. All is written to a folder beside it first, and then moved.
    pub fn save(&self, path: &Path, guard: &OutputGuard, progress: &mut dyn FnMut(f32)) -> Result<()> {
        let (folder, earlier) = (path.parent().unwrap_or(path), earlier_companions(path));
        let names: Vec<_> = companions(self.view_count).collect();
        names.iter().try_for_each(|name| guard.check(&folder.join(name), |_| earlier.contains(name)))?;
        let binary = folder.join(colmap::FILES[0]).with_extension("bin");
        ensure!(
            !binary.exists(),
            "{} would be read in place of the new model; choose another folder",
            binary.display()
        );

        let staging = ScratchFolder::within(folder).with_context(|| cannot_write(path))?;
        let write = |name: &str, contents: &dyn Fn(&mut BufWriter<File>) -> io::Result<()>| {
            let staged = staging.path().join(name.replace('/', "-"));
            let written = File::create(staged)
                .map(BufWriter::new)
                .and_then(|mut out| contents(&mut out).and_then(|()| out.flush()));
            written.with_context(|| cannot_write(&folder.join(name)))
        };
        let write_view = |index: usize| {
            let PosedPhoto { world_from_camera, colour, depth_mm, mask, sightings } = (self.photo)(index)?;
            let [colour_file, depth_file, mask_file] = view_files(index);
            write(&colour_file, &|out| out.write_all(&jpeg::encode(&colour, JPEG_QUALITY, SamplingFactor::F_1_1)?))?;
            write(&depth_file, &|out| depth_mm.write_to(out, ImageFormat::Png).map_err(io::Error::other))?;
            write(&mask_file, &|out| mask.write_to(out, ImageFormat::Png).map_err(io::Error::other))?;
            Ok((world_from_camera, sightings))
        };
        let mut images = Vec::new();
        for first in (0..self.view_count).step_by(VIEWS_A_REPORT) {
            progress(first as f32 / self.view_count as f32);
            let batch = first..self.view_count.min(first + VIEWS_A_REPORT);
            images.extend(batch.into_par_iter().map(write_view).collect::<Result<Vec<_>>>()?);
        }
        write(colmap::FILES[0], &|out| colmap::write_cameras(out, &self.camera))?;
        write(colmap::FILES[1], &|out| colmap::write_images(out, &images))?;
        write(colmap::FILES[2], &|out| colmap::write_points(out, self.cloud, &images))?;
        let (positions_m, colours) =
            self.cloud.iter().map(|point| (<[f32; 3]>::from(point.position_m), point.colour)).unzip();
        let points = Mesh { positions_m, colours, triangles: Vec::new() };
        write(CLOUD_FILE, &|out| ply::write_vertices(out, &points))?;

        // First, so that it vouches for whatever a kill leaves.
        StagedFile::write(path, |out| nerfstudio::write(out, &self.camera, images.iter().map(|(pose, _)| *pose)))?
            .commit()?;
        earlier.iter().skip(names.len()).for_each(|name| drop(fs::remove_file(folder.join(name))));
        names.iter().try_for_each(|name| {
            let (staged, place) = (staging.path().join(name.replace('/', "-")), folder.join(name));
            let moved = fs::create_dir_all(place.parent().unwrap_or(folder)).and_then(|()| fs::rename(staged, &place));
            moved.with_context(|| cannot_write(&place))
        })
    }
}
