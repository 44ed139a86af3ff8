// Finding a ghost that repeats, by its spectral lines.
#pragma once

#include "../frame.h"

namespace msquid {

struct Lines {
    std::vector<float> ghost = {}; // One period of the likeliest, from the span's start; or none.
    float gain = 0;                // Nats by which it is likelier than none.
    float margin = 30;             // Nats by which the choice beats the next best.
    float strength = 0;  // The amplitude of the strongest line, less what chance explains.
    float vagueness = 0; // The largest chance power of any line, in folds².
};

Lines find_lines(Signal x, Span span, int period, float noise);

// The power of what repeats with each of those periods, over what a ghost needs to show. It is
// cheap.
std::array<float, 3> periodicity(Signal x, Span span);

} // namespace msquid
