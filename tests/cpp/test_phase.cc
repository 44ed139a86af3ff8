#include "harness.h"
#include "track/others.h"

namespace msquid {
namespace {

// Its phase leaps at every fifth sample, so its spectrum fills the whole rate.
Complex leaping(int sample)
{
    return std::polar(2.3, 40 * std::sin(0.011 * (sample - sample % 5)));
}

Complex nothing(int) { return 0; }

} // namespace

TEST(the_phase_chooses_among_the_places_on_a_circle)
{
    const Capture capture(2, 2000, leaping), found(2, 2000, nothing);
    const auto answer = by_phase(capture.frame(), found.x, 0);
    CHECK(answer && answer->disputed.empty());
    CHECK(constant_between(found.x, capture.x, {0, 2000}) == 0.0);
}

TEST(a_sample_off_the_circle_is_in_doubt_and_noise_has_no_circle)
{
    const Capture capture(2, 2000,
                          [](int sample) { return leaping(sample) * (sample == 900 ? 1.1 : 1); }),
        noise(2, 2000, tones(-0.5, 0.5, 2)), found(2, 2000, nothing);
    const Spans doubts = by_phase(capture.frame(), found.x, 0).value().disputed;
    CHECK(covered(doubts, {900, 901}) == 1 && total_size(doubts) < 200);
    CHECK(!by_phase(noise.frame(), found.x, 0));
}

} // namespace msquid
