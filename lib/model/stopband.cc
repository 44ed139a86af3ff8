#include "stopband.h"

namespace msquid {
namespace {

// The error filter of a predictor for a loud flat band is a band-stop with the widest pass band
// that its rejection allows.
Stopband::Filter design(const Predictor& predictor, int channels)
{
    const int length = predictor.order() + 1;
    double norm = 0;
    for (const Complex tap : predictor.taps)
        norm += std::norm(tap);
    Stopband::Filter filter;
    for (int parity = 0; parity < 2; ++parity) {
        const std::vector<float> weights = predictor.weights(channels, parity % channels);
        for (auto weight = weights.rbegin(); weight != weights.rend(); ++weight)
            filter.taps[parity].push_back(*weight / static_cast<float>(std::sqrt(norm)));
    }
    std::vector<double> step_energies;
    Complex step = 0;
    for (int lag = 0; lag < length; ++lag) {
        step += predictor.taps[lag];
        step_energies.push_back(filter.step_energy += static_cast<float>(std::norm(step) / norm));
    }
    filter.delay = static_cast<int>(
        std::lower_bound(step_energies.begin(), step_energies.end(), filter.step_energy / 2) -
        step_energies.begin());
    return filter;
}

} // namespace

Stopband::Stopband(const Catalogue& catalogue)
    : catalogue_(catalogue),
      length_(catalogue.occupancy > tuning::crowded || catalogue.bands.size() > 1 ? 64 : 32)
{
}

const Stopband::Filter& Stopband::filter(float peak, float noise) const
{
    const double wanted = std::log2(square(std::max(peak, 1.f)) / std::max(noise, 1e-7f));
    const int rung = static_cast<int>(std::min(wanted + 6, Catalogue::rungs - 1.0)) / 4 * 4;
    return filters_.get(rung, [&] {
        return design(catalogue_.predictor(0, rung, length_ - 1), catalogue_.channels);
    });
}

void Stopband::apply(const Filter& filter, Signal x, Span span, float* residual)
{
    simd::table().filter(filter.taps[0].data(), filter.taps[1].data(),
                         static_cast<int>(filter.taps[0].size()), x.at(span.from), residual,
                         x.values(span));
}

float Stopband::variance(Signal x, Span span, float least_noise) const
{
    std::vector<float> residual(x.values(span));
    apply(filter(peak_of(x, span), least_noise), x, span, residual.data());
    return simd::table().inner_product(residual.data(), residual.data(), x.values(span)) /
           static_cast<float>(residual.size());
}

} // namespace msquid
