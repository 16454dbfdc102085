"""Opens a solid with trimesh, and prints what a slicer would care about as JSON.

usage: read_solid.py FILE
"""

import json
import sys

import numpy as np
import trimesh


def between_faces(mesh: trimesh.Trimesh, axis: int) -> float:
    """From the middle of one side to that of the other, which leaves out a handle or the lip that fusion gives an edge."""
    low, high = (np.median(mesh.triangles_center[sign * mesh.face_normals[:, axis] > 0.9, axis]) for sign in (-1, 1))
    return float(high - low)


if __name__ == "__main__":
    solid = trimesh.load_mesh(sys.argv[1])
    is_base = (solid.triangles[:, :, 2] == 0).all(1)
    found = {
        "is_volume": bool(solid.is_watertight and solid.is_volume),
        "bodies": len(trimesh.graph.connected_components(solid.edges_unique)),
        "sides": sorted(between_faces(solid, axis) for axis in range(3)),
        "base": float(solid.area_faces[is_base].sum()),
    }
    print(json.dumps(found))
