"""Reads a folder of posed images with pycolmap, and by nerfstudio's conventions. Prints how well they agree."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pycolmap
import trimesh
from PIL import Image

SHIFTS_PX = range(-4, 5)
folder = Path(sys.argv[1])
model = pycolmap.Reconstruction(str(folder / "sparse/0"))
transforms = json.loads((folder / "transforms.json").read_text())
cloud: Any = trimesh.load(folder / transforms["ply_file_path"])
points_m, colours = np.asarray(cloud.vertices), np.asarray(cloud.colors)[:, :3].astype(float)


def by_json(frame: Any) -> tuple[Any, Any]:
    """Each point's pixel and depth. The camera looks along -z, with y up."""
    camera_from_world = np.linalg.inv(frame["transform_matrix"])
    x, y, z = (points_m @ camera_from_world[:3, :3].T + camera_from_world[:3, 3]).T
    return np.stack(
        [transforms["cx"] + transforms["fl_x"] * x / -z, transforms["cy"] + transforms["fl_y"] * y / z], 1
    ), -z


shifts_px, gaps_px, depth_errors_m, unmasked = [], [], [], []
for frame in transforms["frames"]:
    photo, depth_mm, mask = (
        np.asarray(Image.open(folder / frame[key])).astype(float)
        for key in ("file_path", "depth_file_path", "mask_path")
    )
    pixels, depths_m = by_json(frame)
    image = model.find_image_with_name(Path(frame["file_path"]).name)
    for sighting in list(image.points2D)[::50]:
        projected = image.project_point(model.points3D[sighting.point3D_id].xyz)
        gaps_px.append(np.linalg.norm(projected - pixels[sighting.point3D_id - 1]))

    inside = (depths_m > 0) & (pixels > 5).all(1) & (pixels < [transforms["w"] - 5, transforms["h"] - 5]).all(1)
    (columns, rows), depths_m, own = pixels[inside].astype(int).T, depths_m[inside], colours[inside]
    errors_m = np.abs(depth_mm[rows, columns] / 1000 - depths_m)
    seen = errors_m < 0.02
    likeness = {
        (x, y): np.corrcoef(photo[rows[seen] + y, columns[seen] + x].ravel(), own[seen].ravel())[0, 1]
        for x in SHIFTS_PX
        for y in SHIFTS_PX
    }
    shifts_px.append(float(np.hypot(*max(likeness, key=lambda shift: likeness[shift]))))
    depth_errors_m.append(np.median(errors_m))
    unmasked.append((mask == 255).mean())

model.update_point_3d_errors()
figures = {
    "images": model.num_reg_images(),
    "points": model.num_points3D(),
    "track_error_px": model.compute_mean_reprojection_error(),
    "json_against_colmap_px": max(gaps_px),
    "median_shift_px": np.median(shifts_px),
    "share_within_2_px": np.mean(np.array(shifts_px) <= 2),
    "worst_shift_px": max(shifts_px),
    "depth_error_m": np.median(depth_errors_m),
    "unmasked_share": np.mean(unmasked),
}
print(json.dumps(figures))
