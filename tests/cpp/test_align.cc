#include "align/align.h"
#include "harness.h"

namespace msquid {
namespace {

constexpr int aligned_length = 4000;

// Aligns an answer that is too high by `error`, and says whether it is then the truth.
template <typename Wave, typename Error>
bool is_mended(int channels, Wave wave, Error error, std::vector<Slip> slips,
               Coupling coupling = Coupling::automatic)
{
    const Capture truth(channels, aligned_length, wave),
        answer(channels, aligned_length, [&](int sample) { return wave(sample) + error(sample); });
    std::vector<float> evidence(channels * aligned_length, 2);
    slips.insert(slips.begin(), {{}, 0, false});
    align({}, answer.frame(), {answer.y, {}, answer.x, {evidence.data(), channels}},
          {Source::search, {}, slips}, {{0, aligned_length}}, coupling);
    return constant_between(answer.x, truth.x, {0, aligned_length}) == 0.0;
}

} // namespace

TEST(each_stretch_loses_its_offset_its_ghost_and_its_ramp)
{
    constexpr double sixth[] = {1, 1, 0, -1, -1, 0};
    const auto wave = tones(0.02, 0.15, 1);
    const Slip weak{{2000, 2000}, 0, false};
    CHECK(is_mended(1, wave, [](int sample) { return sample < 2000 ? 3.0 : -7.0; }, {weak}));
    CHECK(is_mended(2, wave, [&](int sample) { return Complex(sixth[sample % 6], 2); }, {}));
    CHECK(is_mended(1, wave, [](int sample) { return 2.0 * sample; }, {}));
}

TEST(a_step_that_tracking_missed_is_found_and_a_drift_is_left)
{
    const auto wave = tones(0.05, 0.15, 0.5);
    CHECK(is_mended(1, wave, [](int sample) { return 2.0 * (sample >= 2500); }, {}));
    const auto drifting = [&](int sample) {
        return wave(sample) + std::clamp(sample - 1000.0, 0.0, 2000.0) / 1000 + 0.2 - wave(0);
    };
    CHECK(is_mended(1, drifting, [](int) { return 0.0; }, {}, Coupling::dc));
}

TEST(rests_and_circles_outweigh_a_mean)
{
    const auto pulses = [](int sample) {
        return Complex(9 * std::exp(-square((sample % 1000 - 500) / 100.0)));
    };
    CHECK(is_mended(1, pulses, [](int) { return -2.0; }, {}));
    const auto arc = [](int sample) { return std::polar(4.0, std::sin(0.1 * sample)); };
    CHECK(is_mended(2, arc, [](int) { return Complex(-3, 1); }, {}));
}

} // namespace msquid
