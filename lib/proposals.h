// A network's answer, and the judgement of any answer.
#pragma once

#include "check/check.h"
#include "plan.h"

namespace msquid {

// Replaces x in `span` by the network's fold counts, continuing from the sample before. What
// follows in the frame keeps its own jumps.
void run_network(const Fallback& network, const Frame& frame, Span span, Proposal& proposal);

// Adds a seam at each announced gap and each unusable value, which only the search can bridge.
void add_input_seams(const Frame& frame, Proposal& proposal);

// What the check measured.
struct Judgement {
    float noise = 0, power = 0;
    Cause cause = Cause::none;
    Spans deaf = {}; // Where a network's answer could be wrong without being heard.
};

// Adds the check's doubts to the proposal, and a seam for each. `past_doubts` lie before the frame.
Judgement judge(const Plan& plan, const Frame& frame, const Spans& past_doubts,
                float declared_noise, Proposal& proposal);

// Measures an answer that needs no witness.
Judgement listen(const Plan& plan, const Frame& frame, const Spans& past_doubts,
                 const Proposal& proposal);

} // namespace msquid
