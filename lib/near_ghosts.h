// Near ghosts: periodic integer sequences that leave so little outside the bands that a short
// trial locks on to them, after which the predictor learns to expect them.
#pragma once

#include "beam.h"
#include "frame.h"
#include "residual.h"

namespace msquid {

class NearGhosts {
public:
    NearGhosts(PredictorBank& bank, OutOfBand& out_of_band) : bank_(bank), out_of_band_(out_of_band)
    {
    }

    // Returns one period, from the start of the span, of the sequence whose removal lowers the
    // out-of-band power most; or nothing. With `exact_too`, it also finds true ghosts whose periods
    // are too long for the lattice.
    std::vector<float> find(const float* x, Span span, bool exact_too);

private:
    void take_integer_part(std::vector<float>& mean);

    PredictorBank& bank_;
    OutOfBand& out_of_band_;
    Beam beam_;
};

} // namespace msquid
