// The search, for a signal that may have declared no bands. They are then found from the first
// samples that can be decoded under any guess, and they widen whenever more is heard outside them.
#pragma once

#include "tracker.h"

namespace msquid {

struct SearchState {
    Tracker::Tools tools;
    Knowledge knowledge = {};
    int budget = reserve(); // Work that may still be done, in steps of the beam.
    std::int64_t spent = 0;

    int reserve() const { return tools.is_realtime ? tuning::realtime_reserve : tuning::reserve; }
};

// `runs` are the stretches of the past that were decoded without a slip.
Unfolding search(const Frame& frame, const Course& course, Spans runs, SearchState& state);

// Equal cells of the spectrum: bit n stands for the frequencies from n / 64 - 1 / 2 cycles upward.
using Cells = std::uint64_t;

class Survey {
public:
    explicit Survey(const StreamSettings& settings);

    Unfolding decode(const Frame& frame, const Course& course, const Spans& runs);
    // Says that the past is no longer what the search made of it.
    void unsettle() { state_.knowledge.next_fit = 0; }

    const Plan& plan() const { return *state_.tools.plan; }
    const Knowledge& knowledge() const { return state_.knowledge; }
    std::int64_t work() const { return state_.spent; }
    Cells found() const { return cells_; }

private:
    Unfolding attempt(const Frame& frame, const Course& course, const Spans& runs, Cells cells,
                      const Knowledge& before, int allowance);
    Cells best_guess(const Frame& frame, const Course& course, const Spans& runs,
                     const Knowledge& before);

    const StreamSettings& settings_;
    SearchState state_;
    Cells cells_ = 0;
    float noise_ = 0; // What lay outside them when they were found.
};

} // namespace msquid
