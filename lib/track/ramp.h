// A ramp of whole folds a sample is as smooth as a constant. A window on the flank of a loud, slow
// signal can take one on, and a process that is learned from it follows it without trouble.
#pragma once

#include "../frame.h"

namespace msquid {

// Whether two answers differ only by such a ramp.
bool ramp_between(Signal a, Signal b, Span span);

// Takes such a ramp out of the run, if it has one. Returns whether it had.
bool remove_ramp(View<float> x, Signal y, Span run);

} // namespace msquid
