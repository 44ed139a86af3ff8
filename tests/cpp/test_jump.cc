#include "harness.h"
#include "resolve/baseline.h"
#include "resolve/jump.h"
#include "tuning.h"

namespace msquid {
namespace {

constexpr int run_length = 12000, jump_place = 9000;

template <typename Wave> std::optional<Seam> jump_in(Wave wave)
{
    return hidden_jump(Capture(1, run_length, wave).x, {0, run_length}, {}, Capture::noise, false,
                       false);
}

bool finds(const std::optional<Seam>& seam)
{
    return seam && !seam->disputed && seam->span.from <= jump_place && seam->span.to >= jump_place;
}

double ramp(int sample, double width)
{
    return std::clamp((sample - jump_place) / width, 0.0, 1.0);
}

} // namespace

TEST(a_jump_by_a_whole_number_is_found_and_a_true_step_is_not)
{
    const auto tone = [](int sample) { return std::cos(2 * pi * (sample - jump_place) / 32); };
    CHECK(finds(jump_in([&](int sample) {
        return sample < jump_place ? 2 * tone(sample) : 3 * tone(sample) - 1;
    })));
    for (const double width : {100, 2000})
        CHECK(!jump_in([&](int sample) { return 2 * tone(sample) + ramp(sample, width); }));
}

TEST(a_slow_signal_shows_a_jump_by_its_crests)
{
    // The gap leads from 1.2 on the way up to 0.2 on the way down.
    const auto wave = [](int sample) {
        const double phase = (sample - jump_place) / 150.0;
        return sample < jump_place ? 3 * std::sin(phase + std::asin(0.4))
                                   : 3 * std::sin(phase + pi - std::asin(0.2 / 3)) + 1;
    };
    CHECK(finds(jump_in(wave)));
}

TEST(a_step_that_is_not_whole_or_that_no_gap_could_hide_is_the_signal_s_own)
{
    const auto step_of = [](double height, double rms) {
        const auto wave = tones(0.01, 0.1, rms);
        return whole_step(
            Capture(1, run_length,
                    [&](int sample) { return wave(sample) + height * ramp(sample, 1); })
                .x,
            {0, run_length});
    };
    CHECK(step_of(2, 1)->whole == 2.0 && step_of(2, 1)->odds > tuning::sure);
    CHECK(!step_of(1.6, 1) && step_of(2, 1)->spanned && !step_of(4, 0.3)->spanned);
}

TEST(a_step_is_told_from_a_ramp)
{
    const auto odds = [](double width) {
        std::vector<double> series;
        for (const float noise : normals(100, 3))
            series.push_back(
                noise + 6 * std::clamp((static_cast<double>(series.size()) - 49.5) / width + 0.5,
                                       0.0, 1.0));
        return step_against_ramps(series, std::vector(100, 1.0), 50, 64);
    };
    CHECK(odds(0.1) > 3 && odds(20) < -3);
}

TEST(a_drift_is_level_across_a_seam_and_a_slip_is_not)
{
    const auto wave = tones(0.02, 0.1, 1);
    const auto drifted = [&](double width) {
        const Capture capture(1, run_length,
                              [&](int sample) { return wave(sample) + ramp(sample, width); });
        return has_drifted(capture.x, {0, run_length}, {jump_place - 1, jump_place + 1},
                           Capture::noise);
    };
    CHECK(drifted(6000) && !drifted(1));
}

TEST(packets_show_a_slip_by_where_they_rest)
{
    const auto step_after = [](double level) {
        const Capture capture(1, 4096, [&](int sample) {
            return (sample >= 3500) * level + (sample % 1000 < 500) * 3 * std::sin(0.1 * sample);
        });
        const Spans rests = rests_in(capture.x, {0, 4096}, Capture::noise);
        CHECK(rests.size() == 4);
        return Baseline().step(capture.x, rests);
    };
    CHECK(step_after(-2)->whole == -2.0 && near(step_after(-2)->span.from, 3000, 32));
    CHECK(!step_after(0) && !step_after(1.5));
    CHECK(rests_in(Capture(1, 4096, tones(0, 0.1, 1)).x, {0, 4096}, Capture::noise).empty());
}

TEST(a_baseline_outlasts_a_short_rest_elsewhere_and_is_forgotten_in_time)
{
    const Capture capture(1, 2000, [](int sample) { return sample < 1500 ? 0.3 : 1.0; });
    Baseline baseline;
    for (const Span rest : {Span{0, 500}, Span{900, 1400}, Span{1600, 1700}})
        baseline.note(capture.x, rest);
    CHECK(baseline.is_known() && near(baseline.level, 0.3, 0.02));
    baseline.advance(2 * tuning::loud_memory);
    CHECK(baseline == Baseline());
}

} // namespace msquid
