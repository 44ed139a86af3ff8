// The levels that a signal keeps coming back to: the baseline of pulses, the two levels of data, or
// the axis of a carrier that only now and then passes 0 Hz. They show long before the mean does,
// and may differ from it.
#pragma once

#include "../frame.h"
#include "estimate.h"

namespace msquid {

// Either has an `unknown` variance if the signal has none.
struct Dwelling {
    Estimate axis = {0, Estimate::unknown};     // Its one level, or half-way between its two.
    Estimate baseline = {0, Estimate::unknown}; // The level that it leaves to one side only.

    bool is_known() const { return std::min(axis.variance, baseline.variance) < Estimate::unknown; }
    bool operator==(const Dwelling& other) const
    {
        return axis == other.axis && baseline == other.baseline;
    }
};

Dwelling dwelling_of(Signal x, Span span, int channel);

// Half-way between the crests of a signal that keeps reaching the same two, as FM does.
Estimate middle_of_crests(Signal x, Span span);

} // namespace msquid
