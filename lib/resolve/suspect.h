// Whether a short stretch holds a ghost, given its lines and how large the signal's own would be.
#pragma once

#include "ghosts.h"

namespace msquid {

struct Suspect {
    double odds;               // Nats for there being a ghost,
    double shape_odds;         // and for its being one that repeats.
    std::vector<float> values; // Empty if no ghost is likelier than none.
};

// The turns of the ghosts' lines, and last that of the mean.
std::vector<Complex> turns_and_mean(const Ghosts& ghosts);
// There is a line for each of those, with its phase at the first of `count` samples.
Suspect suspect_ghost(const Ghosts& ghosts, std::vector<Ghosts::Line> lines, int count,
                      int channels);

} // namespace msquid
