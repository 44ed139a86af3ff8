// The wide beam: many paths under one process. Each keeps the partial sums of its next predictions,
// so a step is one multiply-add for each vector of taps, whatever its parent was.
#pragma once

#include "vector.h"

namespace msquid::simd {
namespace {

// Drops each path whose latest choices equal a likelier one's, and notes it as that one's rival.
inline void merge_paths(WidePaths& paths, WideNode* nodes, float doubtful)
{
    std::uint8_t seen[1024];
    __builtin_memset(seen, 0xFF, sizeof seen);
    for (int i = 0; i < paths.count; ++i) {
        std::uint8_t& twin = seen[paths.choices[i] * 0x9E3779B97F4A7C15u >> 54];
        if (twin == 0xFF || paths.choices[twin] != paths.choices[i]) {
            twin = static_cast<std::uint8_t>(i);
            continue;
        }
        const int loser = paths.costs[i] < paths.costs[twin] ? twin : i;
        twin = static_cast<std::uint8_t>(twin + i - loser);
        if (paths.costs[loser] < paths.costs[twin] + doubtful)
            nodes[twin].rival = static_cast<std::uint8_t>(loser);
        paths.costs[loser] = 1e9f;
    }
}

int wide_steps(const Wide& wide, const float* y, int count, WidePaths* both, WideNode* nodes)
{
    float reach = wide.reach, deficit = 0;
    for (int i = 0; i < count; ++i, nodes += wide_paths) {
        const WidePaths& old = both[i & 1];
        WidePaths& next = both[~i & 1];
        // A path's two children are the fold counts on either side of its prediction.
        alignas(64) float costs[2][wide_paths], folds[2][wide_paths];
        Floats least = splat(1e9f);
        for (int at = 0; at < old.count; at += lanes) {
            const Floats guess = load(old.predictions + at) - y[i], near = nearest(guess),
                         far = guess < near ? near - 1 : near + 1, cost = load(old.costs + at);
            store(folds[0] + at, near);
            store(folds[1] + at, far);
            store(costs[0] + at, cost + wide.curvature * (near - guess) * (near - guess));
            store(costs[1] + at, cost + wide.curvature * (far - guess) * (far - guess));
            least = at_most(least, load(costs[0] + at));
        }
        const float best = by_channel<1>(least, [](auto a, auto b) { return at_most(a, b); })[0];
        if (!((deficit = at_least(deficit + best - wide.peak, 0.f)) < wide.deficit_limit))
            return i;
        int chosen[2 * wide_paths], size;
        for (reach = at_most(reach * 1.02f, wide.reach);; reach *= 0.93f) {
            size = 0;
            for (int child = 0; child < 2 * old.count; ++child) {
                chosen[size] = child;
                size += costs[child & 1][child >> 1] <= best + reach;
            }
            if (size <= wide.width || reach < 1e-3f)
                break;
        }
        both->steps += next.count = size = at_most(size, wide.width);
        const float* taps = wide.taps[i & (wide.channels - 1)];
        const float bias = wide.bias[(i + 1) & (wide.channels - 1)];
        for (int path = 0; path < size; ++path) {
            const int parent = chosen[path] >> 1, side = chosen[path] & 1;
            const float whole = folds[side][parent], value = y[i] + whole;
            const float* sums = old.sums[parent] + 1;
            for (int at = 0; at < wide.length; at += lanes)
                store(next.sums[path] + at, load(sums + at) + value * load(taps + at));
            next.predictions[path] = sums[0] + value * taps[0] + bias;
            next.costs[path] = costs[side][parent] - best;
            next.choices[path] =
                (old.choices[parent] << (3 - wide.channels)) +
                static_cast<std::uint64_t>(static_cast<std::int64_t>(whole)) * 0x2545F4914F6CDD1Du;
            nodes[path] = {value, old.predictions[parent], static_cast<std::uint8_t>(parent), 0xFF};
        }
        store(next.costs + size, splat(1e9f));
        store(next.predictions + size, Floats{});
        if (i % 4 == 3)
            merge_paths(next, nodes, wide.doubtful);
    }
    return count;
}

} // namespace
} // namespace msquid::simd
