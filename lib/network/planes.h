// The networks that have hidden channels. Each channel is a plane of samples with zeros around it.
#pragma once

#include "../simd/table.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <msquid/kernels.h>
#include <numeric>
#include <stdexcept>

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

// The wide form of mSQUID. Both networks are safe to share between threads.
class WideNetwork {
public:
    // The weights are laid out as PyTorch has them, with those of all layers joined. With levels =
    // 0 there is no soft quantizer.
    WideNetwork(const Weights& start, const Weights& filters, const Weights& mixers,
                const Weights& biases, Weights readouts, Weights gamma, Weights beta, int levels);

    // As ConvNetwork::forward.
    void forward(const float* samples, float* jumps, std::size_t count) const;

private:
    const float* run(const float* samples, int count) const;

    int channels_, levels_, reach_ = 1;
    std::vector<Filters> filters_; // The start, and then two for each layer.
    Weights readouts_, gamma_, beta_;
};

// The general model, set up for one band plan and one noise level.
class GeneralNetwork {
public:
    // The weights are laid out as PyTorch has them. `projector` and `levels` are the model's
    // inputs.
    GeneralNetwork(int layers, const Weights& filters, const Weights& biases, const Weights& mixers,
                   Weights readouts, const Weights& projector, const Weights& levels);

    // As ConvNetwork::forward.
    void forward(const float* samples, float* jumps, std::size_t count) const;

private:
    const float* run(const float* samples, int count) const;

    int channels_, reach_ = 1;
    float loudness_;
    std::vector<Filters> filters_; // Two for each layer.
    Weights readouts_, projector_;
};

} // namespace msquid
