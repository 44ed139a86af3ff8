// The inner loops of linear prediction.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

// With a `stride` of 2, every other tap is zero, from the first on.
template <int memory, int stride = 1>
void filter_of(const float* even_taps, const float* odd_taps, const float* in, float* out,
               int count)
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
        for (int shift = stride - 1; shift < lanes; shift += stride)
#pragma GCC unroll 32
            for (int row = 0; row < unroll + memory / lanes - 1; ++row) {
                Floats values = load(in + i + row * lanes + shift);
#ifdef __AVX2__
                asm("" : "+v"(values)); // Or the compiler loads it again for each use.
#endif
#pragma GCC unroll 16
                for (int group = 0; group < memory / lanes; ++group)
                    if (row - group >= 0 && row - group < unroll)
                        sums[row - group] += taps[group * lanes + shift] * values;
            }
        for (int part = 0; part < unroll; ++part)
            store(out + i + part * lanes, sums[part]);
    }
    for (; i + lanes <= count; i += lanes) {
        Floats sums[4] = {};
        for (int j = 0; j < memory; ++j)
            sums[j % 4] += taps[j] * load(in + i + j);
        store(out + i, (sums[0] + sums[1]) + (sums[2] + sums[3]));
    }
    for (; i < count; ++i) {
        Floats total{};
        for (int j = 0; j < memory; j += lanes)
            total += load((i % 2 ? odd_taps : even_taps) + j) * load(in + i + j);
        out[i] = sum(total);
    }
}

void filter(const float* even_taps, const float* odd_taps, int length, const float* in, float* out,
            int count)
{
    bool apart = true; // As I and Q are in symmetric bands.
    for (int j = 0; j < length; j += 2)
        apart &= even_taps[j] == 0 && odd_taps[j] == 0;
    (length == 32 ? filter_of<32>
     : length == 64
         ? (apart ? filter_of<64, 2> : filter_of<64>)
         : (apart ? filter_of<128, 2> : filter_of<128>))(even_taps, odd_taps, in, out, count);
}

// One pass applies the reflection and then correlates, a little behind, so that the shifted loads
// do not wait for the stores. The planes have a vector of slack, in which the last pass may write.
template <int channels>
void burg_step_of(Lattice& lattice, float real, float imaginary, double* sums)
{
    const Lattice errors = lattice;
    const int count = --lattice.count;
    Floats totals[4] = {};
    Ints place;
    for (int lane = 0; lane < lanes; ++lane)
        place[lane] = lane;
    const auto reflect = [&](int i) {
        const Floats f = load(errors.forward[0] + i), b = load(errors.backward[0] + i);
        const Floats g = channels == 2 ? load(errors.forward[1] + i) : Floats{};
        const Floats c = channels == 2 ? load(errors.backward[1] + i) : Floats{};
        store(errors.forward[0] + i, channels == 2 ? f + real * b - imaginary * c : f + real * b);
        store(errors.backward[0] + i, channels == 2 ? b + real * f + imaginary * g : b + real * f);
        if constexpr (channels == 2) {
            store(errors.forward[1] + i, g + real * c + imaginary * b);
            store(errors.backward[1] + i, c + real * g - imaginary * f);
        }
    };
    const auto correlate = [&](int i, auto fetch) {
        const Floats f = fetch(errors.forward[0] + i + 1), b = fetch(errors.backward[0] + i);
        totals[0] += f * f;
        totals[1] += b * b;
        totals[2] += f * b;
        if constexpr (channels == 2) {
            const Floats g = fetch(errors.forward[1] + i + 1), c = fetch(errors.backward[1] + i);
            totals[0] += g * g;
            totals[1] += c * c;
            totals[2] += g * c;
            totals[3] += g * b - f * c;
        }
    };
    constexpr int lag = 16 * lanes;
    const auto whole = [](const float* from) { return load(from); };
    int done = 0;
    for (int i = 0; i <= count; i += lanes) {
        reflect(i);
        if (i >= lag) {
            correlate(done, whole);
            done += lanes;
        }
    }
    for (; done + lanes <= count; done += lanes)
        correlate(done, whole);
    correlate(done,
              [&](const float* from) { return place < count - done ? load(from) : Floats{}; });
    sums[0] += sum(totals[0] + totals[1]);
    sums[1] += sum(totals[2]);
    sums[2] += channels == 2 ? sum(totals[3]) : 0;
    for (int channel = 0; channel < channels; ++channel)
        ++lattice.forward[channel];
}

