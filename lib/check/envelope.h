// What speaks against an answer that was put on a circle, and so cannot be judged by lying on it.
#pragma once

#include "../frame.h"

namespace msquid {

// Folded samples that repeat, be it mirrored or a quarter turn on, have few points of their own.
// Those can lie on a circle by chance, and a predictor would learn their order by heart.
bool repeats_in_turns(Signal y, const Spans& spans, double deviation);

// Silence lies on any circle that passes through a whole number, and looks like a carrier there.
// This leaves out those that slowed down on their way there, or began before sample 0.
Spans sudden_silences(Signal y, Span span, double deviation);

} // namespace msquid
