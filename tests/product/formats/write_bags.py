"""Writes a clip's frames as bags, with ROS's own `rosbag`, the MCAP project's writer and `rosbags`.

Usage: write_bags.py SOURCE OUT. SOURCE holds clip.json, N.depth (16-bit millimetres) and N.rgb.
"""

import io
import json
import math
import shutil
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import genpy
import genpy.dynamic
import rosbag
from geometry_msgs.msg import PoseStamped, Transform, TransformStamped
from mcap.writer import CompressionType
from mcap_ros2.writer import Writer
from nav_msgs.msg import Odometry
from rosbags import rosbag2, typesys
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu
from std_msgs.msg import Float32, Header, String

SOURCE, OUT = (Path(argument) for argument in sys.argv[1:])
COUNT, WIDTH, HEIGHT, FX, FY, CX, CY = json.loads((SOURCE / "clip.json").read_text())
CHUNK_BYTES = 16384
CAMERA_INFO_ARRAYS = (("[]", "D"), ("[9]", "K"), ("[9]", "R"), ("[12]", "P"))
DEPTH, COLOUR = "/camera/depth", "/camera/color"

# A topic, a message, and the index of the frame that it arrives with.
Entry = tuple[str, Any, int]


def time_of(index: int) -> Any:
    return genpy.Time(1000, round(index * 1e9 / 30))


def header(index: int, frame: str = "optical") -> Any:
    return Header(stamp=time_of(index), frame_id=frame)


def millimetres(index: int) -> tuple[int, ...]:
    return struct.unpack(f"<{WIDTH * HEIGHT}H", (SOURCE / f"{index}.depth").read_bytes())


def rgb(index: int) -> bytes:
    return (SOURCE / f"{index}.rgb").read_bytes()


def packed(code: str, values: Iterable[float]) -> bytes:
    return struct.pack(f"{code[0]}{WIDTH * HEIGHT}{code[1]}", *values)


def rows(data: bytes) -> list[bytes]:
    step = len(data) // HEIGHT
    return [data[start : start + step] for start in range(0, len(data), step)]


def image(index: int, encoding: str, data: bytes, padding: int = 0, is_bigendian: int = 0) -> Any:
    data = b"".join(row + bytes(padding) for row in rows(data))
    return Image(header(index), HEIGHT, WIDTH, encoding, is_bigendian, len(data) // HEIGHT, data)


def png(data: bytes, bits: int, colour_type: int) -> bytes:
    def chunk(body: bytes) -> bytes:
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    size = struct.pack(">IIBBBBB", WIDTH, HEIGHT, bits, colour_type, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + row for row in rows(data)))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR" + size) + chunk(b"IDAT" + pixels) + chunk(b"IEND")


def camera_info(k1: float = 0.0, model: str = "plumb_bob") -> Any:
    lens, matrix = [k1, 0.0, 0.0, 0.0, 0.0], [FX, 0, CX, 0, FY, CY, 0, 0, 1]
    return CameraInfo(header=header(0), height=HEIGHT, width=WIDTH, distortion_model=model, D=lens, K=matrix)


def infos() -> list[Entry]:
    return [(f"{stream}/camera_info", camera_info(), 0) for stream in (DEPTH, COLOUR)]


def plain() -> Iterator[Entry]:
    yield from infos()
    for n in range(COUNT):
        yield "/camera/ir/image_raw", image(n, "16UC1", bytes(2 * WIDTH * HEIGHT)), n
        yield f"{DEPTH}/image_raw", image(n, "16UC1", packed("<H", millimetres(n))), n
        yield f"{COLOUR}/image_raw", image(n, "rgb8", rgb(n)), n


def floats() -> Iterator[Entry]:
    """Metres with NaN for no reading, big-endian, with padded rows and BGRA colour."""
    yield from infos()
    for n in range(COUNT):
        metres = packed(">f", (value / 1000 if value else math.nan for value in millimetres(n)))
        bgra = b"".join(bytes((b, g, r, 255)) for r, g, b in struct.iter_unpack("3B", rgb(n)))
        yield f"{DEPTH}/image", image(n, "32FC1", metres, padding=4, is_bigendian=1), n
        yield f"{COLOUR}/image_raw", image(n, "bgra8", bgra, padding=3), n


