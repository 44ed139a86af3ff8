// The fused forward pass.
//
// Each vector lane holds its own stretch of the tile: sample = lane * rows + row. A filter tap is
// then a whole aligned row away, and a loaded row serves several outputs from its register.
//
// The filters use Toom and Cook's method at the points 0, 1, -1, 2 and infinity: three taps meet
// three outputs in five products, not nine.
#pragma once

#include "elementwise.h"

namespace msquid::simd {
namespace {

constexpr int half_taps = conv_taps / 2;
constexpr int tap_triples = conv_taps / 3, products = 5;
constexpr int block_triples = 10, row_block = 3 * block_triples; // As many as the registers hold.
static_assert(conv_taps % 3 == 0 && row_block >= half_taps);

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

using Taps = float[products][tap_triples];

void transform_taps(const float* taps, Taps& out)
{
    for (int i = 0; i < tap_triples; ++i, taps += 3) {
        out[0][i] = taps[0] / 2;
        out[1][i] = (taps[0] + taps[1] + taps[2]) / -2;
        out[2][i] = (taps[0] - taps[1] + taps[2]) / -6;
        out[3][i] = (taps[0] + 2 * taps[1] + 4 * taps[2]) / 6;
        out[4][i] = taps[2];
    }
}

// Makes `products` rows of each three, margins included.
void transform_rows(const float* tile, int rows, float* out)
{
    const float* row = tile - half_taps * lanes;
    for (int i = 0; i < rows / 3 + tap_triples - 1;
         ++i, row += 3 * lanes, out += products * lanes) {
        const Floats a = load(row), b = load(row + lanes), c = load(row + 2 * lanes),
                     d = load(row + 3 * lanes), e = load(row + 4 * lanes);
        store(out, 2 * (a - c) + (d - b));
        store(out + lanes, (d - c) - 2 * b);
        store(out + 2 * lanes, (d - c) + 2 * (b - c));
        store(out + 3 * lanes, d - b);
        store(out + 4 * lanes, (e - c) - 2 * (d - b));
    }
}

[[gnu::always_inline]] inline void convolve(const float* taps, const float* in,
                                            Floats (&sums)[block_triples])
{
    constexpr int group = lanes == 16 ? tap_triples : 4; // As many taps as the registers hold.
#pragma GCC unroll 3
    for (int first = 0; first < tap_triples; first += group) {
        asm volatile("" ::: "memory"); // Or the compiler keeps rows for the next group, and spills.
#pragma GCC unroll 32
        for (int row = 0; row < block_triples + group - 1; ++row)
#pragma GCC unroll 16
            for (int tap = 0; tap < group; ++tap)
                if (first + tap < tap_triples && row - tap >= 0 && row - tap < block_triples)
                    sums[row - tap] +=
                        load(in + (first + row) * products * lanes) * taps[first + tap];
    }
}

// Filters and shrinks. The first layer has no `feedback`.
void run_layer(const ConvWeights& weights, int layer, const float* drive, const float* feedback,
               int rows, float* out)
{
    Taps w1, w2;
    transform_taps(weights.w1 + layer * conv_taps, w1);
    transform_taps(weights.w2 + layer * conv_taps, w2);
    const Floats gamma = splat(weights.gamma[layer]);
    for (int first = 0; first < rows / 3; first += block_triples) {
        Floats m[products][block_triples];
#pragma GCC unroll 1
        for (int product = 0; product < products; ++product) {
            const int at = (first * products + product) * lanes;
            Floats sums[block_triples] = {};
            convolve(w2[product], drive + at, sums);
            if (layer > 0)
                convolve(w1[product], feedback + at, sums);
#pragma GCC unroll 10
            for (int i = 0; i < block_triples; ++i)
                m[product][i] = sums[i];
        }
        for (int i = 0; i < block_triples; ++i, out += 3 * lanes) {
            const Floats even = m[1][i] + m[2][i];
            store(out, shrink(even + (m[0][i] + m[3][i]), gamma));
            store(out + lanes, shrink(m[1][i] - m[2][i] + 2 * m[3][i], gamma));
            store(out + 2 * lanes, shrink(even + (4 * m[3][i] + m[4][i]), gamma));
        }
    }
}

void conv_forward(const ConvWeights& weights, const float* samples, float* jumps, int count,
                  float* scratch)
{
    const int rows = at_least((count + lanes * row_block - 1) / (lanes * row_block), 1) * row_block;
    const int size = (rows + 2 * half_taps) * lanes;
    float *current = scratch + half_taps * lanes, *drive = scratch + size,
          *feedback = drive + (rows / 3 + tap_triples) * products * lanes;

    // `jumps` holds the differences for now.
    jumps[0] = samples[0];
    for (int i = 1; i < count; ++i)
        jumps[i] = samples[i] - samples[i - 1];
    for (int row = 0; row < rows; ++row)
#pragma GCC unroll 16
        for (int lane = 0; lane < lanes; ++lane)
            current[row * lanes + lane] = jumps[lane * rows + row];
    fill_margins(current, rows, count);
    if (weights.unwrap)
        for (float* row = scratch; row < scratch + size; row += lanes)
            store(row, load(row) - nearest(load(row)));
    transform_rows(current, rows, drive);

    for (int layer = 0; layer < weights.layers; ++layer) {
        if (layer > 0) {
            fill_margins(current, rows, count);
            transform_rows(current, rows, feedback);
        }
        run_layer(weights, layer, drive, feedback, rows, current);
        if (weights.levels > 0)
            soft_quantize(current, current, static_cast<std::size_t>(rows * lanes),
                          weights.beta[layer], weights.levels);
    }

    for (int row = 0; row < rows; ++row)
#pragma GCC unroll 16
        for (int lane = 0; lane < lanes; ++lane)
            jumps[lane * rows + row] = current[row * lanes + lane];
    if (weights.unwrap) {
        jumps[0] -= nearest(samples[0]);
        for (int i = 1; i < count; ++i)
            jumps[i] -= nearest(samples[i] - samples[i - 1]);
    }
}

} // namespace
} // namespace msquid::simd
