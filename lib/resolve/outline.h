// What the quantiles of a span show, where they hold steady from part to part.
#pragma once

#include "../frame.h"
#include "estimate.h"

namespace msquid {

struct Outline {
    // Data and FM, whose values crowd at like distances to either side, show their centre in this
    // way long before their mean does.
    Estimate centre = {0, Estimate::unknown};
    Estimate crests = {0, Estimate::unknown}; // Half-way between two that it keeps reaching.
    std::optional<double> floor =
        {}; // A whole number that it keeps coming down to, and no further.
};
Outline outline_of(Signal x, Span span, int channel);

} // namespace msquid
