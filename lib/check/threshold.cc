// The rules that show a wrong threshold.
#include "check.h"

#include "../simd/table.h"
#include "../tuning.h"

#include <bitset>

namespace msquid {
namespace {

// In a far smaller range, the samples are those of a weak signal, or of one that is all whole
// folds.
bool stops_short(float range)
{
    return range < tuning::full_range && range > tuning::full_range / 2;
}

} // namespace

float height_error(const Hearing& hearing, float least_noise)
{
    // The quantization error of input that repeats can be this large, and resemble its folds by
    // chance.
    const float least = std::max(5 * least_noise, square(tuning::least_jump / 2));
    const float reach = 2 * peak_of(hearing.y, hearing.span);
    const bool loud = mean_energy(hearing) > least, narrow = stops_short(reach);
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
    if (!stops_short(range))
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

} // namespace msquid
