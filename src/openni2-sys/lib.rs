//! The OpenNI2 C API under the names that the `openni2` crate imports, with the library loaded at run time.
//!
//! [`load`] must succeed before any other call. Each function is as unsafe as its C namesake. The device list and the
//! device callbacks assume the stock `OniDeviceInfo`, so they must not be used with Orbbec's 2.3.0.86 and later.

#![allow(non_snake_case, clippy::missing_safety_doc, clippy::unused_unit)]

mod types;

use std::cell::Cell;
use std::ffi::{OsStr, c_char, c_int, c_void};
use std::sync::{PoisonError, RwLock};

use libloading::Library;
pub use types::*;

static API: RwLock<Option<&'static Api>> = RwLock::new(None);

thread_local! {
    static LAST_OPEN: Cell<(OniStatus, OniDeviceHandle)> = const { Cell::new((ONI_STATUS_OK, std::ptr::null_mut())) };
}

/// Loads the runtime that all later calls go to. One that was loaded before must have been shut down. It stays in
/// memory, since its threads may outlive that.
pub unsafe fn load(path: &OsStr) -> Result<(), libloading::Error> {
    let api = unsafe { Api::find_in(open(path)?)? };
    *API.write().unwrap_or_else(PoisonError::into_inner) = Some(Box::leak(Box::new(api)));
    Ok(())
}

/// Loads a driver as the runtime would, which does not tell why it cannot.
pub unsafe fn try_driver(path: &OsStr) -> Result<(), libloading::Error> {
    unsafe { open(path) }.map(std::mem::forget)
}

unsafe fn open(path: &OsStr) -> Result<Library, libloading::Error> {
    // Without this flag, Windows does not look beside a DLL for those that it needs.
    #[cfg(windows)]
    if std::path::Path::new(path).is_absolute() {
        use libloading::os::windows;
        return unsafe { windows::Library::load_with_flags(path, windows::LOAD_WITH_ALTERED_SEARCH_PATH) }.map(Into::into);
    }
    unsafe { Library::new(path) }
}

/// What this thread's last `oniDeviceOpen` gave. The `openni2` crate hides both Orbbec's own statuses and the handle,
/// which Orbbec's own properties need.
pub fn last_open() -> (OniStatus, OniDeviceHandle) {
    LAST_OPEN.get()
}

macro_rules! functions {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        struct Api {
            $($name: unsafe extern "C" fn($($type),*) -> $result,)*
            _library: Library,
        }

        impl Api {
            unsafe fn find_in(library: Library) -> Result<Self, libloading::Error> {
                Ok(Self { $($name: *unsafe { library.get(stringify!($name).as_bytes())? },)* _library: library })
            }
        }

        mod forwarded {
            use super::*;
            $(pub unsafe fn $name($($argument: $type),*) -> $result {
                let api = *API.read().unwrap_or_else(PoisonError::into_inner);
                unsafe { (api.expect("OpenNI2 is loaded before it is called").$name)($($argument),*) }
            })*
        }
    };
}

