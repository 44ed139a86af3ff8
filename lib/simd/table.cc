// Compiled once for each instruction set, with MSQUID_LEVEL naming it.
#include "algebra.h"
#include "elementwise.h"
#include "mixture.h"
#include "network.h"
#include "planes.h"
#include "prediction.h"
#include "referee.h"
#include "statistics.h"
#include "wide.h"

#define MSQUID_QUOTE(word) #word
#define MSQUID_NAME(level) MSQUID_QUOTE(level)

namespace msquid::simd {

extern const Table MSQUID_LEVEL;
// clang-format off
const Table MSQUID_LEVEL = {
    {fold<float>, quantize<float>, normalize<float>, unfold<float>},
    {fold<double>, quantize<double>, normalize<double>, unfold<double>},
    MSQUID_NAME(MSQUID_LEVEL),
    soft_threshold, soft_quantize, round_jumps,
    conv_forward, convolve_planes, soft_choice,
    filter, weighted_sum, sum_pairs, inner_product, summarize, complex_product,
    round_in_turn, peak, count_folds, count_estimates, distance, grid_bits,
    burg_step, levinson, track<>, wide_steps, mixture_errors, branch, grow, judge};
// clang-format on

} // namespace msquid::simd
