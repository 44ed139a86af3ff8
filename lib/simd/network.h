// The fused forward pass.
//
// Each vector lane holds its own stretch of the tile: sample = lane * rows + row. A filter tap is
// then a whole aligned row away, and a loaded row serves several outputs from its register.
#pragma once

#include "elementwise.h"

namespace msquid::simd {
namespace {

constexpr int half_taps = conv_taps / 2;
constexpr int row_block = lanes == 8 ? 12 : 8; // As many sums as the registers hold.

// Zeroes what lies past the last sample, and lends each lane the ends of its neighbours.
void fill_margins(float* tile, int rows, int count)
{
    for (int lane = count / rows, row = count % rows; lane < lanes; ++lane, row = 0)
        for (; row < rows; ++row)
            tile[row * lanes + lane] = 0;
    for (int row = 0; row < half_taps; ++row) {
        float *above = tile + (row - half_taps) * lanes, *below = tile + (rows + row) * lanes;
        store(above, load(above + rows * lanes - 1));
        above[0] = 0;
        store(below, load(tile + row * lanes + 1));
        below[lanes - 1] = 0;
    }
}

[[gnu::always_inline]] inline void convolve(const float* taps, const float* in,
                                            Floats (&sums)[row_block])
{
    constexpr int group = lanes == 16 ? 11 : 3; // As many taps as the registers hold.
    static_assert(conv_taps % group == 0);
#pragma GCC unroll 1
    for (int first = 0; first < conv_taps; first += group) {
#pragma GCC unroll 32
        for (int row = 0; row < row_block + group - 1; ++row) {
            const Floats value = load(in + (first + row - half_taps) * lanes);
#pragma GCC unroll 16
            for (int tap = 0; tap < group; ++tap)
                if (row - tap >= 0 && row - tap < row_block)
                    sums[row - tap] += value * taps[first + tap];
        }
    }
}

void conv_forward(const ConvWeights& weights, const float* samples, float* jumps, int count,
                  float* scratch)
{
    const int blocks = (count + lanes * row_block - 1) / (lanes * row_block);
    const int rows = at_least(blocks, (half_taps + row_block - 1) / row_block) * row_block;
    const int size = (rows + 2 * half_taps) * lanes;
    float* difference = scratch + half_taps * lanes;
    float *current = difference + size, *next = current + size;

    float previous = 0;
    for (int lane = 0, i = 0; i < count; ++lane)
        for (int row = 0; row < rows && i < count; ++row, ++i) {
            difference[row * lanes + lane] = samples[i] - previous;
            previous = samples[i];
        }
    fill_margins(difference, rows, count);
    if (weights.unwrap)
        for (float* row = scratch; row < scratch + size; row += lanes)
            store(row, load(row) - nearest(load(row)));

    for (int layer = 0; layer < weights.layers; ++layer) {
        const Floats gamma = splat(weights.gamma[layer]);
        for (int row = 0; row < rows; row += row_block) {
            Floats sums[row_block] = {};
            convolve(weights.w2 + layer * conv_taps, difference + row * lanes, sums);
            if (layer > 0)
                convolve(weights.w1 + layer * conv_taps, current + row * lanes, sums);
#pragma GCC unroll 12
            for (int i = 0; i < row_block; ++i)
                store(next + (row + i) * lanes, shrink(sums[i], gamma));
        }
        if (weights.levels > 0)
            soft_quantize(next, next, static_cast<std::size_t>(rows * lanes), weights.beta[layer],
                          weights.levels);
        fill_margins(next, rows, count);
        float* const spare = current;
        current = next;
        next = spare;
    }

    for (int lane = 0, i = 0; i < count; ++lane)
        for (int row = 0; row < rows && i < count; ++row, ++i)
            jumps[i] = current[row * lanes + lane];
    if (weights.unwrap) {
        jumps[0] -= nearest(samples[0]);
        for (int i = 1; i < count; ++i)
            jumps[i] -= nearest(samples[i] - samples[i - 1]);
    }
}

} // namespace
} // namespace msquid::simd
