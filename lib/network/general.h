// The general model, set up for one band plan and one noise level. Safe to share between threads.
#pragma once

#include "planes.h"

namespace msquid {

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
