// The levels that a signal keeps coming back to: the baseline of pulses, the two levels of data, or
// the axis of a carrier that only now and then passes 0 Hz. They show long before the mean does,
// and may differ from it.
#pragma once

#include "../frame.h"
#include "estimate.h"

#include <array>

namespace msquid {

// Whether a level is known, and on a whole number.
bool is_whole(Estimate level);

// Each has an `unknown` variance if the signal has none.
struct Dwelling {
    Estimate axis = {0, Estimate::unknown}; // Its one level, or half-way between its two.
    // Levels that it leaves to one side only. The commoner is first.
    std::array<Estimate, 2> edges = {{{0, Estimate::unknown}, {0, Estimate::unknown}}};

    bool is_known() const { return std::min(axis.variance, edges[0].variance) < Estimate::unknown; }
    // Keeps what it knows unless the span shows something else.
    void update(Signal x, Span span, int channel);
    void shift(double by);
    // Whether a signal of that mean and rms spends about as long on each side of its axis.
    bool is_balanced(double mean, double rms) const;
    // Whether stillness at `level` may be a level of data, and no silence.
    bool is_plateau(double level) const;
    // The edges that may be 0. Balanced data whose axis may be 0 too are taken as bipolar.
    std::vector<Estimate> whole_edges(double mean, double rms) const;
    bool operator==(const Dwelling& other) const
    {
        return axis == other.axis && edges == other.edges;
    }
};

Dwelling dwelling_of(Signal x, Span span, int channel);

} // namespace msquid
