// A constant envelope shows a hidden gap at once, by going on round another whole number. If it
// turns slowly, its mean would take many frames to show that.
#pragma once

#include "../frame.h"

namespace msquid {

// Where in the frame the ring of a run has moved from one sample to the next, as no drift moves it.
std::optional<Span> step_of_ring(Signal x, Span run);

// Whether a ring has glided through `span`, and so had no gap there.
bool ring_glides(Signal x, Span run, Span span);

} // namespace msquid
