#include "estimate.h"

#include "../frame.h"
#include "../tuning.h"

#include <numeric>
#include <utility>

namespace msquid {
namespace {

// Takes one column out of the upper triangle of a matrix of products.
template <typename Matrix> void eliminate(Matrix& products, int pivot, int last)
{
    for (int a = pivot + 1; a <= last; ++a)
        for (int b = a; b <= last; ++b)
            products[a][b] -= products[pivot][a] * products[pivot][b] / products[pivot][pivot];
}

// The weights of the columns up to `top` in the last one, once those are eliminated.
template <typename Matrix>
void substitute(const Matrix& products, int top, int last, double* solution)
{
    for (int a = top; a >= 0; --a) {
        solution[a] = products[a][last];
        for (int b = a + 1; b <= top; ++b)
            solution[a] -= products[a][b] * solution[b];
        solution[a] /= products[a][a];
    }
}

} // namespace

Estimate mean_of_series(const std::vector<double>& series, double floor, double leakage)
{
    const int size = static_cast<int>(series.size());
    double tapered = 0, total = 1e-12;
    for (int i = 0; i < size; ++i) {
        const double weight = square((i + 0.5) * (size - i - 0.5));
        tapered += weight * series[i];
        total += weight;
    }
    Estimate mean{tapered /= total, Estimate::unknown};
    if (size < tuning::fewest_blocks)
        return mean;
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
    // The first entries are only predicted from, so the fit knows nothing of a step among them.
    const double unseen = std::max(wander - 2 * products[last][last] / rows, 0.0);
    int order = 0;
    double least_cost = INFINITY, error_variance = 0, costs[most_order + 1],
           variances[most_order + 1];
    std::fill_n(costs, lags + 1, INFINITY);
    for (int pivot = 0; pivot <= lags; ++pivot) {
        eliminate(products, pivot, last);
        if (pivot > 0 && error_variance < tuning::close_enough * floor)
            break; // More lags would fit a whole period of a tone, which looks like a random walk.
        variances[pivot] = std::max(products[last][last] / (rows - pivot - 1), floor);
        costs[pivot] = rows * std::log(variances[pivot]) + pivot * (std::log(rows) - 1);
        if (costs[pivot] < least_cost)
            std::tie(least_cost, order, error_variance) =
                std::tuple(costs[pivot], pivot, variances[pivot]);
    }
    const auto mean_under = [&](int top) {
        double solution[most_order + 1], summing[most_order + 1], gain = 1, gain_variance = 0;
        substitute(products, top, last, solution);
        for (int a = 1; a <= top; ++a) {
            summing[a] = 1;
            for (int b = 1; b < a; ++b)
                summing[a] -= products[b][a] / products[b][b] * summing[b];
            gain_variance += variances[top] * square(summing[a]) / products[a][a];
            gain -= solution[a];
        }
        // Every order was fitted to the same rows, but a lower one predicts earlier entries too.
        const int count = size - top;
        double errors = rows * solution[0];
        for (int i = top; i < lags; ++i)
            for (int lag = 0; lag <= top; ++lag)
                errors += (lag ? -solution[lag] : 1) * entry(i - lag);
        // With a gain that may be 0 it may be a random walk, as in Dickey and Fuller's test.
        const double spread = std::sqrt(gain_variance), shift = errors / count / gain;
        return Estimate{tapered + shift, gain > tuning::unit_root_deviations * spread
                                             ? variances[top] / count / square(gain - spread / 2) +
                                                   square(tuning::extrapolation * shift) + unseen
                                             : Estimate::unknown};
    };
    Estimate best = mean_under(order);
    // Lags that fit by chance can make the mean seem far surer, so each simpler fit has its say.
    double added = 0, weights = 1;
    for (int top = 0; top < order; ++top)
        if (const double weight = std::exp((least_cost - costs[top]) / 2); weight > 1e-3) {
            added +=
                weight * std::max(std::min(mean_under(top).variance, wander) - best.variance, 0.0);
            weights += weight;
        }
    best.variance += added / weights;
    return best.variance < mean.variance ? best : mean;
}

Estimate mean_of_excursions(const std::vector<double>& series)
{
    const auto size = static_cast<double>(series.size());
    const double middle = median(series),
                 mean = std::accumulate(series.begin(), series.end(), 0.0) / size;
    double area = 0, squares = 0;
    int count = 0;
    for (std::size_t i = 0; i < series.size(); ++i) {
        area += series[i] - mean;
        if (i + 1 == series.size() || (series[i] > middle) != (series[i + 1] > middle)) {
            squares += square(std::exchange(area, 0));
            ++count;
        }
    }
    // The few largest decide the sum, which then understates the variance.
    return {mean,
            count >= tuning::fewest_excursions ? 2 * squares / square(size) : Estimate::unknown};
}

// The series is fitted by its lags, with and without the trend. What swings is then no trend.
double trend_of(const std::vector<double>& series, double floor)
{
    constexpr int most_lags = 6;
    const int size = static_cast<int>(series.size()), lags = std::min(most_lags, size / 8),
              rows = size - lags, last = lags + 3;
    if (size < 2 * tuning::fewest_blocks)
        return 0;
    // The columns are 1, the lags, the slope, the bend, and the entry itself.
    double products[most_lags + 4][most_lags + 4] = {}, row[most_lags + 4] = {1};
    for (int i = lags; i < size; ++i) {
        const double place = 2 * (i - lags + 0.5) / rows - 1;
        for (int lag = 0; lag <= lags; ++lag)
            row[lag ? lag : last] = series[i - lag] - series[size / 2];
        row[lags + 1] = std::sqrt(3.0) * place;
        row[lags + 2] = std::sqrt(5.0) * (3 * square(place) - 1) / 2;
        for (int a = 0; a <= last; ++a)
            for (int b = a; b <= last; ++b)
                products[a][b] += row[a] * row[b];
    }
    for (int lag = 0; lag <= lags; ++lag)
        products[lag ? lag : last][lag ? lag : last] += rows * floor;
    double without = 0;
    for (int pivot = 0; pivot < last; ++pivot) {
        without = pivot == lags + 1 ? products[last][last] : without;
        eliminate(products, pivot, last);
    }
    if ((rows - last) * std::log(without / products[last][last]) / 2 < tuning::plain_trend)
        return 0;
    double solution[most_lags + 3], gain = 1;
    substitute(products, last - 1, last, solution);
    for (int lag = lags; lag > 0; --lag)
        gain -= solution[lag];
    return std::hypot(solution[lags + 1], solution[lags + 2]) / std::max(gain, 1e-3);
}

} // namespace msquid
