// The inner loops of the beam. Each vector lane is one process.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

// As many pasts as keep the multipliers busy.
template <int active> constexpr int together = 8 * lanes / active > 4 ? 4 : 8 * lanes / active;

// Each of `ends` points just past the newest value of one past.
template <int active, int parts = active / lanes>
inline void predict(const Mixture& mixture, int channel,
                    const float* const (&ends)[together<active>],
                    Floats (&predictions)[together<active>][parts])
{
    Floats sums[together<active>][parts];
    for (int one = 0; one < together<active>; ++one)
        for (int part = 0; part < parts; ++part)
            sums[one][part] = load(mixture.bias[channel] + part * lanes);
    for (int back = mixture.length; back > 0; --back)
#pragma GCC unroll 8
        for (int part = 0; part < parts; ++part) {
            const Floats taps = load(mixture.taps[channel][most_taps - back] + part * lanes);
#pragma GCC unroll 4
            for (int one = 0; one < together<active>; ++one)
                sums[one][part] += taps * ends[one][-back];
        }
    __builtin_memcpy(predictions, sums, sizeof sums);
}

void mixture_errors(const Mixture& mixture, const float* x, int count, int channels, float* energy)
{
    constexpr int active = processes, parts = active / lanes;
    Floats totals[parts] = {}, predictions[together<active>][parts];
    for (int start = 0; start + together<active> * channels <= count;
         start += together<active> * channels)
        for (int channel = 0; channel < channels; ++channel) {
            const float* ends[together<active>];
            for (int one = 0; one < together<active>; ++one)
                ends[one] = x + start + one * channels + channel;
            predict<active>(mixture, channel, ends, predictions);
            for (int one = 0; one < together<active>; ++one)
                for (int part = 0; part < parts; ++part) {
                    const Floats error = *ends[one] - predictions[one][part];
                    totals[part] += error * error;
                }
        }
    __builtin_memcpy(energy, totals, sizeof totals);
}

// To within 0.2%, which is plenty for a density.
inline Floats inverse_root(Floats value)
{
    const Floats guess = (Floats)(0x5F375A86 - ((Ints)value >> 1));
    return guess * (1.5f - 0.5f * value * guess * guess);
}

inline std::uint32_t any_bits(Ints vector)
{
    return static_cast<std::uint32_t>(
        by_channel<1>(vector, [](auto a, auto b) { return a | b; })[0]);
}

// The same for one past alone. Its taps are shared out among several sums, which need not wait for
// each other.
template <int active, int parts = active / lanes>
inline void predict_one(const Mixture& mixture, int channel, const float* end,
                        Floats (&predictions)[parts])
{
    Floats sums[together<active>][parts] = {};
    for (int back = mixture.length; back > 0; back -= together<active>)
#pragma GCC unroll 4
        for (int one = 0; one < together<active>; ++one)
#pragma GCC unroll 8
            for (int part = 0; part < parts; ++part)
                sums[one][part] +=
                    load(mixture.taps[channel][most_taps - back + one] + part * lanes) *
                    end[one - back];
    for (int part = 0; part < parts; ++part) {
        predictions[part] = load(mixture.bias[channel] + part * lanes);
        for (int one = 0; one < together<active>; ++one)
            predictions[part] += sums[one][part];
    }
}

// Turns the predictions for one past into those for another, which mostly differs in few values.
template <int active, int parts = active / lanes>
inline void amend(const Mixture& mixture, int channel, const float* known, const float* end,
                  Floats (&predictions)[parts])
{
    Ints places;
    for (int lane = 0; lane < lanes; ++lane)
        places[lane] = 1 << lane;
    for (int back = (mixture.length + 31) / 32 * 32; back > 0; back -= 32) {
        Ints differing{};
        for (int at = 0; at < 32; at += lanes)
            differing |= (load(end - back + at) != load(known - back + at)) & places << at;
        for (std::uint32_t bits = any_bits(differing); bits; bits &= bits - 1) {
            const int age = back - __builtin_ctz(bits);
            const float change = age > mixture.length ? 0 : end[-age] - known[-age];
            for (int part = 0; part < parts; ++part)
                predictions[part] +=
                    load(mixture.taps[channel][most_taps - age] + part * lanes) * change;
        }
    }
}

