// Products of vectors and matrices.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

void add_multiple(float* __restrict to, float factor, const float* __restrict from, int count)
{
    for (int i = 0; i < count; ++i)
        to[i] += factor * from[i];
}

void weighted_sum(const float* rows, int stride, const float* weights, int count, float* out,
                  int size)
{
    int at = 0;
    for (; size >= lanes && at < size; at += lanes) {
        at = at_most(at, size - lanes);
        Floats sums[4] = {};
        int row = 0;
        for (; row + 4 <= count; row += 4)
            for (int one = 0; one < 4; ++one)
                sums[one] += weights[row + one] * load(rows + (row + one) * stride + at);
        for (; row < count; ++row)
            sums[0] += weights[row] * load(rows + row * stride + at);
        store(out + at, (sums[0] + sums[1]) + (sums[2] + sums[3]));
    }
    for (; at < size; ++at) {
        out[at] = 0;
        for (int row = 0; row < count; ++row)
            out[at] += weights[row] * rows[row * stride + at];
    }
}

void complex_product(const double* a, const double* b, int count, double* sum)
{
    constexpr int width = lanes / 2;
    Doubles straight[2] = {}, crossed[2] = {};
    int i = 0;
    for (; i + 2 * width <= 2 * count; i += 2 * width)
        for (int one = 0; one < 2; ++one) {
            const Doubles left = load<Doubles>(a + i + one * width),
                          right = load<Doubles>(b + i + one * width);
            Doubles swapped;
            for (int lane = 0; lane < width; ++lane)
                swapped[lane] = right[lane ^ 1];
            straight[one] += left * right;
            crossed[one] += left * swapped;
        }
    double real = 0, imaginary = 0;
    for (; i < 2 * count; i += 2) {
        real += a[i] * b[i] - a[i + 1] * b[i + 1];
        imaginary += a[i] * b[i + 1] + a[i + 1] * b[i];
    }
    straight[0] += straight[1];
    crossed[0] += crossed[1];
    for (int lane = 0; lane < width; lane += 2) {
        real += straight[0][lane] - straight[0][lane + 1];
        imaginary += crossed[0][lane] + crossed[0][lane + 1];
    }
    sum[0] = real;
    sum[1] = imaginary;
}

float round_in_turn(const float* triangle, const float* start, int size, float limit)
{
    float sums[most_coordinates + lanes], cost = 0;
    for (int i = 0; i < size; i += lanes)
        store(sums + i, Floats{});
    for (int level = size - 1; level >= 0 && cost <= limit; --level) {
        const float* column = triangle + level * size;
        const float value =
            start[level] - nearest(start[level] + sums[level] * (1 / column[level]));
        cost += (sums[level] + value * column[level]) * (sums[level] + value * column[level]);
        for (int i = 0; i < level;
             i += lanes) // The last vector runs into what is no longer needed.
            store(sums + i, load(sums + i) + value * load(column + i));
    }
    return cost;
}

} // namespace
} // namespace msquid::simd
