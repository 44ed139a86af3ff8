#include "harness.h"
#include "track/polish.h"
#include "track/ramp.h"
#include "track/tracker.h"

namespace msquid {
namespace {

constexpr int known = 1500, length = 4000;

// Tracks a capture from its first samples on, until it ends or is lost.
struct Tracked {
    explicit Tracked(const Capture& capture)
        : plan(third, 1), copy(1, length, [](int) { return 0.0; }), evidence(length + 16)
    {
        std::copy_n(capture.x.at(0), known, copy.x.at(0));
        Tracker::Tools tools{plan, Finder(plan.acquisition)};
        Knowledge knowledge;
        Tracker tracker(tools, {capture.y, {}, copy.x, {evidence.data(), 1}}, Capture::noise,
                        knowledge, {{0, known}});
        tracker.learn(true);
        while (track.end < length && !track.lost) {
            track = tracker.follow(known, length, length, 1'000'000);
            work += track.work;
        }
    }

    const Plan plan;
    Capture copy;
    std::vector<float> evidence;
    Track track;
    int work = 0;
};

} // namespace

TEST(an_easy_signal_never_leaves_the_lane)
{
    const Capture capture(1, length, tones(0, 0.16, 2));
    const Tracked tracked(capture);
    CHECK(tracked.work == 0 && constant_between(tracked.copy.x, capture.x, {0, length}) == 0.0);
}

TEST(the_beam_follows_an_onset)
{
    const auto wave = tones(0, 0.1, 4);
    const Capture capture(1, length, [&](int sample) {
        return wave(sample) / (1 + std::exp(std::min(2500 - sample, 300) / 4.0));
    });
    const Tracked tracked(capture);
    CHECK(tracked.work > 0 && constant_between(tracked.copy.x, capture.x, {0, length}) == 0.0);
}

TEST(a_glitch_is_estimated_from_its_neighbours)
{
    const Capture capture(1, length, tones(0, 0.16, 2));
    *capture.y.at(2000) += *capture.y.at(2000) > 0 ? -0.4f : 0.4f;
    const Tracked tracked(capture);
    CHECK(is_estimate(*tracked.copy.x.at(2000), *capture.y.at(2000)));
    CHECK(near(tracked.copy.x[2000], capture.x[2000], 0.02));
    CHECK(constant_between(tracked.copy.x, capture.x, {0, length}) == 0.0);
}

TEST(the_track_ends_where_the_signal_passes_the_limit)
{
    const auto easy = tones(0, 0.16, 2), hopeless = tones(0, 0.5, 30);
    const Tracked tracked(Capture(
        1, length, [&](int sample) { return sample < 2500 ? easy(sample) : hopeless(sample); }));
    CHECK(tracked.track.lost && tracked.track.end > 2480 && tracked.track.end <= 2500);
}

TEST(polishing_mends_a_short_wrong_turn_and_nothing_else)
{
    const auto wave = tones(0, 0.16, 2.7);
    const Capture truth(1, 1000, wave), turned(1, 1000, [&](int sample) {
        constexpr double turn[] = {1, 4, 10, 19, 29, 37, 40, 37, 29, 19, 10, 4, 1};
        return wave(sample) + (sample >= 500 && sample < 513 ? turn[sample - 500] : 0);
    });
    Polisher(Catalogue(third, 1), Polisher::top_rung)
        .polish(turned.frame(), {}, turned.x, 0, square(0.05));
    CHECK(constant_between(turned.x, truth.x, {0, 1000}) == 0.0);
}

TEST(a_ramp_of_whole_folds_is_taken_out_and_the_flank_of_a_slow_tone_is_not)
{
    const auto wave = tones(0, 0.01, 20);
    const Capture truth(2, 2000, wave),
        ramped(2, 2000, [&](int sample) { return wave(sample) + Complex(2, -1) * (1.0 * sample); });
    CHECK(ramp_between(ramped.x, truth.x, {0, 2000}) && !ramp_between(truth.x, truth.y, {0, 2000}));
    CHECK(remove_ramp(ramped.x, ramped.y, {0, 2000}) && !remove_ramp(truth.x, truth.y, {0, 2000}));
    CHECK(constant_between(ramped.x, truth.x, {0, 2000}).has_value());
    const Capture flank(1, 600, [](int sample) { return 400 * std::sin((sample - 300) / 400.0); });
    CHECK(!remove_ramp(flank.x, flank.y, {0, 600}));
}

} // namespace msquid
