// The level that a signal keeps coming back to: the baseline of pulses, or the axis of a carrier
// that only now and then passes 0 Hz. Either shows long before the mean does, and may differ from
// it.
#pragma once

#include "../frame.h"
#include "estimate.h"

namespace msquid {

// Its variance is `unknown` if the signal has no such level.
Estimate dwelling_level(Signal x, Span span, int channel);

// Half-way between the crests of a signal that keeps reaching the same two, as FM does.
Estimate middle_of_crests(Signal x, Span span);

} // namespace msquid
