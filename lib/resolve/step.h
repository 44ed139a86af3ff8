// Whether a signal's level has moved by a whole number, and whether it did so at once.
#pragma once

#include "../frame.h"

namespace msquid {

struct Step {
    Span span; // Where it came.
    Complex whole;
    double odds = 0;        // Nats for a step against a drift.
    bool new_swing = false; // A steady signal has changed its swing there too.
    bool spanned = true;    // The signal swings that far, so a gap alone could have caused it.
};

// The finest measure of the level in `run` that shows it to move by a whole number. The mean serves
// most signals, and half-way between the crests serves those that are slow but bounded.
std::optional<Step> whole_step(Signal x, Span run, bool among_gaps = false);

// The nats by which a step at `at` explains a series of levels, `hop` samples apart, better than a
// drift does. The weights are the inverses of their variances.
double step_against_ramps(const std::vector<double>& series, const std::vector<double>& weights,
                          int at, int hop);

} // namespace msquid
