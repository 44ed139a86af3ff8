#include "process.h"

namespace msquid {
namespace {

// A tone is predictable without end. This floor keeps the taps within single precision.
constexpr double deepest_prediction = 1e-11;

// What a lag beyond the predictor's order would be if more taps gained nothing.
Complex continued(const Spectrum& spectrum, const Predictor& predictor, int lag)
{
    Complex total = 0;
    for (int k = 1; k <= predictor.order(); ++k)
        total -= predictor.taps[k] * spectrum[lag - k];
    return total;
}

} // namespace

Complex Predictor::response(Complex back) const
{
    Complex total = 0;
    for (auto tap = taps.rbegin(); tap != taps.rend(); ++tap)
        total = total * back + *tap;
    return total;
}

void Predictor::extend(Complex reflection)
{
    taps.push_back(0);
    for (int low = 0, high = order(); low <= high; ++low, --high) {
        const Complex first = taps[low], last = taps[high];
        taps[low] = first + reflection * std::conj(last);
        taps[high] = last + reflection * std::conj(first);
    }
    variance *= 1 - std::norm(reflection);
}

void Predictor::extend(const Spectrum& spectrum)
{
    const Complex reflection =
        (continued(spectrum, *this, order() + 1) - spectrum[order() + 1]) / variance;
    extend(std::norm(reflection) < 1 ? reflection : 0); // Only rounding can break the bound.
}

std::vector<float> Predictor::weights(int channels, int channel) const
{
    std::vector<float> result(taps.size() * channels);
    result[0] = static_cast<float>(taps[0].real());
    for (int lag = 1; lag <= order(); ++lag)
        lay_out(taps[lag], lag, channels, [&](int of, int back, float weight) {
            if (of == channel)
                result[back] = weight;
        });
    return result;
}

void Predictor::filter(Signal x, Span span, float* errors) const
{
    std::vector<float> reversed[2];
    const int size = (order() + 1) * x.channels, length = size <= 32 ? 32 : size <= 64 ? 64 : 128;
    for (int parity = 0; parity < 2; ++parity) {
        reversed[parity] = weights(x.channels, parity % x.channels);
        reversed[parity].resize(length);
        std::reverse(reversed[parity].begin(), reversed[parity].end());
    }
    simd::table().filter(reversed[0].data(), reversed[1].data(), length, x.at(span.from), errors,
                         x.values(span));
}

Predictor predictor_for(Spectrum spectrum, int order)
{
    order = std::min(order, static_cast<int>(spectrum.size()) - 1);
    if (order > tuning::order) { // That is more than the kernel takes.
        Predictor predictor = predictor_for(spectrum, tuning::order);
        while (predictor.order() < order)
            predictor.extend(spectrum);
        return predictor;
    }
    spectrum[0] *= 1 + deepest_prediction;
    double* values = reinterpret_cast<double*>(spectrum.data());
    const double variance = simd::table().levinson(values, order, values);
    spectrum.resize(order + 1);
    return {std::move(spectrum), variance};
}

Complex product_of(const Complex* a, const Complex* b, int count)
{
    double sum[2];
    simd::table().complex_product(reinterpret_cast<const double*>(a),
                                  reinterpret_cast<const double*>(b), count, sum);
    return {sum[0], sum[1]};
}

Spectrum extended(Spectrum spectrum, const Predictor& predictor, int lags)
{
    spectrum.resize(lags);
    const int order = predictor.order();
    const std::vector<Complex> oldest_first(predictor.taps.rbegin(), predictor.taps.rend());
    for (int lag = order + 1; lag < lags; ++lag)
        spectrum[lag] = -product_of(oldest_first.data(), &spectrum[lag - order], order);
    return spectrum;
}

void add_bands(Spectrum& spectrum, const Bands& bands, double density)
{
    for (std::size_t index = 0; index < spectrum.size(); ++index)
        for (const auto& [low, high] : bands) {
            const double lag = static_cast<double>(index), width = high - low;
            const double size = index ? std::sin(pi * width * lag) / (pi * lag) : width;
            spectrum[index] += density * size * std::polar(1.0, pi * (low + high) * lag);
        }
}

double flat_error_variance(double power, double noise, double occupancy)
{
    return noise * std::pow(1 + power / occupancy / noise, occupancy);
}

float peak_of(Signal x, Span span) { return simd::table().peak(x.at(span.from), x.values(span)); }

double power_in(Signal x, Span span)
{
    simd::Summary of[2];
    simd::table().summarize(x.at(span.from), span.size(), x.channels, of);
    return (of[0].variance + of[x.channels - 1].variance) / 2;
}

Complex mean_of(Signal x, Span span)
{
    assert(span.size() > 0);
    float sums[2];
    simd::table().sum_pairs(x.at(span.from), x.values(span), sums);
    const Complex total = x.channels == 2 ? Complex(sums[0], sums[1]) : sums[0] + sums[1];
    return total / static_cast<double>(span.size());
}

Complex mean_of(Signal x, const Spans& spans)
{
    Complex total = 0;
    double count = 0;
    for (const Span span : spans) {
        total += mean_of(x, span) * static_cast<double>(span.size());
        count += span.size();
    }
    return total / count;
}

Spectrum measure(Signal x, const Spans& spans, int order, std::optional<Complex> centre)
{
    const int total = total_size(spans);
    // The forward and the backward errors, each in a plane for I and one for Q.
    thread_local std::vector<float> errors;
    const auto plane = [](Span span) {
        return (span.size() / simd::max_lanes + 3) * simd::max_lanes;
    };
    errors.resize(std::max<std::size_t>(
        errors.size(), 2 * x.channels * (total + 3 * simd::max_lanes * spans.size())));
    std::vector<simd::Lattice> parts;
    float* next = errors.data();
    for (const Span span : spans) {
        const Complex mean = centre ? *centre : mean_of(x, span);
        simd::Lattice part{{}, {}, span.size(), x.channels};
        for (int channel = 0; channel < x.channels; ++channel) {
            const auto level = static_cast<float>(channel ? mean.imag() : mean.real());
            part.forward[channel] = std::exchange(next, next + plane(span));
            part.backward[channel] = std::exchange(next, next + plane(span));
            const float* values = x.at(span.from) + channel;
            for (int i = 0; i < span.size() && x.channels == 1; ++i) // Apart, these vectorize.
                part.forward[channel][i] = values[i] - level;
            for (int i = 0; i < span.size() && x.channels == 2; ++i)
                part.forward[channel][i] = values[2 * i] - level;
            std::fill(part.forward[channel] + span.size(), part.backward[channel], 0.f);
            std::copy_n(part.forward[channel], plane(span), part.backward[channel]);
        }
        parts.push_back(part);
    }

    Predictor predictor;
    std::vector<Complex> reflections(order);
    // Akaike's criterion chooses the order: each costs this factor in the error variance.
    const double penalty = std::exp(2.0 / total);
    double cost = 1, least_cost = 1;
    int best = 0;
    for (int step = 0; step < std::min(order, best + tuning::fruitless_orders); ++step) {
        double sums[3] = {}; // The errors' energy, and their product's real and imaginary parts.
        const Complex last = step ? reflections[step - 1] : 0;
        for (simd::Lattice& part : parts)
            simd::table().burg_step(part, static_cast<float>(last.real()),
                                    static_cast<float>(last.imag()), sums);
        const double energy = sums[0] + 1e-12 * total;
        if (step == 0)
            predictor.variance = energy / (2 * total * x.channels);
        reflections[step] = -2 * (1 - 1e-6) * Complex(sums[1], sums[2]) / energy;
        if ((cost *= (1 - std::norm(reflections[step])) * penalty) < least_cost)
            std::tie(least_cost, best) = std::pair(cost, step + 1);
    }
    Spectrum spectrum(order + 1, predictor.variance);
    predictor.taps.reserve(order + 1);
    for (int lag = 1; lag <= order; ++lag) {
        spectrum[lag] = continued(spectrum, predictor, lag) -
                        (lag > best ? 0 : reflections[lag - 1] * predictor.variance);
        if (lag <= best)
            predictor.extend(reflections[lag - 1]);
    }
    return spectrum;
}

} // namespace msquid
