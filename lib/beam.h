// A breadth-first search over fold counts that keeps the paths with the least prediction error.
#pragma once

#include "predictor.h"

#include <climits>

namespace msquid {

// Page's cumulative-sum test on the squared prediction errors: it rings when lock is lost.
struct Alarm {
    float allowance, limit;
    float level = 0;
    int calm_until = 0; // Where the present excess began.

    bool add(float energy, int count, int position);
};

class Beam {
public:
    struct Pass {
        int from, to;
        int width;
        bool has_past = true;       // Otherwise the first fold count is taken as 0.
        bool outliers = false;      // Whether a path may replace a value by an estimate.
        int settle_after = INT_MAX; // From here on, stop as soon as one path remains.
    };
    struct Result {
        int end = 0;
        bool lost = false;
        float energy = 0;
        int outliers = 0;
        int steps = 0; // Paths extended: the measure of work.
    };

    // Writes the best path to x[from, end).
    Result run(const Predictor& predictor, const float* y, float* x, const Pass& pass,
               Alarm& alarm);

private:
    struct Path {
        float cost, energy; // Negative log-likelihood, and the sum of squared errors.
        int outliers;
        int outlier_age; // How far back a value lies whose estimate is still being refined.
        float precision; // Of that estimate, in units of the inverse error variance.
    };
    struct Candidate {
        Path path;
        simd::Branch branch;
    };

    void branch(const Predictor::Row& row, float variance, float y, bool outliers);
    void prune(int width);

    std::vector<Path> paths_;
    std::vector<Candidate> candidates_;
    std::vector<simd::Branch> branches_;
    std::vector<simd::History> histories_, next_histories_;
    std::vector<float> predictions_;
    float best_cost_ = 0;
};

} // namespace msquid
