// The levels of a stretch of samples, however long it grows.
#pragma once

#include "../frame.h"

namespace msquid {

// What one channel has shown so far, in folds.
struct Outline {
    float size = 0; // In samples.
    float mean = 0, mean_error = 1e3, rms = 0, low = 0, high = 0;
    float first = 0, first_rms = 0; // Of its first block.
    float early = 0;                // The mean of its first frame.
    // The mean and the scatter of its blocks' levels, weighted toward still ones, and their share.
    float quiet = 0, quiet_error = 1e3, stillness = 0;
    float rest = 0, rest_size = 0; // The level at which it stayed longest, and for how long.
};

class Record {
public:
    static constexpr int block = 64;

    // `noise` is the variance that a still signal has.
    void add(Signal x, Span span, float noise);
    void shift(Complex by);
    // A short record that still lies in x, as `span`, gets its mean under a taper.
    Outline outline(int channel, Signal x = {}, Span span = {}) const;

private:
    static constexpr int bins = 32;
    struct Channel {
        Outline shown;
        double sum = 0, power = 0, weight = 0, quiet_sum = 0, quiet_power = 0;
        double sums[bins] = {};
        float level = 0, staying = 0;
    };

    void add_block(Channel& channel, const simd::Summary& summary, int size, float noise) const;

    Channel channels_[2];
    double size_ = 0, sizes_[bins] = {}, bin_size_ = block; // Bins double when they run out.
    int bin_ = 0;
};

} // namespace msquid
