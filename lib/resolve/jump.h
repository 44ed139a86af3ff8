// A jump or a gap that changes the signal by nearly a whole number folds to almost nothing, and the
// signal seems to go on. Only its mean gives that away, by stepping to the next whole number.
#pragma once

#include "../frame.h"

#include <optional>

namespace msquid {

// Finds such a place after `from`, in a run that is steady up to there.
std::optional<Span> hidden_jump(Signal x, Span run, int from, double noise, double error_variance);

// The sample in `span` from which taking away the ghost's values leaves least power about `centre`,
// unless `suspected` is nearly as good.
int locate_slip(Signal x, Span span, const std::vector<float>& ghost, int suspected, Complex centre,
                double occupancy);

} // namespace msquid
