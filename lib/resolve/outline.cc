#include "outline.h"

#include "../model/process.h"
#include "../simd/table.h"
#include "../tuning.h"
#include "dwell.h"

#include <array>

namespace msquid {

Outline outline_of(Signal x, Span span, int channel)
{
    constexpr int parts = simd::sorted_columns, count = 256;
    constexpr int ranks[] = {0, count / 10, count / 100, count / 4};
    if (span.size() < parts * count)
        return {};
    using Series = std::array<double, parts>;
    Series means, lows[std::size(ranks)], highs[std::size(ranks)];
    float values[count][parts];
    const int size = span.size() / parts;
    for (int i = 0; i < count; ++i) {
        // Places at an even pace could all meet one phase of a tone.
        const int place = span.from + (i * size + i * i * 7 % 61 * size / 61) / count;
        for (int index = 0; index < parts; ++index)
            values[i][index] = x.at(place + index * size)[channel];
    }
    simd::table().sort_columns(reinterpret_cast<float*>(values), count);
    for (std::size_t i = 0; i < std::size(ranks); ++i) {
        std::copy_n(values[ranks[i]], parts, lows[i].begin());
        std::copy_n(values[count - 1 - ranks[i]], parts, highs[i].begin());
    }
    for (int index = 0, from = span.from; index < parts; ++index, from += size)
        means[index] = part(mean_of(x, Span{from, from + size}), channel);
    // So few parts show the variance only roughly, so it is doubled.
    const auto average = [](const Series& one, const Series& other) {
        Estimate all;
        for (int i = 0; i < parts; ++i)
            all.value += (one[i] + other[i]) / 2 / parts;
        for (int i = 0; i < parts; ++i)
            all.variance += 2 * square((one[i] + other[i]) / 2 - all.value) / parts / (parts - 1);
        return all;
    };
    Outline outline;
    Estimate& best = outline.centre;
    for (std::size_t i = 1; i < std::size(ranks); ++i)
        if (const Estimate middle = average(lows[i], highs[i]); middle.variance < best.variance)
            best = middle;
    // A mean that moves takes the quantiles with it, and then they are no better.
    const Estimate mean = average(means, means);
    if (tuning::quantile_gain * best.variance > mean.variance)
        best.variance = Estimate::unknown;

    for (std::size_t i = 0; i < 2; ++i)
        for (Series* series : {&lows[i], &highs[i]})
            std::sort(series->begin(), series->end());
    const Series &least = lows[0], &most = highs[0];
    const double high = most[parts / 2], low = least[parts / 2 - 1], range = high - low;
    const auto holds = [&](const Series& sorted) {
        return sorted[parts / 2] - sorted[0] < tuning::hard_bound * range;
    };
    // Data ring about their lowest level.
    if (holds(lows[1]) && is_whole({lows[1][2]}))
        outline.floor = std::round(lows[1][2]);
    // A filter lifts a sharp trough off its floor, and an envelope seldom comes right down.
    const bool leans = high - mean.value > tuning::leaning * (mean.value - low);
    if (const double whole = std::floor(least[0] + tuning::level_tolerance);
        (leans || holds(least)) &&
        least[0] - whole < tuning::level_tolerance + lows[1][parts / 2] - low)
        outline.floor = whole;

    // A slow signal that keeps reaching the same two crests may miss them in a part or two.
    const double spread = std::max(most.back() - most[2], least[parts - 3] - least.front());
    if (spread < tuning::envelope_ripple * range)
        outline.crests = {(high + low) / 2, square(spread / 2)};
    if (outline.crests.variance < best.variance)
        best = outline.crests;
    return outline;
}

} // namespace msquid
