#include "others.h"

#include "../model/process.h"

#include <msquid/kernels.h>

namespace msquid {
namespace {

// The number of channels is a constant, so that the loops vectorize.
template <int channels>
void run_on_channel(const Fallback& network, const Frame& frame, Span span, const float* y,
                    float* x, float* fractions)
{
    const Span seen = span.widened(network.reach).within({-frame.past, frame.length});
    const int lead = span.from - seen.from, size = span.size();
    std::vector<float> input(seen.size()), jumps(seen.size());
    std::vector<std::int32_t> folds(size);
    for (int i = 0; i < seen.size(); ++i)
        input[i] = y[(i - lead) * channels];
    network.network(input.data(), jumps.data(), jumps.size());
    const auto count = [&](int i) { return nearest(x[i * channels] - y[i * channels]); };
    const float end = count(size - 1);
    accumulate_jumps(&jumps[lead], folds.data(), size, static_cast<int>(count(-1)));
    for (int i = 0; i < size; ++i) {
        x[i * channels] = y[i * channels] + static_cast<float>(folds[i]);
        const float fraction = jumps[lead + i] - nearest(jumps[lead + i]);
        fractions[i * channels] = std::abs(fraction) < 0.5f ? fraction : 0.5f;
    }
    if (const float shift = count(size - 1) - end; shift != 0)
        for (int i = size; i < frame.length - span.from; ++i)
            x[i * channels] = shifted(x[i * channels], y[i * channels], shift);
}

constexpr int highest_order = 3; // Each one doubles the noise.
constexpr float extrapolation[][highest_order] = {{1}, {2, -1}, {3, -3, 1}};

float extrapolated(const float* value, int channels, int order)
{
    const float* taps = extrapolation[order - 1];
    return taps[0] * value[-channels] + taps[1] * value[-2 * channels] +
           taps[2] * value[-3 * channels];
}

} // namespace

Unfolding by_network(const Fallback& network, const Frame& frame, View<float> x, const Spans& spans,
                     Unfolding answer)
{
    answer.source = Source::network;
    answer.fractions.resize(x.values({-1, frame.length}));
    const View<float> fractions{&answer.fractions[x.channels], x.channels};
    for (const Span span : spans) {
        for (int i = 0; i < x.channels; ++i)
            (x.channels == 1 ? run_on_channel<1>
                             : run_on_channel<2>)(network, frame, span, frame.y.at(span.from) + i,
                                                  x.at(span.from) + i, fractions.at(span.from) + i);
        const auto replaced = [&](Span other) {
            return other.to >= span.from && other.from < span.to;
        };
        erase_where(answer.disputed, replaced);
        erase_where(answer.slips, [&](const Slip& slip) { return replaced(slip.span); });
    }
    return answer;
}

Unfolding by_differences(const Frame& frame, View<float> x, int order)
{
    for (int i = 0; i < x.values(frame.whole()); ++i) {
        const int known = std::min(frame.past + i / x.channels, order);
        const float y = frame.y.origin[i],
                    guess = known ? extrapolated(x.origin + i, x.channels, known) : y;
        x.origin[i] = y + nearest(std::clamp(guess - y, -deepest_fold, deepest_fold));
        // A start does not show its slope, and a wrong one would soon leave the range.
        if (constexpr int early = tuning::windows[1];
            order > 1 && frame.past == 0 && i / x.channels == early) {
            const float slope = nearest(x.origin[i] / early);
            for (int sample = 0, at = i % x.channels; sample <= early; ++sample, at += x.channels)
                x.origin[at] =
                    shifted(x.origin[at], frame.y.origin[at], -slope * static_cast<float>(sample));
        }
    }
    Unfolding answer{Source::differences};
    answer.rank = order - 1;
    return answer;
}

int calmest_order(const Frame& frame)
{
    const Span span = Span{highest_order, tuning::windows[2] / 4}.within(frame.whole());
    double energies[highest_order + 1] = {variance_limit * frame.y.values(span)};
    for (int order = 1; order <= highest_order; ++order)
        for (const float* y = frame.y.at(span.from); y < frame.y.at(span.to); ++y) {
            const float error = *y - extrapolated(y, frame.y.channels, order);
            energies[order] += square(error - nearest(error));
        }
    return static_cast<int>(std::min_element(energies, std::end(energies)) - energies);
}

void weigh(const Frame& frame, const Course& course, bool goes_on, Unfolding& answer)
{
    const int channels = course.x.channels, count = course.x.values(frame.whole());
    const Span fitted{std::max(frame.length - tuning::windows[2] / 4, goes_on ? -frame.past : 0),
                      frame.length};
    const int order = std::min(order_for(1), fitted.size() / tuning::samples_a_tap);
    Spectrum spectrum = measure(course.x, {fitted}, std::max(order, 1));
    spectrum[0] += frame.least_noise;
    const Predictor predictor = predictor_for(spectrum, order);
    float* evidence = course.evidence.origin;
    predictor.filter(course.x, frame.whole(), evidence);
    const Complex bias = mean_of(course.x, fitted) * predictor.response(1);
    const auto variance =
        static_cast<float>(std::max<double>(predictor.variance, square(tuning::comfortable_error)));
    const float peak = static_cast<float>(-std::log(2 * pi * variance) / 2),
                curvature = 1 / (2 * variance);
    const auto in_phase = static_cast<float>(bias.real()),
               quadrature = static_cast<float>(part(bias, channels - 1));
    for (int i = 0; i < count; ++i)
        evidence[i] =
            std::max(peak - curvature * square(evidence[i] - (i & 1 ? quadrature : in_phase)),
                     -tuning::unbroken);
    std::fill_n(evidence, goes_on ? 0 : std::min(order * channels, count), 0.f);
    if (answer.source != Source::phase && answer.source != Source::pieces)
        answer.error_variance = static_cast<float>(predictor.variance);
    else
        return;

    if (answer.source == Source::network &&
        peak_of(course.evidence, frame.whole()) > tuning::strong)
        for (const Span dip :
             merged(spans_where(frame.whole(),
                                [&](int sample) {
                                    return std::min(course.evidence.at(sample)[0],
                                                    course.evidence.at(sample)[channels - 1]) <
                                           -tuning::strong;
                                }),
                    tuning::long_window))
            answer.slips.push_back({dip, tuning::clear});
    const auto broken = [&](int sample) { return frame.unusable[sample] != 0.0; };
    Spans breaks = frame.unusable.origin ? spans_where(frame.whole(), broken) : Spans();
    for (const int gap : frame.gaps)
        breaks.push_back({gap, gap});
    if (!goes_on)
        breaks.push_back({});
    for (const Span span : merged(std::move(breaks), tuning::short_window))
        answer.slips.push_back({span, 0, span.size() == 1});
}

} // namespace msquid
