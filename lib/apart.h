// Where the spectrum is symmetric, I and Q say nothing about each other. A beam over both then
// needs the product of the paths that each needs alone, so they are searched apart.
#pragma once

#include "search.h"

namespace msquid {

struct PairState {
    SearchState joint;
    std::vector<Knowledge> apart = {}; // Of I and of Q, while they are searched apart.

    bool operator==(const PairState& other) const
    {
        return joint == other.joint && apart == other.apart;
    }
};

// A search that takes I and Q apart while that goes smoothly, and together otherwise.
class PairSearch {
public:
    explicit PairSearch(const Plan& plan) : plan_(plan), joint_(plan) {}

    // As Search::decode.
    Proposal decode(const Frame& frame, View<float> x, Spans runs, bool wary, PairState& state);

private:
    bool is_worth_parting(Signal x, Span run, const Knowledge& knowledge) const;
    std::optional<Proposal> decode_apart(const Frame& frame, View<float> x, Span run, bool wary,
                                         PairState& state);

    const Plan& plan_;
    Search joint_;
    std::shared_ptr<const Plan> real_plan_;
    std::optional<Search> single_;
    std::vector<float> y_, x_;
};

} // namespace msquid
