#include "check.h"

#include "../simd/table.h"
#include "../tuning.h"

#include <bitset>
#include <cstring>
#include <numeric>

namespace msquid {
namespace {

constexpr int block = 16; // Samples. A window is two blocks.

// Wilson and Hilferty's approximation to a quantile of chi-squared over its degrees of freedom.
float chi_squared_quantile(float freedom, float deviations)
{
    const float variance = 2 / (9 * freedom);
    return std::pow(std::max(1 - variance + deviations * std::sqrt(variance), 0.3f), 3.f);
}

// Of values that are not negative, to within 3%. Bisecting on the bit pattern has no branch to
// mispredict, which makes it several times faster than std::nth_element.
float quantile(const std::vector<float>& values, int percent)
{
    const int rank = static_cast<int>(values.size()) * percent / 100;
    std::uint32_t bits = 0;
    float limit = 0;
    for (std::uint32_t bit = 1u << 30; bit >= 1u << 18; bit >>= 1) {
        const std::uint32_t trial = bits | bit;
        std::memcpy(&limit, &trial, sizeof limit);
        int below = 0;
        for (const float value : values)
            below += !(value >= limit);
        bits = below <= rank ? trial : bits;
    }
    std::memcpy(&limit, &bits, sizeof limit);
    return limit;
}

float window_values(const Hearing& hearing)
{
    return static_cast<float>(2 * block * hearing.x.channels);
}

float window_quantile(const Hearing& hearing, float deviations)
{
    return window_values(hearing) *
           chi_squared_quantile(window_values(hearing) * hearing.filter->freedom, deviations);
}

// Of one value in the clear windows. Unlike `noise`, it counts what comes only now and then.
float mean_energy(const Hearing& hearing)
{
    float total = 0, count = 0;
    for (const float energy : hearing.energies) {
        total += energy > 0 ? energy : 0;
        count += energy >= 0;
    }
    return total / std::max(count * window_values(hearing), 1.f);
}

// The mean product of two of the witness's outputs over the clear parts.
float mean_product(const Hearing& hearing, const std::vector<float>& a, const std::vector<float>& b)
{
    double total = 0;
    for (const Span span : hearing.clear)
        for (int i = hearing.x.values({hearing.span.from, span.from});
             i < hearing.x.values({hearing.span.from, span.to}); ++i)
            total += a[i] * b[i];
    return static_cast<float>(
        total / std::max(covered(hearing.clear, hearing.span) * hearing.x.channels, 1));
}

// The error variance of a predictor that is fitted to the clear parts.
double fitted_variance(const Hearing& hearing)
{
    const Spans parts = at_least(hearing.clear, 2 * tuning::order + 1);
    const int order =
        std::min(covered(parts, hearing.span) / (2 * tuning::samples_a_tap), tuning::order);
    return order ? predictor_for(measure(hearing.x, parts, order), order).variance : hearing.power;
}

// The discrete Fourier transform, in place. The length is a power of 2.
void transform(std::vector<Complex>& values)
{
    const std::size_t size = values.size();
    std::vector<Complex> next(size);
    for (std::size_t count = 1, stride = size / 2; count < size; count *= 2, stride /= 2) {
        const Complex turn = std::polar(1.0, -pi / static_cast<double>(count));
        Complex phase = 1;
        for (std::size_t bin = 0; bin < count; ++bin, phase *= turn)
            for (std::size_t i = 0; i < stride; ++i) {
                const Complex even = values[2 * bin * stride + i],
                              odd = phase * values[(2 * bin + 1) * stride + i];
                next[bin * stride + i] = even + odd;
                next[(bin + count) * stride + i] = even - odd;
            }
        values.swap(next);
    }
}

} // namespace

Hearing hear(const Witness& witness, const Frame& frame, Signal x, Span span, const Spans& doubts)
{
    // Windows are laid from the end, so that the last samples are always covered.
    const int blocks =
        std::max(span.to - std::max(span.from, witness.length() - frame.past), 0) / block;
    span.from = span.to - blocks * block;
    Spans masked;
    for (const Span doubt : doubts)
        masked.push_back({doubt.from, doubt.to + witness.length()});
    Hearing hearing{x, frame.y, span, nullptr, {}, complement(merged(masked), span), {}};
    float peak = 0;
    for (const Span part : hearing.clear) {
        peak = std::max(peak, peak_of(x, part));
        hearing.power += energy_of(x, part);
    }
    hearing.power /= static_cast<float>(std::max(covered(hearing.clear, span) * x.channels, 1));
    hearing.filter = &witness.filter(peak, frame.least_noise);
    hearing.residual = Witness::apply(*hearing.filter, x, span);

    std::vector<float> sums(blocks), sampled;
    simd::table().block_energies(hearing.residual.data(), blocks, block * x.channels, sums.data());
    sampled.reserve(128);
    hearing.energies.assign(std::max(blocks - 1, 0), NAN);
    for (const Span part : hearing.clear)
        for (int i = (part.from - span.from + block - 1) / block;
             i + 2 <= (part.to - span.from) / block; ++i) {
            hearing.energies[i] = sums[i] + sums[i + 1];
            if (blocks <= 128 || i % 4 == 0)
                sampled.push_back(hearing.energies[i]);
        }
    if (sampled.empty())
        return hearing;
    // The lower quartile ignores wrong fold counts. A quantizer adds its noise only while the
    // signal moves, so the louder windows count too, up to what a quantizer can explain.
    const float resting = quantile(sampled, 25) / window_quantile(hearing, -0.674f);
    const auto moving = [&] { return quantile(sampled, 90) / window_quantile(hearing, 1.282f); };
    hearing.noise = resting >= frame.least_noise
                        ? resting
                        : std::max(resting, std::min(moving(), frame.least_noise));
    return hearing;
}

Spans spikes(const Hearing& hearing, float least_noise)
{
    const std::vector<float>& energies = hearing.energies;
    const int count = static_cast<int>(energies.size()), channels = hearing.x.channels;
    const float noise = std::max(hearing.noise, least_noise), step = hearing.filter->step_energy;
    const float unlikely = window_quantile(hearing, tuning::spike_deviations);
    const int tail = static_cast<int>(hearing.filter->taps[0].size()) / channels / block + 2;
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
        found.push_back({i * block, (i + 2) * block});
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
        span = {origin + first / channels - (span.from ? tuning::spike_margin : 64 + block),
                origin + last / channels + tuning::spike_margin};
    }
    return merged(found);
}

