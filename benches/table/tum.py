"""The TUM RGB-D benchmark's files: lists of images, and trajectories."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

WIDTH, HEIGHT = 640, 480


@dataclass(frozen=True)
class Camera:
    """Those fields of `camera` in report.json that describe a lens and a unit."""

    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = (0.0,) * 5
    depth_units_per_m: float = 5000.0


KINECTS = {
    "freiburg1": Camera(517.3, 516.5, 318.6, 255.3),
    "freiburg2": Camera(520.9, 521.0, 325.1, 249.7),
    "freiburg3": Camera(535.4, 539.2, 320.1, 247.6),
}


class Recording:
    """The first `limit` depth images of a folder, and the colour image that goes with each."""

    def __init__(self, folder: Path, limit: int | None) -> None:
        depth, colour = (np.loadtxt(folder / name, dtype="U256", ndmin=2) for name in ("depth.txt", "rgb.txt"))
        self.camera = KINECTS[folder.name.split("_")[2]]
        self.stamps_s = depth[:limit, 0].astype(float)
        self.depth_files = [folder / name for name in depth[:limit, 1]]
        partners = closest(colour[:, 0].astype(float), self.stamps_s)
        self.colour_files = [folder / name for name in colour[partners, 1]]
        self.truth = Trajectory.load(folder / "groundtruth.txt")


@dataclass(frozen=True)
class Trajectory:
    """World-from-camera poses."""

    stamps_s: np.ndarray
    positions_m: np.ndarray
    rotations: Rotation

    @staticmethod
    def load(path: Path) -> "Trajectory":
        columns = np.loadtxt(path, ndmin=2)
        return Trajectory(columns[:, 0], columns[:, 1:4], Rotation.from_quat(columns[:, 4:]))

    def save(self, path: Path) -> None:
        np.savetxt(path, np.column_stack([self.stamps_s, self.positions_m, self.rotations.as_quat()]), fmt="%.6f")

    def match(self, stamps_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The indices of the stamps that have a pose within 20 ms, and the indices of those poses."""
        poses = closest(self.stamps_s, stamps_s)
        matched = np.flatnonzero(abs(self.stamps_s[poses] - stamps_s) <= 0.02)
        return matched, poses[matched]


def closest(ascending: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each value's closest entry, as an index."""
    return np.searchsorted((ascending[:-1] + ascending[1:]) / 2, values)
