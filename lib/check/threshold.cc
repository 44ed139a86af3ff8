// The rules that show a wrong threshold.
#include "check.h"

#include "../simd/table.h"
#include "../tuning.h"

#include <numeric>

namespace msquid {
namespace {

// In a far smaller range, the samples are those of a weak signal, or of one that is all whole
// folds.
bool stops_short(float range)
{
    return range < tuning::full_range && range > tuning::full_range / 2;
}

// The values' range, and how many of them lie in each of its equal parts.
struct Histogram {
    Histogram(Signal y, Span span, int parts) : counts(parts)
    {
        const auto [low, high] = std::minmax_element(y.at(span.from), y.at(span.to));
        range = *high - *low;
        for (const float* value = y.at(span.from); value < y.at(span.to) && range > 0; ++value)
            ++counts[std::min(static_cast<int>((*value - *low) / range * static_cast<float>(parts)),
                              parts - 1)];
    }
    int filled() const
    {
        return static_cast<int>(counts.size() - std::count(counts.begin(), counts.end(), 0));
    }

    float range;
    std::vector<int> counts;
};

} // namespace

float height_error(const Hearing& hearing, float least_noise)
{
    // The quantization error of input that repeats can be this large, and resemble its folds by
    // chance.
    const float least = std::max(5 * least_noise, square(tuning::least_jump / 2));
    // The first few samples mostly show that they fill the range.
    const Span start =
        hearing.span.within({hearing.span.from, hearing.span.from + tuning::noise_samples});
    float reach = 2 * peak_of(hearing.y, start);
    reach = reach < tuning::full_range ? 2 * peak_of(hearing.y, hearing.span) : reach;
    const bool loud = hearing.energy > least, narrow = stops_short(reach);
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
    const auto mean = [&](const auto& a, const auto& b) {
        return mean_product(hearing, a, b, hearing.clear);
    };
    const float product = mean(hearing.residual, folds), power = mean(folds, folds);
    const float share = square(product) / (power * mean(hearing.residual, hearing.residual));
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
    const Histogram codes(hearing.y, hearing.span, 16);
    // An idle converter has hard edges too, but uses few codes.
    return square(codes.range) <= square(tuning::hard_edged_range) * variance &&
           codes.filled() >= 8;
}

bool folds_early(const Hearing& hearing, float least_noise)
{
    const Span span = hearing.span;
    if (hearing.noise < tuning::audit_spread * least_noise || span.size() < tuning::noise_samples)
        return false;
    const Histogram codes(hearing.y, span, 12);
    int jumps = 0;
    for (const float* value = hearing.y.at(span.from + 1); value < hearing.y.at(span.to); ++value)
        jumps += std::abs(*value - value[-hearing.y.channels]) > codes.range * 3 / 4;
    // Folded values fill their range. Noise thins out towards its ends, and a tone that repeats has
    // holes.
    return stops_short(codes.range) && jumps >= tuning::fewest_folds &&
           24 * *std::min_element(codes.counts.begin(), codes.counts.end()) >
               hearing.y.values(span);
}

bool unwraps_at_another_height(const Hearing& hearing, float least_noise)
{
    const Signal y = hearing.y;
    const int lead = static_cast<int>(hearing.filter->taps[0].size()) / y.channels;
    const Span span{hearing.span.from + lead, hearing.span.to};
    const bool is_clean = covered(hearing.clear, span) == span.size() &&
                          hearing.energy < (1 + tuning::coarse_excess) * least_noise;
    if (span.size() < tuning::noise_samples || is_clean)
        return false;
    const float reach = 2 * peak_of(y, hearing.span);
    if (!stops_short(reach) && reach < 1 + tuning::height_tolerance)
        return false;
    std::vector<float> counts(y.values(hearing.span) + simd::max_lanes);
    int ups = 0, downs = 0;
    const float* values = y.at(hearing.span.from);
    for (int i = y.channels; i < y.values(hearing.span); ++i) {
        const float change = values[i] - values[i - y.channels];
        const bool up = (change < -reach / 2), down = (change > reach / 2);
        counts[i] = counts[i - y.channels] + static_cast<float>(up - down);
        ups += up;
        downs += down;
    }
    // A sawtooth jumps one way only, and a square wave has nothing between its ends.
    if (std::min(ups, downs) < 2 || Histogram(y, span, 12).filled() < 12)
        return false;
    const std::vector<float> heard = Witness::apply(*hearing.filter, y, span),
                             folds = Witness::apply(*hearing.filter, {counts.data(), y.channels},
                                                    {lead, hearing.span.size()});
    const auto product = [](const std::vector<float>& a, const std::vector<float>& b) {
        return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    const double height = -product(heard, folds) / product(folds, folds),
                 left = product(heard, heard) - square(height) * product(folds, folds);
    // What the jumps leave is little more than the converter's noise.
    return std::abs(height - 1) > tuning::height_tolerance &&
           std::abs(height / reach - 1) < 2 * tuning::height_tolerance &&
           left - least_noise * y.values(span) < tuning::unexplained_share * product(heard, heard);
}

} // namespace msquid
