//! When Video4Linux's next image was taken. The driver stamps each buffer, but the `linuxvideo` crate hides that.

#![expect(unsafe_code, reason = "system calls")]

use std::os::fd::RawFd;
use std::time::Duration;

const VIDEO_CAPTURE: u32 = 1;
const MEMORY_MAPPED: u32 = 1;
const FLAG_DONE: u32 = 0x4;
const FLAG_MONOTONIC: u32 = 0x2000;
const MAX_BUFFERS: u32 = 32;
/// An image that claims to be older has a stamp of some other clock.
const MAX_AGE: Duration = Duration::from_millis(500);

/// `struct v4l2_buffer`.
#[repr(C)]
#[derive(Default)]
struct V4lBuffer {
    index: u32,
    kind: u32,
    bytes_used: u32,
    flags: u32,
    field: u32,
    stamp_s: libc::c_long,
    stamp_us: libc::c_long,
    timecode: [u32; 4],
    sequence: u32,
    memory: u32,
    place: libc::c_ulong,
    length: u32,
    reserved: [u32; 2],
}

/// Of the oldest buffer that is filled, which is the next to be dequeued.
pub(super) fn age_of_next(device: RawFd) -> Option<Duration> {
    let query = |index: u32| {
        let mut buffer = V4lBuffer { index, kind: VIDEO_CAPTURE, memory: MEMORY_MAPPED, ..V4lBuffer::default() };
        // SAFETY: this is VIDIOC_QUERYBUF, which fills the structure whose size its number states.
        (unsafe { libc::ioctl(device, libc::_IOWR::<V4lBuffer>(b'V'.into(), 9), &raw mut buffer) } == 0)
            .then_some(buffer)
    };
    let is_stamped = |buffer: &V4lBuffer| buffer.flags & FLAG_DONE != 0 && buffer.flags & FLAG_MONOTONIC != 0;
    let stamps = (0..MAX_BUFFERS).map_while(query).filter(is_stamped).map(|buffer| (buffer.stamp_s, buffer.stamp_us));
    let (taken_s, taken_us) = stamps.min()?;
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it is given a structure to fill.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &raw mut now) };
    let age_s = (now.tv_sec as f64 - taken_s as f64) + now.tv_nsec as f64 / 1e9 - taken_us as f64 / 1e6;
    Duration::try_from_secs_f64(age_s).ok().filter(|age| *age < MAX_AGE)
}
