// The likeliest way round a circle, for one predictor of the phase.
#pragma once

#include "../frame.h"

namespace msquid {

// How the phase moves, in radians.
struct Motion {
    static constexpr int lags = 32;

    std::array<float, lags> weights = {}; // On the past turns, newest first.
    float mean = 0, variance = 0;         // The second is that of the prediction's error.

    // The step between two phases, less the mean.
    float turn(float from, float to) const;
};

// One way to unfold a sample on to the circle.
struct Place {
    std::complex<float> value;
    float phase;
    float cost; // Nats for its distance from the line.
};

Place place_at(std::complex<float> value, float cost = 0);

// The places of each sample. One that misses the circle has those that come nearest.
struct Choices {
    Choices(Signal y, int length, float radius, float deviation);
    void reverse() { std::reverse(samples.begin(), samples.end()); }

    float radius;
    bool has_strays = false; // Some samples miss the circle, as glitches do.
    std::vector<Place> places;
    Spans samples; // Of `places`.
};

// Writes the answer from sample `from` on, and returns where it is in doubt. With `has_past`, the
// answer's `Motion::lags` + 1 places before that are given.
Spans walk(const Choices& choices, int from, bool has_past, const Motion& motion, Place* answer);

} // namespace msquid
