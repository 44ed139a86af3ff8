// Compiled once for each instruction set, with MSQUID_LEVEL naming it.
#include "algebra.h"
#include "elementwise.h"
#include "mixture.h"
#include "network.h"
#include "planes.h"
#include "prediction.h"
#include "statistics.h"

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
    convolve_planes,
    soft_choice,
    normalize<float>,
    normalize<double>,
    unfold<float>,
    unfold<double>,
    filter,
    add_multiple,
    weighted_sum,
    sum_pairs,
    energy,
    inner_product,
    block_energies,
    summarize,
    complex_product,
    sort_columns,
    round_in_turn,
    peak,
    count_folds,
    count_estimates,
    distance,
    grid_bits,
    burg_step,
    levinson,
    track<>,
    mixture_errors,
    branch,
    grow,
};

} // namespace msquid::simd
