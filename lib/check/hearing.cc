#include "hearing.h"

#include "../simd/table.h"
#include "../tuning.h"

#include <cstring>

namespace msquid {
namespace {

// Wilson and Hilferty's approximation to a quantile of chi-squared over its degrees of freedom.
float chi_squared_quantile(float freedom, float deviations)
{
    const float variance = 2 / (9 * freedom);
    return std::pow(std::max(1 - variance + deviations * std::sqrt(variance), 0.3f), 3.f);
}

// Of values that are not negative, to within 3%. Bisecting on the bit pattern has no branch to
// mispredict, which makes it several times faster than std::nth_element.
float quantile(const std::vector<float>& values, int percent)
{
    const int rank = static_cast<int>(values.size()) * percent / 100;
    std::uint32_t bits = 0;
    float limit = 0;
    for (std::uint32_t bit = 1u << 30; bit >= 1u << 18; bit >>= 1) {
        const std::uint32_t trial = bits | bit;
        std::memcpy(&limit, &trial, sizeof limit);
        int below = 0;
        for (const float value : values)
            below += !(value >= limit);
        bits = below <= rank ? trial : bits;
    }
    std::memcpy(&limit, &bits, sizeof limit);
    return limit;
}

float window_values(const Hearing& hearing)
{
    return static_cast<float>(2 * Hearing::block * hearing.x.channels);
}

} // namespace

float window_quantile(const Hearing& hearing, float deviations)
{
    return window_values(hearing) *
           chi_squared_quantile(window_values(hearing) * hearing.filter->freedom, deviations);
}

float mean_product(const Hearing& hearing, const std::vector<float>& a, const std::vector<float>& b,
                   const Spans& spans)
{
    double total = 0;
    for (const Span span : spans) {
        const int first = hearing.x.values({hearing.span.from, span.from});
        total += simd::table().inner_product(&a[first], &b[first], hearing.x.values(span));
    }
    return static_cast<float>(total / std::max(total_size(spans) * hearing.x.channels, 1));
}

double fitted_variance(const Hearing& hearing)
{
    const Spans parts = at_least(hearing.clear, 2 * tuning::order + 1);
    const int order =
        std::min(covered(parts, hearing.span) / (2 * tuning::samples_a_tap), tuning::order);
    return order ? predictor_for(measure(hearing.x, parts, order), order).variance : hearing.power;
}

Hearing hear(const Witness& witness, const Frame& frame, Signal x, Span span, const Spans& doubts)
{
    // Windows are laid from the end, so that the last samples are always covered.
    const int blocks =
        std::max(span.to - std::max(span.from, witness.length() - frame.past), 0) / Hearing::block;
    span.from = span.to - blocks * Hearing::block;
    Spans masked;
    for (const Span doubt : doubts)
        masked.push_back({doubt.from, doubt.to + witness.length()});
    Hearing hearing{x, frame.y, span, nullptr, {}, complement(merged(masked), span), {}};
    float peak = 0;
    for (const Span part : hearing.clear) {
        peak = std::max(peak, peak_of(x, part));
        hearing.power += energy_of(x, part);
    }
    hearing.power /= static_cast<float>(std::max(covered(hearing.clear, span) * x.channels, 1));
    hearing.filter = &witness.filter(peak, frame.least_noise);
    hearing.residual = Witness::apply(*hearing.filter, x, span);

    std::vector<float> sums(blocks), sampled;
    simd::table().block_energies(hearing.residual.data(), blocks, Hearing::block * x.channels,
                                 sums.data());
    sampled.reserve(128);
    float total = 0, windows = 0;
    hearing.energies.assign(std::max(blocks - 1, 0), NAN);
    for (const Span part : hearing.clear) {
        const int first = (part.from - span.from + Hearing::block - 1) / Hearing::block,
                  end = (part.to - span.from) / Hearing::block - 1, stride = blocks <= 128 ? 1 : 4;
        if (first >= end)
            continue;
        std::transform(&sums[first], &sums[end], &sums[first + 1], &hearing.energies[first],
                       std::plus());
        total += static_cast<float>(mean_of({hearing.energies.data()}, Span{first, end}).real() *
                                    (end - first));
        windows += static_cast<float>(end - first);
        for (int i = (first + stride - 1) / stride * stride; i < end; i += stride)
            sampled.push_back(hearing.energies[i]);
    }
    hearing.energy = total / std::max(windows * window_values(hearing), 1.f);
    if (sampled.empty())
        return hearing;
    // The lower quartile ignores wrong fold counts. A quantizer adds its noise only while the
    // signal moves, so the louder windows count too, up to what a quantizer can explain.
    const float resting = quantile(sampled, 25) / window_quantile(hearing, -0.674f);
    const auto moving = [&] { return quantile(sampled, 90) / window_quantile(hearing, 1.282f); };
    hearing.noise = resting >= frame.least_noise
                        ? resting
                        : std::max(resting, std::min(moving(), frame.least_noise));
    return hearing;
}

} // namespace msquid
