#include "steady.h"

#include "../tuning.h"

namespace msquid {
namespace {

// A real signal shares its power between a line and its mirror image.
double line_share(Complex turn, int channels)
{
    return channels == 2 || std::abs(turn.imag()) < 1e-9 ? 1 : 0.5;
}

} // namespace

std::optional<Steady> fit_steady(Signal x, Spans spans, double noise)
{
    spans = at_least(std::move(spans), Steady::order + tuning::rewind);
    if (total_size(spans) < tuning::steady_samples)
        return {};
    const Complex centre = mean_of(x, spans);
    Spectrum spectrum = measure(x, spans, Steady::order, centre);
    spectrum[0] += tuning::added_noise * noise;
    return Steady{centre, std::move(spectrum)};
}

double Steady::line_variance(Complex turn, int channels) const
{
    double most = 0;
    // A mean over whole periods of a tone would show none of it.
    for (int length = order + 1; length > order / 2; length -= 3) {
        double total = spectrum[0].real();
        Complex phase = 1;
        for (int lag = 1; lag < length; ++lag)
            total +=
                2 * (1 - 1.0 * lag / length) * (spectrum[lag] * (phase *= std::conj(turn))).real();
        most = std::max(most, total);
    }
    return most * line_share(turn, channels);
}

Ghosts::Line Steady::line_in(Signal x, Span piece, Complex turn) const
{
    Predictor predictor = predictor_for(spectrum, 0);
    Complex total = 0, phase = 1, response = 1;
    double weight = 0;
    for (int sample = piece.from; sample < piece.to; ++sample, phase *= turn) {
        total +=
            std::conj(response * phase) * predictor.error(x, sample, centre) / predictor.variance;
        weight += std::norm(response) / predictor.variance;
        if (predictor.order() < order) {
            predictor.extend(spectrum);
            response = predictor.response(std::conj(turn));
        }
    }
    return {total / weight, tuning::short_fit_loss * line_share(turn, x.channels) / weight +
                                square(tuning::mean_slack)};
}

std::vector<bool> Steady::explains(Signal x, Span span) const
{
    const Predictor predictor = predictor_for(spectrum, order);
    const double limit = square(tuning::glitch_surprise) * predictor.variance;
    std::vector<bool> result(span.size(), true);
    for (int sample = span.from + order; sample < span.to; ++sample) {
        const Complex error = predictor.error(x, sample, centre);
        result[sample - span.from] = std::max(square(error.real()), square(error.imag())) < limit;
    }
    return result;
}

std::optional<Steady> learn_steady(Signal x, Spans spans, double noise)
{
    const std::optional<Steady> first = fit_steady(x, spans, noise);
    if (!first)
        return {};
    // A span with one surprise may be wrong on either side of it.
    const auto surprises = [&](Span span) {
        const std::vector<bool> explained = first->explains(x, span);
        return std::count(explained.begin(), explained.end(), false) > 0;
    };
    erase_where(spans, surprises);
    const std::optional<Steady> second = fit_steady(x, spans, noise);
    return second ? second : first;
}

} // namespace msquid
