// Near the limit, a gap or a glitch can lead into a ghost at little cost in evidence, and the path
// may later find its way out again as quietly. Only the ghost's lines show that. One that has
// none is a step of the level, which jump.h finds.
#pragma once

#include "suspect.h"

namespace msquid {

struct Stray {
    Span heard;      // The end of the run, which is all that was looked at.
    Span span;       // It may begin or end with `heard`, and then only its other end is news.
    Suspect suspect; // Against the rest of `heard`.
};

// The stretch of a run, with an end after sample 0, whose lines differ most from those of the rest,
// if they do so by a ghost's size and beyond chance.
std::optional<Stray> find_stray(const Ghosts& ghosts, Signal x, Span run, double occupancy);

} // namespace msquid
