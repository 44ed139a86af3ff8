// A folding circuit with the faults of real ones.
#pragma once

#include <cstddef>
#include <cstdint>

namespace msquid {

struct FoldingFaults {
    double hysteresis = 0;   // How far past the range's edge the signal goes before it folds.
    double height_error = 0; // The fold height is 2 * threshold * (1 + height_error).
    double offset = 0;       // The centre of the range.
    double mid_fold = 0;     // The share of folds whose first sample is caught on the way.
};

// One channel's folder. Any split of the input gives the same output.
class FoldingCircuit {
public:
    explicit FoldingCircuit(std::uint64_t seed) : random_(seed) {}

    // NaN and infinity give NaN and leave the state as it was.
    void process(const double* in, double* out, std::size_t count, double threshold,
                 const FoldingFaults& faults);

private:
    double uniform();

    double folds_ = 0;
    std::uint64_t random_;
};

} // namespace msquid
