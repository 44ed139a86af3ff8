#include "harness.h"
#include "model/bank.h"
#include "model/circle.h"

namespace msquid {

TEST(a_first_order_process_has_its_own_predictor)
{
    const Complex pole = std::polar(0.9, 1.0);
    Spectrum spectrum;
    for (int lag = 0; lag < 20; ++lag)
        spectrum.push_back(std::pow(pole, lag));
    const Predictor predictor = predictor_for(spectrum, 12);
    CHECK(near(predictor.taps[1], -pole, 1e-9) && near(predictor.taps[12], 0, 1e-9));
    CHECK(near(predictor.variance, 1 - 0.81, 1e-9));
}

TEST(a_flat_band_is_predicted_as_theory_says)
{
    const Catalogue catalogue(third, 1);
    const double theory = flat_error_variance(Catalogue::ratio(12) / 3, 1, 1.0 / 3);
    const double reached = catalogue.predictor(0, 12, 47).variance;
    CHECK(reached > theory && reached < 1.15 * theory);
    CHECK(catalogue.rung_for(0, reached * 1.01) == 12);
}

TEST(a_band_on_one_side_is_learned_with_i_and_q_together)
{
    const Capture capture(2, 2000, tones(0.1, 0.3, 5));
    const double together = predictor_for(measure(capture.x, {{0, 2000}}, 31), 31).variance;
    const Capture alone(1, 2000, tones(0.1, 0.3, 5));
    CHECK(5 * together < predictor_for(measure(alone.x, {{0, 2000}}, 31), 31).variance);
}

TEST(the_bank_prefers_what_it_has_learned_and_forgets_it_later)
{
    const Capture capture(1, 3000, tones(0.11, 0.12, 8));
    Bank bank;
    bank.learn(Catalogue(third, 1), capture.x, {{0, 3000}}, Capture::noise, true);
    const int process = bank.likeliest(capture.x, {0, 3000});
    CHECK(Bank::is_learned(process) && bank.predictor(process).variance < 8 * Capture::noise);
    bank.advance(100'000);
    CHECK(bank.learned().empty());
}

TEST(a_short_arc_shows_its_centre_and_noise_is_no_circle)
{
    const Capture arc(2, 2000, [](int sample) {
        return Complex(3, -1) + std::polar(2.0, 0.5 * std::sin(0.3 * sample));
    });
    const Circle circle = circle_through(arc.x, {0, arc.length});
    CHECK(near(circle.centre, {3, -1}, 0.1) && near(circle.radius, 2, 0.1) && circle.ripple < 0.01);
    CHECK(circle_through(Capture(2, 2000, tones(0, 0.1, 2)).x, {0, 2000}).ripple > 0.3);
}

TEST(the_mask_keeps_what_is_inside_the_bands)
{
    const auto kept = [](double frequency) {
        Spectrum line(Catalogue::mask_lags + 10);
        for (std::size_t lag = 0; lag < line.size(); ++lag)
            line[lag] = std::polar(1.0, 2 * pi * frequency * static_cast<double>(lag));
        return Catalogue({{0.1, 0.3}}, 2).within_bands(line, 0)[0].real();
    };
    CHECK(near(kept(0.2), 1, 0.01) && kept(-0.2) > 0 && kept(-0.2) < 1e-3);
}

} // namespace msquid
