#include "offset.h"

#include "../tuning.h"

#include <set>

namespace msquid {

double mean_likelihood(Estimate mean, Wander wander, Coupling coupling)
{
    const auto normal = [&](double spread) {
        const double variance = mean.variance + square(spread);
        return std::exp(-square(mean.value) / (2 * variance)) / std::sqrt(2 * pi * variance);
    };
    const double usual =
        (1 - tuning::small_mean_share - tuning::large_mean_share) * normal(tuning::mean_slack);
    const double within =
        std::erfc((std::abs(mean.value) - 0.5) / std::sqrt(2 * mean.variance + 1e-6)) / 2;
    const double other = coupling == Coupling::ac
                             ? tuning::small_mean_share / 16 * within
                             : tuning::small_mean_share * normal(tuning::mean_spread) +
                                   tuning::large_mean_share * normal(std::min(wander.large, 0.5)) +
                                   tuning::odd_mean_share * normal(wander.odd);
    return std::log(usual + other + 1e-30);
}

Estimate about_centre(Estimate mean, Estimate centre)
{
    const auto miss = [&](double from) { return std::abs(std::remainder(mean.value - from, 1.0)); };
    if (std::abs(centre.value) < 2 * tuning::mean_spread && miss(0) < miss(centre.value))
        return mean;
    return {mean.value - centre.value, mean.variance + centre.variance};
}

Offset choose_offset(Estimate mean, const std::vector<Footing>& baselines, Wander wander,
                     Coupling coupling, double favoured, double trust)
{
    std::vector<Footing> levels = baselines;
    levels.push_back({mean});
    const auto score = [&](double whole) {
        double density = 0;
        for (const auto& [level, prior] : levels)
            density += prior * std::exp(mean_likelihood({level.value - whole, level.variance},
                                                        wander, coupling));
        return std::log(density) + (whole == favoured ? trust : 0);
    };
    std::set<double> wholes{favoured};
    for (const auto& [level, prior] : levels)
        for (int step = -2; step <= 2; ++step)
            wholes.insert(std::round(level.value) + step);
    double best = favoured, most = score(favoured), total = 0;
    std::vector<double> scores;
    for (const double whole : wholes)
        if (scores.emplace_back(score(whole)) > most)
            std::tie(best, most) = std::pair(whole, scores.back());
    for (const double own : scores)
        total += std::exp(own - most);
    const double rivals = std::max(total - 1, 0.0);
    const double odds = -std::log(rivals + 1e-30);
    // The four rivals share the chance of a slip.
    return {best, most - score(favoured),
            best == favoured ? std::clamp(trust, odds, odds + std::log(4)) : odds};
}

} // namespace msquid
