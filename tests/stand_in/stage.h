// What the stand-ins share: the folder that a test directs them through, and the beat of 30 frames a second.
#pragma once

#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <thread>

inline std::string stage(const std::string& name) { return std::string(getenv("STAND_IN_STAGE")) + "/" + name; }

// A test sets a cue by making a file.
inline bool cue(const char* name) { return access(stage(name).c_str(), F_OK) == 0; }

inline std::string contents(const std::string& name) {
    std::string bytes;
    if (FILE* file = fopen(stage(name).c_str(), "rb")) {
        char block[1 << 16];
        while (size_t count = fread(block, 1, sizeof block, file)) bytes.append(block, count);
        fclose(file);
    }
    return bytes;
}

inline void note(const std::string& line) {
    if (FILE* file = fopen(stage("log").c_str(), "a")) {
        fprintf(file, "%s\n", line.c_str());
        fclose(file);
    }
}

// Sleeps until the next thirtieth of a second since 1970, and returns its number.
inline long long next_tick() {
    using Ticks = std::chrono::duration<long long, std::ratio<1, 30>>;
    auto tick = std::chrono::floor<Ticks>(std::chrono::system_clock::now()) + Ticks(1);
    std::this_thread::sleep_until(tick);
    return tick.time_since_epoch().count();
}

// The film plays to and fro. `picture_at` in the tests is the same rule.
inline std::string picture(long long tick, const char* kind) {
    long long length = atoi(contents("length").c_str());
    long long place = length < 2 ? 0 : tick / 3 % (2 * length - 2);
    return contents(std::to_string(place < length ? place : 2 * length - 2 - place) + "." + kind);
}
