#include "estimate.h"

#include "../frame.h"
#include "../tuning.h"

namespace msquid {

Regression::Regression(const std::vector<double>& series, double floor, double leakage)
{
    const int size = static_cast<int>(series.size());
    double tapered = 0, total = 1e-12;
    for (int i = 0; i < size; ++i) {
        const double weight = square((i + 0.5) * (size - i - 0.5));
        tapered += weight * series[i];
        total += weight;
    }
    mean = {tapered /= total, Estimate::unknown};
    if (size < tuning::fewest_blocks)
        return;
    double wander = floor;
    for (const double entry : series)
        wander += square(entry - tapered) / size;
    if (wander < leakage)
        mean.variance = wander;

    // The columns are 1, the lags, and the entry itself. Elimination takes them up one by one.
    constexpr int most_order = 8;
    const int lags = std::min(most_order, size / 6), last = lags + 1, rows = size - lags;
    double products[most_order + 2][most_order + 2] = {};
    const auto entry = [&](int index) { return series[index] - tapered; };
    double lagged[most_order + 1] = {}, sum = 0;
    for (int i = lags; i < size; ++i) {
        sum += entry(i);
        for (int lag = 0; lag <= lags; ++lag)
            lagged[lag] += entry(i) * entry(i - lag);
    }
    products[0][0] = rows;
    for (int a = 0; a <= lags; ++a) { // Going back by one changes only the ends of each sum.
        products[0][a ? a : last] = sum;
        for (int b = a; b <= lags; ++b)
            (a ? products[a][b] : products[b ? b : last][last]) = lagged[b - a];
        for (int b = a; b < lags; ++b)
            lagged[b - a] += entry(lags - 1 - a) * entry(lags - 1 - b) -
                             entry(size - 1 - a) * entry(size - 1 - b);
        sum += a < lags ? entry(lags - 1 - a) - entry(size - 1 - a) : 0;
    }
    for (int a = 1; a <= last; ++a)
        products[a][a] += rows * floor + 1e-12 * products[a][a];
    int order = 0;
    double least_cost = INFINITY;
    for (int pivot = 0; pivot <= lags; ++pivot) {
        for (int a = pivot + 1; a <= last; ++a)
            for (int b = a; b <= last; ++b)
                products[a][b] -= products[pivot][a] * products[pivot][b] / products[pivot][pivot];
        if (pivot > 0 && error_variance < tuning::close_enough * floor)
            break; // More lags would fit a whole period of a tone, which looks like a random walk.
        const double variance = std::max(products[last][last] / (rows - pivot - 1), floor);
        if (const double cost = rows * std::log(variance) + pivot * (std::log(rows) - 1);
            cost < least_cost)
            std::tie(least_cost, order, error_variance) = std::tuple(cost, pivot, variance);
    }
    double solution[most_order + 1], summing[most_order + 1], gain_variance = 0;
    for (int a = order; a >= 0; --a) {
        solution[a] = products[a][last];
        for (int b = a + 1; b <= order; ++b)
            solution[a] -= products[a][b] * solution[b];
        solution[a] /= products[a][a];
    }
    for (int a = 1; a <= order; ++a) {
        summing[a] = 1;
        for (int b = 1; b < a; ++b)
            summing[a] -= products[b][a] / products[b][b] * summing[b];
        gain_variance += error_variance * square(summing[a]) / products[a][a];
        gain_ -= solution[a];
    }
    weights_.assign(solution + 1, solution + order + 1);
    // With a gain that may be 0 it may be a random walk, as in Dickey and Fuller's test.
    const double spread = std::sqrt(gain_variance);
    const double shift = solution[0] / gain_;
    const double variance =
        error_variance / rows / square(gain_ - spread / 2) + square(tuning::extrapolation * shift);
    if (gain_ > tuning::unit_root_deviations * spread && variance < mean.variance)
        mean = {tapered + shift, variance};
}

double Regression::error(const std::vector<double>& series, int index) const
{
    double total = series[index] - mean.value;
    for (int lag = 1; lag <= order(); ++lag)
        total -= weights_[lag - 1] * (series[index - lag] - mean.value);
    return total;
}

} // namespace msquid
