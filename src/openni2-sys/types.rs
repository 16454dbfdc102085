//! The types and constants of OpenNI2's C headers. Enums and booleans are `int`.

use std::ffi::{c_char, c_int, c_void};

pub type OniStatus = c_int;
pub type OniPixelFormat = c_int;
pub type OniDeviceState = c_int;
pub type OniDeviceProperty = c_int;
pub type OniStreamProperty = c_int;
pub type OniImageRegistrationMode = c_int;
pub type OniDeviceHandle = *mut c_void;
pub type OniStreamHandle = *mut c_void;
pub type OniCallbackHandle = *mut c_void;
pub type OniRecorderHandle = *mut c_void;
pub type OniDepthPixel = u16;
pub type OniGrayscale16Pixel = u16;
pub type OniGrayscale8Pixel = u8;
pub type OniNewFrameCallback = Option<unsafe extern "C" fn(OniStreamHandle, *mut c_void)>;
type DeviceCallback = Option<unsafe extern "C" fn(*const OniDeviceInfo, *mut c_void)>;

pub const ONI_MAX_STR: usize = 256;
pub const ONI_MAX_SENSORS: usize = 10;

macro_rules! constants {
    ($($name:ident = $value:expr),* $(,)?) => { $(pub const $name: c_int = $value;)* };
}

constants! {
    ONI_STATUS_OK = 0, ONI_STATUS_ERROR = 1, ONI_STATUS_NOT_IMPLEMENTED = 2, ONI_STATUS_NOT_SUPPORTED = 3,
    ONI_STATUS_BAD_PARAMETER = 4, ONI_STATUS_OUT_OF_FLOW = 5, ONI_STATUS_NO_DEVICE = 6, ONI_STATUS_TIME_OUT = 102,

    ONI_SENSOR_IR = 1, ONI_SENSOR_COLOR = 2, ONI_SENSOR_DEPTH = 3,

    ONI_PIXEL_FORMAT_DEPTH_1_MM = 100, ONI_PIXEL_FORMAT_DEPTH_100_UM = 101, ONI_PIXEL_FORMAT_SHIFT_9_2 = 102,
    ONI_PIXEL_FORMAT_SHIFT_9_3 = 103, ONI_PIXEL_FORMAT_RGB888 = 200, ONI_PIXEL_FORMAT_YUV422 = 201,
    ONI_PIXEL_FORMAT_GRAY8 = 202, ONI_PIXEL_FORMAT_GRAY16 = 203, ONI_PIXEL_FORMAT_JPEG = 204,
    ONI_PIXEL_FORMAT_YUYV = 205,

    ONI_DEVICE_STATE_OK = 0, ONI_DEVICE_STATE_ERROR = 1, ONI_DEVICE_STATE_NOT_READY = 2, ONI_DEVICE_STATE_EOF = 3,
    ONI_IMAGE_REGISTRATION_OFF = 0, ONI_IMAGE_REGISTRATION_DEPTH_TO_COLOR = 1,
    ONI_TIMEOUT_NONE = 0, ONI_TIMEOUT_FOREVER = -1,

    ONI_DEVICE_PROPERTY_FIRMWARE_VERSION = 0, ONI_DEVICE_PROPERTY_DRIVER_VERSION = 1,
    ONI_DEVICE_PROPERTY_HARDWARE_VERSION = 2, ONI_DEVICE_PROPERTY_SERIAL_NUMBER = 3,
    ONI_DEVICE_PROPERTY_IMAGE_REGISTRATION = 5, ONI_DEVICE_PROPERTY_PLAYBACK_SPEED = 100,
    ONI_DEVICE_PROPERTY_PLAYBACK_REPEAT_ENABLED = 101,

    ONI_STREAM_PROPERTY_CROPPING = 0, ONI_STREAM_PROPERTY_HORIZONTAL_FOV = 1, ONI_STREAM_PROPERTY_VERTICAL_FOV = 2,
    ONI_STREAM_PROPERTY_VIDEO_MODE = 3, ONI_STREAM_PROPERTY_MAX_VALUE = 4, ONI_STREAM_PROPERTY_MIN_VALUE = 5,
    ONI_STREAM_PROPERTY_STRIDE = 6, ONI_STREAM_PROPERTY_MIRRORING = 7, ONI_STREAM_PROPERTY_NUMBER_OF_FRAMES = 8,
    ONI_STREAM_PROPERTY_AUTO_WHITE_BALANCE = 100, ONI_STREAM_PROPERTY_AUTO_EXPOSURE = 101,
    ONI_STREAM_PROPERTY_EXPOSURE = 102, ONI_STREAM_PROPERTY_GAIN = 103,
}

macro_rules! structs {
    ($($name:ident { $($($field:ident),+: $type:ty;)* })*) => {
        $(#[repr(C)] #[derive(Clone, Copy, Debug)] pub struct $name { $($(pub $field: $type,)+)* })*
    };
}

structs! {
    OniVersion { major, minor, maintenance, build: c_int; }
    OniVideoMode { pixelFormat, resolutionX, resolutionY, fps: c_int; }
    OniSensorInfo { sensorType, numSupportedVideoModes: c_int; pSupportedVideoModes: *mut OniVideoMode; }
    OniDeviceInfo { uri, vendor, name: [c_char; ONI_MAX_STR]; usbVendorId, usbProductId: u16; }
    OniCropping { enabled, originX, originY, width, height: c_int; }
    OniRGB888Pixel { r, g, b: u8; }
    OniYUV422DoublePixel { u, y1, v, y2: u8; }
    OniFrame {
        dataSize: c_int;
        data: *mut c_void;
        sensorType: c_int;
        timestamp: u64;
        frameIndex, width, height: c_int;
        videoMode: OniVideoMode;
        croppingEnabled, cropOriginX, cropOriginY, stride: c_int;
    }
    OniDeviceCallbacks {
        deviceConnected, deviceDisconnected: DeviceCallback;
        deviceStateChanged: Option<unsafe extern "C" fn(*const OniDeviceInfo, OniDeviceState, *mut c_void)>;
    }
}

const _: () = assert!(size_of::<OniDeviceInfo>() == 772 && (size_of::<usize>() != 8 || size_of::<OniFrame>() == 80));
