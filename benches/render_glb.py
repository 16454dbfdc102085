"""Draws GLB files side by side with F3D, from one pose of a scan. It needs `pip install f3d numpy pillow scipy`.

usage: render_glb.py TRAJECTORY LINE PICTURE FILE.glb..      LINE counts the trajectory's poses from 0
"""

import sys

import f3d
import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

SIZE = (800, 600)
FIELD_OF_VIEW_DEG = 50


def y_up(vector: np.ndarray) -> tuple[float, float, float]:
    return vector[0], vector[2], -vector[1]


def render(file: str, pose: np.ndarray) -> np.ndarray:
    eye, axes = pose[1:4], Rotation.from_quat(pose[4:]).as_matrix()
    engine = f3d.Engine.create(offscreen=True)
    engine.window.size = 2 * SIZE[0], 2 * SIZE[1]
    engine.scene.add(file)
    engine.window.camera.state = f3d.CameraState(
        y_up(eye), y_up(eye + axes[:, 2]), y_up(-axes[:, 1]), FIELD_OF_VIEW_DEG
    )
    shot = engine.window.render_to_image()
    return np.asarray(Image.frombytes("RGB", (shot.width, shot.height), shot.content).reduce(2))[::-1]


if __name__ == "__main__":
    if len(sys.argv) < 5:
        sys.exit(__doc__)
    viewpoint = np.loadtxt(sys.argv[1])[int(sys.argv[2])]
    Image.fromarray(np.hstack([render(file, viewpoint) for file in sys.argv[4:]])).save(sys.argv[3], quality=88)
