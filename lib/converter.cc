#include <cmath>
#include <msquid/converter.h>

namespace msquid {

// Knuth's 64-bit linear congruential generator: unlike <random>'s distributions, it gives the
// same numbers with every standard library.
double FoldingCircuit::uniform()
{
    random_ = random_ * 6364136223846793005ULL + 1442695040888963407ULL;
    return static_cast<double>(random_ >> 11) * 0x1p-53;
}

void FoldingCircuit::process(const double* in, double* out, std::size_t count, double threshold,
                             const FoldingFaults& faults)
{
    const double height = 2 * threshold * (1 + faults.height_error);
    const double edge = 0.5 + faults.hysteresis / height;
    for (std::size_t i = 0; i < count; ++i) {
        const double level = (in[i] - faults.offset) / height;
        if (!std::isfinite(level)) {
            out[i] = NAN;
            continue;
        }
        const double before = folds_;
        if (level - folds_ >= edge)
            folds_ = std::floor(level - edge) + 1;
        else if (level - folds_ < -edge)
            folds_ = std::floor(level + edge);
        double folded = level - folds_;
        if (folds_ != before && uniform() < faults.mid_fold)
            folded += uniform() * (std::copysign(edge, folds_ - before) - folded);
        out[i] = folded * height + faults.offset;
    }
}

} // namespace msquid
