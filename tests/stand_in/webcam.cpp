// Preloaded into the program under test, this stands in for Linux's side of a UVC camera. It moves the system's lists
// of USB and video devices into the stage folder, and answers Video4Linux requests. No real device is touched.
// Cues: unplugged, denied, cut for an MJPEG frame in five that ends early, stubborn for an exposure that stays
// automatic, and slow for images that arrive two ticks after they were taken.

#include <dirent.h>
#include <dlfcn.h>
#include <linux/videodev2.h>

#include <cerrno>
#include <cstdarg>
#include <cstring>

#include "stage.h"

#define REAL(name) reinterpret_cast<decltype(&name)>(dlsym(RTLD_NEXT, #name))

static const unsigned BUFFER_BYTES = 1 << 20;
static const int SLOW_TICKS = 2;
static int exposure_mode = V4L2_EXPOSURE_APERTURE_PRIORITY;

static bool starts(const char* path, const char* prefix) { return strncmp(path, prefix, strlen(prefix)) == 0; }

static std::string moved(const char* path) {
    for (const char* prefix : {"/sys/class/video4linux", "/sys/bus/usb", "/dev/video", "/dev/bus/usb"}) {
        if (starts(path, prefix)) return stage(cue("unplugged") ? "nowhere" : path);
    }
    return path;
}

extern "C" DIR* opendir(const char* path) { return REAL(opendir)(moved(path).c_str()); }

extern "C" int open64(const char* path, int flags, int mode) {
    if (starts(path, "/dev/video")) note(std::string("open ") + path);
    if (starts(path, "/dev/bus/usb") && cue("denied")) return errno = EACCES, -1;
    return REAL(open64)(moved(path).c_str(), flags, mode);
}

// The node is a plain file, so mapping it needs no pretence.
static int dequeue(int node, v4l2_buffer* buffer) {
    long long tick = next_tick();
    if (cue("unplugged")) return errno = ENODEV, -1;
    std::string image = picture(tick - (cue("slow") ? SLOW_TICKS : 0), "jpg");
    buffer->index = tick % 2;
    buffer->bytesused = cue("cut") && tick % 5 == 0 ? image.size() / 2 : image.size();
    return pwrite(node, image.data(), image.size(), buffer->index * BUFFER_BYTES) < 0 ? -1 : 0;
}

static void stamp_as_old(v4l2_buffer* buffer) {
    auto taken = std::chrono::steady_clock::now().time_since_epoch() - std::chrono::microseconds(SLOW_TICKS * 33333);
    long long micros = std::chrono::duration_cast<std::chrono::microseconds>(taken).count();
    buffer->flags = V4L2_BUF_FLAG_DONE | V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC;
    buffer->timestamp = {micros / 1000000, micros % 1000000};
}

extern "C" int ioctl(int node, unsigned long request, void* argument) {
    if (_IOC_TYPE(request) != 'V') return REAL(ioctl)(node, request, argument);
    auto buffer = static_cast<v4l2_buffer*>(argument);
    auto control = static_cast<v4l2_control*>(argument);
    switch (unsigned(request)) {
    case VIDIOC_QUERYCAP:
        *static_cast<v4l2_capability*>(argument) = {};
        static_cast<v4l2_capability*>(argument)->capabilities = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING;
        return 0;
    case VIDIOC_QUERYBUF:
        if (buffer->index >= 2) return errno = EINVAL, -1;
        if (cue("slow")) stamp_as_old(buffer);
        buffer->length = BUFFER_BYTES, buffer->m.offset = buffer->index * BUFFER_BYTES;
        return ftruncate(node, 2 * BUFFER_BYTES);
    case VIDIOC_DQBUF:
        return dequeue(node, buffer);
    case VIDIOC_S_CTRL:
        if (control->id == V4L2_CID_EXPOSURE_AUTO) note(control->value == V4L2_EXPOSURE_MANUAL ? "manual" : "automatic");
        if (control->id == V4L2_CID_EXPOSURE_AUTO && !cue("stubborn")) exposure_mode = control->value;
        return 0;
    case VIDIOC_G_CTRL:
        control->value = exposure_mode;
        return 0;
    case VIDIOC_S_FMT: case VIDIOC_S_PARM: case VIDIOC_REQBUFS: case VIDIOC_QBUF: case VIDIOC_STREAMON: case VIDIOC_STREAMOFF:
        return 0;
    default:
        return errno = ENOTTY, -1;
    }
}
