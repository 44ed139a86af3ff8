// The search, for a signal that may have declared no bands. They are then found from the first
// samples that can be decoded under any guess, and they widen whenever more is heard outside them.
#pragma once

#include "search.h"

namespace msquid {

// Equal cells of the spectrum: bit n stands for the frequencies from n / 64 - 1 / 2 cycles upward.
using Cells = std::uint64_t;

class Survey {
public:
    Survey(const Bands& declared, int channels);

    // As Search::decode.
    Unfolding decode(const Frame& frame, const Course& course, const Spans& runs, bool wary);
    // Says that the past is no longer what the search made of it.
    void unsettle() { state_.knowledge.next_fit = 0; }

    const Plan& plan() const { return *plan_; }
    const Knowledge& knowledge() const { return state_.knowledge; }
    std::int64_t work() const { return state_.spent; }
    Cells found() const { return cells_; }

private:
    void use(const Bands& bands);
    Unfolding attempt(Cells cells, const Knowledge& before, int allowance);
    Cells best_guess(const Knowledge& before);

    int channels_;
    bool is_declared_;
    std::shared_ptr<const Plan> plan_;
    std::optional<Search> search_;
    SearchState state_{{}, tuning::reserve};
    Cells cells_ = 0;
    float noise_ = 0;                // What lay outside them when they were found.
    std::function<Unfolding()> run_; // The search, on the frame in hand.
    const Frame* frame_ = nullptr;
    Signal x_;
};

} // namespace msquid
