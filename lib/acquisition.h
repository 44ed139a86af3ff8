// Finding lock in mid-signal, with no decoded past.
#pragma once

#include "beam.h"
#include "frame.h"

namespace msquid {

class Acquisition {
public:
    struct Lock {
        Span span;
        PredictorPointer predictor; // Null if nothing locked.
    };

    Acquisition(PredictorBank& bank, double noise_variance);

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

    // Returns the mean squared error if the attempt locks, and infinity if not.
    float attempt(const Predictor& predictor, const float* y, float* x, Span span, int width,
                  int& budget);
    PredictorPointer compete(const float* y, float* x, Span span, float good_enough, int& budget);
    PredictorPointer best_rung(Guess guess, const float* x, Span span);

    PredictorBank& bank_;
    std::vector<Guess> guesses_, ladder_;
    std::vector<float> winner_, fresh_;
    Beam beam_;
};

} // namespace msquid
