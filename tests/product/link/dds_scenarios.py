"""plumbline among Cyclone DDS. Usage: dds_scenarios.py PLUMBLINE SCENARIO [RECORDING], in a folder that holds small.toml."""

import io
import json
import math
import sys
import time
from pathlib import Path
from typing import Any

import dds_messages as msg
import numpy as np
from dds_peer import OPTICAL, Driver, Heard, Peer, header, matrix, matrix_of_row, rows, seconds, transform
from PIL import Image
from processes import Process, isolate, wait_for
from trimesh import registration, transformations

CLIP = Path("clip")
# The camera's mount: it looks along the base's x, from 20 cm ahead of it and 1 m up.
BASE_FROM_CAMERA = np.array([[0, 0, 1, 0.2], [-1, 0, 0, 0], [0, -1, 0, 1], [0, 0, 0, 1.0]])
ODOM_FROM_ROOM = transformations.rotation_matrix(0.7, [0, 0, 1], [3, 1, 0])


def plumbline(arguments: str, **environment: str) -> Process:
    return Process(sys.argv[1], *arguments.split(), **environment)


def gap_m(a: Any, b: Any) -> float:
    """Between two poses, across a scene a metre away."""
    return float(np.abs(a - b).max())


def ate_cm(scan: str) -> float:
    truth = np.array(rows(CLIP / "groundtruth.txt"), dtype=float)
    path = np.array(rows(Path(scan, "trajectory.txt")), dtype=float)
    true_m = np.stack([np.interp(path[:, 0], truth[:, 0], truth[:, axis]) for axis in (1, 2, 3)], 1)
    return 100 * math.sqrt(registration.procrustes(path[:, 1:4], true_m, reflection=False, scale=False)[2])


class Robot:
    """Its wheels and its IMU, and what it hears from plumbline."""

    def __init__(self, peer: Peer) -> None:
        self.truth = [matrix_of_row(row) for row in rows(CLIP / "groundtruth.txt")]
        self.mount = peer.writer("/tf_static", msg.TFMessage, is_latched=True)
        self.mount.write(transform(0, "base_link", OPTICAL, BASE_FROM_CAMERA))
        self.wheels, self.imu = peer.writer("/tf", msg.TFMessage), peer.writer("/imu/data", msg.Imu, is_reliable=False)
        self.poses = Heard(peer, "/plumbline/pose", msg.PoseWithCovarianceStamped)
        self.camera_poses = Heard(peer, "/plumbline/camera_pose", msg.PoseStamped)
        self.transforms = Heard(peer, "/tf", msg.TFMessage)
        self.states = Heard(peer, "/plumbline/tracking", msg.String, is_latched=True)
        self.paths = Heard(peer, "/plumbline/path", msg.Path, is_latched=True)
        self.grids = Heard(peer, "/plumbline/map", msg.OccupancyGrid, is_latched=True)
        self.clouds = Heard(peer, "/plumbline/cloud", msg.PointCloud2, is_latched=True)

    def odom_from_base(self, index: int) -> Any:
        return ODOM_FROM_ROOM @ self.truth[index] @ np.linalg.inv(BASE_FROM_CAMERA)

    def drive(self, driver: Driver, indices: range, blind: range = range(0)) -> None:
        for index in indices:
            count, stamp_s, odom_from_base = len(self.poses()), driver.stamp_s(index), self.odom_from_base(index)
            self.wheels.write(transform(stamp_s, "odom", "base_link", odom_from_base))
            force = msg.Vector3(*9.8 * odom_from_base[2, :3])
            self.imu.write(msg.Imu(header(stamp_s, "base_link"), [0.0] * 13, [0.0] * 12, force, [0.0] * 9))
            time.sleep(0.02)
            driver.play(index, index in blind)
            wait_for(f"the pose of frame {index}", lambda: len(self.poses()) > count)  # noqa: B023

    def check_last_pose(self, index: int) -> Any:
        """Returns map-from-room."""
        pose = self.poses()[-1]
        wait_for("the camera's pose", lambda: self.camera_poses()[-1].header == pose.header)
        map_from_base, map_from_camera = matrix(pose.pose), matrix(self.camera_poses()[-1].pose)
        assert pose.header.frame_id == "map" and gap_m(map_from_base @ BASE_FROM_CAMERA, map_from_camera) < 1e-6
        wait_for("tf", lambda: any(each.transforms[0].header == pose.header for each in self.transforms()))
        link = next(each.transforms[0] for each in self.transforms() if each.transforms[0].header == pose.header)
        assert (
            link.child_frame_id == "odom"
            and gap_m(matrix(link.transform) @ self.odom_from_base(index), map_from_base) < 1e-5
        )
        covariance = np.array(pose.covariance).reshape(6, 6)
        assert (
            np.allclose(covariance, covariance.T) and 0 < np.linalg.eigvalsh(covariance).min() < covariance.max() < 1e-3
        )
        return map_from_camera @ np.linalg.inv(self.truth[index])

    def check_map(self, room_from_map: Any) -> None:
        wait_for("the map", lambda: self.grids() and self.clouds())
        grid, cloud = self.grids()[-1], self.clouds()[-1]
        assert grid.header.frame_id == cloud.header.frame_id == "map" and set(grid.data) == {-1, 0, 100}
        cells = np.array(grid.data).reshape(grid.height, grid.width)

        def in_room(value: int) -> Any:
            centres_m = (np.argwhere(cells == value)[:, ::-1] + 0.5) * grid.resolution
            return transformations.transform_points(
                np.pad(centres_m, ((0, 0), (0, 1))), room_from_map @ matrix(grid.origin)
            )

        free_m, occupied_m = in_room(0), in_room(100)
        assert len(free_m) > 100 and np.abs(free_m[:, 2]).max() < 0.05 and np.abs(free_m[:, 1]).max() < 2.1
        # The coffee table, and the rug before it.
        assert (
            np.hypot(*(occupied_m[:, :2] - [0.1, 0.6]).T).min()
            < 0.05
            < np.hypot(*(occupied_m[:, :2] - [0.8, 0.8]).T).min()
        )
        assert [(field.name, field.offset, field.datatype) for field in cloud.fields] == [
            ("x", 0, 7),
            ("y", 4, 7),
            ("z", 8, 7),
            ("rgb", 12, 7),
        ]
        points = np.frombuffer(bytes(cloud.data), [("at_m", "<f4", 3), ("bgr", "u1", 4)], cloud.width)
        at_m = transformations.transform_points(points["at_m"], room_from_map)
        assert abs(at_m[:, 1].max() - 2.1) < 0.06 and abs(at_m[:, 2].min()) < 0.04
        blue, _, red, _ = points["bgr"][(np.abs(at_m - [0, 1.45, 0.44]) < [0.4, 0.15, 0.05]).all(1)].mean(0)
        assert blue > 1.4 * red, "the sofa is blue"


