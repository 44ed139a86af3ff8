// Decodes a stream that gaps have cut into pieces of one steady process. At any sample a path may
// go on, take a glitch, get lost, or start a new piece with no past. A pass forward and one
// backward give each answer's probability, so offsets and the places of gaps are weighed together.
#pragma once

#include "unfolding.h"

namespace msquid {

// The process is fitted to the `runs` of an aligned answer, which this replaces. All the pieces
// share its mean, so one at a wrong offset shows within a few samples.
std::optional<Unfolding> by_pieces(const Frame& frame, View<float> x, Spans runs, float noise,
                                   float glitch_rate);

} // namespace msquid
