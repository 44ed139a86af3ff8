#include "dwell.h"

#include "../tuning.h"

#include <array>
#include <numeric>

namespace msquid {

bool is_whole(Estimate level)
{
    return level.variance < Estimate::unknown &&
           std::abs(std::remainder(level.value, 1.0)) <
               tuning::level_tolerance + 2 * std::sqrt(level.variance);
}

namespace {

constexpr int taper = 128; // Samples. It hides what lies above a sixtieth of the sample rate.

// The middle of the closest third of the entries, with the variance that noise would have there.
Estimate densest_part(std::vector<float> series)
{
    std::sort(series.begin(), series.end());
    const std::size_t count = series.size() / 3;
    std::size_t best = 0;
    for (std::size_t i = 0; i + count < series.size(); ++i)
        best = series[i + count] - series[i] < series[best + count] - series[best] ? i : best;
    return {series[best + count / 2], square((series[best + count] - series[best]) / 0.861)};
}

// The levels of a series, if many entries lie far closer to it than the others do.
Dwelling cluster_of(const std::vector<float>& series)
{
    const auto count = static_cast<float>(series.size());
    std::vector<float> distances(series.size());
    const auto power_about = [&](float centre) {
        std::transform(series.begin(), series.end(), distances.begin(),
                       [&](float entry) { return std::abs(entry - centre); });
        return std::inner_product(distances.begin(), distances.end(), distances.begin(), 0.f) /
               count;
    };
    // Pulses to one side pull the median off their baseline, and wide ones leave it half the time.
    const Estimate third = densest_part(series);
    float level = static_cast<float>(third.value),
          spread = static_cast<float>(std::sqrt(third.variance)), power = power_about(level);
    if (square(tuning::baseline_contrast * spread) > power) {
        power = power_about(level = median(series));
        spread = median(distances) / 0.674f;
    }
    if (square(tuning::dwelling_contrast * spread) > power || power < square(tuning::mean_spread))
        return {};
    // A coarse converter can give one code at a level, and two or three at the other.
    const float reach = 3 * spread + static_cast<float>(2 * tuning::rest_level);
    // It must have left and come back, and may keep a second level as data do.
    std::vector<float> away;
    int returns = 0;
    for (std::size_t i = 0; i < series.size(); ++i)
        if (distances[i] > reach)
            away.push_back(series[i]);
        else
            returns += i > away.size() && distances[i - 1] > reach;
    std::sort(away.begin(), away.end());
    const std::size_t many = std::clamp(away.size() / 2, series.size() / 10, series.size() / 5);
    std::size_t second = 0, first = 0;
    for (std::size_t i = 0; i + second < away.size(); ++i)
        for (; i + second < away.size() && away[i + second] - away[i] < reach; ++second)
            first = i;
    if (returns == 0)
        return {};
    const Estimate own{level, square(spread) / std::min<int>(returns, tuning::most_visits)};
    // The crests of a carrier that comes and goes are no second level.
    if (second <= many || std::abs(away[first + second / 2] - level) < 2 * reach)
        return {own};
    // Slow edges spread both levels, but not the middle of each.
    Dwelling both;
    const float middle = (level + away[first + second / 2]) / 2;
    std::vector<float> sides[2];
    for (const float entry : series)
        sides[(entry > middle) != (level > middle)].push_back(entry);
    for (const int side : {0, 1}) {
        both.edges[side] = densest_part(std::move(sides[side]));
        both.edges[side].variance = std::min(both.edges[side].variance, own.variance);
    }
    // They are data, unless the signal often goes beyond them or holds others between.
    const double axis = (both.edges[0].value + both.edges[1].value) / 2,
                 half = std::abs(both.edges[0].value - axis);
    const auto share = [&](double from, double to) {
        return std::count_if(series.begin(), series.end(),
                             [&](float entry) {
                                 return std::abs(entry - axis) >= from &&
                                        std::abs(entry - axis) < to;
                             }) /
               count;
    };
    if (3 * second > 2 * away.size() || (share(half + reach, INFINITY) < tuning::disputing_share &&
                                         share(0, half / 2) < tuning::straying))
        both.axis = {axis, std::max(both.edges[0].variance, both.edges[1].variance)};
    return both;
}

// The edge of a series that goes much further to the other side, as a power does.
Dwelling floored(std::vector<float> series)
{
    std::sort(series.begin(), series.end());
    const auto quantile = [&](std::size_t percent) {
        return series[series.size() * percent / 100];
    };
    if (quantile(98) - quantile(50) < quantile(50) - quantile(2))
        std::reverse(series.begin(), series.end());
    const bool lopsided =
        std::abs(quantile(98) - quantile(50)) >
        tuning::lopsided * std::abs(quantile(50) - quantile(2)) + tuning::mean_spread;
    Dwelling found;
    // Noise takes a signal below its floor, but little keeps it from coming down that far.
    const double blur = (quantile(10) - quantile(2)) / 2;
    found.edges[0] = {quantile(2) + blur, lopsided ? square(blur) : Estimate::unknown};
    return found;
}

} // namespace

void Dwelling::update(Signal x, Span span, int channel)
{
    const Dwelling found = dwelling_of(x, span, channel);
    // A floor that the signal has since gone through was only a trough.
    const bool passed = span.size() >= tuning::final_samples &&
                        std::min(axis.variance, edges[1].variance) >= Estimate::unknown &&
                        std::abs(found.edges[0].value - edges[0].value) > tuning::straying;
    if (found.is_known() || passed)
        *this = found;
}

void Dwelling::shift(double by)
{
    for (Estimate* level : {&axis, &edges[0], &edges[1]})
        level->value += by;
}

bool Dwelling::is_balanced(double mean, double rms) const
{
    return edges[0].variance >= Estimate::unknown ||
           std::abs(axis.value - mean) < tuning::imbalance * rms;
}

bool Dwelling::is_plateau(double level) const
{
    return edges[1].variance < Estimate::unknown &&
           (std::abs(std::min(edges[0].value, edges[1].value) - level) > tuning::level_tolerance ||
            is_whole(axis));
}

std::vector<Estimate> Dwelling::whole_edges(double mean, double rms) const
{
    std::vector<Estimate> whole;
    if (axis.variance >= Estimate::unknown || !is_whole({axis.value, 0}) || !is_balanced(mean, rms))
        std::copy_if(edges.begin(), edges.end(), std::back_inserter(whole), is_whole);
    return whole;
}

Dwelling dwelling_of(Signal x, Span span, int channel)
{
    if (span.size() < tuning::long_rest)
        return {};
    if (span.size() <
        tuning::final_samples) { // Too few visits for a level, but enough for a floor.
        std::vector<float> values(taper);
        for (int i = 0; i < taper; ++i)
            values[i] = x.at(span.from + i * span.size() / taper)[channel];
        // A slow signal may only have passed one crest.
        const float middle = median(values);
        int crossings = 0;
        for (int i = 1; i < taper; ++i)
            crossings += (values[i] > middle) != (values[i - 1] > middle);
        return crossings > tuning::fewest_blocks ? floored(std::move(values)) : Dwelling();
    }
    static const auto weights = [] {
        std::array<float, taper> hann;
        for (int i = 0; i < taper; ++i)
            hann[i] = static_cast<float>(square(std::sin(pi * (i + 0.5) / taper)) * 2 / taper);
        return hann;
    }();
    std::vector<float> plain, steps, smooth;
    for (int from = span.from; from + taper <= span.to; from += taper / 2) {
        const float* values = x.at(from) + channel;
        float sums[8] = {};
        for (int i = 0; i < taper; i += 8)
            for (int one = 0; one < 8; ++one)
                sums[one] += weights[i + one] * values[(i + one) * x.channels];
        smooth.push_back(std::accumulate(sums, sums + 8, 0.f));
        // Places at an even pace could all meet one phase of a tone.
        for (int i = 0; i < 3; ++i) {
            const float* value = values + (plain.size() * plain.size() * 7 % 61) * x.channels;
            plain.push_back(*value);
            steps.push_back(std::abs(value[x.channels] - *value));
        }
    }
    // Data hold their two levels. Those that are left at once may be two phases of a tone.
    Dwelling of_values = cluster_of(plain), of_means = cluster_of(smooth);
    if (const auto [one, other] = of_values.edges;
        other.variance < Estimate::unknown && 2 * median(steps) > std::abs(one.value - other.value))
        of_values = {};
    if (of_means.edges[0].variance < Estimate::unknown)
        of_means = {};
    if (!of_values.is_known() && !of_means.is_known())
        return floored(plain);
    return of_values.edges[0].variance < Estimate::unknown ||
                   of_values.axis.variance < of_means.axis.variance
               ? of_values
               : of_means;
}

} // namespace msquid