def robot() -> None:
    plumbline("record demo:small.toml --frames ..40 --out clip").ends_with(0)
    peer, flags = Peer(7), "--depth-scale 5000 --voxel 0.03"
    scan = plumbline(f"reconstruct ros2:// --out scan {flags}", ROS_DOMAIN_ID="7", ROS_LOCALHOST_ONLY="1")
    scan.wait_to_say("there is no camera at ros2://7")
    listening = [at for at in scan.listening() if 7400 + 7 * 250 <= int(at.rpartition(":")[2]) < 7400 + 8 * 250]
    assert listening and all("%lo:" in at for at in listening), scan.listening()

    own, driver = Robot(peer), Driver(peer, CLIP, is_reliable=True)
    driver.wait_for_readers()
    own.drive(driver, range(1))
    wait_for("the IMU's subscription", own.imu.get_matched_subscriptions)
    own.drive(driver, range(1, 10))
    room_from_map = np.linalg.inv(own.check_last_pose(9))

    stamped = header(driver.stamp_s(10), OPTICAL)
    driver.depth.write(msg.Image(stamped, 240, 320, "16UC1", 0, 640, bytes(100)))
    scan.wait_to_say("too few pixels")
    driver.depth.write(msg.Image(stamped, 4096, 4096, "32FC1", 0, 16384, bytes(34_000_000)))
    scan.wait_to_say("over the limit of 32 MiB")
    # With nothing in view, only the wheels can tell where the camera goes.
    own.drive(driver, range(10, 20), blind=range(13, 20))
    assert (
        own.states()[-1].data == "poor"
        and gap_m(room_from_map @ matrix(own.camera_poses()[-1].pose), own.truth[19]) < 0.004
    )

    del driver
    scan.wait_to_say("fell silent")
    driver = Driver(peer, CLIP, is_reliable=False)
    driver.wait_for_readers(are_infos_read=False)
    time.sleep(0.5)
    own.drive(driver, range(20, 30))
    assert gap_m(room_from_map @ own.check_last_pose(29), np.eye(4)) < 0.01
    own.check_map(room_from_map)

    # No scanner keeps up with these, and what it misses is counted.
    for index in range(30, 40):
        driver.play(index)
    wait_for("the last pose", lambda: abs(seconds(own.poses()[-1].header) - driver.stamp_s(39)) < 1e-5)
    scan.interrupt()
    frames = json.loads(Path("scan/report.json").read_text())["frames"]
    assert frames["read"] + frames["dropped"] == 40 and frames["tracked"] == len(own.poses()), frames
    assert own.states()[-1].data == "stopped" and len(own.paths()[-1].poses) == frames["tracked"]
    assert gap_m(matrix(own.paths()[-1].poses[0].pose), matrix(own.poses()[0].pose)) < 0.01

    saved = [matrix_of_row(row) for row in rows(Path("scan/trajectory.txt"))]
    wait_for("the scan to leave", lambda: not driver.depth.get_matched_subscriptions())
    own = Robot(peer)
    localise = plumbline(f"localise scan ros2://7 --out path {flags}", ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    driver.wait_for_readers()
    time.sleep(0.5)
    own.drive(driver, range(22, 27))
    map_from_room = own.check_last_pose(26)
    lift = map_from_room @ own.truth[26] - saved[26]
    assert abs(lift[2, 3] + (saved[22] @ np.linalg.inv(BASE_FROM_CAMERA))[2, 3]) < 0.01
    assert np.abs(np.delete(lift, 11)).max() < 0.01 and abs(own.poses()[0].pose.position.z) < 1e-6
    own.check_map(np.linalg.inv(map_from_room))
    assert "5 localised" in localise.interrupt()


def publish() -> None:
    plumbline("record demo:small.toml --frames ..8 --out clip").ends_with(0)
    peer = Peer(0)
    scan = plumbline("reconstruct ros2://0/left --out scan --voxel 0.04")
    scan.wait_to_say("there is no camera")
    depths = Heard(peer, "/left/depth/image_raw/compressedDepth", msg.CompressedImage)
    infos = Heard(peer, "/left/color/camera_info", msg.CameraInfo, is_latched=True)
    forces, links = Heard(peer, "/left/imu", msg.Imu), Heard(peer, "/tf", msg.TFMessage)
    sender = plumbline("publish clip --to ros2://0/left --speed 0.1 --save-preview rough.ply")
    assert "8 sent, 0 dropped" in sender.ends_with(0) and sender.figures("Preview")[0] >= 6, sender.said()
    scan.interrupt()
    assert scan.figures("Frames")[0] >= 7 and links()[-1].transforms[0].child_frame_id == "left_depth_optical_frame"
    for heard, (stamp, name) in zip(depths(), rows(CLIP / "depth.txt"), strict=True):
        assert heard.format == "16UC1; compressedDepth png" and abs(seconds(heard.header) - float(stamp)) < 1e-5
        assert (
            np.asarray(Image.open(io.BytesIO(bytes(heard.data[12:])))) == np.asarray(Image.open(CLIP / name)) // 5
        ).all()
    assert (infos()[-1].width, infos()[-1].k[2]) == (320, 159.5) and forces()[-1].linear_acceleration.y < -8


def accuracy() -> None:
    """A recording directly, and then over DDS, frame by frame so that none is dropped."""
    plumbline(f"record {sys.argv[3]} --out clip").ends_with(0, 600)
    (CLIP / "accelerometer.txt").unlink(missing_ok=True)
    plumbline("reconstruct clip --out direct").ends_with(0, 600)
    count, peer = len(rows(CLIP / "depth.txt")), Peer(0)
    for is_reliable in (True, False):
        scan = plumbline(f"reconstruct ros2://0 --out scan --overwrite --depth-scale 5000 --frames ..{count}")
        driver, poses = Driver(peer, CLIP, is_reliable), Heard(peer, "/plumbline/camera_pose", msg.PoseStamped)
        driver.wait_for_readers()
        time.sleep(0.5)
        for index in range(count):
            driver.play(index)
            wait_for(f"the pose of frame {index}", lambda: len(poses()) > index)  # noqa: B023
        scan.ends_with(0)
        del driver
        print(f"reliable {is_reliable}: ATE {ate_cm('scan'):.3f} cm against {ate_cm('direct'):.3f}", flush=True)
        assert abs(ate_cm("scan") - ate_cm("direct")) <= 0.1


if __name__ == "__main__":
    assert isolate(), "DDS is started only in a network namespace of its own; allow `unshare --map-root-user --net`"
    {"robot": robot, "publish": publish, "accuracy": accuracy}[sys.argv[2]]()
