"""peer.py RECORDING OUT [FRAMES]: Open3D's dense SLAM on the CPU, at plumbline's default voxel size and range.

It writes a trajectory and a mesh as plumbline does, and prints its time as JSON. The clock runs only while it tracks,
fuses and ray-casts, so decoding and meshing are free.
"""

import json
import sys
from contextlib import suppress
from pathlib import Path
from time import perf_counter

import numpy as np
import open3d
from open3d.core import Tensor
from scipy.spatial.transform import Rotation
from tum import HEIGHT, WIDTH, Camera, Recording, Trajectory

VOXEL_M, BLOCK_EDGE_VOX, BLOCK_COUNT, TRUNCATION_VOX = 0.01, 16, 20_000, 4.0
NEAR_M, FAR_M, OUTLIER_M = 0.1, 4.0, 0.07


class Peer:
    def __init__(self, camera: Camera) -> None:
        slam, device = open3d.t.pipelines.slam, open3d.core.Device("CPU:0")
        intrinsics = Tensor.from_numpy(np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]]))
        self.units_per_m = camera.depth_units_per_m
        self.world_from_camera = Tensor.from_numpy(np.identity(4))
        self.volume = slam.Model(VOXEL_M, BLOCK_EDGE_VOX, BLOCK_COUNT, self.world_from_camera, device)
        self.view = slam.Frame(HEIGHT, WIDTH, intrinsics, device)
        self.prediction = slam.Frame(HEIGHT, WIDTH, intrinsics, device)

    def decode(self, depth_file: Path, colour_file: Path) -> None:
        for channel, file in (("depth", depth_file), ("color", colour_file)):
            self.view.set_data_from_image(channel, open3d.t.io.read_image(file))

    def step(self, number: int) -> None:
        if number > 0:
            motion = self.volume.track_frame_to_model(self.view, self.prediction, self.units_per_m, FAR_M, OUTLIER_M)
            self.world_from_camera = self.world_from_camera.matmul(motion.transformation)
        self.volume.update_frame_pose(number, self.world_from_camera)
        self.volume.integrate(self.view, self.units_per_m, FAR_M, TRUNCATION_VOX)
        self.volume.synthesize_model_frame(self.prediction, self.units_per_m, NEAR_M, FAR_M, TRUNCATION_VOX, False)


def main(folder: str, out: str, limit: str = "") -> None:
    recording = Recording(Path(folder), int(limit) if limit else None)
    peer = Peer(recording.camera)
    poses = np.empty((len(recording.stamps_s), 4, 4))
    computing_s = 0.0
    for number, files in enumerate(zip(recording.depth_files, recording.colour_files)):
        peer.decode(*files)
        began_s = perf_counter()
        # A frame that cannot be aligned keeps the pose of the one before.
        with suppress(RuntimeError):
            peer.step(number)
        computing_s += perf_counter() - began_s
        poses[number] = peer.world_from_camera.numpy()

    Path(out).mkdir(exist_ok=True)
    trajectory = Trajectory(recording.stamps_s, poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]))
    trajectory.save(Path(out, "trajectory.txt"))
    open3d.io.write_triangle_mesh(Path(out, "mesh.ply"), peer.volume.extract_trianglemesh().to_legacy())
    print(json.dumps({"name": f"Open3D {open3d.__version__}", "frame_ms": 1000 * computing_s / len(poses)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
