"""A recording through ROS on loopback. RECORDING is a TUM folder with ground truth.

/usr/bin/python3 benches/link.py board PLUMBLINE RECORDING [SPEED]   the bit rate, and the preview on one core
/usr/bin/python3 benches/link.py scan PLUMBLINE RECORDING [SPEED]    the ATE through the link, beside a direct run's

SPEED, 0.25 by default, must be slow enough that no frame is dropped. It fails on more than 40 Mbit/s, fewer than 30
frames fused a second, or ATEs over 0.2 cm apart.
"""

import bisect
import os
import resource
import sys
import tempfile
from pathlib import Path

import rospy
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from sensor_msgs.msg import CompressedImage

sys.dont_write_bytecode = True
sys.path.append(str(Path(__file__).resolve().parent.parent / "tests/product/link"))
from rig import Process, Rig

HOUR_S = 3600


def board(rig: Rig, recording: str, speed: str) -> None:
    """This script stands in for the scanner, and answers each frame with its true pose."""
    lines = Path(recording, "groundtruth.txt").read_text().splitlines()
    truth = [[float(word) for word in line.split()] for line in lines if not line.startswith("#")]
    rig.join()
    poses = rospy.Publisher("/plumbline/pose", PoseStamped, queue_size=8)

    def answer(depth: CompressedImage) -> None:
        row = truth[min(bisect.bisect(truth, [depth.header.stamp.to_sec()]), len(truth) - 1)]
        poses.publish(PoseStamped(depth.header, Pose(Point(*row[1:4]), Quaternion(*row[4:]))))

    rospy.Subscriber("/camera/depth/image_raw/compressedDepth", CompressedImage, answer, buff_size=1 << 22)
    arguments = ["publish", recording, "--to", rig.address, "--speed", speed, "--save-preview", "preview.ply"]
    publish = Process("taskset", "--cpu-list", "0", rig.program, *arguments)
    print(publish.ends_with(0, HOUR_S))
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    size_kb, (fused, fusion_ms) = publish.figures("Size")[0], publish.figures("Preview")
    print(f"Link     {size_kb * 8 * 30 / 1000:.1f} Mbit/s at 30 frames a second")
    print(f"Preview  fuses {1000 / fusion_ms:.0f} frames a second on one core")
    print(f"In all   {1000 * (usage.ru_utime + usage.ru_stime) / fused:.1f} ms of that core a frame")
    assert publish.figures("Frames")[1] == 0, "frames were dropped; give a lower speed"
    assert size_kb * 8 * 30 <= 40_000 and fusion_ms <= 1000 / 30


def scan(rig: Rig, recording: str, speed: str) -> None:
    linked = rig.plumbline("reconstruct ROS --out linked")
    print(rig.plumbline(f"publish {recording} --to ROS --speed {speed}").ends_with(0, HOUR_S), linked.interrupt())
    # A run with given poses scores them against the ground truth.
    scored = rig.plumbline(f"reconstruct {recording} --poses linked/trajectory.txt --voxel 0.1 --out scored")
    scored.ends_with(0, HOUR_S)
    direct = rig.plumbline(f"reconstruct {recording} --out direct")
    direct.ends_with(0, HOUR_S)
    print(f"ATE      {scored.figures('ATE')[0]} cm through the link, {direct.figures('ATE')[0]} cm direct")
    assert linked.figures("Frames")[:2] == direct.figures("Frames")[:2], "frames were dropped; give a lower speed"
    assert abs(scored.figures("ATE")[0] - direct.figures("ATE")[0]) <= 0.2


def main(part: str, program: str, recording: str, speed: str = "0.25") -> None:
    program, recording = os.path.abspath(program), os.path.abspath(recording)
    os.chdir(tempfile.mkdtemp(prefix="plumbline-link-"))
    rig = Rig(program)
    rig.start_master()
    {"board": board, "scan": scan}[part](rig, recording, speed)
    print(f"The results are in {os.getcwd()}")


main(*sys.argv[1:])
