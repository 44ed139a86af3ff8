// Loops that treat each value alone.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

template <typename T> bool fold(const T* in, T* out, std::size_t count, T threshold, T highest)
{
    const double height = 2.0 * threshold, inverse = 1 / height;
    const T largest = threshold * T(0x1p20);
    int beyond = 0;
    for (std::size_t i = 0; i < count; ++i)
        beyond |= !((in[i] < 0 ? -in[i] : in[i]) < largest);
    if (beyond)
        return false;
    for (std::size_t i = 0; i < count; ++i) {
        double rest = in[i] - height * nearest(in[i] * inverse);
        rest = rest >= threshold ? rest - height : rest;
        rest = rest < -threshold ? rest + height : rest;
        out[i] = at_most(static_cast<T>(rest), highest);
    }
    return true;
}

template <typename T>
void quantize(const T* in, T* out, std::size_t count, double step, double half_levels,
              bool mid_tread)
{
    const double before = mid_tread ? 0.5 : 0, after = 0.5 - before;
    for (std::size_t i = 0; i < count; ++i) {
        const double level =
            at_most(at_least(in[i] / step + before, -half_levels), half_levels - 1);
        out[i] = static_cast<T>((round_down(level) + after) * step);
    }
}

template <typename T> inline T shrink(T value, T gamma)
{
    return value - at_most(at_least(value, -gamma), gamma);
}

void soft_threshold(const float* in, float* out, std::size_t count, float gamma)
{
    for (std::size_t i = 0; i < count; ++i)
        out[i] = shrink(in[i], gamma);
}

// With u = exp(-2 beta |x|), the steps at +s and -s add up to
// (1 - u^2) / (1 + u^2 + 2 u cosh(2 beta s)), so one exponential serves all steps. They
// share one division too; the scales keep the product of their denominators within range.
template <int levels> class SoftQuantizer {
public:
    explicit SoftQuantizer(float beta) : rate_(-2 * 1.44269504f * beta)
    {
        for (int i = 0; i < levels; ++i) {
            weights_[i] =
                __builtin_sqrtf(2 * __builtin_coshf(beta * static_cast<float>(2 * i + 1)));
            scales_[i] = 1 / weights_[i];
        }
    }

    Floats decay(Floats value) const
    {
        return power_of_two(at_least((Floats)((Ints)value & INT32_MAX) * rate_, splat(-124)));
    }

    Floats operator()(Floats value) const { return (*this)(value, decay(value)); }

    Floats operator()(Floats value, Floats u) const
    {
        const Ints sign = (Ints)value & INT32_MIN;
        const Floats normal = at_least(u, splat(1e-18f)); // Subnormal squares are slow.
        const Floats base = 1 + normal * normal;
        Floats numerator = splat(scales_[0]), denominator = base * scales_[0] + u * weights_[0];
        for (int i = 1; i < levels; ++i) {
            const Floats own = base * scales_[i] + u * weights_[i];
            numerator = numerator * own + denominator * scales_[i];
            denominator *= own;
        }
        return (Floats)((Ints)((2 - base) * numerator / denominator) ^ sign);
    }

private:
    float rate_, weights_[4] = {}, scales_[4] = {};
};

template <int levels>
void soft_quantize_to(const float* in, float* out, std::size_t count, float beta)
{
    const SoftQuantizer<levels> quantizer(beta);
    std::size_t i = 0;
    // Each vector is a long chain. In two passes, the processor overlaps more of them.
    for (constexpr int group = 16; i + group * lanes <= count; i += group * lanes) {
        Floats decays[group];
#pragma GCC unroll 2
        for (int part = 0; part < group; ++part)
            decays[part] = quantizer.decay(load(in + i + part * lanes));
#pragma GCC unroll 2
        for (int part = 0; part < group; ++part)
            store(out + i + part * lanes, quantizer(load(in + i + part * lanes), decays[part]));
    }
    for (; i + lanes <= count; i += lanes)
        store(out + i, quantizer(load(in + i)));
    if (i < count) {
        Floats rest{};
        __builtin_memcpy(&rest, in + i, (count - i) * sizeof(float));
        rest = quantizer(rest);
        __builtin_memcpy(out + i, &rest, (count - i) * sizeof(float));
    }
}

void soft_quantize(const float* in, float* out, std::size_t count, float beta, int levels)
{
    (levels == 1   ? soft_quantize_to<1>
     : levels == 2 ? soft_quantize_to<2>
     : levels == 3 ? soft_quantize_to<3>
                   : soft_quantize_to<4>)(in, out, count, beta);
}

void round_jumps(const float* in, std::int32_t* out, std::size_t count)
{
    for (std::size_t i = 0; i < count; ++i) {
        const float jump = in[i] == in[i] ? at_most(at_least(in[i], -1024.f), 1024.f) : 0;
        out[i] = static_cast<std::int32_t>(nearest(jump));
    }
}

// A value beyond this many fold heights is treated like NaN.
constexpr double largest_input = 0x1p15;

// Calls `visit` for each value. Returns whether all are in range, and at a scale at which their own
// precision will do; if not, its results are void.
template <typename T, typename Visit>
bool visit_ordinary(const T* in, int count, double scale, Visit visit)
{
    if (scale < 1e-20 || scale > 1e20)
        return false;
    const auto limit = static_cast<T>(1.5 / scale);
    int beyond = 0;
    for (int i = 0; i < count; ++i) {
        const T size = in[i] < 0 ? -in[i] : in[i];
        beyond |= !(size <= limit);
        visit(i, size <= limit ? in[i] : 0);
    }
    return !beyond;
}

template <typename T>
int normalize(const T* in, float* __restrict y, std::uint8_t* __restrict unusable, int count,
              double scale)
{
    // The grid absorbs rounding, so that scaling input and threshold alike changes nothing.
    if (visit_ordinary(in, count, scale, [=](int i, T value) {
            y[i] = static_cast<float>(nearest(value * static_cast<T>(scale * 0x1p18))) * 0x1p-18f;
        }))
        return 0;
    int total = 0;
    for (int i = 0; i < count; ++i) {
        const double level = nearest(in[i] * scale * 0x1p18) * 0x1p-18;
        const double size = __builtin_fabs(level);
        const double wrapped = size < largest_input ? level - nearest(level) : 0;
        const int outside = !(size <= 1.5);
        y[i] = static_cast<float>(size <= 1.5 ? level : wrapped);
        unusable[i] = static_cast<std::uint8_t>(outside);
        total += outside;
    }
    return total;
}

template <typename T>
void unfold(const T* in, const float* x, int count, double height, T* __restrict samples,
            std::int32_t* __restrict folds)
{
    const double scale = 1 / height;
    if (visit_ordinary(in, count, scale, [=](int i, T value) {
            const T whole = nearest(x[i] - value * static_cast<T>(scale));
            folds[i] = static_cast<std::int32_t>(whole);
            samples[i] = value + static_cast<T>(height) * whole;
        }))
        return;
    const double highest = sizeof(T) == sizeof(float) ? __FLT_MAX__ : __DBL_MAX__;
    for (int i = 0; i < count; ++i) {
        const double raw = in[i];
        const double value = __builtin_fabs(raw * scale) < largest_input ? raw : 0;
        const double whole = nearest(x[i] - value * scale);
        folds[i] = static_cast<std::int32_t>(whole);
        samples[i] = static_cast<T>(at_most(at_least(value + height * whole, -highest), highest));
    }
}

} // namespace
} // namespace msquid::simd
