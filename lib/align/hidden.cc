// A gap that changes the signal by nearly whole folds leaves the folded samples smooth, and
// tracking passes it. Only what follows shows it: a step of the level, or the lines of a ghost.
#include "align.h"

namespace msquid {
namespace {

constexpr int bin = 128; // Samples over which the level is taken.

// The sample from which taking the repeating `ghost` away leaves least power about `centre`.
int onset_of(Signal x, Span span, Complex centre, const std::vector<Complex>& ghost, int origin)
{
    const int period = static_cast<int>(ghost.size());
    double gain = 0, most = 0;
    int onset = span.to;
    for (int sample = span.to - 1; sample >= span.from; --sample) {
        const Complex value = x[sample] - centre;
        gain += std::norm(value) -
                std::norm(value - ghost[((sample - origin) % period + period) % period]);
        if (gain > most)
            std::tie(most, onset) = std::pair(gain, sample);
    }
    return onset;
}

// A slip at the deepest stumble near a sample, or at the sample if there is none. `shown` is the
// nats by which other things speak for it.
Slip slip_near(const Course& course, Span span, int sample, int reach, double shown)
{
    span = Span{sample, sample}.widened(reach).within(span);
    const Complex mean = mean_of(course.evidence, span);
    const double rate = mean.real() + mean.imag() - tuning::stumble_slack * course.x.channels;
    double depth = 0, deepest = tuning::clear;
    Span place{sample, sample};
    for (int now = span.from, since = now; now < span.to; ++now) {
        since = depth == 0 ? now : since;
        depth =
            std::max(depth + rate - course.evidence[now].real() - course.evidence[now].imag(), 0.0);
        if (depth > deepest)
            std::tie(deepest, place) = std::pair(depth, Span{since, since + 1});
    }
    return {place, static_cast<float>(
                       std::max(tuning::hidden_margin - shown - (deepest - tuning::clear), 0.0))};
}

std::optional<Slip> step_in(const Course& course, Span span)
{
    const int count = span.size() / bin, first = span.to - count * bin;
    std::vector<Complex> levels(count), totals(count + 1);
    for (int i = 0; i < count; ++i)
        totals[i + 1] =
            totals[i] +
            (levels[i] = mean_of(course.x, Span{first + i * bin, first + (i + 1) * bin}));
    const auto step_at = [&](int i) {
        return (totals[count] - totals[i]) / (1.0 * count - i) - totals[i] / (1.0 * i);
    };
    const auto explained = [&](int i) { return std::norm(step_at(i)) * i * (count - i) / count; };
    int split = 2;
    for (int i = 3; i < count - 1; ++i)
        split = explained(i) > explained(split) ? i : split;
    const Complex step = step_at(split), before = totals[split] / (1.0 * split);
    if (nearest(step) == 0.0)
        return {};
    // A drift is the signal's own. It is tried as a ramp over a quarter of the tape.
    double as_step = 1e-6, as_ramp = 0;
    for (int i = 0; i < count; ++i) {
        const double rise = std::clamp(0.5 + (i + 0.5 - split) * bin / (history / 4), 0.0, 1.0);
        as_step += std::norm(levels[i] - before - (i < split ? 0 : nearest(step)));
        as_ramp += std::norm(levels[i] - before - rise * step);
    }
    const double variance = as_step / count / course.x.channels,
                 shown = (as_ramp - as_step) / (2 * variance);
    const int near = first + split * bin;
    // A gap can hide no more than the signal swings.
    const double swing = std::min(power_in(course.x, {span.from, near - bin}),
                                  power_in(course.x, {near + bin, span.to}));
    if (explained(split) < 2 * tuning::hidden_margin * variance || shown < 0 ||
        std::norm(step) > square(tuning::hidden_reach) * swing)
        return {};
    const int reach =
        std::min(bin + static_cast<int>(4 * bin * variance / std::norm(step)), 4 * bin);
    const int onset =
        onset_of(course.x, Span{near, near}.widened(reach).within(span), before, {step}, 0);
    return slip_near(course, span, onset, reach, shown);
}

std::optional<Slip> ghost_in(const Course& course, Span span, int period, float noise)
{
    const Signal x = course.x;
    const Span tail = Span{span.to - history / 4, span.to}.within(span);
    const Lines lines = find_lines(x, tail, period, noise);
    if (lines.gain < tuning::sure)
        return {};
    const Signal pattern{lines.ghost.data(), x.channels};
    const Complex centre = mean_of(x, {span.from, span.from + span.size() / 3});
    const Complex level = nearest(mean_of(x, tail) - centre - mean_of(pattern, Span{0, period}));
    std::vector<Complex> ghost(period);
    for (int place = 0; place < period; ++place)
        ghost[place] = pattern[place] + level;
    const int onset = onset_of(x, span, centre, ghost, tail.from);
    // A ghost sets in at once. A line that was there just before is the signal's own.
    const Span before = Span{onset - 2 * bin, onset}.within(span);
    if (before.size() < bin || find_lines(x, before, period, noise).strength > tuning::least_line)
        return {};
    return slip_near(course, span, onset, bin, 0);
}

} // namespace

std::optional<Slip> hidden_slip(const Course& course, Span span,
                                const std::array<float, 3>& periodicity, float noise)
{
    if (span.size() < 6 * bin)
        return {};
    for (int i = 0; i < 3; ++i)
        if (periodicity[i] > 1)
            if (const std::optional<Slip> slip = ghost_in(course, span, ghost_periods[i], noise))
                return slip;
    return step_in(course, span);
}

} // namespace msquid
