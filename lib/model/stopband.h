// The filters that keep what lies outside the declared bands. That residual is noise where the fold
// counts are right and the input is whole, and more elsewhere.
#pragma once

#include "catalogue.h"

namespace msquid {

class Stopband {
public:
    // The error filter of a predictor for a loud flat band is a band-stop with the widest pass band
    // that its rejection allows.
    struct Filter {
        Filter(const Predictor& predictor, int channels)
        {
            double norm = 0;
            for (const Complex tap : predictor.taps)
                norm += std::norm(tap);
            for (int parity = 0; parity < 2; ++parity) {
                const std::vector<float> weights = predictor.weights(channels, parity % channels);
                for (auto weight = weights.rbegin(); weight != weights.rend(); ++weight)
                    taps[parity].push_back(*weight / static_cast<float>(std::sqrt(norm)));
            }
            std::vector<double> energies;
            Complex step = 0;
            for (const Complex tap : predictor.taps)
                energies.push_back(step_energy +=
                                   static_cast<float>(std::norm(step += tap) / norm));
            while (energies[delay] < step_energy / 2)
                ++delay;
        }

        std::vector<float> taps[2]; // For I and Q, scaled so that white noise keeps its variance.
        float step_energy = 0;      // The output's energy for a step of 1 in one channel.
        int delay = 0;              // Samples until half of that has come.
    };

    explicit Stopband(const Catalogue& catalogue)
        : catalogue_(catalogue),
          length_(catalogue.occupancy > tuning::crowded || catalogue.bands.size() > 1 ? 64 : 32)
    {
    }

    // The samples that a filter spans.
    int length() const { return length_; }
    // One with enough rejection to bring a signal of this peak down to noise of this variance.
    const Filter& filter(float peak, float noise) const
    {
        const double wanted = std::log2(square(std::max(peak, 1.f)) / std::max(noise, 1e-7f));
        const int rung = static_cast<int>(std::min(wanted + 6, Catalogue::rungs - 1.0)) / 4 * 4;
        return filters_.get(rung, [&] {
            return Filter(catalogue_.predictor(0, rung, length_ - 1), catalogue_.channels);
        });
    }

    static void apply(const Filter& filter, Signal x, Span span, float* residual)
    {
        simd::table().filter(filter.taps[0].data(), filter.taps[1].data(),
                             static_cast<int>(filter.taps[0].size()), x.at(span.from), residual,
                             x.values(span));
    }

    float variance(Signal x, Span span, float least_noise) const
    {
        std::vector<float> residual(x.values(span));
        apply(filter(peak_of(x, span), least_noise), x, span, residual.data());
        return simd::table().inner_product(residual.data(), residual.data(), x.values(span)) /
               static_cast<float>(residual.size());
    }

private:
    const Catalogue& catalogue_;
    int length_;
    Memo<int, Filter> filters_;
};

} // namespace msquid
