//! COLMAP's text model. Its numbers start at 1, and its pixels have their centres at halves.

use std::io::{self, Write};

use nalgebra::Vector2;

use super::nerfstudio::image_name;
use crate::geometry::{Camera, ColouredPoint, Pose};

pub(super) const FILES: [&str; 3] = ["sparse/0/cameras.txt", "sparse/0/images.txt", "sparse/0/points3D.txt"];

/// A view's world-from-camera pose, and the points that it shows, each by its number and pixel.
pub(super) type ColmapImage = (Pose, Vec<(usize, Vector2<f64>)>);

pub(super) fn write_cameras(
    out: &mut impl Write,
    Camera { width, height, fx, fy, cx, cy, .. }: &Camera,
) -> io::Result<()> {
    writeln!(out, "# CAMERA_ID MODEL WIDTH HEIGHT FX FY CX CY")?;
    writeln!(out, "1 PINHOLE {width} {height} {fx} {fy} {} {}", cx + 0.5, cy + 0.5)
}

pub(super) fn write_images(out: &mut impl Write, images: &[ColmapImage]) -> io::Result<()> {
    writeln!(out, "# IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, and a line of X Y POINT3D_ID")?;
    for (index, (world_from_camera, sightings)) in images.iter().enumerate() {
        let Pose { rotation: q, translation: t } = world_from_camera.inverse();
        writeln!(out, "{} {} {} {} {} {} {} {} 1 {}", index + 1, q.w, q.i, q.j, q.k, t.x, t.y, t.z, image_name(index))?;
        let triple =
            |(point, pixel): &(usize, Vector2<f64>)| format!("{:.2} {:.2} {}", pixel.x + 0.5, pixel.y + 0.5, point + 1);
        writeln!(out, "{}", sightings.iter().map(triple).collect::<Vec<_>>().join(" "))?;
    }
    Ok(())
}

pub(super) fn write_points(out: &mut impl Write, cloud: &[ColouredPoint], images: &[ColmapImage]) -> io::Result<()> {
    let mut tracks = vec![Vec::new(); cloud.len()];
    for (image, (_, sightings)) in (1..).zip(images) {
        sightings.iter().enumerate().for_each(|(index, (point, _))| tracks[*point].push((image, index)));
    }
    writeln!(out, "# POINT3D_ID X Y Z R G B ERROR, and pairs of IMAGE_ID POINT2D_IDX")?;
    for ((number, ColouredPoint { position_m: at_m, colour: [red, green, blue] }), track) in
        (1..).zip(cloud).zip(tracks)
    {
        write!(out, "{number} {:.5} {:.5} {:.5} {red} {green} {blue} 0", at_m.x, at_m.y, at_m.z)?;
        track.iter().try_for_each(|(image, index): &(u32, usize)| write!(out, " {image} {index}"))?;
        writeln!(out)?;
    }
    Ok(())
}
