"""Opens a solid with trimesh, and prints what a slicer would care about as JSON.

usage: read_solid.py FILE
"""

import json
import sys

import trimesh

if __name__ == "__main__":
    solid = trimesh.load_mesh(sys.argv[1])
    is_base = (solid.triangles[:, :, 2] == 0).all(1)
    found = {
        "is_volume": bool(solid.is_watertight and solid.is_volume),
        "bodies": len(trimesh.graph.connected_components(solid.edges_unique)),
        "sides": sorted(solid.extents.tolist()),
        "base": float(solid.area_faces[is_base].sum()),
    }
    print(json.dumps(found))
