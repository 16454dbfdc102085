"""ROS 2's standard messages, as Cyclone DDS needs them declared."""

from typing import Any

from cyclonedds.idl import make_idl_struct, types

u8, u32, f64 = types.uint8, types.uint32, types.float64
array: Any = types.array
sequence: Any = types.sequence


def message(name: str, /, **fields: Any) -> Any:
    package, kind = name.split("/")
    return make_idl_struct(kind, f"{package}::msg::dds_::{kind}_", fields)


Time = message("builtin_interfaces/Time", sec=types.int32, nanosec=u32)
Header = message("std_msgs/Header", stamp=Time, frame_id=str)
String = message("std_msgs/String", data=str)
Float32 = message("std_msgs/Float32", data=types.float32)
Vector3 = message("geometry_msgs/Vector3", x=f64, y=f64, z=f64)
Quaternion = message("geometry_msgs/Quaternion", x=f64, y=f64, z=f64, w=f64)
Pose = message("geometry_msgs/Pose", position=Vector3, orientation=Quaternion)
PoseStamped = message("geometry_msgs/PoseStamped", header=Header, pose=Pose)
PoseWithCovarianceStamped = message(
    "geometry_msgs/PoseWithCovarianceStamped", header=Header, pose=Pose, covariance=array[f64, 36]
)
TransformStamped = message("geometry_msgs/TransformStamped", header=Header, child_frame_id=str, transform=Pose)
TFMessage = message("tf2_msgs/TFMessage", transforms=sequence[TransformStamped])
Path = message("nav_msgs/Path", header=Header, poses=sequence[PoseStamped])
OccupancyGrid = message(
    "nav_msgs/OccupancyGrid",
    header=Header,
    map_load_time=Time,
    resolution=types.float32,
    width=u32,
    height=u32,
    origin=Pose,
    data=sequence[types.int8],
)
Image = message(
    "sensor_msgs/Image",
    header=Header,
    height=u32,
    width=u32,
    encoding=str,
    is_bigendian=u8,
    step=u32,
    data=sequence[u8],
)
CompressedImage = message("sensor_msgs/CompressedImage", header=Header, format=str, data=sequence[u8])
CameraInfo = message(
    "sensor_msgs/CameraInfo",
    header=Header,
    height=u32,
    width=u32,
    distortion_model=str,
    d=sequence[f64],
    k=array[f64, 9],
    r=array[f64, 9],
    p=array[f64, 12],
    binning_and_roi=array[u32, 6],
    do_rectify=bool,
)
Imu = message(
    "sensor_msgs/Imu",
    header=Header,
    orientation_and_covariance=array[f64, 13],
    angular_velocity_and_covariance=array[f64, 12],
    linear_acceleration=Vector3,
    linear_acceleration_covariance=array[f64, 9],
)
PointField = message("sensor_msgs/PointField", name=str, offset=u32, datatype=u8, count=u32)
PointCloud2 = message(
    "sensor_msgs/PointCloud2",
    header=Header,
    height=u32,
    width=u32,
    fields=sequence[PointField],
    is_bigendian=bool,
    point_step=u32,
    row_step=u32,
    data=sequence[u8],
    is_dense=bool,
)
