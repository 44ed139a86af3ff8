// A gap that changes the signal by nearly whole folds leaves the folded samples smooth, and
// tracking passes it. Only what follows shows it: a step of the level, or the lines of a ghost.
#pragma once

#include "../track/unfolding.h"

namespace msquid {

// The likeliest such slip in a span that has no other. `periodicity` is that of its end.
std::optional<Slip> hidden_slip(const Course& course, Span span,
                                const std::array<float, 3>& periodicity, float noise);

} // namespace msquid
