// Finding lock in mid-signal, with no decoded past.
#pragma once

#include "beam.h"
#include "frame.h"
#include "residual.h"

namespace msquid {

class Acquisition {
public:
    struct Lock {
        Span span;
        PredictorPointer predictor; // Null if nothing locked.
    };

    Acquisition(PredictorBank& bank, OutOfBand& out_of_band, double noise_variance);

    // Tries from `from` onward until something locks, the frame ends or the budget is spent.
    // `fresh` says that lock was there, or the stream began, just before. `remembered` is the
    // spectrum at the last lock, if any.
    Lock find(const Frame& frame, float* x, int from, bool fresh, const Covariance* remembered,
              int& budget);

    // Decodes the span afresh, and tells whether that gives a far quieter signal than x has there.
    bool finds_quieter(const float* y, const float* x, Span span, int& budget);

private:
    struct Guess {
        int rung, narrowing;
    };

    // Several attempts on one span. A poor guess can scrape through on wrong fold counts, above
    // all on a periodic signal, so the likeliest answer is kept.
    struct Contest {
        const float* y;
        int size;
        int& budget;
        std::vector<float> best = {};
        PredictorPointer predictor = nullptr;
        double surprise = 0, noise = 0;
        bool settled = false; // The best answer leaves no more than the expected noise.
    };

    bool enter(Contest& contest, PredictorPointer predictor, int width);
    void enter(Contest& contest, Guess guess, int width);
    double variance(const float* x, int size) const;

    PredictorBank& bank_;
    OutOfBand& out_of_band_;
    double noise_variance_;
    std::vector<Guess> guesses_; // The likeliest first.
    std::vector<Guess> ladder_;  // The quietest first: those take the fewest paths.
    std::vector<float> trial_;
    Beam beam_;
};

} // namespace msquid
