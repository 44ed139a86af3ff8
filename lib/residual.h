// The out-of-band part of unfolded values: noise where the fold counts are right, and more where
// they are not.
#pragma once

#include "predictor.h"

namespace msquid {

class OutOfBand {
public:
    struct Filter {
        simd::History even, odd; // Scaled so that white noise keeps its variance.
        float freedom;           // Independent values in each value of the output.
        float step_energy;       // The output's energy for one wrong jump.
    };

    explicit OutOfBand(PredictorBank& bank) : bank_(bank) {}

    // Filters x[from, to) into residual(), with enough rejection for the level found there.
    // x needs `memory` values before `from`.
    const Filter& measure(const float* x, int from, int to);
    const std::vector<float>& residual() const { return residual_; }
    float variance(const float* x, int from, int to);

private:
    Filter design(int rung);

    PredictorBank& bank_;
    std::map<int, Filter> filters_;
    std::vector<float> residual_;
};

} // namespace msquid