def compressed() -> Iterator[Entry]:
    yield from infos()
    for n in range(COUNT):
        depth, colour = bytes(12) + png(packed(">H", millimetres(n)), 16, 0), png(rgb(n), 8, 2)
        yield f"{DEPTH}/image_raw/compressedDepth", CompressedImage(header(n), "16UC1; compressedDepth png", depth), n
        yield f"{COLOUR}/image_raw/compressed", CompressedImage(header(n), "rgb8; png compressed bgr8", colour), n


def unstamped() -> Iterator[Entry]:
    for topic, message, n in plain():
        message.header.stamp = genpy.Time()
        yield topic, message, n


def shifted(x: float) -> Any:
    transform = Transform()
    transform.translation.x, transform.rotation.w = x, 1.0
    return transform


def realsense(
    option: str = "Depth Units", model: str = "Brown Conrady", k1: float = 0.0, per_mm: int = 4
) -> Iterator[Entry]:
    """As librealsense's recorder lays a bag out."""
    depth, colour = "/device_0/sensor_0/Depth_0", "/device_0/sensor_1/Color_0"
    yield f"/device_0/sensor_0/option/{option}/value", Float32(0.001 / per_mm), 0
    for stream in (depth, colour):
        yield f"{stream}/info/camera_info", camera_info(k1, model), 0
        yield f"{stream}/tf/0", shifted(0.0), 0
    for n in range(COUNT):
        yield f"{depth}/image/data", image(n, "mono16", packed("<H", (per_mm * value for value in millimetres(n)))), n
        yield f"{colour}/image/data", image(n, "rgb8", rgb(n)), n


def realsense_text() -> Iterator[Entry]:
    """As its recorder lays a .db3 out, with the calibration as text."""
    lens = f"width={WIDTH};height={HEIGHT};fx={FX};fy={FY};ppx={CX};ppy={CY};model=Brown Conrady;coeffs=0,0,0,0,0"
    yield "/device_0/sensor_0/option/Depth_Units/value", String("0.000250"), 0
    for stream, x in (("/device_0/sensor_0/Depth_0", 0), ("/device_0/sensor_1/Color_0", 0.015)):
        yield f"{stream}/camera_info", String(lens), 0
        yield f"{stream}/tf/ref_0", String(f"rotation=1,0,0,0,1,0,0,0,1;translation={x},0,0"), 0
    for n in range(COUNT):
        yield "/device_0/sensor_0/Infrared_1/image/data", image(n, "16UC1", bytes(2 * WIDTH * HEIGHT)), n
    yield from (entry for entry in realsense() if entry[0].endswith("image/data"))


def custom(type_name: str, fields: str) -> Any:
    definition = f"Header header\n{fields}\n{'=' * 80}\nMSG: std_msgs/Header\n{Header._full_text}".replace(", ", "\n")
    return genpy.dynamic.generate_dynamic(type_name, definition)[type_name]


def orbbec(converts_disparity: int = 1) -> Iterator[Entry]:
    """As Orbbec's SDK v2 lays a bag out, in fifths of a millimetre."""
    setting = custom("custom_msg/OBProperty", "uint32 id, uint8[] value, uint32 size")
    yield "/cam/property", setting(header(0), 85, struct.pack("<i", converts_disparity), 4), 0
    yield "/cam/property", setting(header(0), 75, struct.pack("<i", 4), 4), 0
    for n in range(COUNT):
        yield "/cam/sensor_1/frameType_1", image(n, "mono16", bytes(2 * WIDTH * HEIGHT)), n
        yield "/cam/sensor_2/frameType_2", image(n, "rgb8", rgb(n)), n
        yield "/cam/sensor_3/frameType_3", image(n, "mono16", packed("<H", (5 * value for value in millimetres(n)))), n
    fields = "uint8 stream, uint8 format, float32[9] r, float32[3] t, uint16 w, uint16 h, uint16 fps, float32[4] k"
    profile = custom("custom_msg/OBStreamProfileInfo", f"{fields}, float32[8] d, uint8 model")
    for stream in (2, 3):
        pose, lens = ([1, 0, 0, 0, 1, 0, 0, 0, 1], [15, 0, 0]), (WIDTH, HEIGHT, 30, [FX, FY, CX, CY], [0] * 8, 3)
        yield f"/cam/streamProfileType_{stream}", profile(header(0), stream, 0, *pose, *lens), COUNT


