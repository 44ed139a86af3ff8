#include "check.h"

#include "../simd/table.h"
#include "../tuning.h"

#include <numeric>

namespace msquid {

Spans spikes(const Hearing& hearing, float least_noise)
{
    const std::vector<float>& energies = hearing.energies;
    const int count = static_cast<int>(energies.size()), channels = hearing.x.channels;
    const float noise = std::max(hearing.noise, least_noise), step = hearing.filter->step_energy;
    const float unlikely = window_quantile(hearing, tuning::spike_deviations);
    const int tail =
        static_cast<int>(hearing.filter->taps[0].size()) / channels / Hearing::block + 2;
    const auto lasting = [&](int from) { // The least of three windows; 0 if they are unclear.
        const bool inside = from >= 0 && from + 2 < count;
        const float least =
            inside ? std::min({energies[from], energies[from + 1], energies[from + 2]}) : 0;
        return least > 0 ? least / window_quantile(hearing, -0.674f) : 0;
    };
    Spans found;
    for (int i = 0; i < count; ++i) {
        if (!(energies[i] > noise * unlikely + square(tuning::least_jump) * step))
            continue;
        // Energy that lasts is a spur that came with the signal, unless it is as large as a fold's.
        if (energies[i] < std::max(lasting(i - tail - 2), lasting(i + tail)) * unlikely &&
            energies[i] < noise * unlikely + square(tuning::largest_spur) * step)
            continue;
        found.push_back({i * Hearing::block, (i + 2) * Hearing::block});
    }
    found = merged(found);
    for (Span& span : found) {
        const float* residual = &hearing.residual[span.from * channels];
        const float peak = simd::table().peak(residual, span.size() * channels);
        const float limit = std::min(peak, std::max(std::min(peak, 1.f) / 3, 3 * std::sqrt(noise)));
        int first = 0, last = span.size() * channels - 1;
        while (std::abs(residual[first]) < limit)
            ++first;
        while (std::abs(residual[last]) < limit)
            --last;
        const int origin = hearing.span.from + span.from - hearing.filter->delay;
        // The first window also answers for all before it.
        span = {origin + first / channels -
                    (span.from ? tuning::spike_margin : 64 + Hearing::block),
                origin + last / channels + tuning::spike_margin};
    }
    return merged(found);
}

// A jump, a gap or a wrong fold count is a surprise to a predictor, from one sample to the next.
void drop_swells(const Hearing& hearing, const Spans& uneasy, Spans& spikes)
{
    if (spikes.empty())
        return;
    // The folds of a wrong threshold come and go with the signal too.
    if (const float reach = 2 * peak_of(hearing.y, hearing.span);
        reach < tuning::full_range || reach > 1 + tuning::height_tolerance)
        return;
    // The errors of `onset` samples are held against those of a window that ends as long before.
    constexpr int order = Hearing::block, window = 2 * Hearing::block, onset = 4;
    const Spans parts = at_least(hearing.clear, 4 * order);
    if (parts.empty())
        return;
    const Predictor predictor = predictor_for(measure(hearing.x, parts, order), order);
    const Complex mean = mean_of(hearing.x, parts);
    erase_where(spikes, [&](Span spike) {
        const Span span =
            Span{spike.from - window - onset - order, spike.to + hearing.filter->delay}.within(
                hearing.span);
        if (covered(uneasy, spike) > 0 || covered(parts, span) < span.size() ||
            span.size() <= order + window + 2 * onset)
            return false;
        // Steps that come near half a fold can be taken the wrong way round.
        if (simd::table().peak(&hearing.residual[hearing.x.values({hearing.span.from, span.from})],
                               hearing.x.values(span)) > tuning::largest_spur)
            return false;
        std::vector<double> totals{0};
        for (int sample = span.from + order; sample < span.to; ++sample)
            totals.push_back(totals.back() + std::norm(predictor.error(hearing.x, sample, mean)));
        const auto power = [&](int from, int size) {
            return (totals[from + size] - totals[from]) / size;
        };
        for (int i = 0; i + window + 2 * onset < static_cast<int>(totals.size()); ++i)
            if (power(i + window + onset, onset) >
                tuning::abrupt_rise * power(i, window) + square(tuning::least_jump))
                return false;
        return true;
    });
}

bool outside_the_bands(const Hearing& hearing, float declared_noise, bool learned)
{
    if (hearing.noise <=
        std::max({square(tuning::harmless_noise), tuning::noise_spread * declared_noise,
                  learned ? tuning::spur_share * hearing.power : 0}))
        return false;
    // A network's wrong answer leaves a pattern outside the bands; true noise is as unpredictable
    // as it is loud.
    return hearing.noise > square(tuning::most_noise) ||
           (!learned && fitted_variance(hearing) < hearing.noise / 2);
}

// Any folded input can be given fold counts that leave little outside the bands, at the price of
// much inside them. Only a prediction error below the limit shows that the answer is the signal.
bool beyond_the_limit(const Hearing& hearing, double occupancy)
{
    const double convincing = tuning::convincing_share * variance_limit;
    return flat_error_variance(hearing.power, hearing.noise + 1e-12, occupancy) > convincing &&
           fitted_variance(hearing) > convincing;
}

// Data with few levels fold to data with few levels, which a wrong answer can follow roughly.
bool fits_roughly(const Hearing& hearing, float known_noise)
{
    return hearing.noise > tuning::audit_spread * tuning::noise_spread * known_noise &&
           fitted_variance(hearing) > square(tuning::uneasy_error);
}

Spans deaf_spans(const Hearing& hearing, double occupancy)
{
    if (hearing.filter->step_energy <
        tuning::deafness * hearing.noise * window_quantile(hearing, tuning::spike_deviations))
        return {hearing.span};
    const double noise = hearing.noise + 1e-12;
    const double loud =
        occupancy * noise * std::pow(square(tuning::deaf_error) / noise, 1 / occupancy);
    Spans found;
    for (Span span{hearing.span.from, hearing.span.from + 4 * Hearing::block};
         span.to <= hearing.span.to; span = {span.to, span.to + 4 * Hearing::block}) {
        const double power =
            energy_of(hearing.x, span) / static_cast<float>(hearing.x.values(span));
        if (power > loud && power - std::norm(mean_of(hearing.x, span)) / hearing.x.channels > loud)
            found.push_back({span.from - tuning::network_margin, span.to + tuning::network_margin});
    }
    return merged(found);
}

Spans between_unequal_rests(const Hearing& hearing)
{
    Spans found;
    Span last;
    Complex last_folds = NAN;
    for (const Span part : hearing.clear)
        for (Span span{part.from, part.from + 4 * Hearing::block}; span.to <= part.to;
             span = {span.to, span.to + 4 * Hearing::block}) {
            const Complex folds = nearest(mean_of(hearing.x, span));
            double energy = 0;
            for (int sample = span.from; sample < span.to; ++sample)
                energy += std::norm(hearing.x[sample] - folds);
            if (energy > hearing.x.values(span) *
                             (tuning::resting_power * hearing.noise + square(tuning::rest_level)))
                continue;
            if (std::abs(folds - last_folds) > 0 && span.from > 0)
                found.push_back({last.to, span.from});
            last = span;
            last_folds = folds;
        }
    return found;
}

double evidence_of_repeats(Signal x, Signal y, Span span, double least_noise, double noise)
{
    constexpr int longest = 32; // A longer period holds evidence enough.
    span = Span{span.to - 4 * longest, span.to}.within(span);
    const auto repeats = [&](int period) {
        int changed = 0; // A value on the edge of a step may flip.
        for (const float* value = y.at(span.from + period); value < y.at(span.to); ++value)
            changed += *value != value[-period * y.channels];
        return 4 * changed < y.values({period, span.size()});
    };
    int period = 1;
    while (period <= longest && !(2 * period < span.size() && repeats(period)))
        ++period;
    const float peak = peak_of(x, span);
    if (period == 1 || period > longest || (peak < 0.5f && noise < 3 * least_noise))
        return INFINITY;
    // Values that mirror others say nothing new, and two of the rest go to a tone's level and
    // phase.
    std::vector<float> sizes(x.at(span.to - period), x.at(span.to));
    std::transform(sizes.begin(), sizes.end(), sizes.begin(),
                   [](float value) { return std::abs(value); });
    std::sort(sizes.begin(), sizes.end());
    const auto same = [&](float a, float b) { return square(a - b) < 16 * least_noise; };
    // Whole numbers can mimic the tone with lines at only those harmonics that share no factor with
    // the period, so the others do not tell it from a near-ghost.
    std::ptrdiff_t harmonics = 0;
    for (int harmonic = 1; harmonic < period; ++harmonic)
        harmonics += std::gcd(harmonic, period) == 1 ? (period % 4 ? x.channels : 1) : 0;
    const auto distinct =
        std::min(std::unique(sizes.begin(), sizes.end(), same) - sizes.begin(), harmonics);
    return static_cast<double>(distinct - 2) * std::log(variance_limit / least_noise) / 2 -
           2 * std::log(1 + peak);
}

} // namespace msquid
