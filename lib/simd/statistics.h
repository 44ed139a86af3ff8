// Sums, counts and extremes of many values.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

void sum_pairs(const float* in, int count, float* sums)
{
    using Four = float __attribute__((vector_size(16)));
    Floats totals[2] = {};
    int i = 0;
    for (; i + 4 * lanes <= count; i += 4 * lanes) { // Four at a time wait less for the totals.
        const Floats a = load(in + i), b = load(in + i + lanes), c = load(in + i + 2 * lanes),
                     d = load(in + i + 3 * lanes);
        totals[0] += (a + b) + (c + d);
        totals[1] += (a * a + b * b) + (c * c + d * d);
    }
    for (; i + lanes <= count; i += lanes) {
        totals[0] += load(in + i);
        totals[1] += load(in + i) * load(in + i);
    }
    Four quarters[2][lanes / 4];
    __builtin_memcpy(quarters, totals, sizeof totals);
    for (int power = 0; power < 2; ++power) {
        Four total{};
        for (const Four quarter : quarters[power])
            total += quarter;
        sums[2 * power] = total[0] + total[2];
        sums[2 * power + 1] = total[1] + total[3];
    }
    for (; i < count; ++i) {
        sums[i % 2] += in[i];
        sums[2 + i % 2] += in[i] * in[i];
    }
}

inline float energy(const float* in, int count)
{
    Floats totals{};
    int i = 0;
    for (; i + 4 * lanes <= count; i += 4 * lanes) {
        const Floats a = load(in + i), b = load(in + i + lanes), c = load(in + i + 2 * lanes),
                     d = load(in + i + 3 * lanes);
        totals += (a * a + b * b) + (c * c + d * d);
    }
    for (; i + lanes <= count; i += lanes)
        totals += load(in + i) * load(in + i);
    float total = sum(totals);
    for (; i < count; ++i)
        total += in[i] * in[i];
    return total;
}

void block_energies(const float* in, int blocks, int block_size, float* energies)
{
    for (int block = 0; block < blocks; ++block, in += block_size)
        energies[block] = block_size == 16 ? energy(in, 16) : energy(in, block_size); // It unrolls.
}

// Joins the lanes, so that those of I come first and those of Q second.
template <int channels, typename Join> inline auto by_channel(Floats vector, Join join)
{
    using Four = float __attribute__((vector_size(16)));
    Four quarters[lanes / 4];
    __builtin_memcpy(quarters, &vector, sizeof vector);
    Four total = quarters[0];
    for (int i = 1; i < lanes / 4; ++i)
        total = join(total, quarters[i]);
    total = join(total, Four{total[2], total[3], total[0], total[1]});
    return channels == 2 ? total : join(total, Four{total[1], total[0], total[3], total[2]});
}

template <int channels> void summarize_of(const float* in, int blocks, Summary* const (&out)[2])
{
    constexpr int size = summary_samples * channels;
    const auto plus = [](auto a, auto b) { return a + b; };
    for (int block = 0; block < blocks; ++block, in += size) {
        // The first sample is taken away, so that a large mean does not round off a small swing.
        Floats first, total{}, energy{}, low{}, high{};
        for (int lane = 0; lane < lanes; ++lane)
            first[lane] = in[lane % channels];
        for (int at = 0; at < size; at += lanes) {
            const Floats value = load(in + at) - first;
            total += value;
            energy += value * value;
            low = at_most(low, value);
            high = at_least(high, value);
        }
        const auto totals = by_channel<channels>(total, plus) / summary_samples,
                   energies = by_channel<channels>(energy, plus) / summary_samples,
                   lows = by_channel<channels>(low, [](auto a, auto b) { return at_most(a, b); }),
                   highs =
                       by_channel<channels>(high, [](auto a, auto b) { return at_least(a, b); });
        for (int channel = 0; channel < channels; ++channel) {
            const double start = in[channel];
            out[channel][block] = {start + totals[channel],
                                   energies[channel] + start * (start + 2 * totals[channel]),
                                   start + lows[channel], start + highs[channel]};
        }
    }
}

void summarize(const float* in, int blocks, int channels, Summary* of_i, Summary* of_q)
{
    channels == 2 ? summarize_of<2>(in, blocks, {of_i, of_q})
                  : summarize_of<1>(in, blocks, {of_i, of_q});
}

// Batcher's bitonic network, which has no branch to mispredict.
void sort_columns(float* rows, int length)
{
    using Row =
        float __attribute__((vector_size(4 * (lanes < sorted_columns ? lanes : sorted_columns))));
    const auto order = [&](int first, int second) {
        for (int at = 0; at < sorted_columns; at += sizeof(Row) / sizeof(float)) {
            float *low = rows + first * sorted_columns + at,
                  *high = rows + second * sorted_columns + at;
            const Row a = load<Row>(low), b = load<Row>(high);
            store(low, at_most(a, b));
            store(high, at_least(a, b));
        }
    };
    for (int size = 2; size <= length; size *= 2)
        for (int distance = size / 2; distance > 0; distance /= 2)
            for (int pair = 0; pair < length / 2; ++pair) {
                const int first = pair + (pair & -distance);
                order(first, first ^ (2 * distance == size ? size - 1 : distance));
            }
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
