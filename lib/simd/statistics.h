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
