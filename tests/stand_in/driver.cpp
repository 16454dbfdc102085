// An OpenNI2 driver that acts as an Astra Pro does: mirrored and 320x240 until told otherwise, NaN for its
// calibration, a colour sensor that never sends, and 30 frames a second whether or not they are read.
// Cues: unplugged, denied, silent, and plain_astra for the model whose colour does come this way.

#include <Driver/OniDriverAPI.h>

#include <atomic>
#include <cmath>
#include <cstring>
#include <vector>

#include "stage.h"

#define XN_NEW(type, ...) new type(__VA_ARGS__)
#define XN_DELETE(pointer) delete pointer

using namespace oni::driver;

template <typename T>
static OniStatus give(const T& value, void* data, int* size) {
    if (*size < int(sizeof value)) return ONI_STATUS_BAD_PARAMETER;
    memcpy(data, &value, *size = sizeof value);
    return ONI_STATUS_OK;
}

// Counts unpluggings. A stream from before one stays dead, as a USB handle does.
static std::atomic<int> unplug_count;

class Stream : public StreamBase {
    OniSensorType sensor;
    OniVideoMode mode;
    OniBool is_mirrored = TRUE;
    std::atomic<bool> is_running{false};
    std::thread sender;

    int pixel_bytes() const { return sensor == ONI_SENSOR_COLOR ? 3 : 2; }

    void send(long long tick, long long index) {
        std::string source = picture(tick, sensor == ONI_SENSOR_DEPTH ? "depth" : sensor == ONI_SENSOR_IR ? "ir" : "rgb");
        source.resize(640 * 480 * pixel_bytes());
        OniFrame* frame = getServices().acquireFrame();
        if (!frame) return;
        int width = mode.resolutionX, height = mode.resolutionY, step = 640 / width, bytes = pixel_bytes();
        char* out = static_cast<char*>(frame->data);
        if (step == 1 && !is_mirrored) memcpy(out, source.data(), source.size());
        else for (int y = 0; y < height; y++) {
            for (int x = 0; x < width; x++, out += bytes) {
                memcpy(out, &source[(640 * y + (is_mirrored ? width - 1 - x : x)) * step * bytes], bytes);
            }
        }
        frame->sensorType = sensor, frame->videoMode = mode, frame->width = width, frame->height = height;
        frame->stride = width * bytes, frame->dataSize = height * frame->stride;
        frame->frameIndex = index, frame->timestamp = index * 1000000 / 30;
        raiseNewFrame(frame);
        getServices().releaseFrame(frame);
    }

  public:
    Stream(OniSensorType sensor, OniVideoMode mode) : sensor(sensor), mode(mode) {}
    ~Stream() override { stop(); }

    OniStatus start() override {
        is_running = true;
        sender = std::thread([this, unplugs = unplug_count.load()] {
            for (long long first = next_tick(); is_running;) {
                long long tick = next_tick();
                bool is_mute = cue("silent") || (sensor == ONI_SENSOR_COLOR && !cue("plain_astra"));
                if (!is_mute && unplugs == unplug_count) send(tick, tick - first);
            }
        });
        return ONI_STATUS_OK;
    }

    void stop() override {
        if (is_running.exchange(false)) sender.join();
    }

    int getRequiredFrameSize() override { return 640 * 480 * pixel_bytes(); }

    OniStatus getProperty(int id, void* data, int* size) override {
        if (id == ONI_STREAM_PROPERTY_VIDEO_MODE) return give(mode, data, size);
        if (id == ONI_STREAM_PROPERTY_MIRRORING) return give(is_mirrored, data, size);
        if (id == ONI_STREAM_PROPERTY_HORIZONTAL_FOV) return give(1.0226f, data, size);
        if (id == ONI_STREAM_PROPERTY_VERTICAL_FOV) return give(0.796616f, data, size);
        return ONI_STATUS_NOT_SUPPORTED;
    }

