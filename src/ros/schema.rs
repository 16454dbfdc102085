//! The definitions of the standard messages that are sent. Subscribers check their MD5 sums, and bags keep their text.

/// A message type, with one field between each pair of commas.
pub struct Schema {
    pub name: &'static str,
    fields: &'static str,
    /// Every type that it holds, however deeply.
    parts: &'static [&'static Schema],
}

impl Schema {
    /// In the form that a connection's header has.
    pub(super) fn definition(&self) -> String {
        let lines = |schema: &Self| schema.fields.replace(", ", "\n") + "\n";
        let parts = self.parts.iter().map(|part| format!("\n{}\nMSG: {}\n{}", "=".repeat(80), part.name, lines(part)));
        [lines(self)].into_iter().chain(parts).collect()
    }
}

const fn schema(name: &'static str, fields: &'static str, parts: &'static [&'static Schema]) -> Schema {
    Schema { name, fields, parts }
}

const HEADER: Schema = schema("std_msgs/Header", "uint32 seq, time stamp, string frame_id", &[]);
const POINT: Schema = schema("geometry_msgs/Point", "float64 x, float64 y, float64 z", &[]);
const VECTOR: Schema = schema("geometry_msgs/Vector3", POINT.fields, &[]);
const QUATERNION: Schema = schema("geometry_msgs/Quaternion", "float64 x, float64 y, float64 z, float64 w", &[]);
const POSE: Schema = schema("geometry_msgs/Pose", "Point position, Quaternion orientation", &[]);
const TRANSFORM: Schema = schema("geometry_msgs/Transform", "Vector3 translation, Quaternion rotation", &[]);
const TRANSFORM_STAMPED: Schema =
    schema("geometry_msgs/TransformStamped", "Header header, string child_frame_id, Transform transform", &[]);
const REGION: Schema = schema(
    "sensor_msgs/RegionOfInterest",
    "uint32 x_offset, uint32 y_offset, uint32 height, uint32 width, bool do_rectify",
    &[],
);

pub const STRING: Schema = schema("std_msgs/String", "string data", &[]);
pub const FLOAT: Schema = schema("std_msgs/Float32", "float32 data", &[]);
pub const POSE_STAMPED: Schema =
    schema("geometry_msgs/PoseStamped", "Header header, Pose pose", &[&HEADER, &POSE, &POINT, &QUATERNION]);
pub const PATH: Schema = schema(
    "nav_msgs/Path",
    "Header header, geometry_msgs/PoseStamped[] poses",
    &[&HEADER, &POSE_STAMPED, &POSE, &POINT, &QUATERNION],
);
pub const TRANSFORMS: Schema = schema(
    "tf2_msgs/TFMessage",
    "geometry_msgs/TransformStamped[] transforms",
    &[&TRANSFORM_STAMPED, &HEADER, &TRANSFORM, &VECTOR, &QUATERNION],
);
pub const IMAGE: Schema = schema(
    "sensor_msgs/Image",
    "Header header, uint32 height, uint32 width, string encoding, uint8 is_bigendian, uint32 step, uint8[] data",
    &[&HEADER],
);
pub const COMPRESSED_IMAGE: Schema =
    schema("sensor_msgs/CompressedImage", "Header header, string format, uint8[] data", &[&HEADER]);
pub const CAMERA_INFO: Schema = schema(
    "sensor_msgs/CameraInfo",
    "Header header, uint32 height, uint32 width, string distortion_model, float64[] D, float64[9] K, float64[9] R, \
     float64[12] P, uint32 binning_x, uint32 binning_y, RegionOfInterest roi",
    &[&HEADER, &REGION],
);
pub const IMU: Schema = schema(
    "sensor_msgs/Imu",
    "Header header, geometry_msgs/Quaternion orientation, float64[9] orientation_covariance, \
     geometry_msgs/Vector3 angular_velocity, float64[9] angular_velocity_covariance, \
     geometry_msgs/Vector3 linear_acceleration, float64[9] linear_acceleration_covariance",
    &[&HEADER, &QUATERNION, &VECTOR],
);

// DDS knows a type by its name alone, and these go over nothing else.
pub const POSE_WITH_COVARIANCE: Schema = schema("geometry_msgs/PoseWithCovarianceStamped", "", &[]);
pub const OCCUPANCY_GRID: Schema = schema("nav_msgs/OccupancyGrid", "", &[]);
pub const POINT_CLOUD: Schema = schema("sensor_msgs/PointCloud2", "", &[]);
/// It is only read.
pub const ODOMETRY: Schema = schema("nav_msgs/Odometry", "", &[]);
