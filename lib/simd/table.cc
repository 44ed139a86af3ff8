// Compiled once for each instruction set, with MSQUID_LEVEL naming it.
#include "elementwise.h"
#include "network.h"
#include "prediction.h"

#define MSQUID_QUOTE(word) #word
#define MSQUID_NAME(level) MSQUID_QUOTE(level)

namespace msquid::simd {

extern const Table MSQUID_LEVEL;
const Table MSQUID_LEVEL = {
    MSQUID_NAME(MSQUID_LEVEL),
    fold<float>,
    fold<double>,
    quantize<float>,
    quantize<double>,
    soft_threshold,
    soft_quantize,
    round_jumps,
    multiply_add_burst,
    conv_forward,
    normalize<float>,
    normalize<double>,
    unfold<float>,
    unfold<double>,
    filter,
    energy,
    block_energies,
    peak,
    count_folds,
    correlate,
    track,
    extend,
};

} // namespace msquid::simd
