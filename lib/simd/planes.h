// The inner loops of the networks that have hidden channels. Each channel is a plane of samples.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

template <int columns> void convolve_columns(const Convolution& job, int start)
{
    // As many sums as the registers hold.
    constexpr int rows = lanes == 16 ? output_group : output_group / 2;
    for (int first = 0; first < job.outputs; first += rows) {
        Floats sums[rows][columns];
        for (int row = 0; row < rows; ++row)
            for (int column = 0; column < columns; ++column)
                sums[row][column] = splat(job.bias[first + row]);
        const float* weights = job.weights +
                               first / output_group * job.inputs * job.taps * output_group +
                               first % output_group;
        for (int input = 0; input < job.inputs; ++input) {
            const float* from = job.in + input * job.stride + start - job.taps / 2 * job.dilation;
            for (int tap = 0; tap < job.taps;
                 ++tap, weights += output_group, from += job.dilation) {
                Floats values[columns];
                for (int column = 0; column < columns; ++column)
                    values[column] = load(from + column * lanes);
#pragma GCC unroll 8
                for (int row = 0; row < rows; ++row)
#pragma GCC unroll 3
                    for (int column = 0; column < columns; ++column)
                        sums[row][column] += values[column] * weights[row];
            }
        }
#pragma GCC unroll 8
        for (int row = 0; row < rows; ++row)
#pragma GCC unroll 3
            for (int column = 0; column < columns; ++column) {
                const int at = (first + row) * job.stride + start + column * lanes;
                Floats total = sums[row][column];
                if (job.sum)
                    store(job.sum + at, total += load(job.sum + at));
                if (job.rectified)
                    store(job.rectified + at, at_least(total, Floats{}));
            }
    }
}

void convolve_planes(const Convolution& job)
{
    static_assert(plane_slack >= 2 * lanes);
    for (int start = 0; start < job.count;) {
        const int left = (job.count - start + lanes - 1) / lanes,
                  columns = left < 3 || left == 4 ? 2 : 3;
        (columns == 2 ? convolve_columns<2> : convolve_columns<3>)(job, start);
        start += columns * lanes;
    }
}

void soft_choice(const float* centres, const float* sharpness, float* means, float* spreads,
                 int count)
{
    constexpr float log2_e = 1.44269504f;
    for (int i = 0; i < count; i += lanes) {
        const Floats centre = load(centres + i), sharp = load(sharpness + i);
        const Floats rate =
            2 * log2_e * power_of_two(4 * log2_e * sharp / (2 + at_least(sharp, -sharp)));
        const Floats closest = nearest(at_most(at_least(centre, splat(-3)), splat(3))) - centre;
        Floats total{}, first{}, second{};
        for (int jump = -3; jump <= 3; ++jump) {
            const Floats step = splat(static_cast<float>(jump)), miss = step - centre;
            const Floats share =
                power_of_two(at_least(rate * (closest * closest - miss * miss), splat(-40)));
            total += share;
            first += share * step;
            second += share * step * step;
        }
        store(means + i, first /= total);
        store(spreads + i, second / total - first * first);
    }
}

} // namespace
} // namespace msquid::simd