template <int active>
inline void forecast(const Step& step, const Path& path, const Floats* predictions, Forecast& out)
{
    const auto* newest = step.mixture->taps[step.channel] + most_taps;
    for (int part = 0, at = 0; part < active / lanes; ++part, at += lanes) {
        Floats added{};
        for (int i = 0; i < path.pending; ++i) {
            Floats shared{};
            for (int j = 0; j < path.pending; ++j)
                shared += path.covariance[i][j] * load(newest[-path.age[j]] + at);
            added += shared * load(newest[-path.age[i]] + at);
        }
        store(out.variance + at, load(step.mixture->variance + at) + at_least(added, Floats{}));
        store(out.prediction + at,
              at_most(at_least(predictions[part] - step.y, splat(-1e6f)), splat(1e6f)));
    }
}

// The fold counts at which some process has a density above `floor`. Bit n stands for lowest + n.
template <int active>
inline std::uint32_t worthwhile(const Path& path, const Forecast& forecast, float floor,
                                float& lowest)
{
    Floats mean{};
    for (int at = 0; at < active; at += lanes)
        mean += load(path.weights + at) * load(forecast.prediction + at);
    lowest = nearest(sum(mean)) - 15;
    Ints wanted{};
    for (int at = 0; at < active; at += lanes) {
        const Floats variance = load(forecast.variance + at);
        const Floats peak =
            load(path.weights + at) * inverse_root(variance) * (0.39894228f / floor);
        // A number's bits are nearly its logarithm.
        const Floats nats = __builtin_convertvector((Ints)peak - 0x3F780000, Floats) * 8.2629e-8f;
        const Floats square = at_least(2 * nats * variance, splat(1e-12f)),
                     reach = square * inverse_root(square);
        const Floats centre = load(forecast.prediction + at) - lowest;
        const auto bit = [](Floats place) {
            return (Ints{} + 1) << __builtin_convertvector(
                       at_most(at_least(place, Floats{}), splat(30)), Ints);
        };
        wanted |= bit(centre + reach + 1) - bit(centre - reach + 1);
    }
    return any_bits(wanted);
}

// The chance that the next value has another fold count than the one before.
template <int active>
inline float fold_chance(const Step& step, const Path& path, const Forecast& forecast)
{
    const float before = nearest(path.values[path_values - step.channels]) - step.y;
    Floats total{};
    for (int at = 0; at < active; at += lanes) {
        const Floats move = load(forecast.prediction + at) - before;
        const Floats beyond =
            (at_least(move, -move) - 0.5f) * inverse_root(load(forecast.variance + at));
        // The logistic curve is close enough to the normal one.
        total += load(path.weights + at) /
                 (1 + power_of_two(at_most(at_least(-2.45f * beyond, splat(-30)), splat(30))));
    }
    return sum(total);
}

// Appends the branches of one path, and raises `best` to the likeliest.
template <int active>
inline int branch_out(const Step& step, const Path& path, int parent, const Forecast& forecast,
                      float lowest, std::uint32_t bits, float& best, Shares* shares, Branch* out)
{
    int count = 0;
    for (; bits; bits &= bits - 1) {
        const float folds = lowest + static_cast<float>(__builtin_ctz(bits));
        Floats total{};
        for (int at = 0; at < active; at += lanes) {
            const Floats sharpness = inverse_root(load(forecast.variance + at));
            const Floats deviations = (folds - load(forecast.prediction + at)) * sharpness;
            const Floats share =
                load(path.weights + at) * sharpness *
                power_of_two(at_least(-0.72134752f * deviations * deviations, splat(-60)));
            store(shares[count].of + at, share);
            total += share;
        }
        const float probability =
            path.probability * (1 - step.glitch_rate) * 0.39894228f * sum(total);
        out[count] = {parent, folds, probability, shares[count].of};
        best = at_least(best, probability);
        ++count;
    }
    float rate = step.glitch_rate;
    if (step.fold_glitch_rate > 0)
        rate += step.fold_glitch_rate * fold_chance<active>(step, path, forecast);
    out[count] = {parent, __builtin_nanf(""), path.probability * rate, path.weights};
    best = at_least(best, out[count].probability);
    return count + (out[count].probability > best * step.pruning);
}

