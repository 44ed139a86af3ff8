#include "jump.h"

#include "../model/process.h"
#include "../simd/table.h"
#include "../tuning.h"
#include "dwell.h"
#include "record.h"

namespace msquid {
namespace {

// Most signals plainly keep their mean.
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
                                bool near_limit)
{
    if (run.size() < tuning::hearing_samples + tuning::long_rest ||
        (!of_rests && keeps_level(x, run)))
        return {};
    std::optional<Step> step = whole_step(x, run);
    if (!step && of_rests && of_rests->span.from > run.from + tuning::windows[1] &&
        of_rests->span.to < run.to && !has_two_levels(x, run))
        step = of_rests;
    if (!step || step->odds < -tuning::visible_ramp)
        return {};
    // Near the limit, tracking bends its path to smooth a kink away.
    if (near_limit && step->odds > tuning::hysteresis)
        return Seam{step->span};
    double odds = weigh_gap(x, run, *step, noise);
    // Data take the same few values again and again, so a gap in them often leaves none.
    if (has_two_levels(x, {run.from, step->span.from}))
        odds = std::max<double>(odds, -tuning::sure);
    if (step->new_swing)
        odds = std::max(odds, tuning::new_swing_odds);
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
