// The filters that keep what lies outside the declared bands. That residual is noise where the fold
// counts are right and the input is whole, and more elsewhere.
#pragma once

#include "catalogue.h"

namespace msquid {

class Stopband {
public:
    struct Filter {
        std::vector<float> taps[2]; // For I and Q, scaled so that white noise keeps its variance.
        float step_energy = 0;      // The output's energy for a step of 1 in one channel.
        int delay = 0;              // Samples until half of that has come.
    };

    explicit Stopband(const Catalogue& catalogue);

    // The samples that a filter spans.
    int length() const { return length_; }
    // One with enough rejection to bring a signal of this peak down to noise of this variance.
    const Filter& filter(float peak, float noise) const;
    static void apply(const Filter& filter, Signal x, Span span, float* residual);
    float variance(Signal x, Span span, float least_noise) const;

private:
    const Catalogue& catalogue_;
    int length_;
    Memo<int, Filter> filters_;
};

} // namespace msquid
