// Products of vectors and matrices.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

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

// Lists the places of the costs, the least first. Counting ranks has no branch to mispredict.
inline void sort_places(const float* costs, int count, int* places)
{
    constexpr int most = 2 * most_points;
    std::int32_t keys[most], ranks[most] = {}; // Costs order like their bits; the last break ties.
    for (int i = 0; i < most; ++i)
        keys[i] = (load<std::int32_t>(costs + i) & INT32_MAX & -most) | i;
    for (int other = 0; other < count; ++other)
        for (int at = 0; at < most; at += lanes)
            store(ranks + at, load<Ints>(ranks + at) - (load<Ints>(keys + at) > keys[other]));
    for (int i = 0; i < count; ++i)
        places[ranks[i]] = i;
}

template <bool alone>
int round_among(const float* triangle, const float* start, int size, int width, float limit,
                float* wholes, float* costs)
{
    alignas(64) float sums[2][alone ? 1 : most_points][most_coordinates];
    float choices[most_coordinates][2 * most_points], grown[2 * most_points] = {};
    int places[most_coordinates][2 * most_points], count = 1;
    for (int i = 0; i < size; i += lanes)
        store(sums[~size & 1][0] + i, Floats{});
    costs[0] = 0;
    for (int level = size - 1; level >= 0; --level) {
        const float *column = triangle + level * size, inverse = 1 / column[level];
        for (int i = 0; i < count; ++i) {
            const float distance = start[level] + sums[level & 1][i][level] * inverse;
            for (int side = 0; side < (alone ? 1 : 2); ++side) {
                const float near = nearest(distance),
                            whole = choices[level][2 * i + side] =
                                side ? near + __builtin_copysignf(1, distance - near) : near;
                const float error = (distance - whole) * column[level];
                grown[2 * i + side] = costs[i] + error * error;
            }
        }
        alone ? void(places[level][0] = 0) : sort_places(grown, 2 * count, places[level]);
        count = alone ? 1 : at_most(2 * count, width);
        for (int i = 0; i < count; ++i) {
            const int place = alone ? 0 : places[level][i];
            const float value = start[level] - choices[level][place];
            costs[i] = grown[place];
            for (int at = 0; at < level; at += lanes) // The last vector runs past what is needed.
                store(sums[~level & 1][i] + at,
                      load(sums[level & 1][place / 2] + at) + value * load(column + at));
        }
        if (!(costs[0] <= limit))
            return 0;
    }
    for (int i = 0; i < count; ++i)
        for (int level = 0, own = i; level < size; own = places[level++][own] / 2)
            wholes[i * size + level] = choices[level][places[level][own]];
    return count;
}

int round_in_turn(const float* triangle, const float* start, int size, int width, float limit,
                  float* wholes, float* costs)
{
    return (width == 1 ? round_among<true> : round_among<false>)(triangle, start, size, width,
                                                                 limit, wholes, costs);
}

} // namespace
} // namespace msquid::simd
