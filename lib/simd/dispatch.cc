#include "table.h"

#include <cstdlib>
#include <stdexcept>
#include <string>

namespace msquid::simd {

extern const Table baseline, avx2, avx512;

#ifdef MSQUID_X86_LEVELS
// The widest vectors slow an Intel core's clock. Long loops win that back, and the beam and the
// fits, whose loops are short, do not. The lane uses only narrow ones at any level.
static Table widened()
{
    Table table = avx512;
    table.branch = avx2.branch;
    table.grow = avx2.grow;
    table.levinson = avx2.levinson;
    table.round_in_turn = avx2.round_in_turn;
    table.weighted_sum = avx2.weighted_sum;
    table.complex_product = avx2.complex_product;
    return table;
}
#endif

static Table choose()
{
    const char* setting = std::getenv("MSQUID_SIMD");
    const std::string cap = setting && *setting ? setting : "avx512";
    if (cap != "avx512" && cap != "avx2" && cap != "baseline")
        throw std::invalid_argument("MSQUID_SIMD must be avx512, avx2 or baseline, not " + cap);
#ifdef MSQUID_X86_LEVELS
    if (cap != "baseline" && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                          __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
        return wide && cap == "avx512" ? widened() : avx2;
    }
#endif
    return baseline;
}

const Table& table()
{
    static const Table chosen = choose();
    return chosen;
}

} // namespace msquid::simd
