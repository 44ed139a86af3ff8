#include "dwell.h"

#include "../tuning.h"

#include <array>
#include <numeric>

namespace msquid {
namespace {

constexpr int taper = 128; // Samples. It hides what lies above a sixtieth of the sample rate.

float median(std::vector<float> values)
{
    const auto middle = values.begin() + values.size() / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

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
    const float reach = 3 * spread + static_cast<float>(tuning::rest_level);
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
    if (second <= many)
        return {own};
    Dwelling both;
    if (2 * second > away.size())
        both.axis = {(level + away[first + second / 2]) / 2, own.variance};
    if (static_cast<float>(second) <
        tuning::lesser_level * static_cast<float>(series.size() - away.size()))
        both.baseline = own;
    return both;
}

// The edge of a series that goes much further to the other side, as a power does.
Estimate floor_of(std::vector<float> series)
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
    return {quantile(2), lopsided ? square(quantile(20) - quantile(2)) : Estimate::unknown};
}

} // namespace

Dwelling dwelling_of(Signal x, Span span, int channel)
{
    if (span.size() < tuning::final_samples)
        return {};
    static const auto weights = [] {
        std::array<float, taper> hann;
        for (int i = 0; i < taper; ++i)
            hann[i] = static_cast<float>(square(std::sin(pi * (i + 0.5) / taper)) * 2 / taper);
        return hann;
    }();
    std::vector<float> plain, smooth;
    for (int from = span.from; from + taper <= span.to; from += taper / 2) {
        const float* values = x.at(from) + channel;
        float sums[8] = {};
        for (int i = 0; i < taper; i += 8)
            for (int one = 0; one < 8; ++one)
                sums[one] += weights[i + one] * values[(i + one) * x.channels];
        smooth.push_back(std::accumulate(sums, sums + 8, 0.f));
        // Places at an even pace could all meet one phase of a tone.
        for (int i = 0; i < 3; ++i)
            plain.push_back(values[(plain.size() * plain.size() * 7 % 61) * x.channels]);
    }
    const Dwelling of_values = cluster_of(plain), of_means = cluster_of(smooth);
    if (!of_values.is_known() && !of_means.is_known())
        return {{0, Estimate::unknown}, floor_of(plain)};
    return of_values.baseline.variance < Estimate::unknown ||
                   of_values.axis.variance < of_means.axis.variance
               ? of_values
               : of_means;
}

Estimate middle_of_crests(Signal x, Span span)
{
    constexpr int parts = 8;
    if (span.size() < tuning::final_samples || x.channels == 2) // I and Q have their circle.
        return {0, Estimate::unknown};
    std::vector<float> highs, lows;
    for (int index = 0, size = span.size() / parts; index < parts; ++index) {
        const auto [low, high] = std::minmax_element(x.at(span.from + index * size),
                                                     x.at(span.from + (index + 1) * size));
        highs.push_back(*high);
        lows.push_back(*low);
    }
    std::sort(highs.begin(), highs.end());
    std::sort(lows.begin(), lows.end());
    // A slow signal may miss a crest in a part or two.
    const double spread = std::max(highs.back() - highs[2], lows[parts - 3] - lows.front());
    const double high = highs[parts / 2], low = lows[parts / 2 - 1];
    return {(high + low) / 2, spread < tuning::envelope_ripple * (high - low) ? square(spread / 2)
                                                                              : Estimate::unknown};
}

} // namespace msquid
