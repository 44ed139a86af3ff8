#include "window.h"

namespace msquid {

WindowDecoder::WindowDecoder(Spectrum spectrum, int channels)
    : spectrum_(std::move(spectrum)), channels_(channels),
      apart_(channels == 1 || std::all_of(spectrum_.begin(), spectrum_.end(), [&](Complex lag) {
                 return std::abs(lag.imag()) < 1e-13 * spectrum_[0].real();
             }))
{
    std::vector<std::vector<Complex>> basis(samples(), std::vector<Complex>(samples()));
    // A predictor's conjugate taps predict a sample from the ones after it.
    Predictor predictor = predictor_for(spectrum_, 0);
    for (int sample = samples() - 1; sample >= 0; --sample) {
        for (int k = 0; k <= predictor.order(); ++k)
            basis[sample + k][sample] =
                std::conj(predictor.taps[k]) / std::sqrt(predictor.variance);
        log_variance_ += std::log(predictor.variance) / samples();
        if (sample > 0)
            predictor.extend(spectrum_);
    }
    lattice_.emplace(basis, !apart_);
}

double WindowDecoder::evidence(double cost, double least) const
{
    const double count = samples() * channels_, level = std::max(cost / count, least);
    return -(count * (std::log(2 * pi * level) + log_variance_) + cost / level) / 2;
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
    float values[simd::most_coordinates], x[simd::most_coordinates];
    double cost = 0;
    for (int part = 0; part < parts; ++part) {
        for (int i = 0; i < size; ++i)
            values[i] = y.at(start)[i * parts + part];
        const auto points = lattice_->closest(values, width, 1, limit - cost);
        if (points.empty())
            return;
        for (int i = 0; i < size; ++i)
            x[i * parts + part] = points[0].values[i];
        cost += points[0].cost;
    }
    const auto in_range = [](float value) { return std::abs(value) < deepest_fold; };
    if (!(evidence(cost, least) > best.evidence) || !std::all_of(x, x + count, in_range))
        return;
    best = {{start, start + samples()},
            {x, x + count},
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

int Acquisition::improve(Signal y, Span room, Noise noise, Effort effort, Window& best) const
{
    int work = 0, wide = 0;
    for (const Guess& guess : guesses_) {
        const int samples = static_cast<int>(guess.spectrum.size());
        if (guess.effort != effort || samples > room.size())
            continue;
        if (const double error = std::sqrt(noise.least * guess.error_variance);
            effort == Effort::bumps && (error < tuning::rough_error || error > tuning::ladder_top))
            continue;
        std::call_once(guess.once, [&] { guess.decoder.emplace(guess.spectrum, y.channels); });
        // Near the limit, rounding alone seldom finds the closest point.
        const bool marginal = effort == Effort::bumps ||
                              (effort == Effort::long_window && wide < tuning::wide_rungs &&
                               guess.decoder->error_variance() * noise.least < variance_limit);
        wide += marginal;
        guess.decoder->improve(y, room.from, noise, marginal ? simd::most_points : 1, best);
        work += samples * y.channels * (marginal ? simd::most_points : 1) / 3;
    }
    return work;
}

std::optional<Window> Acquisition::find(Signal y, Span room, Noise noise, Effort most,
                                        double evidence, int& work) const
{
    Window best{{}, {}, evidence};
    for (const Effort effort :
         {Effort::quick, Effort::long_window, Effort::parts_of_bands, Effort::bumps}) {
        // A process that is loud in all the bands leaves much room for slopes and curves that the
        // signal does not have.
        const bool is_open =
            best.x.empty() ||
            best.evidence < tuning::convincing * static_cast<double>(best.x.size()) ||
            (effort == Effort::parts_of_bands &&
             best.spectrum[0].real() > square(tuning::vague_level));
        if (effort <= most && is_open)
            work += improve(y, room, noise, effort, best);
    }
    return best.x.empty() ? std::nullopt : std::optional(std::move(best));
}

} // namespace msquid
