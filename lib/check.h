// The reliability check. It judges any method's answer from the samples alone.
#pragma once

#include "frame.h"
#include "residual.h"

namespace msquid {

class Check {
public:
    Check(OutOfBand& out_of_band, double occupancy, double quantizer_variance,
          double other_variance);

    // Adds to the proposal's doubts, sorts and merges them, and fills in its measurements.
    // `clean` is how many values before the frame were free of doubt.
    void judge(const Frame& frame, Proposal& proposal, int clean);

    // The prediction error's variance for a flat band of this power in this noise.
    double flat_error_variance(double power, double noise_variance) const;

private:
    void find_spikes(const Frame& frame, Proposal& proposal);
    bool beyond_the_limit(const Frame& frame, const Proposal& proposal) const;
    bool folded_elsewhere(const Frame& frame, const Proposal& proposal) const;
    void compare_rests(const Frame& frame, Proposal& proposal) const;

    OutOfBand& out_of_band_;
    double occupancy_;
    float hinted_variance_, moving_variance_, most_variance_;
    std::vector<float> energies_, sampled_;
};

} // namespace msquid
