#include "table.h"

#include <cstdlib>
#include <stdexcept>
#include <string>

namespace msquid::simd {

extern const Table baseline, avx2, avx512;

#ifdef MSQUID_X86_LEVELS
// The widest vectors slow an Intel core's clock. The networks win that back, and the search, whose
// loops are short, does not. The lane uses only narrow ones at any level.
static Table widened()
{
    Table table = avx2;
    table.name = avx512.name;
    table.multiply_add_burst = avx512.multiply_add_burst;
    table.conv_forward = avx512.conv_forward;
    table.convolve_planes = avx512.convolve_planes;
    table.soft_choice = avx512.soft_choice;
    table.track = avx512.track;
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
