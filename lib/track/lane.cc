#include "lane.h"

#include "../tuning.h"

namespace msquid {

simd::Lane lane_for(const Bank& bank, int process, int channels, bool glitchy)
{
    const simd::Mixture& mixture = bank.mixture();
    simd::Lane lane;
    lane.length = ((bank.predictor(process).order() + 1) * channels + simd::track_block - 1) /
                  simd::track_block * simd::track_block;
    std::fill_n(lane.weights[0], (lane.length + simd::track_block) * simd::track_block, 0.f);
    float fractions = 0;
    for (int channel = 0; channel < channels; ++channel)
        for (int back = 1; back <= lane.length; ++back) {
            const float tap = mixture.taps[channel][simd::most_taps - back][process];
            fractions += square(tap - nearest(tap)) / static_cast<float>(channels);
            for (int place = channel; place < simd::track_block; place += channels) {
                lane.weights[lane.length + place - back][place] = tap;
                lane.bias[place] = mixture.bias[channel][process];
            }
        }
    const float own = mixture.variance[process];
    const float variance = std::max(own, square(tuning::lane_error_floor));
    lane.peak = static_cast<float>(-std::log(2 * pi * variance) / 2);
    lane.curvature = 1 / (2 * variance);
    lane.deficit_limit = tuning::lane_deficit;
    float limit = tuning::lane_surprise * std::sqrt(own) + tuning::lane_slack;
    if (glitchy) // Small ones must not slip through.
        limit = tuning::glitch_surprise * std::sqrt(own);
    // A wrong fold count shows in the errors after it, unless the taps are nearly whole numbers.
    // Then its own error must leave no room for a rival.
    if (fractions * lane.curvature < 2 * tuning::lane_deficit)
        limit = std::min(limit, 0.5f - variance * tuning::lane_deficit);
    lane.least_gain =
        std::max(lane.peak - lane.curvature * square(std::max(limit, 0.f)), -tuning::lane_deficit);
    return lane;
}

} // namespace msquid