def cropped() -> Iterator[Entry]:
    """The images are a binned part of a larger sensor's."""
    for topic, info, n in infos():
        info.width, info.height, info.binning_x, info.binning_y = 2 * WIDTH + 40, 2 * HEIGHT + 10, 2, 2
        info.roi.x_offset, info.roi.y_offset, info.roi.width, info.roi.height = 30, 4, 2 * WIDTH, 2 * HEIGHT
        info.K = [2 * FX, 0, 2 * CX + 30, 0, 2 * FY, 2 * CY + 4, 0, 0, 1]
        yield topic, info, n
    yield from (entry for entry in plain() if not entry[0].endswith("camera_info"))
    for n in range(-1, COUNT + 1):
        imu = Imu(header=header(n))
        imu.angular_velocity.y, imu.linear_acceleration.y = 0.1, -9.8
        yield "/imu", imu, n


def tf_message(links: list[Any]) -> Any:
    gap = "=" * 80
    definition = f"geometry_msgs/TransformStamped[] transforms\n{gap}\nMSG: {links[0]._type}\n{links[0]._full_text}"
    return genpy.dynamic.generate_dynamic("tf2_msgs/TFMessage", definition)["tf2_msgs/TFMessage"](links)


def robot(root: str, by_tf: bool) -> Iterator[Entry]:
    """A camera 0.5 m along a base that creeps a millimetre a frame, with an accelerometer."""
    yield "/tf_static", tf_message([TransformStamped(header(0, "base_link"), "optical", shifted(0.5))]), 0
    yield from plain()
    for n in range(COUNT):
        odometry, imu = Odometry(header=header(n, root), child_frame_id="base_link"), Imu(header=header(n, "base_link"))
        odometry.pose.pose.position.x, odometry.pose.pose.orientation.w, imu.linear_acceleration.y = n / 1000, 1.0, -9.8
        link = tf_message([TransformStamped(odometry.header, "base_link", shifted(n / 1000))])
        yield ("/tf", link, n) if by_tf else ("/odom", odometry, n)
        yield "/accel", imu, n


def offset() -> Iterator[Entry]:
    """Two cameras that `tf` joins, inverse-coded depth, and poses."""
    links = [TransformStamped(header(0, "link"), name, shifted(x)) for name, x in (("depth", 0.02), ("rgb", 0.045))]
    yield "/tf_static", tf_message(links), 0
    yield f"{DEPTH}/camera_info", camera_info(), 0
    yield f"{COLOUR}/camera_info", camera_info(k1=0.1), 0
    scale, shift = 10100.0, -1009.0
    for n in range(COUNT):
        inverse = packed(">H", (round(scale * 1000 / value + shift) if value else 0 for value in millimetres(n)))
        depth = struct.pack("<iff", 0, scale, shift) + png(inverse, 16, 0)
        colour, pose = image(n, "rgb8", rgb(n)), PoseStamped(header=header(n))
        colour.header.frame_id, pose.pose.position.x, pose.pose.orientation.w = "rgb", float(n), 1.0
        yield f"{DEPTH}/image/compressedDepth", CompressedImage(header(n, "depth"), "32FC1; compressedDepth", depth), n
        yield f"{COLOUR}/image_raw", colour, n
        yield "/pose", pose, n


def write_bag(name: str, entries: Iterable[Entry], compression: str = "none", unclosed_copy: str = "") -> None:
    with rosbag.Bag(str(OUT / name), "w", compression=compression, chunk_threshold=CHUNK_BYTES) as bag:
        for topic, message, n in entries:
            bag.write(topic, message, time_of(n))
        if unclosed_copy:
            bag._file.flush()
            shutil.copy(OUT / name, OUT / unclosed_copy)