bool outside_the_bands(const Hearing& hearing, float declared_noise, bool learned)
{
    if (hearing.noise <=
        std::max({square(tuning::harmless_noise), tuning::noise_spread * declared_noise,
                  learned ? tuning::spur_share * hearing.power : 0}))
        return false;
    // A wrong answer leaves a pattern outside the bands; true noise is as unpredictable as it is
    // loud.
    return hearing.noise > square(tuning::most_noise) ||
           fitted_variance(hearing) < hearing.noise / 2;
}

float height_error(const Hearing& hearing, float least_noise)
{
    // The quantization error of input that repeats can be this large, and resemble its folds by
    // chance.
    const float least = std::max(5 * least_noise, square(tuning::least_jump / 2));
    const float reach = 2 * peak_of(hearing.y, hearing.span);
    const bool loud = mean_energy(hearing) > least, narrow = reach < tuning::full_range;
    // Folds that are rare leave the noise floor as it is. Too few of them show nothing.
    if (hearing.noise < least &&
        (!(loud || narrow) ||
         simd::table().count_folds(hearing.x.at(hearing.span.from), hearing.y.at(hearing.span.from),
                                   hearing.y.values(hearing.span),
                                   hearing.y.channels) < tuning::fewest_folds))
        return 0;
    const std::vector<float> folded = Witness::apply(*hearing.filter, hearing.y, hearing.span);
    std::vector<float> folds = hearing.residual;
    simd::table().add_multiple(folds.data(), -1, folded.data(), static_cast<int>(folds.size()));
    const float product = mean_product(hearing, hearing.residual, folds),
                power = mean_product(hearing, folds, folds);
    const float share =
        square(product) / (power * mean_product(hearing, hearing.residual, hearing.residual));
    const float error = product / power;
    // Rare folds explain little of a coarse converter's noise, but samples that stop just as short
    // bear them out.
    const bool borne_out =
        narrow && std::abs(error - (1 - reach)) < (1 - reach) / 2 &&
        share * static_cast<float>(hearing.span.size()) > tuning::height_evidence;
    return borne_out || (hearing.noise > least ? share > 0.5f : loud && share > 0.8f) ? error : 0;
}

