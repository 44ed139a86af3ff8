#include "jump.h"

#include "../model/process.h"
#include "../simd/table.h"
#include "../tuning.h"
#include "dwell.h"
#include "record.h"
#include "ring_step.h"

namespace msquid {
namespace {

// Most signals plainly keep their mean all through the frame.
bool stays_put(Signal x, Span run)
{
    constexpr int size = tuning::windows[1];
    const Complex usual =
        mean_of(x, Span{run.from, run.from + tuning::hearing_samples}.within(run));
    for (int end = run.to; end - size >= std::max(run.from, -size); end -= size)
        if (std::abs(mean_of(x, {end - size, end}) - usual) > tuning::departing)
            return false;
    return true;
}

// The same at its end.
bool keeps_level(Signal x, Span run)
{
    const Complex usual = mean_of(x, Span{run.from, run.from + tuning::final_samples}.within(run));
    Complex latest = mean_of(x, {run.to - tuning::long_rest, run.to});
    bool kept = std::abs(latest - usual) < 0.7;
    for (int size = 2 * tuning::long_rest; size <= tuning::final_samples && size < run.size();
         size *= 2) {
        latest = (latest + mean_of(x, {run.to - size, run.to - size / 2})) / 2.0;
        kept &= std::abs(latest - usual) < 0.5;
    }
    // Nor does one that is back at 0 need a slip to explain it.
    return kept || std::abs(latest) + std::abs(mean_of(x, {run.to - tuning::long_rest, run.to})) <
                       tuning::straying;
}

// Where the mean has lately left its past, by most of a fold and by so many standard deviations.
std::optional<int> departure(Signal x, Span run, double deviations)
{
    constexpr int hop = tuning::long_rest;
    Complex means[3], sum = 0;
    double energy = 0;
    for (int end = run.from + run.size() % hop + hop, count = -2; end <= run.to;
         end += hop, ++count) {
        std::rotate(means, means + 1, means + 3);
        means[2] = mean_of(x, {end - hop, end});
        if (count < 0)
            continue;
        const Complex level = (means[0] + 2.0 * means[1] + means[2]) / 4.0;
        if (count >= 3 && end > -tuning::windows[1]) {
            const Complex usual = sum / (1.0 * count);
            if (std::norm(level - usual) >
                std::max(square(tuning::departing),
                         square(deviations) * (energy / count - std::norm(usual))))
                return end - hop;
        }
        sum += level;
        energy += std::norm(level);
    }
    return {};
}

// The same, unless it then goes further, as a drift does.
std::optional<int> sudden_departure(Signal x, Span run, double deviations)
{
    constexpr int size = tuning::windows[1];
    const std::optional<int> left = departure(x, run, deviations);
    if (!left)
        return {};
    const auto level = [&](int from) { return mean_of(x, Span{from, from + size}.within(run)); };
    const Complex move = level(*left) - level(*left - 2 * size),
                  further = level(std::min(*left + size, run.to - size / 2)) - level(*left);
    return (further * std::conj(move)).real() > tuning::going_further * std::norm(move)
               ? std::nullopt
               : left;
}

bool is_abrupt(const std::optional<Step>& step, double least_odds)
{
    return step && step->spanned && step->odds >= least_odds;
}

// A second gap would spoil the view of the first, so that is looked for in the samples just after
// it.
std::optional<Step> first_step(Signal x, Span run, bool among_gaps)
{
    if (const std::optional<int> left = departure(x, run, tuning::line_deviations))
        for (const int after : {tuning::hearing_samples, tuning::windows[1]})
            if (const auto step =
                    whole_step(x, {run.from, std::min(*left + after, run.to)}, among_gaps);
                is_abrupt(step, tuning::hysteresis))
                return step;
    return {};
}

bool has_two_levels(Signal x, Span span)
{
    for (int channel = 0; channel < x.channels; ++channel)
        if (dwelling_of(x, span, channel).edges[1].variance < Estimate::unknown)
            return true;
    return false;
}

// The nats by which a gap within the step explains the samples there better than a drift does.
// After a gap the signal starts afresh, and in a drift it goes on as predicted.
double weigh_gap(Signal x, Span run, const Step& step, double noise)
{
    constexpr int order = tuning::window_orders[0];
    const Span span = step.span.within({run.from + tuning::windows[1], run.to - order}),
               past = Span{span.from - tuning::hearing_samples, span.from}.within(run);
    const Complex before = mean_of(x, past),
                  other = nearest(
                      mean_of(x, Span{span.to, span.to + tuning::hearing_samples}.within(run)) -
                      before),
                  whole = Complex(step.whole.real() != 0 ? step.whole.real() : other.real(),
                                  step.whole.imag() != 0 ? step.whole.imag() : other.imag());
    Spectrum spectrum = measure(x, {past}, order);
    spectrum[0] += tuning::added_noise * noise;
    std::vector<Predictor> growing;
    for (int taps = 0; taps <= order; ++taps)
        growing.push_back(predictor_for(spectrum, taps));
    const auto cost = [&](Complex error, const Predictor& predictor) {
        const double variance = tuning::short_fit_loss * std::max(predictor.variance, noise);
        return (std::norm(error) / variance + x.channels * std::log(variance)) / 2;
    };
    const Predictor& full = growing.back();
    const Complex moved = full.response(1) * whole;
    std::vector<double> going_on;
    for (int sample = span.from; sample < span.to + order; ++sample) {
        const Complex error = full.error(x, sample, before);
        const double share =
            std::clamp((error * std::conj(moved)).real() / (std::norm(moved) + 1e-12), 0.0, 1.0);
        going_on.push_back(cost(error - share * moved, full));
    }
    double sum = 1e-30;
    for (int place = span.from; place < span.to; ++place) {
        double nats = 0;
        for (int i = 0; i < order; ++i)
            nats += going_on[place - span.from + i] -
                    cost(growing[i].error(x, place + i, before + whole), growing[i]);
        sum += std::exp(std::min<double>(nats, 2 * tuning::certain));
    }
    // Packets and hops have kinks of their own.
    double own = tuning::unseen_kinks;
    for (int sample = run.from + order; sample < span.from; ++sample)
        if (std::norm(full.error(x, sample, before)) >
            square(tuning::lane_surprise) * std::max(full.variance, noise))
            std::tie(own, sample) = std::pair(own + 1, sample + tuning::windows[0]);
    return std::log(sum / std::max(span.size(), 1) / (1 + sum * own / (span.from - run.from)));
}

} // namespace

std::optional<Seam> hidden_jump(Signal x, Span run, std::optional<Step> of_rests, double noise,
                                bool near_limit, bool among_gaps)
{
    if (run.size() < tuning::hearing_samples + tuning::long_rest)
        return {};
    if (const std::optional<Span> place = step_of_ring(x, run))
        return Seam{*place};
    const bool moves = !stays_put(x, run);
    std::optional<Step> step = moves ? first_step(x, run, among_gaps) : std::nullopt;
    if (!step && (of_rests || !keeps_level(x, run)))
        step = whole_step(x, run, among_gaps);
    if (!step && of_rests && of_rests->span.from > run.from + tuning::windows[1] &&
        of_rests->span.to < run.to && !has_two_levels(x, run))
        step = of_rests;
    if (!is_abrupt(step, -tuning::visible_ramp)) {
        // Where gaps have been seen, the anchor must weigh any sudden move as one.
        const auto left = among_gaps && moves
                              ? sudden_departure(x, run, 2 * tuning::line_deviations)
                              : std::nullopt;
        return left ? std::optional(Seam{{*left - tuning::windows[1], *left}}) : std::nullopt;
    }
    if (!among_gaps && ring_glides(x, run, step->span.within(run)))
        return {};
    // Near the limit, tracking bends its path to smooth a kink away. Where the levels place a step
    // closely, only a ramp just as brief can rival it, and that may be the bend.
    if (near_limit && (step->odds > tuning::smoothed_gap ||
                       (step->odds > 0 && step->span.size() <= tuning::rewind_at_limit)))
        return Seam{step->span};
    double odds = weigh_gap(x, run, *step, noise);
    // Data take the same few values again and again, so a gap in them often leaves none.
    if (has_two_levels(x, {run.from, step->span.from}))
        odds = std::max<double>(odds, -tuning::sure);
    if (step->new_swing)
        odds = std::max(odds, tuning::new_swing_odds);
    // A true step that is plainly abrupt would hardly be just a whole number.
    if (among_gaps || step->odds > tuning::sure)
        odds = std::max(odds, among_gaps ? 0 : -step->odds);
    odds += step->odds;
    if (odds < -tuning::sure)
        return {};
    return Seam{step->span, 0, true, odds < tuning::hysteresis};
}

bool has_drifted(Signal x, Span run, Span seam, double noise)
{
    const Span before = Span{seam.from - tuning::windows[1], seam.from}.within(run),
               after = Span{seam.to, seam.to + tuning::windows[1]}.within(run);
    bool level = std::min(before.size(), after.size()) >= tuning::windows[0];
    for (int channel = 0; channel < x.channels && level; ++channel) {
        const Estimate a = estimate_mean(x, before, channel, noise),
                       b = estimate_mean(x, after, channel, noise);
        level = std::abs(a.value - b.value) +
                    tuning::line_deviations * std::sqrt(a.variance + b.variance) <
                1 - tuning::straying;
    }
    const std::optional<Step> step = level ? std::nullopt : whole_step(x, run);
    return level || (step && step->odds < -tuning::visible_ramp);
}

int locate_slip(Signal x, Span span, const std::vector<float>& ghost, int suspected, Complex centre,
                double occupancy)
{
    double power = 1e-6;
    for (int sample = span.from; sample < suspected; ++sample)
        power += std::norm(x[sample] - centre) / x.values({span.from, suspected});
    double saved = 0, most = -INFINITY;
    int best = suspected;
    for (int sample = span.to - 1; sample >= span.from; --sample) {
        const Complex value = x[sample] - centre;
        saved += (std::norm(value) -
                  std::norm(value - Signal{ghost.data(), x.channels}[sample - span.from])) *
                 occupancy / (2 * power);
        if (const double score = saved + (sample == suspected ? tuning::sure : 0); score > most)
            std::tie(most, best) = std::pair(score, sample);
    }
    return best;
}

} // namespace msquid