def ros2_definition(message: Any) -> str:
    """ROS 2 has the same fields as ROS 1, but for the header's, and all in lower case."""
    lines = (" ".join(line.split("#")[0].split()) for line in message._full_text.splitlines())
    changes = {
        "uint32 seq": "",
        "time stamp": "builtin_interfaces/Time stamp",
        "Header header": "std_msgs/Header header",
    }
    changes |= {f"float64{size} {name}": f"float64{size} {name.lower()}" for size, name in CAMERA_INFO_ARRAYS}
    return "\n".join(changes.get(line, line) for line in lines if changes.get(line, line))


def ros2_value(value: Any) -> Any:
    if isinstance(value, genpy.Time):
        return {"sec": value.secs, "nanosec": value.nsecs}
    if isinstance(value, genpy.Message):
        return {field.lower(): ros2_value(getattr(value, field)) for field in value.__slots__}
    if isinstance(value, list):
        return [float(item) if isinstance(item, int) else ros2_value(item) for item in value]
    return value


def write_mcap(name: str, entries: Iterable[Entry], compression: Any = CompressionType.NONE) -> None:
    with (OUT / name).open("wb") as file:
        writer, schemas = Writer(file, chunk_size=CHUNK_BYTES, compression=compression), {}
        for topic, message, n in entries:
            kind = message._type.replace("/", "/msg/")
            if kind not in schemas:
                schemas[kind] = writer.register_msgdef(kind, ros2_definition(message))
            writer.write_message(topic, schemas[kind], ros2_value(message), log_time=time_of(n).to_nsec())
        writer.finish()


def write_db3(name: str, entries: Iterable[Entry], compression_mode: str = "NONE") -> None:
    ros2 = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    writer, connections = rosbag2.Writer(OUT / name, version=8), {}
    writer.set_compression(rosbag2.CompressionMode[compression_mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, message, n in entries:
            kind, data = message._type.replace("/", "/msg/"), io.BytesIO()
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=ros2)
            message.serialize(data)
            writer.write(connections[topic], time_of(n).to_nsec(), ros2.ros1_to_cdr(data.getvalue(), kind))


write_db3("db3", plain())
write_db3("db3_zstd", plain(), "FILE")
write_db3("db3_messages", floats(), "MESSAGE")
write_db3("db3_realsense", realsense_text(), "MESSAGE")
write_bag("d405.bag", realsense("Depth_Units", per_mm=10))
write_bag("d455.bag", realsense("Depth_Units", "Inverse Brown Conrady", -0.05))
write_bag("orbbec.bag", orbbec(), "lz4")
write_bag("disparity.bag", orbbec(converts_disparity=0))
write_bag("cropped.bag", cropped())
write_bag("plain.bag", plain(), unclosed_copy="unclosed.bag")
write_bag("float_bz2.bag", floats(), "bz2")
write_bag("compressed_lz4.bag", compressed(), "lz4")
write_bag("unstamped.bag", unstamped())
write_bag("realsense.bag", realsense(), "lz4")
write_bag("offset.bag", offset())
write_bag("no_depth.bag", (entry for entry in plain() if entry[0].startswith(COLOUR)))
write_mcap("zstd.mcap", plain(), CompressionType.ZSTD)
write_mcap("float_lz4.mcap", floats(), CompressionType.LZ4)
write_mcap("compressed.mcap", compressed())
write_mcap("unstamped.mcap", unstamped())
write_mcap("offset.mcap", offset())
(OUT / "split").mkdir()
(OUT / "split/metadata.yaml").write_text("rosbag2_bagfile_information:\n  storage_identifier: mcap\n")
write_mcap("split/split_0.mcap", (entry for entry in plain() if entry[2] < 3))
write_mcap("split/split_1.mcap", (entry for entry in plain() if entry[2] >= 3))
write_mcap("tf.mcap", robot("odom", by_tf=True))
write_mcap("odometry.mcap", robot("odom", by_tf=False))
write_bag("ground_truth.bag", robot("world", by_tf=True))
