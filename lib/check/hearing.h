// What the witness hears of an answer, and the measures of it that the rules share.
#pragma once

#include "witness.h"

namespace msquid {

// What the witness heard in `span`, of which the `clear` parts are far enough from known doubts.
struct Hearing {
    static constexpr int block = 16; // Samples. A window is two blocks.

    Signal x, y;
    Span span;
    const Witness::Filter* filter = nullptr;
    std::vector<float> residual;
    Spans clear;
    std::vector<float>
        energies;               // Of the residual, in windows that overlap by half; NaN if unclear.
    float noise = 0, power = 0; // Variances of one channel.
    float energy = 0;           // Like `noise`, but it counts what comes only now and then.
};

Hearing hear(const Witness& witness, const Frame& frame, Signal x, Span span, const Spans& doubts);

// The energy that noise of variance 1 has in a window, this many deviations above its median.
float window_quantile(const Hearing& hearing, float deviations);
// The mean product of two of the witness's outputs over the spans.
float mean_product(const Hearing& hearing, const std::vector<float>& a, const std::vector<float>& b,
                   const Spans& spans);
// The error variance of a predictor that is fitted to the clear parts.
double fitted_variance(const Hearing& hearing);

} // namespace msquid
