// The compiler's portable vectors, at the width of the instruction set being compiled.
//
// Everything under simd/ has internal linkage and uses no template of the standard library.
// Otherwise the linker could keep an AVX-512 copy of a function that baseline code calls too.
#pragma once

#include "table.h"

#ifdef __AVX2__
#include <immintrin.h>
#endif

#ifdef __FAST_MATH__
#error "-ffast-math optimizes away the rounding in nearest(); build without it"
#endif

namespace msquid::simd {
namespace {

#if defined(__AVX512F__)
constexpr int lanes = 16;
#elif defined(__AVX2__)
constexpr int lanes = 8;
#else
constexpr int lanes = 4;
#endif

using Floats = float __attribute__((vector_size(4 * lanes)));
using Doubles = double __attribute__((vector_size(4 * lanes)));
using Ints = std::int32_t __attribute__((vector_size(4 * lanes)));

template <typename Vector = Floats, typename T> inline Vector load(const T* from)
{
    Vector vector;
    __builtin_memcpy(&vector, from, sizeof vector);
    return vector;
}

template <typename T, typename Vector> inline void store(T* to, Vector vector)
{
    __builtin_memcpy(to, &vector, sizeof vector);
}
inline Floats splat(float value) { return value - Floats{}; }

// Both return their first argument if it is NaN.
template <typename T> inline T at_most(T value, T limit) { return value > limit ? limit : value; }
template <typename T> inline T at_least(T value, T limit) { return value < limit ? limit : value; }

// The compiler would compare and blend.
#if defined(__AVX512F__)
inline Floats at_most(Floats value, Floats limit)
{
    return _mm512_maskz_min_ps(0xFFFF, limit, value);
}
inline Floats at_least(Floats value, Floats limit)
{
    return _mm512_maskz_max_ps(0xFFFF, limit, value);
}
#elif defined(__AVX2__)
inline Floats at_most(Floats value, Floats limit) { return _mm256_min_ps(limit, value); }
inline Floats at_least(Floats value, Floats limit) { return _mm256_max_ps(limit, value); }
#endif

// Rounding to nearest by overflowing the mantissa vectorizes even on plain SSE2.
// It holds up to 2^22 for float and 2^51 for double.
inline float nearest(float value) { return (value + 0x1.8p23f) - 0x1.8p23f; }
inline Floats nearest(Floats value) { return (value + 0x1.8p23f) - 0x1.8p23f; }
inline double nearest(double value) { return (value + 0x1.8p52) - 0x1.8p52; }

inline double round_down(double value)
{
#if defined(__AVX2__) || defined(__aarch64__)
    return __builtin_floor(value);
#else
    const double rounded = nearest(value);
    return rounded > value ? rounded - 1 : rounded;
#endif
}

// For exponents from -126 to 127.
inline Floats power_of_two(Floats exponent)
{
    const Floats biased = exponent + (0x1.8p23f + 127), t = exponent - (biased - (0x1.8p23f + 127));
    // A least-squares fit to 2^t between -1/2 and 1/2, good to 2 parts in 10^7.
    const Floats series =
        1 +
        t * (0.693146856f +
             t * (0.240222379f + t * (0.0555089306f + t * (0.00967170723f + t * 0.00132186773f))));
    using Bits = std::uint32_t __attribute__((vector_size(4 * lanes)));
    return series * (Floats)((Bits)biased << 23);
}

// Joins the lanes, so that those of I come first and those of Q second.
template <int channels, typename Vector, typename Join>
inline auto by_channel(Vector vector, Join join)
{
    using Entry = decltype(+vector[0]);
    typedef Entry Four __attribute__((vector_size(16)));
    Four quarters[lanes / 4];
    __builtin_memcpy(quarters, &vector, sizeof vector);
    Four total = quarters[0];
    for (int i = 1; i < lanes / 4; ++i)
        total = join(total, quarters[i]);
    total = join(total, Four{total[2], total[3], total[0], total[1]});
    return channels == 2 ? total : join(total, Four{total[1], total[0], total[3], total[2]});
}

inline float sum(Floats vector)
{
    return by_channel<1>(vector, [](auto a, auto b) { return a + b; })[0];
}

} // namespace
} // namespace msquid::simd
