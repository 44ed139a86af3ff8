#include "harness.h"
#include "resolve/anchor.h"
#include "resolve/drift.h"
#include "resolve/dwell.h"
#include "resolve/lull.h"
#include "resolve/near_ghost.h"
#include "resolve/outline.h"
#include "tuning.h"

#include <numeric>

namespace msquid {
namespace {

constexpr int frame_length = 4096;
constexpr double sixth[] = {1, 1, 0, -1, -1, 0};

template <typename Wave> Verdict verdict_on(Wave wave, Coupling coupling = Coupling::automatic)
{
    const Capture capture(1, frame_length, wave);
    const Ghosts ghosts(third, 1);
    Record record(ghosts.turns());
    record.add(capture.x, {0, frame_length});
    return weigh(ghosts, record, capture.x, {0, frame_length}, INFINITY, {}, coupling,
                 Capture::noise);
}

} // namespace

TEST(a_drift_that_meets_a_gap_leaves_the_offset_open)
{
    const std::vector<float> noise = normals(16384, 1, 0.7f);
    const auto across = [&](int drift_from) { // The seam is at 8192, and 2 folds too many follow.
        const Capture capture(1, 16384, [&](int sample) {
            return noise[sample] + 2 * (sample >= 8192) +
                   1.4 * std::clamp((sample - drift_from) / 2000.0, 0.0, 1.0);
        });
        Record record;
        record.add(capture.x, {8192, 16384});
        return *weigh_drift(LeadIn(capture.x, {0, 8192}, true), record, 0, 0, {2, 20, 20});
    };
    CHECK(!across(20000).likely && across(20000).offset.confidence > tuning::sure);
    for (const int apart : {3000, 11000})
        CHECK(across(apart).likely && across(apart).offset.whole == 2 &&
              across(apart).offset.confidence > tuning::sure);
    CHECK(across(7200).likely && across(7200).offset.confidence < tuning::sure);
}

TEST(a_floor_shows_in_a_short_piece_and_is_forgotten_once_passed)
{
    const std::vector<float> noise = normals(4096, 1);
    const Capture capture(1, 4096, [&](int sample) {
        return sample < 512 ? square(1.0 * noise[sample]) : noise[sample];
    });
    Dwelling dwelling;
    dwelling.update(capture.x, {0, 512}, 0);
    CHECK(dwelling.is_known() && near(dwelling.edges[0].value, 0, 0.05));
    dwelling.update(capture.x, {0, 4096}, 0);
    CHECK(!dwelling.is_known());
}

TEST(a_sweep_shows_a_ghost_in_its_lulls_and_a_tone_beside_one_shows_nothing)
{
    const std::vector<Complex> turns = Ghosts(third, 1).turns();
    const auto line_of = [&](auto wave) {
        const Capture capture(1, 2048,
                              [&](int sample) { return wave(sample) + sixth[sample % 6]; });
        return lines_in_lulls(turns, capture.x, {600, 2048}, 0, Capture::noise).front();
    };
    const Ghosts::Line swept = line_of(
        [](int sample) { return 9 * std::cos(0.8 * sample + 40 * std::sin(sample / 150.0)); });
    CHECK(swept.variance < 0.01 && near(swept.amplitude, Complex(0.5, -0.289), 0.02));
    CHECK(line_of([](int sample) { return 9 * std::cos((pi / 3 + 1e-4) * sample); }).variance ==
          Estimate::unknown);
}

TEST(data_show_their_centre_by_their_quantiles_and_noise_does_not)
{
    const std::vector<float> noise = normals(8192, 1);
    const Capture data(2, 8192, [&](int sample) {
        return Complex(3 + (noise[sample / 20] > 0 ? 7 : -7) + 0.3 * noise[sample],
                       7 * noise[sample / 20]);
    });
    const Estimate centre = outline_of(data.x, {0, 8192}, 0).centre;
    CHECK(near(centre.value, 3, 0.05) && centre.variance < 0.01);
    CHECK(outline_of(data.x, {0, 8192}, 1).centre.variance == Estimate::unknown);
}

TEST(a_floor_is_a_whole_number_that_the_troughs_come_down_to)
{
    const auto floor_of = [](auto wave) {
        return outline_of(Capture(1, 8192, wave).x, {0, 8192}, 0).floor;
    };
    CHECK(floor_of([](int sample) { return 1.3 * (1 + std::cos(0.05 * sample)) - 2; }) == -2.0);
    CHECK(!floor_of([](int sample) { return 1.3 * std::cos(0.05 * sample); }));
    CHECK(!floor_of(tones(0.01, 0.1, 1)));
}

TEST(the_bands_decide_which_ghosts_there_are)
{
    CHECK(Ghosts({{-0.1, 0.1}}, 1).turns().empty() &&
          Ghosts({{-0.26, 0.26}}, 1).turns().size() == 2);
    // Complex whole numbers can turn at a quarter of the rate in one direction alone.
    CHECK(Ghosts({{0.2, 0.3}}, 2).turns().size() == 1);
    const Capture ghost(1, 40, [](int sample) { return 3 + sixth[sample % 6]; });
    const Capture slope(1, 40, [](int sample) { return 1.0 * sample * sample; });
    CHECK(Ghosts(third, 1).holds(ghost.x, {0, 40}) && !Ghosts(third, 1).holds(slope.x, {0, 40}));
}

TEST(a_tone_shows_its_mean_at_once_and_a_random_walk_never)
{
    std::vector<double> tone, walk{0};
    for (const float step : normals(100, 1)) {
        tone.push_back(0.3 + 20 * std::cos(0.1 * static_cast<double>(tone.size())) + 0.001 * step);
        walk.push_back(walk.back() + step);
    }
    const Estimate mean = mean_of_series(tone, 1e-6, 0);
    CHECK(near(mean.value, 0.3, 0.05) && mean.variance < 1);
    CHECK(mean_of_series(walk, 1e-6, 0).variance == Estimate::unknown);
}

TEST(the_mean_of_white_noise_takes_in_every_entry)
{
    const std::vector<float> noise = normals(96, 1);
    const std::vector<double> series(noise.begin(), noise.end());
    CHECK(near(mean_of_series(series, 1e-6, 0).value,
               std::accumulate(series.begin(), series.end(), 0.0) / 96, 1e-9));
}

TEST(a_burst_among_ripples_shows_its_mean_and_a_random_walk_does_not)
{
    std::vector<double> burst, walk{0};
    for (const float step : normals(128, 1)) {
        const double place = static_cast<double>(burst.size()) - 64;
        burst.push_back(0.05 * step + (std::abs(place) < 16 ? 2 * std::sin(0.4 * place + 1) : 0));
        walk.push_back(walk.back() + step);
    }
    const Estimate mean = mean_of_excursions(burst);
    CHECK(square(mean.value) < mean.variance && mean.variance < square(0.3));
    CHECK(mean_of_excursions(walk).variance == Estimate::unknown);
}

TEST(a_record_is_the_same_in_any_pieces_and_stays_small)
{
    const Capture capture(1, frame_length, tones(0, 0.1, 1));
    Record record;
    for (int from = 0; from < frame_length; from += 64)
        record.add(capture.x, {from, from + 64});
    const Blocks blocks = record.blocks();
    CHECK(blocks.size() == 128 && record.block_size() == 32);
    double sum = 0;
    for (int sample = 320; sample < 352; ++sample)
        sum += capture.x[sample].real();
    CHECK(near(blocks[10].mean, sum / 32, 1e-5));
}

TEST(a_constant_can_be_taken_out_of_a_record)
{
    const auto wave = tones(0, 0.1, 1);
    const Ghosts ghosts(third, 2);
    const auto record_of = [&](Complex offset) {
        Record record(ghosts.turns());
        record.add(Capture(2, 1003, [&](int sample) { return wave(sample) + offset; }).x,
                   {0, 1003});
        return record;
    };
    const Record plain = record_of(0);
    Record moved = record_of({3, -2});
    moved.subtract({3, -2});
    for (const int index : {0, 77})
        CHECK(near(moved.blocks()[index].mean, plain.blocks()[index].mean, 1e-4) &&
              near(moved.blocks()[index].variance, plain.blocks()[index].variance, 1e-3));
    CHECK(near(moved.lines(Capture::noise)[0].amplitude, plain.lines(Capture::noise)[0].amplitude,
               1e-4));
}

TEST(a_repeating_ghost_and_an_offset_are_found)
{
    const auto wave = tones(0.01, 0.15, 1);
    const Ghost ghost =
        verdict_on([&](int sample) { return wave(sample) + 2 * sixth[sample % 6]; }).ghost;
    const std::vector<float> values = Ghosts(third, 1).values(ghost, 6, 6);
    for (int sample = 0; sample < 6; ++sample)
        CHECK(values[sample] == 2 * sixth[sample]);
    CHECK(verdict_on([&](int sample) { return wave(sample) - 3.0; }).ghost.constant == -3.0);
    CHECK(verdict_on(wave).reasons == 0);
}

TEST(a_line_at_a_ghost_s_frequency_is_doubtful)
{
    CHECK(verdict_on([](int sample) { return 0.4 * std::cos(2 * pi * sample / 6); }).reasons &
          doubt::shape);
}

TEST(a_blocker_on_one_side_is_told_from_a_ghost_by_the_quiet_on_the_other)
{
    const Ghosts ghosts({{-0.17, 0.17}}, 2);
    const auto confidence = [&](double mirror_variance) {
        std::vector<Ghosts::Line> lines;
        for (const Complex turn : ghosts.turns())
            lines.push_back(turn.imag() > 0 ? Ghosts::Line{2.4, 0.25}
                                            : Ghosts::Line{0, mirror_variance});
        return ghosts.choose(lines, 0, [](Complex) { return 0.0; }).confidence;
    };
    CHECK(confidence(1e-5) > tuning::sure && confidence(0.25) < tuning::sure);
}

TEST(a_mean_near_the_edge_needs_the_promise_of_ac_coupling)
{
    const auto wave = [](int sample) { return 0.45 + std::sin(0.3 * sample); };
    CHECK(verdict_on(wave).reasons == doubt::offset && verdict_on(wave, Coupling::ac).reasons == 0);
}

TEST(a_crest_is_no_rest)
{
    const Verdict verdict =
        verdict_on([](int sample) { return std::cos(2 * pi * sample / 2400) - 1; });
    CHECK(verdict.ghost.constant == -1.0);
}

TEST(a_long_rest_against_a_sure_mean_is_a_conflict)
{
    const Verdict verdict =
        verdict_on([](int sample) { return 2 * std::cos(0.3 * std::max(sample - 1000, 0)) - 2; });
    CHECK(verdict.anchor.conflict && verdict.reasons == doubt::offset);
}

TEST(a_near_ghost_is_found_beside_a_signal)
{
    const auto wave = tones(0.01, 0.06, 2);
    const auto ghost = [](int sample) { return std::round(30 * std::sin(2 * pi * sample / 12)); };
    const Capture haunted(1, 1024, [&](int sample) { return wave(sample) + ghost(sample); });
    const std::vector<float> pattern =
        find_near_ghost(haunted.x, {0, 1024}, 0, Capture::noise, 1.0 / 3);
    CHECK(!pattern.empty() && pattern.size() % 12 == 0 && pattern[2] - pattern[0] == 26);
    CHECK(find_near_ghost(Capture(1, 1024, wave).x, {0, 1024}, 0, Capture::noise, 1.0 / 3).empty());
}

TEST(a_near_ghost_is_ruled_out_only_where_the_noise_could_not_hide_it)
{
    const Capture capture(1, 1024, tones(0.02, 0.14, 20));
    const auto evidence = [&](int samples, double noise) {
        return likeliest_near_ghost(Ghosts(third, 1), capture.x, {0, samples}, 0, {noise, noise},
                                    1.0 / 3, 0)
            .against;
    };
    CHECK(evidence(1024, Capture::noise) > tuning::sure);
    CHECK(evidence(128, 64 * Capture::noise) < tuning::sure);
}

TEST(a_tone_or_a_spur_at_a_simple_fraction_does_not_hide_a_near_ghost)
{
    const std::vector<float> noise = normals(4096, 1, 0.01f);
    const auto pattern_in = [&](auto own, double ghost) {
        const Capture capture(1, 4096, [&](int sample) {
            return own(sample) + noise[sample] + std::round(ghost * std::sin(2 * pi * sample / 8));
        });
        return likeliest_near_ghost(Ghosts(third, 1), capture.x, {0, 4096}, 0,
                                    {Capture::noise, 1e-3}, 1.0 / 3, 0)
            .pattern;
    };
    const auto tone = [](int sample) { return 6.37 * std::cos(2 * pi * sample / 8 + 0.4); };
    const auto spur = [](int sample) { return 0.031 * std::cos(2 * pi * sample * 3 / 8 + 1); };
    for (const std::vector<float>& found : {pattern_in(tone, -7), pattern_in(spur, -7)})
        CHECK(!found.empty() && found[1] == -5 && found[2] == -7);
    CHECK(pattern_in(tone, 0).empty() && pattern_in(spur, 0).empty());
}

TEST(pulses_dwell_on_their_baseline_data_about_their_middle_and_noise_nowhere)
{
    const auto dwelling = [](auto wave) {
        return dwelling_of(Capture(1, 4096, wave).x, {0, 4096}, 0);
    };
    const auto [axis, none] =
        dwelling([](int sample) { return 2 + 9 * std::exp(-square((sample % 500 - 250) / 20.0)); });
    CHECK(near(axis.value, 2, 0.05) && axis.variance < 0.01 &&
          none[0].variance >= Estimate::unknown);
    CHECK(!dwelling(tones(0, 0.05, 3)).is_known());
    const Dwelling data = dwelling([](int sample) { return sample % 1000 < 500 ? 3.0 : -1.0; });
    CHECK(near(data.axis.value, 1, 0.05) && data.is_balanced(1.2, 2) &&
          data.whole_edges(1.2, 2).empty());
    CHECK(data.is_plateau(-1) && data.is_plateau(3));
    const Dwelling flat = dwelling([](int sample) { return sample % 1000 < 700 ? 1.0 : 4.0; });
    CHECK(near(flat.edges[0].value, 1, 0.05) && near(flat.axis.value, 2.5, 0.05));
    CHECK(!flat.is_plateau(1) && flat.is_plateau(4) && flat.whole_edges(1.9, 1.4).size() == 2);
}

} // namespace msquid
