// What signals have for a mean, and so which whole number a measured one is off by.
#pragma once

#include "../frame.h"
#include "estimate.h"

namespace msquid {

// How large a signal's true offset may be, in folds rms: at times, and seldom.
struct Wander {
    double large, odd = 0;
};

// The log-density of a measured mean. It is usually 0, often small, and else as `wander` says; "ac"
// promises that it is within the converter's range.
double mean_likelihood(Estimate mean, Wander wander, Coupling coupling);

// A mean less the one before the seam. A small one may have been passing, so 0 remains an option.
Estimate about_centre(Estimate mean, Estimate centre);

// A level that may be the one at 0, and its odds of that against the mean.
struct Footing {
    Estimate level;
    double prior = 1;
};

struct Offset {
    double whole = 0, gain = 0, confidence = 0;
};

// The best whole number for one channel, if `favoured` has `trust` nats to start. Pulses may have
// one of their `baselines` at 0 as well as their mean.
Offset choose_offset(Estimate mean, const std::vector<Footing>& baselines, Wander wander,
                     Coupling coupling, double favoured, double trust);

} // namespace msquid
