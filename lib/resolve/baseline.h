// The level at which a signal keeps coming to rest, as packets and pulses do. It outlasts seams,
// and it shows a slip that tracking passed without a stumble.
#pragma once

#include "step.h"

namespace msquid {

// Where the signal is still in `span`.
Spans rests_in(Signal x, Span span, double noise);

struct Baseline {
    Complex level = 0;
    int visits = 0, samples = 0; // Of rests there, as far as they matter, less those elsewhere.
    int elsewhere = 0;           // Samples of rests at other levels lately.
    int left = 0;                // The sample at which the last of them ended.

    bool is_known() const;
    // Whether it also rests at other levels, as data do. No rest then shows the offset.
    bool is_one_of_several() const;
    // The stretch after which the signal rests a whole number away.
    std::optional<Step> step(Signal x, const Spans& rests) const;
    // Takes a rest whose offset is reliable.
    void note(Signal x, Span rest);
    void advance(int by);
    bool operator==(const Baseline& other) const;
};

} // namespace msquid
