#include "witness.h"

#include "../simd/table.h"
#include "../tuning.h"

namespace msquid {
namespace {

// The error filter of a predictor for a loud flat band is a band-stop with the widest pass band
// that its rejection allows.
Witness::Filter design(const Predictor& predictor, int channels)
{
    const int length = predictor.order() + 1;
    double norm = 0;
    for (const Complex tap : predictor.taps)
        norm += std::norm(tap);
    Witness::Filter filter;
    for (int parity = 0; parity < 2; ++parity) {
        const std::vector<float> weights = predictor.weights(channels, parity % channels);
        for (auto weight = weights.rbegin(); weight != weights.rend(); ++weight)
            filter.taps[parity].push_back(*weight / static_cast<float>(std::sqrt(norm)));
    }
    std::vector<double> step_energies;
    Complex step = 0;
    double correlations = 0;
    for (int lag = 0; lag < length; ++lag) {
        Complex correlation = 0;
        for (int k = lag; k < length; ++k)
            correlation += predictor.taps[k] * std::conj(predictor.taps[k - lag]) / norm;
        correlations += (lag ? 2 : 1) * std::norm(correlation);
        step += predictor.taps[lag];
        step_energies.push_back(filter.step_energy += static_cast<float>(std::norm(step) / norm));
    }
    filter.freedom = static_cast<float>(1 / correlations);
    filter.delay = static_cast<int>(
        std::lower_bound(step_energies.begin(), step_energies.end(), filter.step_energy / 2) -
        step_energies.begin());
    return filter;
}

} // namespace

Witness::Witness(const Catalogue& catalogue)
    : catalogue_(catalogue),
      length_(catalogue.occupancy > tuning::crowded || catalogue.bands.size() > 1 ? 64 : 32)
{
}

const Witness::Filter& Witness::filter(float peak, float noise) const
{
    const double wanted = std::log2(square(std::max(peak, 1.f)) / std::max(noise, 1e-7f));
    const int rung = static_cast<int>(std::min(wanted + 6, Catalogue::rungs - 1.0)) / 4 * 4;
    return filters_.get(rung, [&] {
        return design(catalogue_.predictor(0, rung, length_ - 1), catalogue_.channels);
    });
}

std::vector<float> Witness::apply(const Filter& filter, Signal x, Span span)
{
    std::vector<float> residual(x.values(span));
    simd::table().filter(filter.taps[0].data(), filter.taps[1].data(),
                         static_cast<int>(filter.taps[0].size()), x.at(span.from), residual.data(),
                         x.values(span));
    return residual;
}

float Witness::variance(Signal x, Span span, float least_noise) const
{
    const int count = x.values(span);
    const Filter& chosen = filter(peak_of(x, span), least_noise);
    return simd::table().energy(apply(chosen, x, span).data(), count) / static_cast<float>(count);
}

} // namespace msquid
