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

// The median of a series, if most entries lie far closer to it than the others do.
Estimate cluster_of(const std::vector<float>& series)
{
    const float level = median(series), count = static_cast<float>(series.size());
    std::vector<float> distances;
    float power = 0;
    for (const float entry : series) {
        distances.push_back(std::abs(entry - level));
        power += square(entry - level) / count;
    }
    const float spread = median(distances) / 0.674f,
                reach = 3 * spread + static_cast<float>(tuning::rest_level);
    if (square(tuning::dwelling_contrast * spread) > power || power < square(tuning::mean_spread))
        return {0, Estimate::unknown};
    // It must have left and come back, and must keep no second level as data would.
    std::vector<float> away;
    int returns = 0;
    for (std::size_t i = 0; i < series.size(); ++i)
        if (distances[i] > reach)
            away.push_back(series[i]);
        else
            returns += i > away.size() && distances[i - 1] > reach;
    std::sort(away.begin(), away.end());
    const std::size_t many = std::max(away.size() / 2, series.size() / 10);
    for (std::size_t i = many; i < away.size(); ++i)
        if (away[i] - away[i - many] < reach)
            return {0, Estimate::unknown};
    return {level, returns ? square(spread) : Estimate::unknown};
}

} // namespace

Estimate dwelling_level(Signal x, Span span, int channel)
{
    if (span.size() < tuning::final_samples)
        return {0, Estimate::unknown};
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
        plain.push_back(values[(plain.size() * plain.size() * 7 % 61) * x.channels]);
    }
    const Estimate of_values = cluster_of(plain), of_means = cluster_of(smooth);
    return of_values.variance < of_means.variance ? of_values : of_means;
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
