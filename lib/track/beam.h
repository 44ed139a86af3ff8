// The careful way: many paths, each with its own weights over all the processes, and with a branch
// for taking a value as a glitch.
#pragma once

#include "../model/bank.h"
#include "paths.h"
#include "unfolding.h"

namespace msquid {

// The chance that a value is a glitch, and what a fold just before it adds to that.
struct GlitchRates {
    float anywhere, at_folds = 0;
};

// A path that was dropped while it still disputed the best one.
struct Rival {
    Span span;
    float share;
    bool rejoined; // Otherwise it was on its way to a ghost.
};

class Beam {
public:
    // A steady beam keeps to the learned processes and hardly expects a switch, which keeps it
    // narrow. A deep one is the same with more paths.
    enum class Care { steady, deep, switching };

    // One path: x before `sample`, under `process`.
    void start(const Course& course, const simd::Mixture& mixture, int sample, int process,
               Care care, float pruning);
    // Extends the paths by some samples, at most `stride`. Returns the steps that it took.
    int advance(const simd::Mixture& mixture, int samples, int width, GlitchRates rates);
    // Writes the best path to x. Paths that dispute its oldest values, or all with `last`, are
    // dropped, and those that have rejoined it are merged into it.
    void decide(bool last, std::vector<Rival>& rivals);

    static constexpr int stride = 8;
    int position() const { return position_; }
    float best_share() const { return paths_[0].probability; }
    int process() const;
    // The largest variance of a pending glitch's estimate, and the age of the latest in samples.
    float uncertainty() const;
    int since_glitch() const;

private:
    Course course_;
    simd::Step step_;
    int start_ = 0, position_ = 0;
    Paths paths_;
};

// The learned predictor, or a longer one for the declared bands at the level of x in the span if
// that predicts x better. A fit cannot learn how sharp their edges are, and near the limit that
// counts.
Predictor sharpest(const Predictor& learned, const Catalogue& catalogue, Signal x, Span span,
                   double noise);

// The way near the limit: many paths under one steady process, with no glitches.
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
