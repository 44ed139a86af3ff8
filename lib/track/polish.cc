#include "polish.h"

#include "../simd/table.h"
#include "../tuning.h"

#include <numeric>
#include <utility>

namespace msquid {
namespace {

constexpr int taps = 128;             // The longest filter that the kernels have.
constexpr int window = 96, step = 32; // Samples. A wrong turn of up to 64 lies wholly in one.
constexpr int reach = window + taps;  // The errors that a window has a part in.

// Of a positive definite matrix, by Gauss and Jordan's method.
std::vector<float> inverse(std::vector<double> matrix)
{
    const auto at = [&](int row, int column) -> double& { return matrix[row * window + column]; };
    for (int pivot = 0; pivot < window; ++pivot) {
        const double scale = 1 / std::exchange(at(pivot, pivot), 1);
        for (int column = 0; column < window; ++column)
            at(pivot, column) *= scale;
        for (int row = 0; row < window; ++row) {
            const double factor = row == pivot ? 0 : std::exchange(at(row, pivot), 0);
            for (int column = 0; column < window; ++column)
                at(row, column) -= factor * at(pivot, column);
        }
    }
    return {matrix.begin(), matrix.end()};
}

} // namespace

Polisher::Polisher(const Catalogue& catalogue, int rung)
{
    assert(rung <= top_rung);
    const Spectrum spectrum = catalogue.spectrum(0, rung, taps);
    Predictor predictor = predictor_for(spectrum, 0);
    while (predictor.order() + 1 < taps)
        predictor.extend(spectrum);
    backward_ = predictor.weights(1, 0);
    forward_.assign(backward_.rbegin(), backward_.rend());

    std::vector<std::vector<Complex>> basis(window, std::vector<Complex>(window + taps));
    std::vector<double> precision(window * window);
    for (int row = 0; row < window; ++row) {
        std::copy(backward_.begin(), backward_.end(), basis[row].begin() + row);
        for (int column = 0; column < window; ++column)
            for (int lag = std::abs(row - column), k = lag; k < taps; ++k)
                precision[row * window + column] += double{backward_[k]} * backward_[k - lag];
    }
    covariance_ = inverse(std::move(precision));
    lattice_.emplace(basis, false);
}

Spans Polisher::polish(const Frame& frame, const Spans& breaks, View<float> x, int channel,
                       double variance) const
{
    const int length = frame.length;
    if (length < window + taps)
        return {{0, length}};
    const auto mean = static_cast<float>(part(mean_of(x, Span{0, length}), channel));
    std::vector<float> values(taps + length), errors(length), energies(length / step);
    if (x.channels == 1) // This loop vectorizes.
        std::transform(x.at(-taps), x.at(length), values.begin(),
                       [&](float value) { return value - mean; });
    for (int sample = -taps; sample < length && x.channels == 2; ++sample)
        values[taps + sample] = x.at(sample)[channel] - mean;
    const auto measure = [&](Span span) {
        span = span.within({0, length});
        simd::table().filter(forward_.data(), forward_.data(), taps, &values[taps + span.from],
                             &errors[span.from], span.size());
        simd::table().block_energies(&errors[span.from], span.size() / step, step,
                                     &energies[span.from / step]);
    };
    measure({0, length});
    // Where the beam has run throughout, what it has left is too slight to stand out.
    const double usual = median(energies) / (step - 2.0 / 3);
    const bool thorough = std::min(usual, variance) > square(tuning::lane_limit);
    Spans rough{{length - taps - step, length}};
    for (int from = 0; from + window + taps <= length; from += step) {
        const double energy =
            std::accumulate(&energies[from / step], &energies[from / step] + reach / step, 0.0);
        if (!thorough && energy < usual * (reach + 2 * tuning::wrong_turn_cost))
            continue;
        // The energy of a gap or a glitch is no wrong turn's, but one could be found that hides it.
        const Span seen{from - taps, from + reach};
        if (covered(breaks, seen) > 0 ||
            simd::table().count_estimates(x.at(seen.from), frame.y.at(seen.from), x.values(seen))) {
            rough.push_back({from, from + window});
            continue;
        }
        float pulls[window]; // Half the gradient of that energy.
        simd::table().filter(backward_.data(), backward_.data(), taps, &errors[from + taps - 1],
                             pulls, window);
        float excess[window]; // By how much the window exceeds what its sides predict.
        simd::table().weighted_sum(covariance_.data(), window, pulls, window, excess, window);
        const double cost = std::inner_product(excess, excess + window, pulls, 0.f);
        if (cost > energy / reach * (window + tuning::wrong_turn_cost))
            rough.push_back({from, from + window});
        if (!thorough && cost < usual * (window + 2 * tuning::wrong_turn_cost))
            continue;
        const Lattice::Point best = lattice_->closest(excess, thorough ? 8 : 4, 1).front();
        const double left = (energy - cost + best.cost) / reach;
        // A signal that spills over the bands' edges fits badly with any fold counts.
        if (cost - best.cost < 2 * std::max(left, usual) * tuning::hysteresis ||
            left > std::min(tuning::polished_fit * variance, square(tuning::ladder_top)))
            continue;
        for (int i = 0; i < window; ++i) {
            float& value = x.at(from + i)[channel];
            value =
                shifted(value, frame.y.at(from + i)[channel], nearest(best.values[i] - excess[i]));
            values[taps + from + i] = value - mean;
        }
        measure({from, from + reach});
    }
    return merged(std::move(rough));
}

} // namespace msquid