void burg_step(Lattice& errors, float real, float imaginary, double* sums)
{
    (errors.channels == 2 ? burg_step_of<2> : burg_step_of<1>)(errors, real, imaginary, sums);
}

// In Schur's form, which has no sums across a vector: the same reflection is applied to the taps,
// and to their correlations with the signal, the first of which gives the next reflection.
double levinson(const double* lags, int order, double* taps)
{
    constexpr int width = lanes / 2, size = 64 + width;
    // Real and imaginary planes, forward and backward. The backward taps end at a fixed place.
    double forward[2][size] = {{1}}, backward[2][64 + size] = {}, ahead[2][size] = {},
           behind[2][size] = {};
    backward[0][64] = 1;
    for (int lag = 0; lag <= order; ++lag)
        for (int plane = 0; plane < 2; ++plane)
            ahead[plane][lag] = behind[plane][lag] = lags[2 * lag + plane];
    double variance = behind[0][0];
    for (int step = 1; step <= order; ++step) {
        double real = -ahead[0][step] / variance, imaginary = -ahead[1][step] / variance;
        if (!(real * real + imaginary * imaginary < 1)) // Only rounding can break the bound.
            real = imaginary = 0;
        variance *= 1 - real * real - imaginary * imaginary;
        const auto apply = [&](double* f0, double* f1, double* b0, double* b1, int count) {
            for (int i = 0; i < count; i += width) {
                const Doubles f = load<Doubles>(f0 + i), g = load<Doubles>(f1 + i);
                const Doubles b = load<Doubles>(b0 + i), c = load<Doubles>(b1 + i);
                store(f0 + i, f + real * b - imaginary * c);
                store(f1 + i, g + real * c + imaginary * b);
                store(b0 + i, b + real * f + imaginary * g);
                store(b1 + i, c + real * g - imaginary * f);
            }
        };
        apply(ahead[0] + step, ahead[1] + step, behind[0], behind[1], order + 1 - step);
        apply(forward[0], forward[1], backward[0] + 64 - step, backward[1] + 64 - step, step + 1);
    }
    for (int lag = 0; lag <= order; ++lag)
        for (int plane = 0; plane < 2; ++plane)
            taps[2 * lag + plane] = forward[plane][lag];
    return variance;
}

using Half = float __attribute__((vector_size(2 * track_block)));

inline Half whole_numbers(Half value)
{
#if defined(__AVX2__)
    return __builtin_ia32_roundps(value, 8); // To the nearest, with no exception.
#else
    return (value + 0x1.8p23f) - 0x1.8p23f;
#endif
}

// `base` plus `weights` times the whole number nearest to `value`. This is the lane's serial chain,
// and Intel cores take a fraction in half the time that they take to round.
inline Half add_whole(Half base, Half weights, Half value)
{
#if defined(__AVX512DQ__) && defined(__AVX512VL__)
    return (base + weights * value) - weights * (Half)_mm_reduce_ps(value, 8);
#else
    return base + weights * whole_numbers(value);
#endif
}

// One entry in all places. The compiler would pick vpermilps, which takes AMD cores three cycles.
template <int place> inline Half spread(Half values)
{
#if defined(__AVX2__)
    asm("vshufps %2, %1, %1, %0" : "=x"(values) : "x"(values), "i"(0x55 * place));
    return values;
#else
    return values[place] - Half{};
#endif
}

inline Half spread(Half values, int place)
{
    return place == 0   ? spread<0>(values)
           : place == 1 ? spread<1>(values)
           : place == 2 ? spread<2>(values)
                        : spread<3>(values);
}

inline bool any_below(Half values, float limit)
{
#if defined(__AVX2__)
    return _mm_movemask_ps((Half)(values < limit));
#else
    return at_most(at_most(values[0], values[2]), at_most(values[1], values[3])) < limit;
#endif
}

