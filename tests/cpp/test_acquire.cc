#include "acquire/window.h"
#include "harness.h"

namespace msquid {

TEST(the_closest_point_is_that_of_a_full_search)
{
    const std::vector<std::vector<Complex>> basis{{1, 0.9, 0.3}, {0.95, 1, 0.2}, {2.1, 1.9, 0.9}};
    const float values[] = {0.3f, -0.4f, 0.45f};
    double least = INFINITY;
    for (int code = 0; code < 21 * 21 * 21; ++code) {
        const int wholes[] = {code % 21 - 10, code / 21 % 21 - 10, code / 441 - 10};
        double cost = 0;
        for (int row = 0; row < 3; ++row) {
            Complex sum = 0;
            for (int column = 0; column < 3; ++column)
                sum += basis[column][row] *
                       double{values[column] + static_cast<float>(wholes[column])};
            cost += std::norm(sum);
        }
        least = std::min(least, cost);
    }
    const Lattice lattice(basis, false);
    const auto points = lattice.closest(values, 8, 2);
    CHECK(near(points[0].cost, least, 1e-5) && points[1].cost > points[0].cost);
    CHECK(lattice.closest(values, 1, 1)[0].cost >= least - 1e-5);
    CHECK(lattice.closest(values, 8, 2, least / 2).empty());
}

static std::optional<Window> find(const Capture& capture, const Bands& bands,
                                  Acquisition::Effort effort)
{
    const Catalogue catalogue(bands, capture.y.channels);
    int work = 0;
    return Acquisition(catalogue).find(capture.y, {0, capture.length}, {Capture::noise}, effort, 9,
                                       work);
}

TEST(a_loud_tone_on_one_side_is_found_in_one_window)
{
    const Capture capture(2, 100,
                          [](int sample) { return std::polar(20.0, 2 * pi * 0.213 * sample); });
    const auto window = find(capture, {{-0.3, 0.3}}, Acquisition::Effort::parts_of_bands);
    CHECK(window && constant_between(capture.x, {window->x.data(), 2}, window->span));
}

TEST(nothing_is_found_in_a_signal_beyond_the_limit)
{
    const Capture capture(1, 100, tones(0, 0.5, 30));
    CHECK(!find(capture, third, Acquisition::Effort::long_window));
}

} // namespace msquid
