//! Saves an exported model, and keeps it from replacing a scan.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, ensure};

use super::authorship::{is_our_material, is_our_model};
use super::format::Format;
use super::html::{self, WebPage};
use super::{atlas, glb, measurement_table, nav2, obj, octomap, ply, stl, three_mf};
use crate::files::output_guard::{OutputGuard, resolved};
use crate::files::result::{MESH_FILE, REPORT_FILE};
use crate::files::staged::StagedFile;
use crate::geometry::{GroundMap, LengthUnit, Measurement, Mesh, Occupancy, Texture};

/// Finds out before the work whether a model can and may go to `path`. Nothing allows it to replace a scan's mesh.
pub(crate) fn check_model(path: &Path, format: Format, guard: &OutputGuard) -> Result<()> {
    let file = resolved(path);
    let is_a_mesh = file.file_name().is_some_and(|name| name.eq_ignore_ascii_case(MESH_FILE)) && file.exists();
    let is_of_a_scan = is_a_mesh && file.with_file_name(REPORT_FILE).exists();
    ensure!(!is_of_a_scan, "{} is part of a saved scan; choose another name", path.display());
    let picture = (format == Format::Nav2).then(|| path.with_file_name(nav2_picture(path)));
    [path]
        .into_iter()
        .chain(picture.as_deref())
        .try_for_each(|path| guard.check(path, |file| is_our_model(file, format)))
}

/// The same for the material and the texture that [`save_obj`] writes beside `path`.
pub(crate) fn check_obj_companions(path: &Path, guard: &OutputGuard) -> Result<()> {
    let (material, picture) = obj_companions(path);
    let are_ours = is_our_material(&resolved(&path.with_file_name(&material)), &picture);
    [material, picture].iter().try_for_each(|name| guard.check(&path.with_file_name(name), |_| are_ours))
}

/// The names of an OBJ's material and texture.
fn obj_companions(path: &Path) -> (String, String) {
    let stem = obj::companion_stem(&model_name(path));
    (format!("{stem}.mtl"), format!("{stem}_texture.jpg"))
}

pub(crate) fn save_ply(path: &Path, mesh: &Mesh) -> Result<()> {
    StagedFile::write(path, |out| ply::write(out, mesh))?.commit()
}

/// Writes the vertices as a PLY point cloud.
pub(crate) fn save_points(path: &Path, mesh: &Mesh) -> Result<()> {
    StagedFile::write(path, |out| ply::write_points(out, mesh))?.commit()
}

/// The mesh is in `unit` already.
pub(crate) fn save_stl(path: &Path, mesh: &Mesh, unit: LengthUnit) -> Result<()> {
    StagedFile::write(path, |out| stl::write(out, mesh, unit))?.commit()
}

/// The mesh is in `unit` already.
pub(crate) fn save_3mf(path: &Path, mesh: &Mesh, unit: LengthUnit) -> Result<()> {
    StagedFile::write(path, |out| three_mf::write(out, &model_name(path), mesh, unit))?.commit()
}

pub(crate) fn save_html(path: &Path, page: &WebPage) -> Result<()> {
    StagedFile::write(path, |out| html::write(out, page))?.commit()
}

pub(crate) fn save_csv(path: &Path, measurements: &[Measurement], unit: LengthUnit) -> Result<()> {
    StagedFile::write(path, |out| measurement_table::write(out, measurements, unit))?.commit()
}

pub(crate) fn save_octomap(path: &Path, occupancy: &Occupancy) -> Result<()> {
    StagedFile::write(path, |out| octomap::write(out, occupancy))?.commit()
}

/// The picture goes beside it. Earlier ones are replaced only when both are complete.
pub(crate) fn save_nav2(path: &Path, map: &GroundMap) -> Result<()> {
    let picture = nav2_picture(path);
    let files = [
        StagedFile::write(&path.with_file_name(&picture), |out| nav2::write_picture(out, map))?,
        StagedFile::write(path, |out| nav2::write_description(out, map, &picture))?,
    ];
    files.into_iter().try_for_each(StagedFile::commit)
}

fn nav2_picture(path: &Path) -> String {
    format!("{}.pgm", obj::companion_stem(&model_name(path)))
}

pub(crate) fn save_glb(
    path: &Path,
    mesh: &Mesh,
    texture: Option<&Texture>,
    measurements: &[Measurement],
) -> Result<()> {
    StagedFile::write(path, |out| glb::write(out, &model_name(path), mesh, texture, measurements))?.commit()
}

/// A texture makes two more files beside it. Earlier ones are replaced only when all three are complete.
pub(crate) fn save_obj(path: &Path, mesh: &Mesh, texture: Option<&Texture>) -> Result<()> {
    let name = model_name(path);
    let Some(texture) = texture else {
        return StagedFile::write(path, |out| obj::write(out, &name, mesh, None))?.commit();
    };
    let (material, picture) = obj_companions(path);
    let files = [
        StagedFile::write(&path.with_file_name(&picture), |out| out.write_all(&atlas::jpeg(&texture.atlas)?))?,
        StagedFile::write(&path.with_file_name(&material), |out| obj::write_material(out, &picture))?,
        StagedFile::write(path, |out| obj::write(out, &name, mesh, Some((texture, &material))))?,
    ];
    files.into_iter().try_for_each(StagedFile::commit)
}

fn model_name(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}
