// A signal that hops, sweeps or pauses leaves a ghost's frequency now and then. In such a lull a
// few samples show the line there better than thousands do on average.
#pragma once

#include "ghosts.h"

namespace msquid {

// For each turn, the line on which the lulls of the span agree, with its phase at `origin`. Its
// variance is `unknown` if they agree on none.
std::vector<Ghosts::Line> lines_in_lulls(const std::vector<Complex>& turns, Signal x, Span span,
                                         int origin, double noise);

} // namespace msquid
