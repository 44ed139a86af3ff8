// Ways to unfold a frame that need no search. Each writes x, going on from the sample before.
#pragma once

#include "unfolding.h"

namespace msquid {

// Replaces the fold counts in the spans of an answer by the network's. What follows each span keeps
// its own jumps.
Unfolding by_network(const Fallback& network, const Frame& frame, View<float> x, const Spans& spans,
                     Unfolding answer);

// Takes the differences of this order for small. Order 1 is plain unwrapping.
Unfolding by_differences(const Frame& frame, View<float> x, int order);
// The order whose folded differences are smallest at the frame's start; 0 if none are small.
int calmest_order(const Frame& frame);

// Follows a constant envelope by its phase, if the samples can be put on a circle about 0. The
// `known` samples before the frame were decoded without a break.
std::optional<Unfolding> by_phase(const Frame& frame, View<float> x, int known);

// Decodes a stream that gaps have cut into pieces. One steady process is fitted to the `runs` of an
// aligned answer. All the pieces share its mean, so one at a wrong offset shows within a few
// samples.
std::optional<Unfolding> by_pieces(const Frame& frame, View<float> x, Spans runs, float noise,
                                   float glitch_rate);

// Gives such an answer its evidence, under a predictor that is fitted to it, and a slip wherever
// the input has a break or that evidence a deep dip.
void weigh(const Frame& frame, const Course& course, bool goes_on, Unfolding& answer);

} // namespace msquid
