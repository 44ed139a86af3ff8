// The one process that a signal keeps across its gaps. The bank leaves each run its own mean; here
// all pieces share a centre, so a piece at a wrong offset shows within a few samples.
#pragma once

#include "../model/process.h"
#include "../resolve/ghosts.h"

namespace msquid {

struct Steady {
    static constexpr int order = 31;

    Complex centre;
    Spectrum spectrum;

    // The variance of the line at this turn in a plain mean of n samples, times n.
    double line_variance(Complex turn, int channels) const;
    // The line at this turn that has most likely been added to a piece with no past.
    Ghosts::Line line_in(Signal x, Span piece, Complex turn) const;
    // For each sample in `span`, whether the predictor finds x unsurprising there.
    std::vector<bool> explains(Signal x, Span span) const;
};

// Returns nothing if the spans are too short to learn from.
std::optional<Steady> fit_steady(Signal x, Spans spans, double noise);
// The same, without the spans in which something stands out.
std::optional<Steady> learn_steady(Signal x, Spans spans, double noise);

} // namespace msquid
