// The search's answer for a frame. It is searching until a window of samples is decoded, then on
// trial until a later window agrees with what was tracked from there, and then locked.
#pragma once

#include "tracker.h"

namespace msquid {

struct SearchState {
    Knowledge knowledge;
    int budget; // Work that may still be done, in steps of the beam.
    std::int64_t spent = 0;
};

class Search {
public:
    explicit Search(const Plan& plan) : tools_{plan, Finder(plan.acquisition)} {}

    // `runs` are the stretches of the past that were decoded without a slip. With `wary`, a run
    // that goes on from the past is put on trial again.
    Unfolding decode(const Frame& frame, const Course& course, const Spans& runs, bool wary,
                     SearchState& state);

private:
    enum class State { searching, trial, locked };

    std::optional<Window> acquire(Span room);
    std::optional<Window> audit(Span run, bool strayed, Noise noise);
    std::optional<Window> second_thought();
    void begin(Window window);
    Track run_backward(Span known, int limit, View<float> out);
    void confirm();
    void join(Complex offset, Span slip);
    void keep_apart(Span slip);
    void abandon(int end);
    void follow();
    void judge_trial(const Track& track);
    void decode_between_gaps(Span part, State state);
    void decode_frame(const Spans& runs, bool wary);

    Tracker::Tools tools_;
    std::vector<float> mirrored_;
    std::vector<std::uint8_t> mirrored_flags_;

    // The frame in hand.
    const Frame* frame_ = nullptr;
    SearchState* state_ = nullptr;
    Course course_;
    Unfolding answer_;
    Spans runs_;

    // The part of it, between announced gaps, that is being decoded.
    struct Part : Span {
        State state;
        int now = from;
        int lost_from = from; // Where the undecoded samples before the last run begin.
        bool adjoins = false; // Whether they follow a run.
        int suspect = from;   // Where what is on trial begins.
        int audit_at = from + tuning::trial_samples;
        bool fresh = false;                // The run has not passed a trial yet.
        bool shaken = true;                // It may have slipped since its last audit.
        std::optional<Window> better = {}; // What an audit found.
    } part_;
};

} // namespace msquid