// The past weighs on a whole block at once; only the short chain inside the block is serial.
template <int length>
int track_with(const Lane& lane, const float* y, float* x, float* evidence, int count,
               float* deficit)
{
    using Block = float __attribute__((vector_size(4 * track_block)));
    constexpr int older = length - track_block, half = track_block / 2, last = track_block - 1;
    const auto add = [&](Block& to, int row, const auto& value) {
        Block weights;
        __builtin_memcpy(&weights, lane.weights[row], sizeof weights);
        to += weights * value;
    };
    // The chain stays in half blocks, as moving values across a wide vector is slow.
    const auto split = [](const Block& block, Half(&parts)[2]) {
        parts[0] = Half{block[0], block[1], block[2], block[3]};
        parts[1] = Half{block[4], block[5], block[6], block[7]};
    };
    Block bias, folded;
    __builtin_memcpy(&bias, lane.bias, sizeof bias);
    __builtin_memcpy(&folded, y, sizeof folded);
    Block first = bias - folded;
    for (int j = 0; j < length + track_block; ++j)
        add(first, j, j < length ? x[j - length] : y[j - length]);
    Half next[2];
    split(first, next);
    // The coming prediction is worked out once more in all places, so the chain has no shuffle.
    Half coming = spread(next[0], 0);
    const float peak = lane.peak, curvature = lane.curvature;
    float fallen = *deficit;
    for (int start = 0; start < count; start += track_block) {
        // The sums for the next block are gathered between the steps of this one, while those wait.
        __builtin_memcpy(&folded, y + start + track_block, sizeof folded);
        Block sums[3] = {bias - folded}; // Several, or their own chains would be the longest.
        add(sums[1], older + last, y[start + last]);
        // Within a block, the folded values weigh in at once, and the fold counts as they are
        // found.
        Half parts[2] = {next[0], next[1]};
#pragma GCC unroll 8
        for (int i = 0; i < last; ++i) {
            const Half now = coming;
            coming = add_whole(spread(parts[(i + 1) / half], (i + 1) % half),
                               lane.weights[length + i][i + 1] - Half{}, now);
            for (int part = (i + 1) / half; part < 2; ++part)
                parts[part] =
                    add_whole(parts[part], load<Half>(lane.weights[length + i] + part * half), now);
            add(sums[i % 2], length + i, y[start + track_block + i]);
#pragma GCC unroll 16
            for (int j = older * i / last; j < older * (i + 1) / last; ++j)
                add(sums[j % 3], j, x[start - older + j]);
            if (i + 1 == last)
                sums[2] += sums[0] + sums[1];
            add(sums[2], older + i, add_whole(y[start + i] - Half{}, 1 - Half{}, now)[0]);
        }
        split(sums[2], next);
        const Half now = coming;
        coming = add_whole(spread(next[0], 0), lane.weights[older + last][0] - Half{}, now);
        for (int part = 0; part < 2; ++part)
            next[part] =
                add_whole(next[part], load<Half>(lane.weights[older + last] + part * half), now);

        Half gains[2];
        for (int part = 0, at = start; part < 2; ++part, at += half) {
            // A wrong fold count can make the rest of the block explode, even to NaN.
            const Half rounded = whole_numbers(parts[part]);
            const Half folds = rounded * rounded < 1e12f ? rounded : Half{},
                       errors = folds - parts[part];
            store(x + at, load<Half>(y + at) + folds);
            store(evidence + at, gains[part] = peak - curvature * errors * errors);
        }
        const Half total = gains[0] + gains[1], least = at_most(gains[0], gains[1]);
        const float after = fallen - ((total[0] + total[2]) + (total[1] + total[3]));
        if (!(after <= lane.deficit_limit) || any_below(least, lane.least_gain))
            for (int i = start; i < at_most(start + track_block, count); ++i)
                if (!(evidence[i] >= lane.least_gain) ||
                    (fallen = at_least(fallen - evidence[i], 0.f)) > lane.deficit_limit)
                    return i;
        fallen = at_least(after, 0.f);
    }
    *deficit = fallen;
    return count;
}

template <int length = track_block>
int track(const Lane& lane, const float* y, float* x, float* evidence, int count, float* deficit)
{
    if constexpr (length < most_taps)
        if (lane.length > length)
            return track<length + track_block>(lane, y, x, evidence, count, deficit);
    return track_with<length>(lane, y, x, evidence, count, deficit);
}

} // namespace
} // namespace msquid::simd
