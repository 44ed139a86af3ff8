// In a cluster of glitches the beam can drop the true path and follow a ghost, until it finds a way
// out through glitches that are not there. Between the two places the ghost shows as lines.
#pragma once

#include "../resolve/ghosts.h"
#include "steady.h"

namespace msquid {

struct Excursion {
    Span span;
    double odds;               // Nats for there being a ghost.
    std::vector<float> values; // Those of the ghost; empty if none is likelier than none.
};

// Each glitch in `span` as a seam, with less trust the closer others are, and with a large
// error of prediction.
std::vector<Seam> glitch_seams(Signal x, Signal y, Span span, double error_variance);

// The stretches from one seam to a later one that may well hold a ghost. They do not overlap.
std::vector<Excursion> find_excursions(const Ghosts& ghosts, const Steady& steady, Signal x,
                                       std::vector<Seam> seams);

} // namespace msquid
