// What the decoder's stages hand to each other. Positions count values from the frame's start,
// and negative ones reach into the past.
#pragma once

#include <algorithm>
#include <cstdint>
#include <msquid/stream.h>
#include <vector>

namespace msquid {

constexpr int history_samples = 8192;

struct Span {
    int from, to;
    int size() const { return to - from; }
};

struct Frame {
    const float* y;               // Folded values on [-past, length).
    const std::uint8_t* unusable; // Null if every value is usable.
    int channels;
    int past;   // How much of the history is real.
    int commit; // Values to output. The rest is look-ahead, which the next frame decodes again.
    int length;
    bool last;
    std::int64_t index;
};

// One method's answer for a frame.
struct Proposal {
    Method method = Method::search;
    float* x = nullptr;       // Unfolded values on [-history, length).
    std::vector<Span> doubts; // Spans across which the fold count's offset is lost.
    std::vector<int> shakes;  // Places where it was kept, but might have slipped.
    bool strained = false;    // The search needed more than one path.
    bool patched = false;     // Some x are estimates that stand in for outliers.
    float error_variance = 0; // The search's prediction error; 0 from other methods.
    float noise_variance = 0, power = 0, misfit = 0; // Measured by the check.

    int doubtful(int from, int to) const
    {
        int total = 0;
        for (const Span& doubt : doubts)
            total += std::max(0, std::min(doubt.to, to) - std::max(doubt.from, from));
        return total;
    }
};

// For values below 2^22. Unlike std::rint, it needs no library call on plain x86-64.
inline float nearest(float value) { return (value + 0x1.8p23f) - 0x1.8p23f; }

} // namespace msquid
