#include "phase.h"

#include "../model/process.h"
#include "walk.h"

namespace msquid {
namespace {

// With nothing to learn from, the phase goes on roughly as it has over the last five samples.
Motion first_motion()
{
    Motion motion{{}, 0, square(tuning::rough_turn)};
    for (int lag = 0; lag < Motion::lags; ++lag)
        motion.weights[lag] = 0.2f * std::pow(0.8f, static_cast<float>(lag));
    return motion;
}

// Of the first `count` places.
Motion motion_of(const std::vector<Place>& places, int count, double least_variance)
{
    std::complex<float> sum = 0;
    for (int i = 1; i < count; ++i)
        sum += places[i].value * std::conj(places[i - 1].value);
    Motion motion{{}, std::arg(sum)};
    std::vector<float> turns(count - 1);
    for (int i = 1; i < count; ++i)
        turns[i - 1] = motion.turn(places[i - 1].phase, places[i].phase);
    const Predictor predictor = predictor_for(
        measure({turns.data(), 1}, {{0, count - 1}}, Motion::lags, Complex()), Motion::lags);
    for (int lag = 0; lag < predictor.order(); ++lag)
        motion.weights[lag] = static_cast<float>(-predictor.taps[lag + 1].real());
    motion.variance = static_cast<float>(std::max(predictor.variance, least_variance));
    return motion;
}

Spans mirrored(Spans spans, int length)
{
    for (Span& span : spans)
        span = {length - span.to, length - span.from};
    return merged(std::move(spans));
}

} // namespace

// Each pass learns from the answer of the last. With no past to start from, they go back and forth,
// so that each starts where the last had found its way.
Circuit follow_phase(const Frame& frame, Signal x, int known, double radius, double deviation)
{
    const int count = known + frame.length;
    Choices choices(frame.y, frame.length, static_cast<float>(radius),
                    static_cast<float>(deviation));
    std::vector<Place> answer(count);
    for (int i = 0; i < known; ++i)
        answer[i] = place_at(std::complex<float>(x[i - known]));
    Circuit best{std::vector<float>(2 * frame.length), {{0, frame.length}}, 0};
    Spans doubts;
    float roughness = INFINITY;
    for (int pass = 0; pass < tuning::phase_passes && !best.doubts.empty(); ++pass) {
        const bool is_backward = known == 0 && pass % 2;
        if (known == 0 && pass > 0) {
            choices.reverse();
            std::reverse(answer.begin(), answer.end());
            doubts = mirrored(std::move(doubts), count);
        }
        const int from = known ? known : pass ? Motion::lags + 1 : 0;
        const Motion motion =
            from ? motion_of(answer, pass ? count : known, square(deviation / radius))
                 : first_motion();
        if (pass > 1 && motion.variance > tuning::phase_progress * roughness)
            break;
        roughness = motion.variance;
        for (Span& span : doubts)
            span = span.within({0, from - known});
        for (const Span span : walk(choices, from - known, from > 0, motion, &answer[known]))
            doubts.push_back(span);
        doubts = merged(at_least(std::move(doubts), 1), tuning::long_window);
        if (from == 0 || total_size(doubts) >= total_size(best.doubts))
            continue;
        best.doubts = is_backward ? mirrored(doubts, count) : doubts;
        for (int i = 0; i < frame.length; ++i) {
            const std::complex<float> value = answer[is_backward ? count - 1 - i : known + i].value;
            std::tie(best.x[2 * i], best.x[2 * i + 1]) = std::pair(value.real(), value.imag());
        }
        best.error_variance = (square(radius) * motion.variance + square(deviation)) / 2;
    }
    return best;
}

} // namespace msquid
