"""A Cyclone DDS participant on loopback, which plays a recording as a camera's driver would."""

import os
from pathlib import Path
from typing import Any

import dds_messages as msg
import numpy as np
import yaml
from cyclonedds.core import Policy, Qos
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from cyclonedds.util import duration
from PIL import Image
from processes import wait_for
from trimesh import transformations

CONFIGURATION = """<CycloneDDS><Domain>
<General><Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces><AllowMulticast>false</AllowMulticast></General>
<Discovery><ParticipantIndex>auto</ParticipantIndex><Peers><Peer address="127.0.0.1"/></Peers></Discovery>
</Domain></CycloneDDS>"""
OPTICAL = "camera_depth_optical_frame"


def qos(is_reliable: bool, is_latched: bool) -> Any:
    return Qos(
        Policy.Reliability.Reliable(duration(seconds=5)) if is_reliable else Policy.Reliability.BestEffort,
        Policy.Durability.TransientLocal if is_latched else Policy.Durability.Volatile,
        Policy.History.KeepLast(1000),
    )


class Peer:
    def __init__(self, domain: int) -> None:
        os.environ["CYCLONEDDS_URI"] = CONFIGURATION
        self.participant = DomainParticipant(domain)

    def writer(self, topic: str, kind: Any, is_reliable: bool = True, is_latched: bool = False) -> Any:
        return DataWriter(self.participant, Topic(self.participant, f"rt{topic}", kind), qos(is_reliable, is_latched))


class Heard:
    """All the messages of a topic so far."""

    def __init__(self, peer: Peer, topic: str, kind: Any, is_latched: bool = False) -> None:
        self.reader = DataReader(peer.participant, Topic(peer.participant, f"rt{topic}", kind), qos(True, is_latched))
        self.kind = kind
        self.messages: list[Any] = []

    def __call__(self) -> list[Any]:
        self.messages += [sample for sample in self.reader.take(1000) if isinstance(sample, self.kind)]
        return self.messages


def rows(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]


def header(stamp_s: float, frame: str) -> Any:
    return msg.Header(msg.Time(*divmod(round(stamp_s * 1e6) * 1000, 10**9)), frame)


def seconds(header: Any) -> float:
    return float(header.stamp.sec + header.stamp.nanosec / 1e9)


def matrix(pose: Any) -> Any:
    at, turn = pose.position, pose.orientation
    return matrix_of_row([0, at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w])


def matrix_of_row(row: list[Any]) -> Any:
    _, x, y, z, qx, qy, qz, qw = map(float, row)
    return transformations.translation_matrix([x, y, z]) @ transformations.quaternion_matrix([qw, qx, qy, qz])


def transform(stamp_s: float, parent: str, child: str, parent_from_child: Any) -> Any:
    w, x, y, z = transformations.quaternion_from_matrix(parent_from_child)
    pose = msg.Pose(msg.Vector3(*parent_from_child[:3, 3]), msg.Quaternion(x, y, z, w))
    return msg.TFMessage([msg.TransformStamped(header(stamp_s, parent), child, pose)])


class Driver:
    """Plays what `plumbline record` wrote, under a RealSense's namespace. Its writers leave with it."""

    def __init__(self, peer: Peer, clip: Path, is_reliable: bool) -> None:
        self.clip, self.lists = clip, [rows(clip / f"{name}.txt") for name in ("depth", "rgb")]
        self.lens = yaml.safe_load((clip / "calibration.yaml").read_text())
        self.readout = peer.writer("/camera/camera/depth/readout_time", msg.Float32, is_latched=True)
        self.readout.write(msg.Float32(self.lens["readout_s"]))
        self.depth_info, self.colour_info, self.colour, self.depth = (
            peer.writer(f"/camera/camera/{stream}/{name}", kind, is_reliable)
            for name, kind, streams in (
                ("camera_info", msg.CameraInfo, ("depth", "color")),
                ("image_raw", msg.Image, ("color", "depth")),
            )
            for stream in streams
        )

    def wait_for_readers(self, are_infos_read: bool = True) -> None:
        writers = [self.depth, self.colour, *([self.depth_info, self.colour_info] * are_infos_read)]
        wait_for("the subscriptions", lambda: all(writer.get_matched_subscriptions() for writer in writers))

    def stamp_s(self, index: int) -> float:
        return float(self.lists[0][index][0])

    def play(self, index: int, is_blind: bool = False) -> None:
        stamp_s = self.stamp_s(index)
        colour_row = min(self.lists[1], key=lambda row: abs(float(row[0]) - stamp_s))
        depth = np.asarray(Image.open(self.clip / self.lists[0][index][1])).astype("<u2") * (not is_blind)
        colour = np.asarray(Image.open(self.clip / colour_row[1]).convert("RGB")) * (not is_blind)
        (height, width), own = depth.shape, header(stamp_s, OPTICAL)
        d, k, r, p = (
            self.lens[key]["data"]
            for key in ("distortion_coefficients", "camera_matrix", "rectification_matrix", "projection_matrix")
        )
        for writer in (self.depth_info, self.colour_info):
            writer.write(msg.CameraInfo(own, height, width, "plumb_bob", d, k, r, p, [0] * 6, False))
        colour_header = header(float(colour_row[0]), OPTICAL)
        self.colour.write(msg.Image(colour_header, height, width, "rgb8", 0, 3 * width, colour.tobytes()))
        self.depth.write(msg.Image(own, height, width, "16UC1", 0, 2 * width, depth.tobytes()))
