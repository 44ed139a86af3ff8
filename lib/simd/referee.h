// The referee's network. Each row of a table is one block of samples.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

// log(1 + x), for x from 0 up.
inline Floats log_of_next(Floats x)
{
    const Ints bits = (Ints)(1 + x), exponent = (bits - 0x3F3504F3) >> 23;
    const Floats mantissa = (Floats)(bits - exponent * (1 << 23)),
                 t = (mantissa - 1) / (mantissa + 1), u = t * t;
    return __builtin_convertvector(exponent, Floats) * 0.69314718f +
           2 * t * (1 + u * (1.f / 3 + u * (0.2f + u * (1.f / 7))));
}

inline Floats exponential(Floats x, float limit)
{
    return power_of_two(1.44269504f * at_most(at_least(x, splat(-limit)), splat(limit)));
}

// Takes one layer from `weights`: a row for each input, and then the bias. `finish` is given each
// vector of the result, and where it belongs.
template <int inputs, int outputs, typename Finish>
inline void dense(const float*& weights, const float* in, int stride, int rows, Finish finish)
{
    constexpr int together = 4, parts = lanes == 16 ? 4 : 2;
    static_assert(outputs % (parts * lanes) == 0);
    for (int row = 0; row < rows; row += together)
        for (int at = 0; at < outputs; at += parts * lanes) {
            Floats sums[together][parts];
            for (int i = 0; i < together * parts; ++i)
                sums[i / parts][i % parts] =
                    load(weights + inputs * outputs + at + i % parts * lanes);
            for (int input = 0; input < inputs; ++input)
#pragma GCC unroll 16
                for (int i = 0; i < together * parts; ++i)
                    sums[i / parts][i % parts] +=
                        load(weights + input * outputs + at + i % parts * lanes) *
                        in[(row + i / parts) * stride + input];
#pragma GCC unroll 16
            for (int i = 0; i < together * parts; ++i)
                finish(row + i / parts, at + i % parts * lanes, sums[i / parts][i % parts]);
        }
    weights += (inputs + 1) * outputs;
}

void judge(const float* weights, const float* features, int blocks, int kept, float* state,
           float* scratch, float* logits)
{
    using referee::memory, referee::width;
    constexpr int stride = referee::scratch;
    // A row of scratch: the hidden values, the two memories, and then each layer's passing values.
    float *hidden = scratch, *memories = hidden + width, *passing = memories + 2 * memory,
          *next = passing + referee::features;
    const auto rectify_into = [](float* table) {
        return [=](int row, int at, Floats x) {
            store(table + row * stride + at, at_least(x, Floats{}));
        };
    };
    for (int row = 0; row < blocks; ++row)
        for (int at = 0; at < referee::features; at += lanes) {
            const Floats x = load(features + row * referee::features + at),
                         size = log_of_next(8 * at_least(x, -x));
            store(passing + row * stride + at, x < 0 ? -size : size);
        }
    dense<referee::features, width>(weights, passing, stride, blocks, rectify_into(hidden));
    for (int round = 0; round < referee::rounds; ++round, state += memory) {
        dense<width, 4 * memory>(weights, hidden, stride, blocks, [&](int row, int at, Floats x) {
            store(passing + row * stride + at, at < 2 * memory ? 1 / (1 + exponential(-x, 60)) : x);
        });
        for (int at = 0; at < memory; at += lanes) {
            const auto update = [&](int row, int place, Floats& value, bool moves) {
                const float* gate = passing + row * stride + place;
                if (moves)
                    value += load(gate) * (load(gate + 2 * memory) - value);
                store(memories + row * stride + place, value);
            };
            Floats forward = load(state + at), backward{};
            for (int row = 0; row < blocks; ++row) {
                update(row, at, forward, row < kept);
                update(blocks - 1 - row, memory + at, backward, true);
            }
            store(state + at, forward);
        }
        dense<width + 2 * memory, width>(weights, hidden, stride, blocks, rectify_into(next));
        for (int row = 0; row < blocks; ++row)
            for (int at = row * stride; at < row * stride + width; at += lanes)
                store(hidden + at, load(hidden + at) + load(next + at));
    }
    dense<width, width>(weights, hidden, stride, blocks, rectify_into(next));
    dense<width, referee::outputs>(weights, next, stride, blocks, [&](int row, int at, Floats x) {
        store(logits + row * referee::outputs + at, x);
    });
    for (int row = 0; row < blocks;
         ++row, logits += referee::outputs, features += referee::features)
        for (int at = 0; at < referee::levels; at += lanes) {
            const Floats sharpness = exponential(load(logits + referee::levels + at), 6);
            for (int offset = 0; offset < referee::offsets; ++offset) {
                const Floats miss =
                    (load(features + at) - static_cast<float>(offset - referee::reach)) * sharpness;
                logits[2 * referee::levels + offset] -=
                    sum(load(logits + at) * log_of_next(miss * miss));
            }
        }
}

} // namespace
} // namespace msquid::simd
