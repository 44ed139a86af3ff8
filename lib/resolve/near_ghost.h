// A loud tone near a simple fraction of the sample rate can be decoded with a near-ghost added:
// whole numbers that repeat, and whose harmonics outside the bands hide in the noise of a short
// window. 0, 15, 26, 30, 26, 15, ... is one. Over a long stretch it stands out as lines.
#pragma once

#include "ghosts.h"

namespace msquid {

// One period of the near-ghost in the span, from sample `origin` on; empty if there is none.
std::vector<float> find_near_ghost(Signal x, Span span, int origin, double noise, double occupancy);

struct NearGhost {
    std::vector<float> pattern = {}; // One period of it, if it is to be taken away.
    double against =
        INFINITY; // Nats by which the span is likelier as it is. True ghosts do not count.
};

struct Variances {
    double least, heard; // Of the converter's steps, and of all the noise.
};

// It also weighs those that a tone or a spur at a simple fraction of the sample rate would hide.
// Having none has `trust` nats to start.
NearGhost likeliest_near_ghost(const Ghosts& ghosts, Signal x, Span span, int origin,
                               Variances noise, double occupancy, double trust);

} // namespace msquid
