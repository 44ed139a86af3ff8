// Near the limit, tracking can take a short wrong turn that its predictors hardly notice. What that
// leaves just outside the bands is plain to a far longer one, which sees both sides of it.
#pragma once

#include "../acquire/lattice.h"
#include "../model/catalogue.h"

namespace msquid {

class Polisher {
public:
    static constexpr int top_rung = 20; // Above it, single precision no longer resolves a fold.

    // For one channel of a signal whose bands are symmetric, at a rung of the catalogue.
    Polisher(const Catalogue& catalogue, int rung);

    // Corrects x on [0, frame.length), away from the `breaks`, where that leaves an error of about
    // `variance`. Returns where it cannot vouch for x.
    Spans polish(const Frame& frame, const Spans& breaks, View<float> x, int channel,
                 double variance) const;

private:
    std::vector<float> forward_,
        backward_;                  // The error filter, oldest tap first, and its mirror image.
    std::vector<float> covariance_; // Of a window, given the samples on both sides.
    std::optional<Lattice> lattice_;
};

} // namespace msquid
