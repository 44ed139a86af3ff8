#include "harness.h"
#include "revise/excursion.h"
#include "revise/pieces.h"

namespace msquid {

TEST(pieces_of_a_tone_get_their_offsets_and_their_starts)
{
    const auto tone = [](int sample) { return 3.5 * std::sin(0.11 * sample); };
    const Capture whole(1, 1000, tone),
        cut(1, 900, [&](int sample) { return tone(sample + sample / 300 * 17); });
    const Steady steady = *fit_steady(whole.x, {{0, 1000}}, Capture::noise);
    const Pieces pieces = find_pieces(cut.frame(), {0, 900}, Ghosts(third, 1), steady, 0.003f,
                                      std::vector<bool>(900));
    CHECK(pieces.starts.size() == 3 && std::abs(pieces.starts[1] - 300) <= 1);
    for (const int start : {0, 300, 600}) {
        CHECK(constant_between({pieces.x.data(), 1}, cut.x, {start + 2, start + 298}) == 0.0);
        CHECK(pieces.reasons[start + 150] == 0);
    }
}

TEST(a_ghost_between_two_seams_is_found_unless_a_break_lies_between)
{
    const auto wave = tones(0, 0.16, 0.7);
    const Capture haunted(
        1, 4000, [&](int sample) { return wave(sample) + 1.0 * (sample > 3000 && sample < 3300); });
    const Steady steady = *fit_steady(haunted.x, {{0, 3000}}, Capture::noise);
    const auto found = [&](std::vector<Seam> seams) {
        return find_excursions(Ghosts(third, 1), steady, haunted.x, std::move(seams));
    };
    const Seam entry{{3000, 3001}, 4}, exit{{3300, 3301}, 4};
    const std::vector<Excursion> one = found({entry, exit});
    CHECK(one.size() == 1 && one[0].odds > 10 && one[0].values[100] == 1);
    for (const Excursion& part : found({entry, {{3140, 3160}, 0, false}, exit}))
        CHECK(part.span.size() < 150);
}

TEST(a_tone_shows_in_a_short_mean_whatever_its_period)
{
    const Capture tone(2, 2000, [](int sample) { return std::polar(6.0, 2 * pi * sample / 16); });
    CHECK(fit_steady(tone.x, {{0, 2000}}, Capture::noise)->line_variance(1, 2) > 10);
}

} // namespace msquid
