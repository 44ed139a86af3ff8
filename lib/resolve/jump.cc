#include "jump.h"

#include "../model/process.h"
#include "../simd/table.h"
#include "../tuning.h"
#include "record.h"

namespace msquid {
namespace {

// Where in `span` what came before stops predicting the signal, if it does again, about the new
// mean, as soon as the predictor has passed that place. A true step takes longer.
std::optional<Span> sudden_change(Signal x, Span run, Span span, Complex before, Complex after,
                                  double noise)
{
    const int order = tuning::short_window - 1;
    const Span past = Span{span.from - tuning::hearing_samples, span.from}.within(run);
    const Predictor predictor = predictor_for(measure(x, {past}, order), order);
    const auto surprises = [&](int sample, Complex mean) {
        return std::norm(predictor.error(x, sample, mean)) >
               square(tuning::lane_surprise) * std::max(predictor.variance, noise);
    };
    int first = span.from;
    while (first < span.to && !surprises(first, before))
        ++first;
    for (int sample = first + order + tuning::spike_margin;
         sample < std::min(first + 4 * order, run.to); ++sample)
        if (surprises(sample, after))
            return {};
    return first < span.to
               ? std::optional(Span{first - 2 * tuning::spike_margin, first + tuning::spike_margin})
               : std::nullopt;
}

} // namespace

std::optional<Span> hidden_jump(Signal x, Span run, int from, double noise, double error_variance)
{
    if (run.to - from < tuning::long_rest || from - run.from < tuning::windows[1])
        return {};
    // Most signals plainly keep their mean.
    const Complex usual = mean_of(x, Span{from - tuning::final_samples, from}.within(run));
    Complex latest = mean_of(x, {run.to - tuning::long_rest, run.to});
    bool kept = std::abs(latest - usual) < 0.7;
    for (int size = 2 * tuning::long_rest; size <= run.to - from; size *= 2) {
        latest = (latest + mean_of(x, {run.to - size, run.to - size / 2})) / 2.0;
        kept &= std::abs(latest - usual) < 0.5;
    }
    if (kept && std::abs(mean_of(x, {from, from + tuning::long_rest}) - usual) < 0.5)
        return {};
    Record record;
    record.add(x, run);
    const Blocks blocks = record.blocks();
    const int size = record.block_size(), count = static_cast<int>(blocks.size());
    const int first = size ? (from - run.from) / size : 0;
    if (first < tuning::fewest_blocks || first >= count)
        return {};
    const Blocks past(blocks.begin(), blocks.begin() + first);
    Complex old_mean = 0, new_mean = 0;
    Span where{count, 0};
    bool smooth = true, rough = false;
    for (int channel = 0; channel < x.channels; ++channel) {
        const std::vector<double> series = means(blocks, channel);
        const Regression before = regression(past, channel, noise / size);
        const Complex unit = channel ? Complex(0, 1) : 1;
        old_mean += unit * before.mean.value;
        // The likeliest place for a step in the errors' mean.
        std::vector<double> errors(count);
        double sum = 0, most = 0;
        int at = count;
        for (int i = count - 1; i >= first; --i)
            if (sum += errors[i] = before.error(series, i) / before.gain();
                square(sum) / (count - i) > most)
                std::tie(most, at) = std::pair(square(sum) / (count - i), i);
        const int steady = at + before.order() + 1;
        if (before.mean.variance > square(tuning::mean_spread) || steady + 1 > count)
            continue;
        double largest = 0, shift = 0, spread = 0;
        for (int i = at - 1; i < count; ++i) {
            largest = std::max(largest, std::abs(errors[i] * before.gain()));
            shift += i < steady ? 0 : errors[i] / (count - steady);
            spread += i < steady ? 0 : square(errors[i]) / (count - steady);
        }
        const double whole = std::abs(std::round(shift));
        const double error = std::sqrt((std::max(spread - square(shift), 0.0) +
                                        before.error_variance / square(before.gain())) /
                                       (count - steady));
        const double old_swing = swing(past, channel, before.mean.value);
        const double new_swing =
            swing({blocks.begin() + at + 1, blocks.end()}, channel, before.mean.value + shift);
        const bool precise =
            error < tuning::mean_spread && before.mean.variance < square(tuning::mean_spread / 2);
        if (whole < (precise ? 1 : 2) || error > tuning::straying ||
            std::abs(std::abs(shift) - whole) > 3 * error + tuning::mean_slack ||
            old_swing < tuning::crest_swing / 2)
            continue;
        // In a drift, the errors would have begun to rise earlier.
        const bool abrupt = at < first + 3 || std::abs(errors[at - 3] + errors[at - 2]) < whole / 2;
        rough |= !precise;
        new_mean += unit * std::round(shift);
        // A gap can leave the folded samples smooth, if they are coarse. The same signal then goes
        // on about another mean.
        const double deviation = std::sqrt(before.error_variance) / before.gain();
        for (double& entry : errors)
            entry /= deviation;
        const bool goes_on = error_variance > square(tuning::masking_error) &&
                             std::abs(std::log(new_swing / old_swing)) < tuning::same_swing &&
                             step_against_ramps(errors, at, size) > tuning::hysteresis;
        const int margin =
            1 + goes_on * static_cast<int>(2 * tuning::sure * square(deviation / whole));
        where = {std::min(where.from, std::max(at - margin - before.order(), first / 2)),
                 std::max(where.to, std::min(at + margin, count))};
        smooth &= goes_on || (abrupt && before.order() > 1 && precise &&
                              (largest < whole / 2 ||
                               std::abs(new_swing - old_swing) > tuning::crest_swing * whole));
    }
    if (new_mean == 0.0)
        return {};
    const Span span{run.from + where.from * size, run.from + where.to * size};
    // A slow signal has no sudden change to show, but then its mean has moved and it has not,
    // or its swing has changed with its mean.
    const auto sudden =
        rough ? std::nullopt : sudden_change(x, run, span, old_mean, old_mean + new_mean, noise);
    return sudden || !smooth ? sudden : span;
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
