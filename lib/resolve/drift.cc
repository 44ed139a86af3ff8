#include "drift.h"

#include "../tuning.h"

#include <numeric>

namespace msquid {
namespace {

double average(const double* values, std::size_t count)
{
    return std::accumulate(values, values + count, 0.0) / static_cast<double>(count);
}

// The level where the series starts, if that plainly differs from `usual`. With `lasting`,
// the next level must differ too.
std::optional<Estimate> first_level(const std::vector<double>& series, int block_size, double usual,
                                    bool lasting)
{
    constexpr int fewest_parts = 32;
    const int size = static_cast<int>(series.size()) / fewest_parts;
    if (size == 0)
        return {};
    std::vector<double> parts, bends;
    for (std::size_t from = 0; from + size <= series.size(); from += size)
        parts.push_back(average(&series[from], size));
    // A drift bends only at its two ends. The other bends show what the signal adds to a part: they
    // have six times its variance, of which the two largest hold about 30%.
    for (std::size_t i = 2; i < parts.size(); ++i)
        bends.push_back(square(parts[i] - 2 * parts[i - 1] + parts[i - 2]));
    std::sort(bends.begin(), bends.end());
    const int count = std::clamp(tuning::level_samples / (size * block_size), 1, fewest_parts / 4);
    const double variance = average(bends.data(), bends.size() - 2) / (6 * 0.7) / count;
    const double level = average(parts.data(), count), step = level - average(&parts[count], count);
    if (std::abs(level - usual) <
        tuning::mean_spread + tuning::drift_deviations * std::sqrt(variance))
        return {};
    if (lasting && std::copysign(1, level - usual) * (level - step - usual) <
                       tuning::lasting_deviations * std::sqrt(variance))
        return {};
    return Estimate{level + step / 2, variance + square(step)};
}

} // namespace

std::optional<Estimate> level_after_drift(const Blocks& blocks, int block_size, int channel,
                                          double usual)
{
    return first_level(means({blocks.rbegin(), blocks.rend()}, channel), block_size, usual, false);
}

std::optional<Estimate> level_before_drift(const Blocks& blocks, int block_size, int channel,
                                           double usual, double rms)
{
    const std::vector<double> series = means(blocks, channel);
    const std::optional<Estimate> level = first_level(series, block_size, usual, true);
    const std::size_t count = blocks.size() / 8;
    const auto keeps_rms = [&](std::size_t from) {
        const Blocks some(&blocks[from], &blocks[from] + count);
        return std::abs(std::log(swing(some, channel, average(&series[from], count)) / rms)) <
               tuning::drifting_swing;
    };
    return level && keeps_rms(0) && keeps_rms(blocks.size() - count) ? level : std::nullopt;
}

} // namespace msquid
