#include "envelope.h"

#include "../model/process.h"
#include "../tuning.h"

namespace msquid {

bool repeats_in_turns(Signal y, const Spans& spans, double deviation)
{
    std::vector<Complex> points;
    for (const Span span : spans)
        for (int sample = span.from; sample < span.to; ++sample) {
            const auto [low, high] =
                std::minmax({std::abs(y.at(sample)[0]), std::abs(y.at(sample)[1])});
            points.emplace_back(low, high);
        }
    const auto agree = [&](std::size_t one, std::size_t other) {
        return std::norm(points[one] - points[other]) <
               square(tuning::envelope_deviations * deviation);
    };
    for (std::size_t period = 2; period <= tuning::longest_echo; ++period) {
        int moves = 0, echoes = 0;
        for (std::size_t i = period; i < points.size(); ++i)
            if (!agree(i, i - 1))
                std::tie(moves, echoes) = std::pair(moves + 1, echoes + agree(i, i - period));
        if (4 * echoes > 3 * moves)
            return true;
    }
    return false;
}

Spans sudden_silences(Signal y, Span span, double deviation)
{
    const double still = tuning::envelope_deviations * deviation;
    const auto is_still = [&](int sample) { return std::norm(y[sample]) < square(still); };
    Spans spans = at_least(spans_where(span, is_still), tuning::shortest_run);
    erase_where(spans, [&](Span silence) {
        const Span way = Span{silence.from - tuning::rewind, silence.from}.within(span);
        return silence.from < 0 || (way.size() > 0 && peak_of(y, way) < still + tuning::idle_swing);
    });
    return spans;
}

} // namespace msquid
