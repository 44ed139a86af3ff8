// The inner loops of linear prediction and of the search.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

void filter(const float* even_taps, const float* odd_taps, const float* in, float* out, int count)
{
    constexpr int unroll = 8;
    Floats taps[memory];
    Ints odd;
    for (int lane = 0; lane < lanes; ++lane)
        odd[lane] = lane % 2;
    for (int j = 0; j < memory; ++j)
        taps[j] = odd != 0 ? splat(odd_taps[j]) : splat(even_taps[j]);
    in -= memory - 1;
    int i = 0;
    for (; i + unroll * lanes <= count; i += unroll * lanes) {
        // Taps a whole vector apart meet the same unaligned loads, so each load serves several.
        Floats sums[unroll] = {};
#pragma GCC unroll 1
        for (int shift = 0; shift < lanes; ++shift)
#pragma GCC unroll 32
            for (int row = 0; row < unroll + memory / lanes - 1; ++row) {
                const Floats values = load(in + i + row * lanes + shift);
#pragma GCC unroll 16
                for (int group = 0; group < memory / lanes; ++group)
                    if (row - group >= 0 && row - group < unroll)
                        sums[row - group] += taps[group * lanes + shift] * values;
            }
        for (int part = 0; part < unroll; ++part)
            store(out + i + part * lanes, sums[part]);
    }
    for (; i < count; ++i) {
        Floats total{};
        for (int j = 0; j < memory; j += lanes)
            total += load((i % 2 ? odd_taps : even_taps) + j) * load(in + i + j);
        out[i] = sum(total);
    }
}

float energy(const float* in, int count)
{
    Floats totals{};
    int i = 0;
    for (; i + lanes <= count; i += lanes)
        totals += load(in + i) * load(in + i);
    float total = sum(totals);
    for (; i < count; ++i)
        total += in[i] * in[i];
    return total;
}

void block_energies(const float* in, int blocks, int block_size, float* energies)
{
    for (int block = 0; block < blocks; ++block)
        energies[block] = energy(in + block * block_size, block_size);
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

void correlate(const double* in, int count, int lags, double (*sums)[2])
{
    constexpr int width = lanes / 2, group = 4;
    const int whole = count / width * width;
    for (int first = 0; first < lags; first += group) {
        Doubles totals[group] = {};
        for (int i = 0; i < whole; i += width)
            for (int lag = 0; lag < group; ++lag)
                totals[lag] += load<Doubles>(in + i) * load<Doubles>(in + i - first - lag);
        for (int lag = 0; lag < group; ++lag) {
            for (int lane = 0; lane < width; ++lane)
                sums[first + lag][lane % 2] += totals[lag][lane];
            for (int i = whole; i < count; ++i)
                sums[first + lag][i % 2] += in[i] * in[i - first - lag];
        }
    }
}

// The past weighs on a whole block at once; only the short chain inside the block is serial.
int track(const float* weights, int order, const float* y, float* x, int count, float limit,
          float* energy)
{
    using Block = float __attribute__((vector_size(4 * track_block)));
    constexpr int recent = 4; // The newest values come from registers: memory would be too slow.
    const auto column = [&](int row, Block& into) {
        __builtin_memcpy(&into, weights + row * track_block, sizeof into);
    };
    const float* inner = weights + order * track_block;
    float values[track_block], total = 0;
    for (int i = 0; i < track_block; ++i)
        values[i] = x[i - track_block];
    for (int start = 0; start < count; start += track_block) {
        Block sums[4] = {}, weight;
        __builtin_memcpy(&weight, y + start, sizeof weight);
        sums[0] = -weight;
        for (int j = 0; j < order - recent; j += 4)
            for (int part = 0; part < 4; ++part) {
                column(j + part, weight);
                sums[part] += weight * x[start - order + j + part];
            }
        // Within the block, the folded values weigh in now, and the fold counts as they are found.
#pragma GCC unroll 8
        for (int j = 0; j + 1 < track_block; ++j) {
            column(order + j, weight);
            sums[j % 4] += weight * y[start + j];
        }
        Block past = (sums[0] + sums[1]) + (sums[2] + sums[3]);
#pragma GCC unroll 4
        for (int j = -recent; j < 0; ++j) {
            column(order + j, weight);
            past += weight * values[track_block + j];
        }
        float folds[track_block];
#pragma GCC unroll 8
        for (int i = 0; i < track_block; ++i) {
            float distance = past[i];
#pragma GCC unroll 8
            for (int j = 0; j < i; ++j)
                distance += inner[j * track_block + i] * folds[j];
            folds[i] = nearest(distance);
            const float error = folds[i] - distance;
            if (start + i == count || !(__builtin_fabsf(error) < limit)) {
                *energy = total;
                return start + i;
            }
            total += error * error;
            x[start + i] = values[i] = y[start + i] + folds[i];
        }
    }
    *energy = total;
    return count;
}

void extend(const History* parents, const Branch* branches, int count, const float* taps,
            History* children, float* predictions)
{
    constexpr int parts = memory / lanes;
    Ints shift, lane_index;
    for (int lane = 0; lane < lanes; ++lane) {
        shift[lane] = lane + 1;
        lane_index[lane] = lane;
    }
    for (int i = 0; i < count; ++i) {
        const Branch& branch = branches[i];
        const float* parent = parents[branch.parent].values;
        Floats total{};
#pragma GCC unroll 16
        for (int part = 0; part < parts; ++part) {
            const Floats older = load(parent + part * lanes);
            const Floats newer =
                part + 1 < parts ? load(parent + (part + 1) * lanes) : splat(branch.value);
#if defined(__clang__)
            Floats values;
            for (int lane = 0; lane < lanes; ++lane)
                values[lane] = shift[lane] < lanes ? older[shift[lane]] : newer[0];
#else
            Floats values = __builtin_shuffle(older, newer, shift);
#endif
            if (branch.patch != 0)
                values += lane_index + part * lanes == branch.patch_index ? splat(branch.patch)
                                                                          : Floats{};
            store(children[i].values + part * lanes, values);
            total += values * load(taps + part * lanes);
        }
        predictions[i] = sum(total);
    }
}

} // namespace
} // namespace msquid::simd
