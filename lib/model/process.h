// A stationary Gaussian process, and its predictor. That of a complex signal covers I and Q
// together, and so can use a band on one side; if the spectrum is symmetric, they fall apart.
#pragma once

#include "../frame.h"

namespace msquid {

// No decoder works once the prediction error's variance passes 1 / (2 pi e).
constexpr double variance_limit = 0.0585498;

// The taps that a fit to each of `tuning::windows` supports.
constexpr int order_for(int window) { return (window + 1) * (tuning::order + 1) / 3 - 1; }

// The autocorrelation from lag 0 up, scaled to one channel's variance.
using Spectrum = std::vector<Complex>;

// The sum of taps[k] * x[n - k] is the prediction error, so taps[0] is 1.
struct Predictor {
    std::vector<Complex> taps = {1};
    double variance = 0; // Of the error in one channel.

    int order() const { return static_cast<int>(taps.size()) - 1; }
    // The error filter's gain for a line that turns by the conjugate of `back` each sample.
    Complex response(Complex back) const;
    // Levinson's step: one order more.
    void extend(const Spectrum& spectrum);
    void extend(Complex reflection);
    // The taps on single values, newest first, for the error of a value of `channel`.
    std::vector<float> weights(int channels, int channel) const;
    // Writes its errors on the span, without taking a mean away.
    void filter(Signal x, Span span, float* errors) const;
};

// Calls put(channel, values back, weight) for each weight that a tap gives to single values.
template <typename Put> void lay_out(Complex tap, int lag, int channels, Put put)
{
    put(0, lag * channels, static_cast<float>(tap.real()));
    if (channels == 1)
        return;
    put(1, 2 * lag, static_cast<float>(tap.real()));
    put(0, 2 * lag - 1, static_cast<float>(-tap.imag()));
    put(1, 2 * lag + 1, static_cast<float>(tap.imag()));
}

// It stops short of `order` at the spectrum's length.
Predictor predictor_for(Spectrum spectrum, int order);
// The sum of a[i] * b[i].
Complex product_of(const Complex* a, const Complex* b, int count);

// The spectrum that its predictor stands for, to more lags.
Spectrum extended(Spectrum spectrum, const Predictor& predictor, int lags);
// Adds a flat spectrum of this density in `bands`.
void add_bands(Spectrum& spectrum, const Bands& bands, double density);
// The prediction error's variance for a flat band of this power and share of the spectrum.
double flat_error_variance(double power, double noise, double occupancy);

float peak_of(Signal x, Span span);
// The variance of one channel about the span's mean.
double power_in(Signal x, Span span);
Complex mean_of(Signal x, Span span);
Complex mean_of(Signal x, const Spans& spans);
// Burg's method on the spans, each less `centre` or else its own mean, up to the order that they
// can support.
Spectrum measure(Signal x, const Spans& spans, int order, std::optional<Complex> centre = {});

} // namespace msquid
