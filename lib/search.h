// The sequential decoder: it follows the signal with one path where it can, widens where the
// prediction errors call for it, and learns the spectrum from what it has decoded.
#pragma once

#include "acquisition.h"
#include "residual.h"

namespace msquid {

struct SearchState {
    // Work is counted in extended paths. A frame may spend what has been saved, and saving is
    // bounded, so time a sample is bounded on any input.
    static constexpr int most_budget = 1'000'000;
    static constexpr int budget_a_value = 4;

    int run = 0; // How much of the past is one unbroken decoding.
    int budget = most_budget;
    int outlier_watch = 0; // Frames for which outliers stay in the ordinary search.
    int audits = 0;        // Fresh decodings still to be compared with this run.
    bool was_locked = true;
    PredictorPointer predictor;
    std::shared_ptr<const Covariance> spectrum;

    bool operator==(const SearchState& other) const;
};

class Search {
public:
    Search(PredictorBank& bank, OutOfBand& out_of_band, double hinted_variance,
           double quantizer_variance);

    // Fills the proposal. The caller sets `state.run` once the frame's answer is chosen.
    void decode(const Frame& frame, SearchState& state, Proposal& proposal);

private:
    struct Stop {
        int position;
        bool lost;
    };

    int backtrack(int limit, int end);
    void give_up(Span span);
    void learn(int position);
    Stop follow(int from, int to, Alarm& alarm);
    int retry(int trouble, int noticed);
    double surprise(const float* x, Span span, const std::vector<PredictorPointer>& predictors);
    double noise_before(int position);

    PredictorBank& bank_;
    OutOfBand& out_of_band_;
    double hinted_variance_, quantizer_variance_;
    Acquisition acquisition_;
    Beam beam_;
    std::vector<float> trials_, reversed_y_, reversed_x_;

    // The frame in hand.
    const Frame* frame_ = nullptr;
    SearchState* state_ = nullptr;
    Proposal* proposal_ = nullptr;
    int run_start_ = 0;
    double energy_ = 0, counted_ = 0;
};

} // namespace msquid
