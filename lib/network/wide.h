// The wide form of mSQUID. Safe to share between threads.
#pragma once

#include "planes.h"

namespace msquid {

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

} // namespace msquid
