// Ghosts: periodic integer sequences whose frequencies all lie in the bands. Adding one to a
// signal changes neither its folded samples nor its band, so only its power gives it away.
#pragma once

#include "frame.h"
#include "predictor.h"

namespace msquid {

class Ghosts {
public:
    using Sequence = std::vector<double>;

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

    // The same, from several separate averages over the period.
    Evidence decide(const std::vector<Sequence>& means, bool periodic);
    int period() const { return period_; }

private:
    void build_lattice();

    int channels_, period_;           // The period counts values.
    std::vector<double> frequencies_; // Of all ghosts, in cycles a sample.
    std::vector<Sequence> constants_, basis_, orthogonal_, neighbours_;
};

// A predictor for a loud signal also accepts a ghost that grows by a fold with every sample.
// Tells whether x changes that fast over the span, and by more than `plausible` in rms.
bool grows_steadily(const float* x, Span span, int channels, float plausible);

} // namespace msquid
