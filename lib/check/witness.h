// What unfolded samples have outside the declared bands: noise where the fold counts are right and
// the input is whole, and more elsewhere. It owes nothing to what the search has learned.
#pragma once

#include "../model/catalogue.h"

namespace msquid {

class Witness {
public:
    struct Filter {
        std::vector<float> taps[2]; // For I and Q, scaled so that white noise keeps its variance.
        float freedom = 0;          // Independent values in each value of the output.
        float step_energy = 0;      // The output's energy for a step of 1 in one channel.
        int delay = 0;              // Samples until half of that has come.
    };

    explicit Witness(const Catalogue& catalogue);

    // The samples that a filter spans.
    int length() const { return length_; }
    // One with enough rejection to bring a signal of this peak down to noise of this variance.
    const Filter& filter(float peak, float noise) const;
    static std::vector<float> apply(const Filter& filter, Signal x, Span span);
    float variance(Signal x, Span span, float least_noise) const;

private:
    const Catalogue& catalogue_;
    int length_;
    Memo<int, Filter> filters_;
};

} // namespace msquid