template <int active>
int branch_among(const Step& step, const Path* paths, int count, Forecast* forecasts,
                 Shares* shares, Branch* branches)
{
    int found = 0;
    float best = paths[0].probability * step.glitch_rate;
    // The paths of a steady beam are there because they differ much.
    constexpr bool alike = active == processes;
    Floats leading[active / lanes];
    if constexpr (alike)
        predict_one<active>(*step.mixture, step.channel, paths[0].values + path_values, leading);
    for (int first = 0; first < count; first += together<active>) {
        const float* ends[together<active>];
        for (int one = 0; one < together<active>; ++one)
            ends[one] = paths[at_most(first + one, count - 1)].values + path_values;
        Floats predictions[together<active>][active / lanes];
        if constexpr (!alike)
            predict<active>(*step.mixture, step.channel, ends, predictions);
        for (int one = 0; alike && one < at_most(count - first, together<active>); ++one) {
            __builtin_memcpy(predictions[one], leading, sizeof leading);
            if (first + one > 0)
                amend<active>(*step.mixture, step.channel, paths[0].values + path_values, ends[one],
                              predictions[one]);
        }
        // The paths of a group do not wait for each other's results, so the processor overlaps
        // them.
        const int size = at_most(count - first, together<active>);
        const float floor = at_least(best, first ? 0 : paths[0].probability * 1e-2f) * step.pruning;
        float lowest[together<active>];
        std::uint32_t bits[together<active>];
        for (int one = 0, i = first; one < size; ++one, ++i) {
            forecast<active>(step, paths[i], predictions[one], forecasts[i]);
            bits[one] = worthwhile<active>(paths[i], forecasts[i], floor / paths[i].probability,
                                           lowest[one]);
        }
        for (int one = 0, i = first; one < size; ++one, ++i)
            found += branch_out<active>(step, paths[i], i, forecasts[i], lowest[one],
                                        step.glitch_rate < 1 ? bits[one] : 0, best, shares + found,
                                        branches + found);
    }
    return found;
}

int branch(const Step& step, const Path* paths, int count, Forecast* forecasts, Shares* shares,
           Branch* branches)
{
    return (step.active == processes
                ? branch_among<processes>
                : branch_among<processes / 2>)(step, paths, count, forecasts, shares, branches);
}

void grow(const Step& step, const Path* parents, const Branch* branches, int count, Path* children)
{
    for (int i = 0; i < count; ++i) {
        const Branch& branch = branches[i];
        const Path& parent = parents[branch.parent];
        Path& child = children[i];
        for (int at = 0; at < path_values; at += lanes) // The last lane is overwritten below.
            store(child.values + at, load(reinterpret_cast<const float*>(&parent) + at + 1));
        child.values[path_values - 1] = step.y + branch.folds;
        child.probability = branch.probability;
        child.pending = 0;

        Floats total{};
        for (int at = 0; at < step.active; at += lanes)
            total += load(branch.shares + at);
        const float scale = (1 - step.switching) / sum(total);
        for (int at = 0; at < step.active; at += lanes)
            store(child.weights + at, load(branch.shares + at) * scale +
                                          step.switching * load(step.mixture->prior + at));
    }
}

} // namespace
} // namespace msquid::simd
