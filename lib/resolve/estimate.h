// How well a series shows its own mean. That depends on its spectrum near 0 Hz: a tone shows it
// within a period, and a slow random signal takes its time.
#pragma once

#include <vector>

namespace msquid {

struct Estimate {
    double value = 0, variance = 0; // The variance is `unknown` if the series may have no mean.

    static constexpr double unknown = 1e4;
    bool operator==(const Estimate& other) const
    {
        return value == other.value && variance == other.variance;
    }
};

// Under the autoregression that fits the series best, by Schwarz's criterion. No entry is known
// better than to a variance of `floor`. Wander with a variance below `leakage` may have leaked in
// from what is fast in the signal, and so is no trend.
Estimate mean_of_series(const std::vector<double>& series, double floor, double leakage);

// For a series that keeps coming back to its median, however unevenly it swings. Each excursion
// from there counts as one draw.
Estimate mean_of_excursions(const std::vector<double>& series);

// The rms of a slope and a bend under the series, if it plainly has them; otherwise 0.
double trend_of(const std::vector<double>& series, double floor);

} // namespace msquid
