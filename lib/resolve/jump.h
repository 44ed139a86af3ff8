// A jump or a gap that changes the signal by nearly a whole number folds to almost nothing, and the
// signal seems to go on. Only its mean gives that away, by stepping to the next whole number.
#pragma once

#include "step.h"

#include <optional>

namespace msquid {

// Finds such a place in a run. `of_rests` is a step that only the
// signal's rests may show. The seam is disputed if a true step is not far less likely.
// `among_gaps` says that others have been seen lately.
std::optional<Seam> hidden_jump(Signal x, Span run, std::optional<Step> of_rests, double noise,
                                bool near_limit, bool among_gaps);

// Whether the level surely takes no step at the seam, or moves as no slip could.
bool has_drifted(Signal x, Span run, Span seam, double noise);

// The sample in `span` from which taking away the ghost's values leaves least power about `centre`,
// unless `suspected` is nearly as good.
int locate_slip(Signal x, Span span, const std::vector<float>& ghost, int suspected, Complex centre,
                double occupancy);

} // namespace msquid
