#include "harness.h"
#include "model/circle.h"
#include "resolve/ring_step.h"
#include "tuning.h"

namespace msquid {

template <typename Wave> static bool stays_round(Wave wave, double least_arc = 0)
{
    const Capture capture(2, 2000, wave);
    return kept_circle(capture.x, {{0, capture.length}}, least_arc).has_value();
}

TEST(a_short_arc_shows_its_centre)
{
    const Capture capture(2, 2000, [](int sample) {
        return Complex(3, -1) + std::polar(2.0, 0.5 * std::sin(0.3 * sample));
    });
    const std::optional<Circle> circle = circle_through(capture.x, {{0, capture.length}});
    CHECK(circle && near(circle->centre, {3, -1}, 0.1) && near(circle->radius, 2, 0.1));
    CHECK(!circle_through(Capture(2, 2000, tones(0, 0.1, 2)).x, {{0, 2000}}));
}

TEST(silence_and_an_onset_are_no_circle)
{
    const std::vector<float> noise = normals(512, 1, 0.001f);
    std::vector<Moments> points;
    for (int i = 0; i < 512; i += 2)
        points.push_back({{noise[i], noise[i + 1]}, 1e-4});
    for (const Moments onset : {Moments{{0, 0.08}, 0.32}, Moments{{0.3, 0}, 1.8}}) {
        points.push_back(onset);
        CHECK(!fit_circle(points));
    }
}

TEST(a_slip_leaves_the_circle_even_along_its_tangent)
{
    const auto wave = [](int sample) { return std::polar(6.0, 0.01 * (sample - 1001)); };
    CHECK(stays_round(wave));
    CHECK(!stays_round([&](int sample) { return wave(sample) + Complex(0, sample == 1001); }));
}

TEST(a_rough_circle_admits_its_noise_but_no_wrong_count)
{
    const std::vector<float> noise = normals(2000, 1, 0.035f);
    const auto wave = [&](int sample) {
        return std::polar(2.3 + std::clamp(noise[sample], -0.12f, 0.12f) * (sample != 1001),
                          0.01 * (sample - 1001));
    };
    CHECK(stays_round(wave));
    CHECK(!stays_round([&](int sample) { return wave(sample) + Complex(0, sample == 1001); }));
}

TEST(a_circle_that_hardly_folds_or_has_few_points_proves_nothing)
{
    CHECK(!stays_round([](int sample) { return std::polar(0.45, 0.01 * sample); }));
    const auto tone = [](double period) {
        return [=](int sample) { return std::polar(2.0, 2 * pi * sample / period); };
    };
    CHECK(stays_round(tone(12)) && !stays_round(tone(12), tuning::telling_arc));
    CHECK(stays_round(tone(12.1), tuning::telling_arc));
}

TEST(a_ring_may_be_blurred_but_must_fill_an_arc)
{
    const std::vector<float> noise = normals(2000, 1, 0.3f);
    const Capture blurred(2, 2000, [&](int sample) {
        return Complex(1, 2) + std::polar(4.0 + noise[sample], 2 * std::sin(0.1 * sample));
    });
    const std::optional<Circle> ring = ring_through(blurred.x, {0, 2000});
    CHECK(ring && near(ring->centre, {1, 2}, 0.1) && !circle_through(blurred.x, {{0, 2000}}));
    const Capture levels(2, 2000, [&](int sample) {
        return std::polar(4.0 + noise[sample] / 10, 2.0 * (sample / 50 % 3));
    });
    CHECK(circle_through(levels.x, {{0, 2000}}) && !ring_through(levels.x, {0, 2000}));
}

TEST(a_ring_steps_at_a_gap_and_glides_in_a_drift)
{
    for (const double length : {1, 600}) {
        const Capture capture(2, 6000, [&](int sample) {
            return std::polar(3.0, 0.02 * sample) + std::clamp((sample - 3999) / length, 0.0, 1.0);
        });
        const Signal x{capture.x.at(3000), 2};
        const Span run{-3000, 3000};
        const std::optional<Span> step = step_of_ring(x, run);
        CHECK(length > 1 ? !step
                         : step && step->from < 1000 && step->to > 1000 && step->size() < 16);
        CHECK(ring_glides(x, run, {900, 1700}) == (length > 1));
    }
}

} // namespace msquid
