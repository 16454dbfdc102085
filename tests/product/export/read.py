"""Opens exported files with readers that are not ours, and prints what they find as JSON.

usage: read.py POINTS FILE..      POINTS is a JSON list of places to look at, with z up
"""

import json
import re
import struct
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import trimesh


def srgb(linear: np.ndarray) -> np.ndarray:
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def texture_colours(mesh: trimesh.Trimesh, points: np.ndarray) -> np.ndarray:
    visual: Any = mesh.visual
    on_surface, _, faces = trimesh.proximity.closest_point_naive(mesh, points)
    weights = trimesh.triangles.points_to_barycentric(mesh.triangles[faces], on_surface)
    return visual.material.to_color((visual.uv[mesh.faces[faces]] * weights[:, :, None]).sum(1))


def read_model(path: Path, points: np.ndarray) -> dict[str, Any]:
    scene = trimesh.load_scene(path, process=False)
    ((name, model),) = scene.geometry.items()
    is_gltf = path.suffix == ".glb"
    if is_gltf:
        points = points[:, [0, 2, 1]] * [1, 1, -1]
    nearest = [np.linalg.norm(model.vertices - point, axis=1).argmin() for point in points]
    is_textured = getattr(model.visual, "uv", None) is not None
    if is_textured:
        colours = texture_colours(model, points)
    elif is_gltf:
        colours = 255 * srgb(model.visual.vertex_attributes["color"][nearest])
    else:
        colours = model.visual.vertex_colors[nearest]
    is_mesh = isinstance(model, trimesh.Trimesh)
    return {
        "name": name,
        "bounds": scene.bounds.ravel().tolist(),
        "triangles": len(model.faces) if is_mesh else 0,
        "facing": np.average(model.face_normals, 0, model.area_faces).tolist() if is_mesh else None,
        "textured": is_textured,
        "colours": colours[:, :3].tolist(),
    }


def read_octomap(path: Path, points: np.ndarray) -> dict[str, Any]:
    """bt2vrml lists the occupied cells. Free ones show only in the full tree that convert_octree writes."""
    full = path.with_suffix(".ot")
    for command in [["bt2vrml", str(path)], ["convert_octree", str(path), str(full)]]:
        printed = subprocess.run(command, check=True, capture_output=True, text=True)
        assert "ERROR" not in printed.stderr, printed.stderr
    centres = np.array(re.findall(r"translation (\S+) (\S+) (\S+)", Path(f"{path}.wrl").read_text()), float)
    header, data = full.read_bytes().split(b"\ndata\n", 1)
    nodes = struct.iter_unpack("<fB", data)
    states = ["unknown"] * len(points)

    def visit(corner: np.ndarray, side: float) -> None:
        log_odds, children = next(nodes)
        if not children:
            for index in np.flatnonzero(((points >= corner) & (points < corner + side)).all(1)):
                states[index] = "occupied" if log_odds > 0 else "free"
        for child in range(8):
            if children >> child & 1:
                visit(corner + side / 2 * (child >> np.arange(3) & 1), side / 2)

    side = float(header.split()[-1]) * 2**16
    visit(np.full(3, -side / 2), side)
    return {"bounds": [*centres.min(0), *centres.max(0)], "states": states}


if __name__ == "__main__":
    places = np.array(json.loads(sys.argv[1]), float)
    paths = [Path(name) for name in sys.argv[2:]]
    print(json.dumps([(read_octomap if path.suffix == ".bt" else read_model)(path, places) for path in paths]))
