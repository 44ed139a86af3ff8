#include "harness.h"
#include "track/tracker.h"

namespace msquid {
namespace {

constexpr int known = 1500, length = 4000;

// Tracks a capture from its first samples on, until it ends or is lost.
struct Tracked {
    explicit Tracked(const Capture& capture)
        : copy(1, length, [](int) { return 0.0; }), evidence(length + 16)
    {
        std::copy_n(capture.x.at(0), known, copy.x.at(0));
        Tracker::Tools tools{std::make_shared<Plan>(third, 1)};
        Knowledge knowledge;
        Tracker tracker(tools, {capture.y, {}, copy.x, {evidence.data(), 1}}, Capture::noise,
                        knowledge, {{0, known}});
        tracker.learn(true);
        while (track.end < length && !track.is_lost) {
            track = tracker.follow(known, length, length, 1'000'000);
            work += track.work;
        }
    }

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
    CHECK(tracked.track.is_lost && tracked.track.end > 2480 && tracked.track.end <= 2500);
}

TEST(the_wide_beam_follows_a_loud_signal_and_says_where_it_ends)
{
    const Capture capture(1, 1000, tones(0, 0.16, 20)), found(1, 1000, [](int) { return 0.0; });
    const Catalogue catalogue(third, 1);
    Predictor predictor = catalogue.predictor(0, 26, 95);
    predictor.variance *= Capture::noise;
    std::copy_n(capture.x.at(0), 200, found.x.at(0));
    std::vector<float> evidence(1000);
    Spans disputed;
    const Span failure = WideBeam().run({capture.y, {}, found.x, {evidence.data(), 1}}, predictor,
                                        0, {200, 1000}, 22, disputed);
    CHECK(failure.from == 1000 && constant_between(found.x, capture.x, {0, 950}) == 0.0);
    std::copy_n(capture.y.at(0), 400, capture.y.at(600)); // A gap.
    const Span lost = WideBeam().run({capture.y, {}, found.x, {evidence.data(), 1}}, predictor, 0,
                                     {200, 1000}, 22, disputed);
    CHECK(lost.from > 550 && lost.to < 1000);
}

} // namespace msquid
