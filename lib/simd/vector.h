// The compiler's portable vectors, at the width of the instruction set being compiled.
//
// Everything under simd/ has internal linkage and uses no template of the standard library.
// Otherwise the linker could keep an AVX-512 copy of a function that baseline code calls too.
#pragma once

#include "table.h"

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
    const Floats whole = nearest(exponent), t = (exponent - whole) * 0.69314718f;
    const Floats series =
        1 +
        t * (1 + t * (0.5f + t * (1 / 6.f + t * (1 / 24.f + t * (1 / 120.f + t * (1 / 720.f))))));
    const Ints biased = (Ints)(whole + (0x1.8p23f + 127)) & 0xFF;
    return series * (Floats)(biased << 23);
}

inline float sum(Floats vector)
{
    using Four = float __attribute__((vector_size(16)));
    Four parts[lanes / 4];
    __builtin_memcpy(parts, &vector, sizeof vector);
    Four total = parts[0];
    for (int i = 1; i < lanes / 4; ++i)
        total += parts[i];
    return (total[0] + total[2]) + (total[1] + total[3]);
}

} // namespace
} // namespace msquid::simd
