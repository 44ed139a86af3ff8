// Sums, counts and extremes of many values.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

void sum_pairs(const float* in, int count, float* sums)
{
    Floats total{};
    int i = 0;
    for (; i + 4 * lanes <= count; i += 4 * lanes) // Four at a time wait less for the total.
        total += (load(in + i) + load(in + i + lanes)) +
                 (load(in + i + 2 * lanes) + load(in + i + 3 * lanes));
    for (; i + lanes <= count; i += lanes)
        total += load(in + i);
    const auto pair = by_channel<2>(total, [](auto a, auto b) { return a + b; });
    for (sums[0] = pair[0], sums[1] = pair[1]; i < count; ++i)
        sums[i % 2] += in[i];
}

float inner_product(const float* a, const float* b, int count)
{
    Floats totals{};
    int i = 0;
    for (; i + lanes <= count; i += lanes)
        totals += load(a + i) * load(b + i);
    float total = sum(totals);
    for (; i < count; ++i)
        total += a[i] * b[i];
    return total;
}

template <int channels> void summarize_of(const float* in, int count, Summary* out)
{
    // The first sample is taken away, so that a large mean does not round off a small swing.
    Floats first, total{}, energy{}, low{}, high{}, steps{};
    for (int lane = 0; lane < lanes; ++lane)
        first[lane] = in[lane % channels];
    const auto add = [&](Floats value, Floats before) {
        steps += (value - before) * (value - before);
        total += value -= first;
        energy += value * value;
        low = at_most(low, value);
        high = at_least(high, value);
    };
    int at = 0;
    for (; at + lanes <= count * channels; at += lanes)
        add(load(in + at), load(in + at - channels));
    if (Floats rest = first, before = first; at < count * channels) {
        for (int lane = 0; at < count * channels; ++at, ++lane)
            rest[lane] = in[at], before[lane] = in[at - channels];
        add(rest, before);
    }
    const auto mean = [&](Floats sums) {
        return by_channel<channels>(sums, [](auto a, auto b) { return a + b; }) /
               static_cast<float>(count);
    };
    const auto means = mean(total), variances = mean(energy) - means * means, rough = mean(steps),
               lows = by_channel<channels>(low, [](auto a, auto b) { return at_most(a, b); }),
               highs = by_channel<channels>(high, [](auto a, auto b) { return at_least(a, b); });
    for (int i = 0; i < channels; ++i)
        out[i] = {in[i] + means[i], at_least(variances[i], 0.f), in[i] + lows[i], in[i] + highs[i],
                  rough[i]};
}

void summarize(const float* in, int count, int channels, Summary* out)
{
    (channels == 2 ? summarize_of<2> : summarize_of<1>)(in, count, out);
}

float peak(const float* in, int count)
{
    // Magnitudes order like their bit patterns, and integer maxima vectorize.
    std::int32_t largest = 0;
    for (int i = 0; i < count; ++i)
        largest = at_least(largest, load<std::int32_t>(in + i) & INT32_MAX);
    return load<float>(&largest);
}

int count_folds(const float* x, const float* y, int count, int channels)
{
    int total = 0;
    for (int i = 0; i < count; ++i)
        total += __builtin_fabsf(x[i] - y[i] - (x[i - channels] - y[i - channels])) > 0.5f;
    return total;
}

int count_estimates(const float* x, const float* y, int count)
{
    int total = 0;
    for (int i = 0; i < count; ++i)
        total += x[i] != y[i] + nearest(x[i] - y[i]);
    return total;
}

float distance(const float* a, const float* b, int count)
{
    std::int32_t largest = 0;
    for (int i = 0; i < count; ++i) {
        const float difference = a[i] - b[i];
        largest = at_least(largest, load<std::int32_t>(&difference) & INT32_MAX);
    }
    return load<float>(&largest);
}

void grid_bits(const float* y, int count, std::int32_t* bits)
{
    const auto code = [&](int i) { return static_cast<std::int32_t>(y[i] * 0x1p18f); };
    std::int32_t levels = 0, steps = 0;
    for (int i = 0; i < count; ++i) {
        levels |= code(i);
        steps |= code(i) - code(0);
    }
    bits[0] = levels;
    bits[1] = steps;
}

} // namespace
} // namespace msquid::simd
