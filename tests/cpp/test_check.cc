#include "check/check.h"
#include "harness.h"

namespace msquid {

static Hearing heard(const Capture& capture)
{
    static const Catalogue catalogue(third, 1);
    static const Witness witness(catalogue);
    return hear(witness, capture.frame(), capture.x, {0, capture.length}, {});
}

TEST(a_right_answer_passes_every_rule)
{
    const Capture capture(1, 2000, tones(0, 0.16, 2));
    const Hearing hearing = heard(capture);
    CHECK(near(hearing.noise / Capture::noise, 1, 0.3) && spikes(hearing, Capture::noise).empty());
    CHECK(!outside_the_bands(hearing, 0, false) && height_error(hearing, Capture::noise) == 0);
    CHECK(!folded_elsewhere(hearing, Capture::noise) && !beyond_the_limit(hearing, 1.0 / 3));
    CHECK(deaf_spans(hearing, 1.0 / 3).empty() &&
          !unwraps_at_another_height(hearing, Capture::noise));
}

TEST(a_wrong_jump_is_placed)
{
    const auto wave = tones(0, 0.16, 2);
    const Spans found = spikes(
        heard(Capture(1, 2000, [&](int sample) { return wave(sample) + 1.0 * (sample >= 900); })),
        Capture::noise);
    CHECK(found.size() == 1 && found[0].from < 900 && found[0].to > 900 && found[0].size() < 64);
}

TEST(a_small_spur_is_borne_and_a_large_one_is_not)
{
    const auto wave = tones(0, 0.16, 2);
    for (const double spur : {0.1, 0.7}) {
        const Capture capture(
            1, 2000, [&](int sample) { return wave(sample) + spur * std::sin(2.2 * sample); });
        CHECK(outside_the_bands(heard(capture), 0, true) == (spur > 0.5));
    }
}

TEST(a_wrong_fold_height_is_measured)
{
    const auto wave = tones(0, 0.16, 2);
    const Capture capture(
        1, 2000, [&](int sample) { return 0.9 * wave(sample) + 0.1 * nearest(wave(sample)); });
    CHECK(near(height_error(heard(capture), Capture::noise), 0.1, 0.015));
}

TEST(rare_folds_at_another_height_are_found_without_an_answer)
{
    const auto is_refolded = [](auto wave) {
        return unwraps_at_another_height(heard(Capture(1, 4000, wave)), Capture::noise);
    };
    const auto folded = [](double value, double height) {
        return value - height * std::round(value / height);
    };
    CHECK(is_refolded([&](int sample) { return folded(2 * std::sin(sample / 300.0), 0.6); }));
    CHECK(!is_refolded([&](int sample) { return folded(sample / 300.0, 0.6); }));
    CHECK(!is_refolded([](int sample) { return sample % 500 < 250 ? 0.3 : -0.3; }));
    CHECK(!is_refolded([](int sample) { return 0.3 * std::sin(1.04 * sample); }));
}

TEST(noise_with_hard_edges_was_folded_elsewhere)
{
    const auto wave = tones(0, 0.16, 20);
    CHECK(folded_elsewhere(
        heard(Capture(1, 2000,
                      [&](int sample) { return (wave(sample) - nearest(wave(sample))) / 4.0; })),
        Capture::noise));
    const std::vector<float> noise = normals(2000, 1, 0.07f);
    CHECK(!folded_elsewhere(
        heard(Capture(1, 2000, [&](int sample) { return double{noise[sample]}; })),
        Capture::noise));
}

TEST(samples_that_fold_within_the_threshold_fill_a_smaller_range)
{
    for (const double height : {0.7, 1.0}) {
        const Capture capture(1, 2000, [&](int sample) {
            return height * std::remainder(6 * std::sin(0.03 * sample), 1.0);
        });
        CHECK(folds_early(heard(capture), Capture::noise) == (height < 1));
    }
}

TEST(noise_that_comes_with_a_clock_is_no_noise)
{
    const std::vector<float> noise = normals(4000, 1, 0.05f);
    for (const double depth : {0.0, 0.8}) {
        const Capture capture(1, 4000, [&](int sample) {
            return noise[sample] * (1 + depth * std::cos(2 * pi * sample / 27));
        });
        CHECK(keeps_time(heard(capture), Capture::noise, 1.0 / 3) == (depth > 0));
    }
}

TEST(an_unpredictable_answer_is_beyond_the_limit)
{
    const std::vector<float> noise = normals(2000, 1, 0.3f);
    CHECK(beyond_the_limit(
        heard(Capture(1, 2000, [&](int sample) { return double{noise[sample]}; })), 1.0 / 3));
}

TEST(rests_at_different_fold_counts_enclose_a_doubt)
{
    const Spans found = between_unequal_rests(heard(
        Capture(1, 2000, [](int sample) { return std::clamp((sample - 900) / 100.0, 0.0, 1.0); })));
    CHECK(found.size() == 1 && found[0].from < 950 && found[0].to > 950);
}

TEST(a_short_period_holds_little_evidence)
{
    const auto evidence = [](double period) {
        const Capture capture(1, 500,
                              [&](int sample) { return 9 * std::sin(2 * pi * sample / period); });
        return evidence_of_repeats(capture.x, capture.y, {0, 500}, Capture::noise, Capture::noise);
    };
    CHECK(evidence(8) < 2 && evidence(32) > 11 && std::isinf(evidence(8.1)));
}

} // namespace msquid