bool folded_elsewhere(const Hearing& hearing, float least_noise)
{
    const float variance = hearing.noise;
    if (hearing.span.size() < 256 || variance < 1.3f * least_noise || hearing.power > 4 * variance)
        return false;
    const float *first = hearing.y.at(hearing.span.from), *end = hearing.y.at(hearing.span.to);
    const auto [low, high] = std::minmax_element(first, end);
    const float range = *high - *low;
    if (!(range > 0) || square(range) > square(tuning::hard_edged_range) * variance)
        return false;
    std::bitset<17> levels; // An idle converter has hard edges too, but uses few codes.
    for (; first < end; ++first)
        levels.set(static_cast<std::size_t>((*first - *low) / range * 16));
    return levels.count() >= 8;
}

bool folds_early(const Hearing& hearing, float least_noise)
{
    const Span span = hearing.span;
    if (hearing.noise < tuning::audit_spread * least_noise || span.size() < tuning::noise_samples)
        return false;
    const float *first = hearing.y.at(span.from), *end = hearing.y.at(span.to);
    const auto [low, high] = std::minmax_element(first, end);
    const float range = *high - *low;
    if (range > tuning::full_range || range < tuning::full_range / 2)
        return false;
    int jumps = 0, counts[12] = {};
    for (const float* value = first + hearing.y.channels; value < end; ++value) {
        jumps += std::abs(*value - value[-hearing.y.channels]) > range * 3 / 4;
        ++counts[static_cast<int>((*value - *low) / range * 11.99f)];
    }
    // Folded values fill their range. Noise thins out towards its ends, and a tone that repeats has
    // holes.
    return jumps >= tuning::fewest_folds &&
           24 * *std::min_element(counts, counts + 12) > end - first;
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

// Data with few levels, folded beyond the limit, are other data with the same clock. What those
// leave outside the bands comes with their edges, and so its power has a line that noise would not
// have.
bool keeps_time(const Hearing& hearing, float known_noise, double occupancy)
{
    const double power = mean_product(hearing, hearing.residual, hearing.residual);
    if (power <
        known_noise + std::max(tuning::coarse_excess * known_noise, square(tuning::least_jump)))
        return false;
    const int channels = hearing.x.channels;
    constexpr int reach = 32; // Bins to each side that show the level about a line.
    int size = 2 * reach;
    while (size < hearing.span.size())
        size *= 2;
    std::vector<Complex> series(size);
    for (const Span part : hearing.clear)
        for (int i = (part.from - hearing.span.from) * channels;
             i < (part.to - hearing.span.from) * channels; ++i)
            series[i / channels] +=
                std::min<double>(square(hearing.residual[i]), 9 * power) - power;
    transform(series);
    std::vector<double> totals{0};
    for (int bin = 0; bin < size / 2 + reach; ++bin)
        totals.push_back(totals.back() + std::norm(series[bin]));
    for (int bin = 8; bin < size / 2; ++bin) {
        const int from = std::max(bin - reach, 4), to = bin + reach;
        const double around =
            (totals[to] - totals[bin + 3] + totals[bin - 2] - totals[from]) / (to - from - 5);
        if (std::norm(series[bin]) > tuning::clock_line * around)
            return bin < tuning::fastest_clock * occupancy * size ||
                   fitted_variance(hearing) > square(tuning::uneasy_error);
    }
    return false;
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
    for (Span span{hearing.span.from, hearing.span.from + 4 * block}; span.to <= hearing.span.to;
         span = {span.to, span.to + 4 * block}) {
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
        for (Span span{part.from, part.from + 4 * block}; span.to <= part.to;
             span = {span.to, span.to + 4 * block}) {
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
