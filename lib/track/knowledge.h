// What the search has learned of the signal and of the converter's faults.
#pragma once

#include "../model/bank.h"
#include "plan.h"
#include "unfolding.h"

namespace msquid {

struct Knowledge {
    Bank bank;
    int process = 0;  // The lane's.
    int next_fit = 0; // When the bank learns again.
    int interval = 0; // From that fit to the next.
    float noise = 0;  // Its variance.
    float glitch_rate = 0;
    float fold_glitch_rate = 0; // What a fold adds to the chance of a glitch,
    float fold_share = 0;       // and the share of all glitches that this accounts for.
    bool frequent_gaps = false;
    std::array<int, 3> gaps = {-history, -history, -history}; // The latest.
    int restless = 0;      // Up to this sample, the process is expected to switch.
    bool borrowed = false; // The glitches and gaps are those of a longer past, and stay.

    bool is_glitchy() const { return glitch_rate > tuning::frequent_glitches; }
    bool is_steady(int sample) const;
    bool has_faults() const { return is_glitchy() || gaps.front() > -history; }
    float error_variance() const { return bank.mixture().variance[process]; }
    float gap_cost() const { return frequent_gaps ? tuning::clear : tuning::decisive; }

    // Measures the runs again. The last one ends at the present.
    void refit(const Plan& plan, const Course& course, const Spans& runs, float least_noise,
               bool afresh);
    // Chooses the lane's process, and when to fit again.
    void choose(Signal x, Span run, bool afresh);
    void note_gap(int sample);
    void advance(int samples);

private:
    void count_glitches(const Course& course, const Spans& runs);
    void count_glitches_at_folds(const Course& course, const Spans& runs);
};

} // namespace msquid
