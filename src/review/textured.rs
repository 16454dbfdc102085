//! The textured model that the window shows. It takes seconds to make, so the last one is kept in the scan's folder.

use std::io::Write;

use anyhow::Result;
use jpeg_encoder::SamplingFactor;
use serde::{Deserialize, Serialize};

use super::edit_list::PlacedEdits;
use super::saved_result::SavedResult;
use crate::files::jpeg;
use crate::files::staged::StagedFile;
use crate::geometry::{Mesh, Pose, Texture};
use crate::mesh::{self, TextureLimits};

/// With a texture to carry the detail, this many do for a flat, and a phone can still draw them.
pub(crate) const TEXTURED_TRIANGLES: usize = 200_000;
/// The largest side of a texture that any phone or card takes.
pub(crate) const PHONE_ATLAS_PX: usize = 4096;
const CACHE_FILE: &str = ".plumbline-texture";
/// It goes into the key, so a cache of another version is made again.
const CACHE_VERSION: u32 = 1;
const JPEG_QUALITY: u8 = 90;

/// In the saved mesh's world, with one index for position and coordinate.
#[derive(Serialize, Deserialize)]
pub(crate) struct TexturedMesh {
    pub positions_m: Vec<[f32; 3]>,
    pub coordinates: Vec<[f32; 2]>,
    pub triangles: Vec<[u32; 3]>,
    pub atlas_jpeg: Vec<u8>,
}

impl SavedResult {
    fn texture_key(&self, edits: &PlacedEdits) -> [u32; 3] {
        [CACHE_VERSION, crc32fast::hash(bytemuck::cast_slice(&self.mesh.positions_m)), edits.surface_key()]
    }

    /// What [`Self::textured`] last made, if that was with these edits.
    pub fn cached_texture(&self, edits: &PlacedEdits) -> Option<TexturedMesh> {
        let bytes = std::fs::read(self.folder.join(CACHE_FILE)).ok()?;
        let (head, body): (([u32; 3], u32), _) = postcard::take_from_bytes(&bytes).ok()?;
        (head == (self.texture_key(edits), crc32fast::hash(body))).then(|| postcard::from_bytes(body).ok())?
    }

    /// `edited` is the mesh with these edits.
    pub fn textured(&self, edited: &Mesh, edits: &PlacedEdits, progress: &mut dyn FnMut(f32)) -> Result<TexturedMesh> {
        let (path, key) = (self.folder.join(CACHE_FILE), self.texture_key(edits));
        let (frames, mut simple) = (self.kept_frames(edits.erased_stamps())?, edited.clone());
        progress(0.0);
        let limits = TextureLimits {
            slack_m: mesh::simplify(&mut simple, TEXTURED_TRIANGLES, false),
            max_side_px: PHONE_ATLAS_PX,
        };
        let texture = frames.lend(&Pose::identity(), |footage| mesh::texture(&simple, footage, limits, progress))?;
        let (positions_m, Texture { atlas, coordinates, triangles }) = (texture.positions_m(&simple), texture);
        let atlas_jpeg = jpeg::encode(&atlas, JPEG_QUALITY, SamplingFactor::F_1_1)?;
        let textured = TexturedMesh { positions_m, coordinates, triangles, atlas_jpeg };
        let body = postcard::to_stdvec(&textured)?;
        let head = postcard::to_stdvec(&(key, crc32fast::hash(&body)))?;
        // A folder that cannot be written only makes the next opening slower.
        StagedFile::write(&path, |out| out.write_all(&[head, body].concat())).and_then(StagedFile::commit).ok();
        Ok(textured)
    }
}
