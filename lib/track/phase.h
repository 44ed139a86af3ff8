// Follows a constant envelope by its phase, however far its spectrum spreads. Only a few fold
// counts put a sample on the circle, and a predictor of the phase chooses among them.
#pragma once

#include "../frame.h"

namespace msquid {

struct Circuit {
    std::vector<float> x; // The frame's values.
    Spans doubts;
    double error_variance; // Of the prediction, for each channel.
};

// The circle lies about 0, and `deviation` is the rms of the noise. The `known` samples of x before
// the frame lie on it; they are none, or enough to learn from.
Circuit follow_phase(const Frame& frame, Signal x, int known, double radius, double deviation);

} // namespace msquid