functions! {
    oniInitialize(version: c_int) -> OniStatus;
    oniShutdown() -> ();
    oniGetVersion() -> OniVersion;
    oniGetExtendedError() -> *const c_char;
    oniGetDeviceList(devices: *mut *mut OniDeviceInfo, count: *mut c_int) -> OniStatus;
    oniReleaseDeviceList(devices: *mut OniDeviceInfo) -> OniStatus;
    oniRegisterDeviceCallbacks(all: *mut OniDeviceCallbacks, cookie: *mut c_void, out: *mut OniCallbackHandle) -> OniStatus;
    oniUnregisterDeviceCallbacks(handle: OniCallbackHandle) -> ();
    oniWaitForAnyStream(streams: *mut OniStreamHandle, count: c_int, index: *mut c_int, ms: c_int) -> OniStatus;

    oniDeviceOpen(uri: *const c_char, device: *mut OniDeviceHandle) -> OniStatus;
    oniDeviceClose(device: OniDeviceHandle) -> OniStatus;
    oniDeviceGetInfo(device: OniDeviceHandle, info: *mut OniDeviceInfo) -> OniStatus;
    oniDeviceGetSensorInfo(device: OniDeviceHandle, sensor: c_int) -> *const OniSensorInfo;
    oniDeviceCreateStream(device: OniDeviceHandle, sensor: c_int, stream: *mut OniStreamHandle) -> OniStatus;
    oniDeviceEnableDepthColorSync(device: OniDeviceHandle) -> OniStatus;
    oniDeviceDisableDepthColorSync(device: OniDeviceHandle) -> ();
    oniDeviceGetDepthColorSyncEnabled(device: OniDeviceHandle) -> c_int;
    oniDeviceSetProperty(device: OniDeviceHandle, id: c_int, data: *const c_void, size: c_int) -> OniStatus;
    oniDeviceGetProperty(device: OniDeviceHandle, id: c_int, data: *mut c_void, size: *mut c_int) -> OniStatus;
    oniDeviceIsPropertySupported(device: OniDeviceHandle, id: c_int) -> c_int;
    oniDeviceIsImageRegistrationModeSupported(device: OniDeviceHandle, mode: c_int) -> c_int;

    oniStreamDestroy(stream: OniStreamHandle) -> ();
    oniStreamGetSensorInfo(stream: OniStreamHandle) -> *const OniSensorInfo;
    oniStreamStart(stream: OniStreamHandle) -> OniStatus;
    oniStreamStop(stream: OniStreamHandle) -> ();
    oniStreamReadFrame(stream: OniStreamHandle, frame: *mut *mut OniFrame) -> OniStatus;
    oniStreamRegisterNewFrameCallback(
        stream: OniStreamHandle, handler: OniNewFrameCallback, cookie: *mut c_void, out: *mut OniCallbackHandle
    ) -> OniStatus;
    oniStreamUnregisterNewFrameCallback(stream: OniStreamHandle, handle: OniCallbackHandle) -> ();
    oniStreamSetProperty(stream: OniStreamHandle, id: c_int, data: *const c_void, size: c_int) -> OniStatus;
    oniStreamGetProperty(stream: OniStreamHandle, id: c_int, data: *mut c_void, size: *mut c_int) -> OniStatus;
    oniStreamIsPropertySupported(stream: OniStreamHandle, id: c_int) -> c_int;
    oniFrameAddRef(frame: *mut OniFrame) -> ();
    oniFrameRelease(frame: *mut OniFrame) -> ();
    oniCoordinateConverterDepthToWorld(
        stream: OniStreamHandle, u: f32, v: f32, depth: f32, x: *mut f32, y: *mut f32, z: *mut f32
    ) -> OniStatus;
    oniCoordinateConverterWorldToDepth(
        stream: OniStreamHandle, x: f32, y: f32, z: f32, u: *mut f32, v: *mut f32, depth: *mut f32
    ) -> OniStatus;

    oniCreateRecorder(path: *const c_char, recorder: *mut OniRecorderHandle) -> OniStatus;
    oniRecorderAttachStream(recorder: OniRecorderHandle, stream: OniStreamHandle, lossy: c_int) -> OniStatus;
    oniRecorderStart(recorder: OniRecorderHandle) -> OniStatus;
    oniRecorderStop(recorder: OniRecorderHandle) -> ();
    oniRecorderDestroy(recorder: *mut OniRecorderHandle) -> OniStatus;

    oniSetLogOutputFolder(folder: *const c_char) -> OniStatus;
    oniGetLogFileName(name: *mut c_char, size: c_int) -> OniStatus;
    oniSetLogMinSeverity(severity: c_int) -> OniStatus;
    oniSetLogConsoleOutput(is_on: c_int) -> OniStatus;
    oniSetLogFileOutput(is_on: c_int) -> OniStatus;
}

// The two functions below take the place of their namesakes here.
pub use forwarded::*;

pub unsafe fn oniDeviceOpen(uri: *const c_char, device: *mut OniDeviceHandle) -> OniStatus {
    let status = unsafe { forwarded::oniDeviceOpen(uri, device) };
    LAST_OPEN.set((status, unsafe { *device }));
    status
}

/// Always gives the stock layout. Orbbec's later runtimes write a longer one, with a serial number before the ids.
pub unsafe fn oniDeviceGetInfo(device: OniDeviceHandle, info: *mut OniDeviceInfo) -> OniStatus {
    const UNWRITTEN: u16 = u16::MAX;
    const STOCK_IDS: usize = 3 * ONI_MAX_STR / 2;
    const LONGER_IDS: usize = 4 * ONI_MAX_STR / 2;
    let mut words = [UNWRITTEN; 2048];
    let status = unsafe { forwarded::oniDeviceGetInfo(device, words.as_mut_ptr().cast()) };
    if words[LONGER_IDS] != UNWRITTEN {
        words.copy_within(LONGER_IDS..LONGER_IDS + 2, STOCK_IDS);
    }
    unsafe { info.write(words.as_ptr().cast::<OniDeviceInfo>().read()) };
    status
}
