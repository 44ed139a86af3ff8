// A loud tone near a simple fraction of the sample rate can be decoded with a near-ghost added:
// whole numbers that repeat, and whose harmonics outside the bands hide in the noise of a short
// window. 0, 15, 26, 30, 26, 15, ... is one. Over a long stretch it stands out as lines.
#pragma once

#include "ghosts.h"

namespace msquid {

// One period of the near-ghost in the span, from sample `origin` on; empty if there is none.
std::vector<float> find_near_ghost(Signal x, Span span, int origin, double noise, double occupancy);

// The nats by which the span is likelier as it is than with a near-ghost added or taken away. True
// ghosts do not count.
double evidence_against_near_ghosts(const Ghosts& ghosts, Signal x, Span span, double noise);

} // namespace msquid
