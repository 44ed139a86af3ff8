#include "harness.h"
#include "model/circle.h"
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

} // namespace msquid
