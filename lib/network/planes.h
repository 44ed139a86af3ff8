// The networks that have hidden channels. Each channel is a plane of samples with zeros around it.
#pragma once

#include "../frame.h"

#include <functional>
#include <msquid/kernels.h>

namespace msquid {

using simd::output_group;
using Weights = std::vector<float>;

// They live in the thread's own memory, so a thread has one set at a time.
class Planes {
public:
    static constexpr int margin = 128;

    // An odd number of cache lines keeps the planes from competing for the same ones.
    Planes(int planes, int samples)
        : count(samples), stride(((samples + margin + simd::plane_slack) / 16 | 1) * 16)
    {
        thread_local Weights memory;
        memory.assign(planes * stride + margin + 16, 0);
        first_ = memory.data() + margin + 16 -
                 reinterpret_cast<std::uintptr_t>(memory.data()) % 64 / sizeof(float);
    }

    float* operator[](int plane) const { return first_ + plane * stride; }
    // Restores the zeros after the last sample.
    void trim(int from, int to) const
    {
        for (int plane = from; plane < to; ++plane)
            std::fill_n((*this)[plane] + count, simd::plane_slack, 0.f);
    }

    const int count, stride;

private:
    float* first_;
};

class Filters {
public:
    // Outputs are padded with zeros to a whole group.
    static int padded(int outputs)
    {
        return (outputs + output_group - 1) / output_group * output_group;
    }

    Filters(int outputs, int inputs, int taps, int dilation,
            const std::function<float(int, int, int)>& weight)
        : bias(padded(outputs)), inputs_(inputs), taps_(taps), dilation_(dilation)
    {
        for (int first = 0; first < outputs; first += output_group)
            for (int input = 0; input < inputs; ++input)
                for (int tap = 0; tap < taps; ++tap)
                    for (int output = first; output < first + output_group; ++output)
                        weights_.push_back(output < outputs ? weight(output, input, tap) : 0);
    }

    // Adds to the planes from `sum` on, and puts the positive part of that in those from
    // `rectified` on. Either may be -1 for none.
    void apply(const Planes& planes, int in, int sum, int rectified) const
    {
        const int outputs = static_cast<int>(bias.size());
        simd::table().convolve_planes({weights_.data(), bias.data(), inputs_, outputs, taps_,
                                       dilation_, planes[in], sum < 0 ? nullptr : planes[sum],
                                       rectified < 0 ? nullptr : planes[rectified], planes.stride,
                                       planes.count});
        for (const int first : {sum, rectified})
            planes.trim(first, first < 0 ? first : first + outputs);
    }

    Weights bias;

private:
    int inputs_, taps_, dilation_;
    Weights weights_;
};

// Calls run(samples, count) on overlapping tiles, and gathers the jumps that it returns.
inline void in_tiles(const float* samples, float* jumps, std::size_t count, std::size_t tile,
                     std::size_t reach, const std::function<const float*(const float*, int)>& run)
{
    for (std::size_t done = 0; done < count;) {
        const std::size_t first = done - std::min(done, reach),
                          last = std::min(first + tile, count);
        const std::size_t good = last == count ? last : last - reach;
        std::copy_n(run(samples + first, static_cast<int>(last - first)) + (done - first),
                    good - done, jumps + done);
        done = good;
    }
}

inline void require_finite(std::initializer_list<const Weights*> all)
{
    for (const Weights* weights : all)
        for (const float weight : *weights)
            require(std::isfinite(weight), "the weights must be finite");
}

// The wide form of mSQUID. Both networks are safe to share between threads.
class WideNetwork {
public:
    // The weights are laid out as PyTorch has them, with those of all layers joined. With levels =
    // 0 there is no soft quantizer.
    WideNetwork(const Weights& start, const Weights& filters, const Weights& mixers,
                const Weights& biases, Weights readouts, Weights gamma, Weights beta, int levels);

    // As ConvNetwork::forward.
    void forward(const float* samples, float* jumps, std::size_t count) const
    {
        constexpr int tile = 1536; // Its planes stay in the second-level cache.
        in_tiles(samples, jumps, count, tile, reach_,
                 [this](auto... part) { return run(part...); });
    }

private:
    const float* run(const float* samples, int count) const;

    static constexpr int filter_taps = 17, mixer_taps = 3;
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
    void forward(const float* samples, float* jumps, std::size_t count) const
    {
        constexpr int tile = 6144; // A whole frame with its context.
        in_tiles(samples, jumps, count, tile, reach_,
                 [this](auto... part) { return run(part...); });
    }

private:
    const float* run(const float* samples, int count) const;

    int channels_, reach_ = 1;
    float loudness_;
    std::vector<Filters> filters_; // Two for each layer.
    Weights readouts_, projector_;
};

} // namespace msquid
