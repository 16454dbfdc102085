"""plumbline among ROS's own programs. Usage: scenarios.py PLUMBLINE SCENARIO, in a folder that holds slow.toml."""

import io
import json
import math
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import rospy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path as PathMessage
from PIL import Image as Picture
from PIL import ImageChops, ImageStat
from processes import free_port, isolate, wait_for
from rig import Rig, hear
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu
from std_msgs.msg import Float32, Header, String
from tf2_msgs.msg import TFMessage

DEPTH = "/camera/depth/image_raw/compressedDepth"
COLOUR = "/camera/color/image_raw/compressed"
SCAN = "reconstruct ROS --out scan --voxel 0.04"


def rows(path: str) -> list[list[str]]:
    return [line.split() for line in Path(path).read_text().splitlines() if not line.startswith("#")]


def recorded(rig: Rig, count: int) -> list[tuple[list[int], Any]]:
    """The scene's first frames: depth in millimetres, and colour."""
    rig.plumbline(f"record demo:slow.toml --frames ..{count} --out clip").ends_with(0)
    depths, colours = (
        [Picture.open(f"clip/{row[1]}") for row in rows(f"clip/{name}.txt")] for name in ("depth", "rgb")
    )
    return [([units // 5 for units in pixels(depth)], colour) for depth, colour in zip(depths, colours, strict=True)]


def pixels(picture: Any) -> list[int]:
    return list(picture.getdata())


def rospy_plays_frames_and_hears_poses(rig: Rig) -> None:
    frames, (width, height, focal_px) = recorded(rig, 12), (160, 120, 142.6)
    # Nothing listens at either of these, so the link fails if one is heeded.
    astray = {"ROS_HOSTNAME": "127.0.0.9", "ROS_IP": "127.0.0.9", "http_proxy": f"http://127.0.0.1:{free_port()}"}
    scan = rig.plumbline(f"{SCAN} --frames ..12", no_proxy="", **astray)
    impatient = rig.plumbline("info ROS")
    impatient.wait_to_say("no ROS master answers")
    assert "stopped while waiting" in impatient.interrupt(code=1)
    rig.start_master()
    scan.wait_to_say("there is no camera")

    rig.join()
    poses, paths = hear("/plumbline/pose", PoseStamped), hear("/plumbline/path", PathMessage)
    states, views = hear("/plumbline/tracking", String), hear("/plumbline/view", Image)
    info = CameraInfo(width=width, height=height, K=[focal_px, 0, 79.5, 0, focal_px, 59.5, 0, 0, 1])
    rospy.Publisher("/kinect/rgb/camera_info", CameraInfo, queue_size=1, latch=True).publish(info)
    colour_topic = rospy.Publisher("/kinect/rgb/image_color", Image, queue_size=5)
    depth_topic = rospy.Publisher("/kinect/depth/image", Image, queue_size=5)
    wait_for("the subscriptions", lambda: depth_topic.get_num_connections() and colour_topic.get_num_connections())

    for index, (depth_mm, colour) in enumerate(frames):
        header = Header(stamp=rospy.Time(1000, index * 33_333_333), frame_id="kinect")
        depth_m = struct.pack(f"<{len(depth_mm)}f", *(mm / 1000 or math.nan for mm in depth_mm))
        if index == 6:
            depth_topic.publish(Image(header, 3000, 3000, "32FC1", 0, 12000, bytes(36_000_000)))
            scan.wait_to_say("over the limit of 32 MiB")
            depth_topic.publish(Image(header, height, width, "32FC1", 0, 4 * width, depth_m[:100]))
            scan.wait_to_say("too few pixels")
            assert len(scan.listening()) == 5 and all(at.startswith("127.0.0.1:") for at in scan.listening())
            time.sleep(1)
        colour_topic.publish(Image(header, height, width, "rgb8", 0, 3 * width, colour.tobytes()))
        depth_topic.publish(Image(header, height, width, "32FC1", 0, 4 * width, depth_m))
        wait_for("a pose", lambda: len(poses) > index)  # noqa: B023
        assert abs((poses[-1].header.stamp - header.stamp).to_sec()) < 1e-6

    scan.ends_with(0)
    assert [name for name in rig.published() or [] if "plumbline" in name] == []
    for heard, row in zip(poses, rows("scan/trajectory.txt"), strict=True):
        at = heard.pose.position
        assert abs(math.hypot(at.x, at.y, at.z) - math.hypot(*map(float, row[1:4]))) < 1e-3
    assert len(paths[-1].poses) == 12 and paths[-1].poses[0].pose == poses[0].pose
    assert "good" in [state.data for state in states] and states[-1].data == "stopped"
    assert views[-1].encoding == "mono8" and sum(map(bool, views[-1].data)) > len(views[-1].data) / 2
    assert json.loads(Path("scan/report.json").read_text())["camera"]["fx"] == focal_px

    rospy.Publisher("/other/depth/image_raw", Image, queue_size=1)
    assert f"{rig.address}/kinect\n  {rig.address}/other" in rig.plumbline("info ROS").ends_with(1)
    offline = rig.plumbline("record demo:slow.toml --out offline")
    offline.wait_to_say("Recording")
    assert offline.listening() == []


def rospy_decodes_what_publish_sends(rig: Rig) -> None:
    frames = recorded(rig, 8)
    rig.start_master()
    publish = rig.plumbline("publish clip --to ROS --speed 0.2", ROS_HOSTNAME="127.0.0.9", VK_ICD_FILENAMES="/absent")
    publish.wait_to_say("nobody subscribes")
    wait_for("the topics", lambda: DEPTH in (rig.published() or []))
    assert len(publish.listening()) == 9 and all(at.startswith("127.0.0.1:") for at in publish.listening())
    rig.join()
    transforms, readouts = hear("/tf_static", TFMessage), hear("/camera/depth/readout_time", Float32)
    infos, forces = hear("/camera/color/camera_info", CameraInfo), hear("/camera/imu", Imu)
    colours, depths = hear(COLOUR, CompressedImage), hear(DEPTH, CompressedImage)
    assert "8 sent, 0 dropped" in publish.ends_with(0)

    for index, ((depth_mm, colour), depth, jpeg) in enumerate(zip(frames, depths, colours, strict=True)):
        assert depth.format == "16UC1; compressedDepth png" and abs(depth.header.stamp.to_sec() - index / 30) < 1e-5
        assert pixels(Picture.open(io.BytesIO(depth.data[12:]))) == depth_mm
        assert max(ImageStat.Stat(ImageChops.difference(Picture.open(io.BytesIO(jpeg.data)), colour)).mean) < 6
    assert (infos[0].width, round(infos[0].K[0], 1), infos[0].distortion_model) == (160, 142.6, "plumb_bob")
    assert transforms[0].transforms[0].child_frame_id == infos[0].header.frame_id and readouts[0].data == 0
    assert forces[0].linear_acceleration.y < -8


def the_calibration_survives_the_link(rig: Rig) -> None:
    recorded(rig, 3)
    camera = "image_width: 160\nimage_height: 120\ncamera_matrix: {{data: [{0}, 0, 80, 0, {0}, 61, 0, 0, 1]}}\n"
    lens = camera + "distortion_model: plumb_bob\ndistortion_coefficients: {{data: [{1}, -0.1, 0.002, 0.001, 0.05]}}\n"
    colour = "".join(f"  {line}\n" for line in lens.format(150, 0.08).splitlines())
    offset = "colour_from_depth: {translation_m: [-0.025, 0.001, 0], rotation_vector_rad: [0.01, 0, 0.02]}"
    Path("clip/calibration.yaml").write_text(
        f"{lens.format(140, 0.2)}readout_s: 0.03125\nsensor: active-stereo\ncolour_camera:\n{colour}{offset}\n"
    )
    rig.start_master()
    copy = rig.plumbline("record ROS/hand --frames ..3 --out copy")
    rig.plumbline("record clip --out direct").ends_with(0)
    rig.plumbline("publish clip --to ROS/hand --speed 0.2").ends_with(0)
    assert "warning" not in copy.ends_with(0)
    for name in ("calibration.yaml", "depth.txt", "rgb.txt"):
        linked, direct = (Path(folder, name).read_text() for folder in ("copy", "direct"))
        assert rounded(linked) == rounded(direct), f"{linked}\n{direct}"
    words = ("0.03125", "0.08", "colour_from_depth", "active-stereo")
    assert all(word in Path("copy/calibration.yaml").read_text() for word in words)
    assert len(rows("copy/accelerometer.txt")) == 3


def rounded(text: str) -> list[object]:
    words = text.translate(str.maketrans("[],", "   ")).split()
    return [round(float(word), 5) if word[-1].isdigit() and word[0] in "-0123456789" else word for word in words]


def the_scan_outlives_the_link_either_side_and_the_master(rig: Rig) -> None:
    master, scan = rig.start_master(), rig.plumbline(SCAN)
    send = "publish demo:slow.toml --to ROS --speed 0.25"
    publish = rig.plumbline(send)
    rig.join()
    poses = hear("/plumbline/pose", PoseStamped)

    def goes_on(after: str) -> None:
        stamps = {pose.header.stamp for pose in poses[-1:]}
        count = len(poses)
        wait_for(f"poses after {after}", lambda: len({pose.header.stamp for pose in poses[count:]} - stamps) >= 6)

    goes_on("the start")
    if IS_ISOLATED:
        subprocess.run(["ip", "link", "set", "lo", "down"], check=True)
        time.sleep(5)
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    else:
        publish.child.send_signal(signal.SIGSTOP)
        time.sleep(5)
        publish.child.send_signal(signal.SIGCONT)
    scan.wait_to_say("fell silent")
    goes_on("the cut")

    publish.kill()
    publish = rig.plumbline(send)
    wait_for("the first frames again", lambda: poses[-1].header.stamp.to_sec() < 0.2)
    goes_on("the publisher's restart")

    master.kill()
    goes_on("the master's end")
    rig.start_master()
    wait_for("both to register again", lambda: {DEPTH, "/plumbline/pose"} <= (rig.published() or set()))
    publish.interrupt()

    scan.kill()
    scan = rig.plumbline(f"{SCAN} --resume")
    publish = rig.plumbline(f"{send} --save-preview rough.ply")
    scan.wait_to_say("Scanning")
    time.sleep(2)
    publish.interrupt()
    assert publish.figures("Preview")[0] >= 3 and publish.figures("Mesh")[0] > 2000
    assert Path("rough.ply").read_bytes().startswith(b"ply\n")

    scan.interrupt()
    stamps_s = [float(row[0]) for row in rows("scan/trajectory.txt")]
    assert len(stamps_s) >= 20 and stamps_s == sorted(set(stamps_s)) and scan.figures("Frames")[1] == 0


def a_scan_of_some_frames_ends_though_the_sender_dropped_a_few(rig: Rig) -> None:
    frames = recorded(rig, 4)
    rig.start_master()
    scan = rig.plumbline(f"{SCAN} --frames ..6")
    rig.join()
    poses = hear("/plumbline/pose", PoseStamped)
    info = CameraInfo(width=160, height=120, K=[142.6, 0, 79.5, 0, 142.6, 59.5, 0, 0, 1])
    rospy.Publisher("/kinect/depth/camera_info", CameraInfo, queue_size=1, latch=True).publish(info)
    topic = rospy.Publisher("/kinect/depth/image", Image, queue_size=5)
    wait_for("the subscription", topic.get_num_connections)
    for index, (depth_mm, _) in enumerate(frames):
        # rospy numbers each message as it sends it.
        topic.impl.seq += 2 * (index == 2)
        header = Header(stamp=rospy.Time(1000, index * 33_333_333))
        topic.publish(Image(header, 120, 160, "16UC1", 0, 320, struct.pack(f"<{len(depth_mm)}H", *depth_mm)))
        wait_for("a pose", lambda: len(poses) > index)  # noqa: B023
    assert "4 tracked, 0 lost, 0 skipped, 2 dropped" in scan.ends_with(0)


def a_slow_link_drops_whole_frames_and_builds_no_queue(rig: Rig) -> None:
    slow = "tc qdisc add dev lo root tbf rate 3mbit burst 16k limit 10m"
    if not IS_ISOLATED or subprocess.run(slow.split(), check=False).returncode != 0:
        return print("this system cannot slow a link, so that is not tested")
    Path("large.toml").write_text(Path("slow.toml").read_text().replace("[160, 120]", "[320, 240]"))
    rig.start_master()
    rig.join()
    colours, depths = hear(COLOUR, CompressedImage), hear(DEPTH, CompressedImage)
    infos = hear("/camera/depth/camera_info", CameraInfo)
    publish = rig.plumbline("publish demo:large.toml --to ROS")
    most_ahead = 0
    while len(depths) < 30 and publish.child.poll() is None:
        most_ahead = max(most_ahead, len(infos) - len(depths))
        time.sleep(0.02)
    publish.interrupt()
    sent, dropped, _ = publish.figures("Frames")
    assert dropped > 0 and sent - 30 <= 8 and most_ahead <= 8, (sent, dropped, most_ahead)
    assert [depth.header.seq for depth in depths[:25]] == [colour.header.seq for colour in colours[:25]]


IS_ISOLATED = isolate()
globals()[sys.argv[2]](Rig(sys.argv[1]))
