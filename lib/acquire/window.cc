#include "window.h"

namespace msquid {
namespace {

// Calls visit(sample, predictor) from the last sample of a window to the first, with the predictor
// whose conjugate taps predict that sample from the ones after it.
template <typename Visit> void backward(const Spectrum& spectrum, Visit visit)
{
    Predictor predictor = predictor_for(spectrum, 0);
    for (int sample = static_cast<int>(spectrum.size()) - 1; sample >= 0; --sample) {
        visit(sample, predictor);
        if (sample > 0)
            predictor.extend(spectrum);
    }
}

} // namespace

WindowDecoder::WindowDecoder(Spectrum spectrum, int channels)
    : spectrum_(std::move(spectrum)), channels_(channels),
      apart_(channels == 1 || std::all_of(spectrum_.begin(), spectrum_.end(), [&](Complex lag) {
                 return std::abs(lag.imag()) < 1e-13 * spectrum_[0].real();
             }))
{
    std::vector<std::vector<Complex>> basis(samples(), std::vector<Complex>(samples()));
    backward(spectrum_, [&](int sample, const Predictor& predictor) {
        for (int k = 0; k <= predictor.order(); ++k)
            basis[sample + k][sample] =
                std::conj(predictor.taps[k]) / std::sqrt(predictor.variance);
        log_variance_ += std::log(predictor.variance) / samples();
    });
    lattice_.emplace(basis, !apart_);
}

double WindowDecoder::evidence(double cost, double least) const
{
    const double count = samples() * channels_, level = std::max(cost / count, least);
    return -(count * (std::log(2 * pi * level) + log_variance_) + cost / level) / 2;
}

double WindowDecoder::evidence_of(Signal x, int start, double least) const
{
    double cost = 0;
    backward(spectrum_, [&](int sample, const Predictor& predictor) {
        Complex error = 0;
        for (int k = 0; k <= predictor.order(); ++k)
            error += std::conj(predictor.taps[k]) * x[start + sample + k];
        cost += std::norm(error) / predictor.variance;
    });
    return evidence(cost, least);
}

void WindowDecoder::improve(Signal y, int start, Noise level, int width, Window& best) const
{
    const double least = level.least;
    const int count = samples() * channels_, size = lattice_->size(), parts = count / size;
    const double limit =
        count *
        std::min(variance_limit * std::exp(-2 * best.evidence / count - log_variance_), level.most);
    if (limit < least * count / std::exp(1.0))
        return;
    float values[simd::most_coordinates];
    const auto gather = [&](int part) {
        for (int i = 0; i < size; ++i)
            values[i] = y.at(start)[i * parts + part];
        return values;
    };
    double cost = 0;
    for (int part = 0; part < parts && width == 1 && cost <= limit; ++part)
        cost += lattice_->rounded_cost(gather(part), limit - cost);
    if (width == 1 && !(evidence(cost, least) > best.evidence))
        return;
    std::vector<float> x(count);
    cost = 0;
    for (int part = 0; part < parts && cost <= limit; ++part) {
        const Lattice::Point point = lattice_->closest(gather(part), width, 1).front();
        for (int i = 0; i < size; ++i)
            x[i * parts + part] = point.values[i];
        cost += point.cost;
    }
    const auto in_range = [](float value) { return std::abs(value) < deepest_fold; };
    if (cost > limit || !(evidence(cost, least) > best.evidence) ||
        !std::all_of(x.begin(), x.end(), in_range))
        return;
    best = {{start, start + samples()},
            std::move(x),
            evidence(cost, least),
            spectrum_,
            std::max(cost / count, least)};
    for (Complex& lag : best.spectrum)
        lag *= best.noise;
}

void Acquisition::add(Effort effort, int samples, const Bands& loud, double level, double floor)
{
    Spectrum spectrum(samples, tuning::window_offset);
    spectrum[0] += 1;
    add_bands(spectrum, catalogue_.bands, floor);
    add_bands(spectrum, loud, level);
    const double variance =
        effort == Effort::bumps ? predictor_for(spectrum, samples / 2).variance : 0;
    Guess& guess = guesses_.emplace_back();
    std::tie(guess.effort, guess.spectrum, guess.error_variance) =
        std::tuple(effort, std::move(spectrum), variance);
}

Acquisition::Acquisition(const Catalogue& catalogue) : catalogue_(catalogue)
{
    add(Effort::quick, tuning::short_window, {}, 0, 0);
    for (const int narrowing : {0, 1, 2, 4})
        for (int rung = 4 + 2 * narrowing; rung < Catalogue::rungs; rung += narrowing ? 6 : 4)
            add(Effort::quick, tuning::short_window, catalogue.shape(narrowing),
                Catalogue::ratio(rung), 0);
    for (int rung = Catalogue::rungs - 1; rung > 0; rung -= 3)
        add(Effort::long_window, tuning::long_window, {}, 0, Catalogue::ratio(rung));

    // A loud signal in a part of one band, over a floor in all of them.
    const bool real = catalogue.channels == 1;
    for (auto [low, high] : catalogue.bands) {
        low = real ? std::max(low, 0.0) : low;
        for (const int parts : {1, 2, 3, 6, 16}) {
            const double width = (high - low) / parts;
            if (width <= 0 || (parts > 1 && width < tuning::narrowest_part))
                break;
            // Close to the limit, even a mild bump in the spectrum must be allowed for.
            for (int place = 0; parts == 3 && place < parts; ++place)
                for (int rung = Catalogue::rungs - 1; rung > 0; rung -= 2) {
                    const double from = low + place * width, to = from + width;
                    add(Effort::bumps, tuning::long_window,
                        real ? Bands{{-to, -from}, {from, to}} : Bands{{from, to}},
                        tuning::bump * Catalogue::ratio(rung), Catalogue::ratio(rung));
                }
            // A wide part is near the limit, and so must fit the signal more closely.
            const int overlap = parts <= 3 ? 4 : 2; // Places a width.
            for (int place = 0; place <= overlap * (parts - 1); ++place) {
                const double from = low + place * width / overlap, to = from + width;
                const Bands part = real ? Bands{{-to, -from}, {from, to}} : Bands{{from, to}};
                for (const auto& [level, floor] : {std::pair{3e3, 0.0}, {1e6, 1e2}, {2e8, 3e3}})
                    add(Effort::parts_of_bands, tuning::part_window, part, level, floor);
            }
        }
    }
}

const WindowDecoder& Acquisition::decoder(const Guess& guess) const
{
    std::call_once(guess.once, [&] { guess.decoder.emplace(guess.spectrum, catalogue_.channels); });
    return *guess.decoder;
}

int Acquisition::improve(Signal y, Span room, bool at_end, Noise noise, Effort effort,
                         Window& best) const
{
    int work = 0, wide = 0;
    for (const Guess& guess : guesses_) {
        const int samples = static_cast<int>(guess.spectrum.size());
        if (guess.effort != effort || samples > room.size())
            continue;
        if (const double error = std::sqrt(noise.least * guess.error_variance);
            effort == Effort::bumps && (error < tuning::rough_error || error > tuning::ladder_top))
            continue;
        // Near the limit, rounding alone seldom finds the closest point.
        const bool marginal = effort == Effort::bumps ||
                              (effort == Effort::long_window && wide < tuning::wide_rungs &&
                               decoder(guess).error_variance() * noise.least < variance_limit);
        wide += marginal;
        decoder(guess).improve(y, at_end ? room.to - samples : room.from, noise,
                               marginal ? Lattice::widest : 1, best);
        work += samples * y.channels * (marginal ? 2 * Lattice::widest : 1) / 3;
    }
    return work;
}

double Acquisition::evidence_of(Signal x, Span span, double noise) const
{
    double most = -INFINITY;
    for (const Guess& guess : guesses_)
        if (guess.effort != Effort::bumps && static_cast<int>(guess.spectrum.size()) == span.size())
            most = std::max(most, decoder(guess).evidence_of(x, span.from, noise));
    return most;
}

} // namespace msquid
