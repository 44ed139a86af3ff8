// Ghosts: periodic integer sequences whose frequencies all lie in the bands. Adding one to a
// signal changes neither its folded samples nor its band, so only its power gives it away.
#pragma once

#include "frame.h"
#include "residual.h"

namespace msquid {

class Ghosts {
public:
    struct Evidence {
        std::vector<float> ghost; // One period, to subtract from position `origin` onward.
        int origin = 0;
        bool found = false;
        float confidence = 0; // Log-likelihood ratio against the next best answer.
        bool centred = false; // What remains is measurably close to no ghost at all.
    };

    Ghosts(const Bands& bands, int channels);

    // The ghost whose removal leaves x the least power over `span`. Without `periodic`, only
    // constants are considered.
    Evidence weigh(const float* x, Span span, bool periodic);

private:
    using Sequence = std::vector<double>;

    void build_lattice();

    int channels_, period_;           // The period counts values.
    std::vector<double> frequencies_; // Of all ghosts, in cycles a sample.
    std::vector<Sequence> constants_, basis_, orthogonal_;
};

// A predictor for a loud signal also accepts a ghost that grows by a fold with every sample.
// Tells whether x changes that fast over the span, and by more than `plausible` in rms.
bool grows_steadily(const float* x, Span span, int channels, float plausible);

// Some periodic integer sequences are not quite ghosts, but leave so little outside the bands that
// a short trial locks on to them. Returns one period, from the start of the span, of the one
// whose removal lowers the out-of-band power most; or nothing. With
// `exact_too`, it also finds true ghosts whose periods are too long for the lattice.
std::vector<float> near_ghost(const float* x, Span span, int channels, OutOfBand& out_of_band,
                              bool exact_too);

} // namespace msquid
