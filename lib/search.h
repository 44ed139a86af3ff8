// The search's answer for a frame. It is searching until a window of samples is decoded, then on
// trial until a later window agrees with what was tracked from there, and then locked.
#pragma once

#include "track/tracker.h"

namespace msquid {

struct SearchState {
    Knowledge knowledge;
    int budget; // Work that may still be done, in steps of the beam.

    bool operator==(const SearchState& other) const
    {
        return knowledge == other.knowledge && budget == other.budget;
    }
};

class Search {
public:
    explicit Search(const Plan& plan) : tools_{plan, Finder(plan.acquisition)} {}

    // Learns afresh from the past, if a run goes on from there.
    void review(const Frame& frame, View<float> x, const Spans& runs, Knowledge& knowledge);
    // `runs` are the stretches of the past that were decoded without a seam. With `wary`, a run
    // that goes on from the past is put on trial again.
    Proposal decode(const Frame& frame, View<float> x, Spans runs, bool wary, SearchState& state);

private:
    enum class State { searching, trial, locked };

    std::optional<Window> acquire(Span room);
    std::optional<Window> audit(Span run, bool fresh, bool strayed, Noise noise);
    std::optional<Window> second_thought(int suspect, bool fresh, bool shaken);
    void begin(const Window& window);
    Track run_backward(Span known, int limit, View<float> out);
    void confirm();
    void decode_between_gaps(Span part, State state);
    void decode_frame(const Spans& runs, bool wary);

    Tracker::Tools tools_;
    std::vector<float> evidence_, mirrored_;
    std::vector<std::uint8_t> mirrored_flags_;

    // The frame in hand.
    const Frame* frame_ = nullptr;
    SearchState* state_ = nullptr;
    Course course_;
    Proposal proposal_;
    Spans runs_;
    int lost_from_ = 0;    // Where the undecoded samples before the last run begin.
    bool adjoins_ = false; // Whether they follow a run with no announced gap between.
};

} // namespace msquid
