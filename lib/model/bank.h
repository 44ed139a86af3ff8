// The processes among which the signal may switch: fixed ones, and those learned from the decoded
// past. Learning reads only that past, so a correction of it corrects all that was learned.
#pragma once

#include "catalogue.h"

namespace msquid {

class Bank {
public:
    static constexpr int size = simd::processes;

    // Takes up a newly acquired run, with the process that found it.
    void begin(Spectrum found);
    // `runs` are stretches of x without a slip, the last of which ends now. Unless `afresh`, a
    // window is measured again only once enough of it is new.
    void learn(const Catalogue& catalogue, Signal x, const Spans& runs, double noise, bool afresh);
    // Makes the louder variants of what was learned. Only the beam needs them.
    void complete(const Catalogue& catalogue);
    // Lets the learned processes follow a mean that drifts.
    void recentre(Signal x, Span run);
    // The frame has moved on.
    void advance(int samples);

    // The process that explains the run's last samples best.
    int likeliest(Signal x, Span run) const;
    // Whether a process is one of the learned ones, at the level at which it was learned.
    static bool is_learned(int process) { return process % variants == 0 && process < first_fixed; }
    // Whether two processes differ by more than the level of one fit.
    static bool are_unrelated(int one, int other) { return one / variants != other / variants; }
    // What was learned of the longer past; empty if nothing.
    const Spectrum& learned() const { return fits_[1].spectrum; }
    const Predictor& predictor(int process) const { return predictors_[process]; }
    const simd::Mixture& mixture() const { return mixture_; }

private:
    // Each fit serves as it is and at two higher levels.
    static constexpr int windows = 3, variants = 3, first_fixed = windows * variants;

    struct Fit {
        Spectrum spectrum;
        int at = 0;        // When it was measured.
        Spectrum due = {}; // What its louder variants are still to be made from.
    };

    void adopt(int window, double offset_variance);
    void set_fit(int process, Predictor predictor);
    void set_fixed(const Catalogue& catalogue, int order, double noise);
    void set(int process, Predictor predictor);
    void centre(int process, Complex mean);

    std::array<Fit, windows> fits_;
    std::array<Complex, windows> means_;
    bool is_complete_ = false;
    Spectrum found_;
    int channels_ = 1, order_ = 0;
    double noise_ = 0, fixed_noise_ = 0; // The latest, and that of the fixed processes.
    std::array<Predictor, size> predictors_;
    std::array<Complex, size> tap_sums_;
    simd::Mixture mixture_ = {};
};

} // namespace msquid
