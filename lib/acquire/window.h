// Finding the fold counts of a short window with no past, under whichever process fits it best.
#pragma once

#include "../model/catalogue.h"
#include "lattice.h"

#include <deque>
#include <mutex>

namespace msquid {

struct Window {
    Span span;
    std::vector<float> x;
    double evidence = 0;    // Nats against "not decodable".
    Spectrum spectrum = {}; // The process, at the level found.
    double noise = 0;
};

// The range in which the noise's variance may lie.
struct Noise {
    double least, most = INFINITY;
};

// A process of unknown level, ready for windows of one length.
class WindowDecoder {
public:
    WindowDecoder(Spectrum spectrum, int channels);

    int samples() const { return static_cast<int>(spectrum_.size()); }
    // The mean variance of its prediction errors at level 1.
    double error_variance() const { return std::exp(log_variance_); }
    // Replaces `best` if the window from `start` has more evidence at a level in the range.
    // A `width` above 1 keeps that many candidates.
    void improve(Signal y, int start, Noise level, int width, Window& best) const;

private:
    double evidence(double cost, double least) const;

    Spectrum spectrum_;
    int channels_;
    bool apart_; // I and Q say nothing about each other.
    double log_variance_ = 0;
    std::optional<Lattice> lattice_;
};

class Acquisition {
public:
    enum class Effort { quick, long_window, parts_of_bands, bumps };

    explicit Acquisition(const Catalogue& catalogue);

    // Tries windows at the start of `room` with rising effort, and returns the best if it has
    // `evidence` or more. Adds to `work`, in steps of the beam.
    std::optional<Window> find(Signal y, Span room, Noise noise, Effort most, double evidence,
                               int& work) const;

private:
    struct Guess {
        Effort effort;
        Spectrum spectrum;
        double error_variance; // Of a bump, so that only the few near the limit are ever reduced.
        mutable std::once_flag once;
        mutable std::optional<WindowDecoder> decoder;
    };

    void add(Effort effort, int samples, const Bands& loud, double level, double floor);
    int improve(Signal y, Span room, Noise noise, Effort effort, Window& best) const;

    const Catalogue& catalogue_;
    std::deque<Guess> guesses_;
};

} // namespace msquid
