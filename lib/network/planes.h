// Channels of samples with zeros around them, and convolutions between those.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

namespace msquid {

using Weights = std::vector<float>;

// They live in the thread's own memory, so a thread has one set at a time.
class Planes {
public:
    static constexpr int margin = 128;

    Planes(int planes, int count);

    float* operator[](int plane) const { return first_ + plane * stride; }
    // Restores the zeros after the last sample.
    void trim(int from, int to) const;

    const int count, stride;

private:
    float* first_;
};

class Filters {
public:
    // Outputs are padded with zeros to a whole group.
    static int padded(int outputs);

    Filters(int outputs, int inputs, int taps, int dilation,
            const std::function<float(int output, int input, int tap)>& weight);

    // Adds to the planes from `sum` on, and puts the positive part of that in those from
    // `rectified` on. Either may be -1 for none.
    void apply(const Planes& planes, int in, int sum, int rectified) const;

    Weights bias;

private:
    int inputs_, taps_, dilation_;
    Weights weights_;
};

// Calls run(samples, count) on overlapping tiles, and gathers the jumps that it returns.
void in_tiles(const float* samples, float* jumps, std::size_t count, std::size_t tile,
              std::size_t reach, const std::function<const float*(const float*, int)>& run);

void require_finite(std::initializer_list<const Weights*> all);

} // namespace msquid
