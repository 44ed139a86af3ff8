#include "acquire/radius.h"
#include "harness.h"
#include "track/phase.h"

namespace msquid {

// Its phase leaps at every fifth sample, so its spectrum fills the whole rate.
static Complex leaping(int sample)
{
    return std::polar(2.3, 40 * std::sin(0.011 * (sample - sample % 5)));
}

TEST(folded_samples_show_their_radius_and_noise_shows_none)
{
    const Capture round(2, 2000, leaping), noise(2, 2000, tones(-0.5, 0.5, 2));
    CHECK(near(find_radius(round.y, {0, 2000}, 0.008).value_or(0), 2.3, 0.004));
    CHECK(!find_radius(noise.y, {0, 2000}, 0.008));
    CHECK(!find_radius(round.y, {0, 2000}, 0.1));
}

TEST(the_phase_chooses_among_the_places_on_a_circle)
{
    const Capture capture(2, 2000, leaping);
    const Circuit circuit = follow_phase(capture.frame(), capture.x, 0, 2.3, 0.02);
    CHECK(circuit.doubts.empty() &&
          std::equal(circuit.x.begin(), circuit.x.end(), capture.x.at(0)));
}

TEST(a_sample_off_the_circle_is_in_doubt_and_so_is_a_wrong_circle)
{
    const Capture capture(2, 2000,
                          [](int sample) { return leaping(sample) * (sample == 900 ? 1.1 : 1); });
    const Spans doubts = follow_phase(capture.frame(), capture.x, 0, 2.3, 0.008).doubts;
    CHECK(covered(doubts, {900, 901}) == 1 && total_size(doubts) < 100);
    CHECK(total_size(follow_phase(capture.frame(), capture.x, 0, 2.7, 0.008).doubts) > 1900);
}

} // namespace msquid