    OniStatus setProperty(int id, const void* data, int size) override {
        if (id == ONI_STREAM_PROPERTY_MIRRORING && size == sizeof is_mirrored) {
            memcpy(&is_mirrored, data, size);
        } else if (id == ONI_STREAM_PROPERTY_VIDEO_MODE && size == sizeof mode) {
            auto wanted = *static_cast<const OniVideoMode*>(data);
            if (wanted.pixelFormat != mode.pixelFormat || wanted.fps != 30) return ONI_STATUS_NOT_SUPPORTED;
            mode = wanted;
        } else {
            return ONI_STATUS_NOT_SUPPORTED;
        }
        return ONI_STATUS_OK;
    }
};

class Device : public DeviceBase {
    OniVideoMode modes[3][2] = {
        {{ONI_PIXEL_FORMAT_GRAY16, 320, 240, 30}, {ONI_PIXEL_FORMAT_GRAY16, 640, 480, 30}},
        {{ONI_PIXEL_FORMAT_RGB888, 320, 240, 30}, {ONI_PIXEL_FORMAT_RGB888, 640, 480, 30}},
        {{ONI_PIXEL_FORMAT_DEPTH_1_MM, 320, 240, 30}, {ONI_PIXEL_FORMAT_DEPTH_1_MM, 640, 480, 30}}};
    OniSensorInfo sensors[3] = {{ONI_SENSOR_IR, 2, modes[0]}, {ONI_SENSOR_COLOR, 2, modes[1]}, {ONI_SENSOR_DEPTH, 2, modes[2]}};

  public:
    OniStatus getSensorInfoList(OniSensorInfo** list, int* count) override {
        *list = sensors, *count = 3;
        return ONI_STATUS_OK;
    }

    StreamBase* createStream(OniSensorType sensor) override { return new Stream(sensor, modes[sensor - 1][0]); }
    void destroyStream(StreamBase* stream) override { delete stream; }

    OniStatus getProperty(int id, void* data, int* size) override {
        float calibration[30];
        std::fill_n(calibration, 30, NAN);
        if (id == 14) return give(calibration, data, size);
        return id == ONI_DEVICE_PROPERTY_SERIAL_NUMBER ? give("17122730001", data, size) : ONI_STATUS_NOT_SUPPORTED;
    }

    OniStatus setProperty(int id, const void* data, int) override {
        if (id == 15) note("laser " + std::to_string(*static_cast<const int*>(data)));
        return id == 15 || id == ONI_DEVICE_PROPERTY_IMAGE_REGISTRATION ? ONI_STATUS_OK : ONI_STATUS_NOT_SUPPORTED;
    }
};

class Driver : public DriverBase {
    OniDeviceInfo info = {"", "Orbbec", "Astra", 0x2bc5, 0x0403};
    bool is_plugged_in = false;

    // The camera comes back at another USB address.
    void follow_plug() {
        if (is_plugged_in != cue("unplugged")) return;
        is_plugged_in = !is_plugged_in;
        if (is_plugged_in) {
            snprintf(info.uri, sizeof info.uri, "2bc5/0403@1/%d", 5 + unplug_count);
            deviceConnected(&info);
        } else {
            unplug_count++;
            deviceDisconnected(&info);
        }
    }

  public:
    using DriverBase::DriverBase;

    OniStatus initialize(DeviceConnectedCallback connected, DeviceDisconnectedCallback disconnected,
                         DeviceStateChangedCallback changed, void* cookie) override {
        DriverBase::initialize(connected, disconnected, changed, cookie);
        if (cue("plain_astra")) info.usbProductId = 0x0401;
        follow_plug();
        is_watching = true;
        watcher = std::thread([this] {
            while (is_watching) next_tick(), follow_plug();
        });
        return ONI_STATUS_OK;
    }

    DeviceBase* deviceOpen(const char*, const char*) override {
        if (!cue("denied")) return new Device;
        getServices().errorLoggerAppend("Could not open the device: Access denied (insufficient permissions)");
        return nullptr;
    }

    void deviceClose(DeviceBase* device) override { delete device; }

    void shutdown() override {
        if (is_watching.exchange(false)) watcher.join();
    }

  private:
    std::atomic<bool> is_watching{false};
    std::thread watcher;
};

ONI_EXPORT_DRIVER(Driver)
