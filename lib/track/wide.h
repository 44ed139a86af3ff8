// The way near the limit: many paths under one steady process, with no glitches.
#pragma once

#include "../model/catalogue.h"
#include "unfolding.h"

#include <memory>

namespace msquid {

// The learned predictor, or a longer one for the declared bands at the level of x in the span if
// that predicts x better. A fit cannot learn how sharp their edges are, and near the limit that
// counts.
Predictor sharpest(const Predictor& learned, const Catalogue& catalogue, Signal x, Span span,
                   double noise);

class WideBeam {
public:
    static constexpr int longest = 1024; // Samples in one span.

    // Writes x and the evidence from the span's start on, and adds any disputes. Returns where
    // the evidence fell by `deficit` nats, or else an empty span at the end.
    Span run(const Course& course, const Predictor& predictor, Complex mean, Span span,
             float deficit, Spans& disputed);
    // That of the last run, in steps of the other beam.
    int work() const { return paths_[0].steps / tuning::wide_steps; }

private:
    std::unique_ptr<simd::WidePaths[]> paths_;
    std::unique_ptr<simd::WideNode[]> nodes_;
};

} // namespace msquid
