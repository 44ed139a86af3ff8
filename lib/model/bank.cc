#include "bank.h"

namespace msquid {
namespace {

// The last `count` samples of the runs, without pieces too short for the order.
Spans latest(const Spans& runs, int count, int order)
{
    Spans result;
    for (auto run = runs.rbegin(); run != runs.rend(); ++run)
        if (const int size = std::min(run->size(), count); size > 2 * order) {
            result.push_back({run->to - size, run->to});
            count -= size;
        }
    return result;
}

} // namespace

void Bank::begin(Spectrum found)
{
    found_ = std::move(found);
    order_ = 0;
}

void Bank::advance(int samples)
{
    for (Fit& fit : fits_)
        if ((fit.at -= samples) < -tuning::longest_interval)
            fit = {};
}

void Bank::set(int process, Predictor predictor)
{
    if (predictor.variance == predictors_[process].variance &&
        predictor.taps == predictors_[process].taps)
        return;
    const std::vector<Complex>& taps = predictor.taps;
    const int order = std::max(predictor.order(), predictors_[process].order());
    Complex sum = 1;
    for (int lag = 1; lag <= order; ++lag) {
        const Complex tap = lag <= predictor.order() ? taps[lag] : 0;
        sum += tap;
        lay_out(-tap, lag, channels_, [&](int channel, int back, float weight) {
            mixture_.taps[channel][simd::most_taps - back][process] = weight;
        });
    }
    tap_sums_[process] = sum;
    mixture_.variance[process] = static_cast<float>(predictor.variance);
    predictors_[process] = std::move(predictor);
}

void Bank::centre(int process, Complex mean)
{
    const Complex bias = mean * tap_sums_[process];
    mixture_.bias[0][process] = static_cast<float>(bias.real());
    mixture_.bias[1][process] = static_cast<float>(bias.imag());
}

// A short fit does worse on new samples than on those that it was made from.
void Bank::set_fit(int process, Predictor predictor)
{
    const double loss = process < 2 * variants ? tuning::short_fit_loss : 1;
    predictor.variance = loss * std::max(predictor.variance, noise_);
    set(process, std::move(predictor));
}

void Bank::adopt(int window, double offset_variance)
{
    Spectrum& spectrum = fits_[window].due = fits_[window].spectrum;
    // A signal that rests within one step of the converter shows less noise than it will have.
    const double power = (spectrum[0] += tuning::added_noise * noise_).real();
    for (Complex& lag : spectrum)
        lag += offset_variance * power;
    set_fit(window * variants, predictor_for(spectrum, order_));
}

void Bank::complete(const Catalogue& catalogue)
{
    for (int window = 0, first = 0; window < windows && !is_complete_;
         ++window, first += variants) {
        Fit& fit = fits_[window];
        for (int variant = 1; variant < variants && fit.spectrum.empty(); ++variant)
            set(first + variant, predictors_[window ? first + variant - variants : first_fixed]);
        if (fit.due.empty())
            continue;
        // A short fit blurs the edges of the bands. Raised with the signal, that would excuse wrong
        // paths.
        Spectrum spectrum =
            extended(std::exchange(fit.due, {}), predictors_[first], order_ + Catalogue::mask_lags);
        const Spectrum rise =
            catalogue.within_bands(spectrum, tuning::spreading * fit.spectrum[0].real());
        spectrum.resize(rise.size());
        for (int variant = 1; variant < variants; ++variant) {
            Spectrum raised = spectrum;
            for (std::size_t lag = 0; lag < raised.size(); ++lag)
                raised[lag] += ((variant == 1 ? tuning::louder : tuning::loudest) - 1) * rise[lag];
            set_fit(first + variant, predictor_for(std::move(raised), order_));
        }
    }
    is_complete_ = true;
    for (int process = 0; process < first_fixed; ++process)
        centre(process, means_[process / variants]);
}

void Bank::set_fixed(const Catalogue& catalogue, int order, double noise)
{
    int process = first_fixed;
    std::fill_n(mixture_.prior, size, 1.f / size);
    std::fill_n(mixture_.prior + first_fixed, 4, tuning::unbounded_prior / size);
    // Two that are not band-limited keep us from doing worse than plain unwrapping.
    for (const double rms : {tuning::calm_error, tuning::rough_error}) {
        set(process++, {{1}, noise + square(rms)});
        set(process++, {{1, -1}, 2 * noise + square(rms)});
    }
    // The ladders are spaced evenly in the prediction error, from just below the limit down.
    for (const auto& [narrowing, steps] : {std::pair{2, 3}, {1, 5}, {0, 10}}) {
        const double step = std::pow(tuning::ladder_range, 1.0 / steps);
        double variance = square(tuning::ladder_top) / noise / (narrowing ? std::sqrt(step) : 1);
        for (int i = 0, rung = Catalogue::rungs; i < steps; ++i, variance /= step) {
            rung = std::max(std::min(catalogue.rung_for(narrowing, variance), rung - 1), 0);
            Predictor predictor = catalogue.predictor(narrowing, rung, order);
            predictor.variance *= noise;
            set(process++, std::move(predictor));
        }
    }
    assert(process == size - 1); // The last is the one that found the run.
}

void Bank::learn(const Catalogue& catalogue, Signal x, const Spans& runs, double noise, bool afresh)
{
    const Span run = runs.back();
    const int now = run.to, order = std::min(run.size() / 8 * 8 - 1, tuning::order);
    assert(order > 0);
    if (run.size() > tuning::windows[windows - 1])
        found_.clear();
    const bool renewed = afresh || order != order_ ||
                         std::abs(std::log(noise / fixed_noise_)) > 2 * tuning::noise_grid;
    const double level =
        std::exp(std::round(std::log(noise) / tuning::noise_grid) * tuning::noise_grid);
    const bool fixed_fit = order == order_ && level == fixed_noise_ && channels_ == x.channels;
    channels_ = x.channels;
    std::tie(order_, noise_, is_complete_) = std::tuple(order, noise, false);
    mixture_.length = (order + 1) * channels_;
    if (renewed && !fixed_fit)
        set_fixed(catalogue, order, fixed_noise_ = level);
    if (renewed)
        set(size - 1, found_.empty() ? predictors_[first_fixed] : predictor_for(found_, order));

    const auto is_within = [&](float error) {
        return mixture_.variance[variants] < square(error) && !fits_[1].spectrum.empty();
    };
    for (int window = 0; window < windows; ++window) {
        Fit& fit = fits_[window];
        const int length = tuning::windows[window], known = std::min(length, run.size());
        const int wanted = std::min(order_for(window), std::max(order, known / 4));
        const bool stale =
            afresh || fit.spectrum.empty() || fit.at > now ||
            now - fit.at >= std::max(known, length / 4) / (is_within(tuning::calm_error) ? 2 : 4);
        // A long past is for getting close to the limit. Far from it, the one before will do.
        const bool is_needless = window == windows - 1 && is_within(tuning::comfortable_error);
        if (is_needless)
            fit = {};
        const Spans spans = stale && !is_needless ? latest(runs, length, wanted) : Spans();
        const int supported = total_size(spans) / tuning::samples_a_tap;
        if (supported >= 8)
            fit = {measure(x, spans, std::min(wanted, supported)), now};
        if (fit.spectrum.empty())
            set(window * variants, predictors_[window ? (window - 1) * variants : first_fixed]);
        else if (supported >= 8 || renewed) // A short run says little about the signal's centre.
            adopt(window, square(tuning::centre_samples / std::min(known, tuning::windows[1])));
    }
    const Complex mean = mean_of(x, Span{now - tuning::windows[windows - 1], now}.within(run));
    for (int process = first_fixed; process < size; ++process)
        centre(process, mean);
    recentre(x, run);
}

void Bank::recentre(Signal x, Span run)
{
    for (int window = 0; window < windows; ++window)
        means_[window] =
            window > 1 ? means_[1]
                       : mean_of(x, Span{run.to - tuning::windows[window], run.to}.within(run));
    for (int process = 0; process < first_fixed; ++process)
        centre(process, means_[process / variants]);
}

int Bank::likeliest(Signal x, Span run) const
{
    const int count = std::min(tuning::long_window / 2, (run.size() - order_) / 4 * 4) * x.channels;
    if (count < tuning::short_window)
        return found_.empty() ? first_fixed : size - 1;
    std::array<float, size> energy, cost;
    simd::table().mixture_errors(mixture_, x.at(run.to) - count, count, x.channels, energy.data());
    for (int process = 0; process < size; ++process) {
        const float variance = mixture_.variance[process];
        cost[process] = !is_complete_ && process < first_fixed && process % variants > 0
                            ? INFINITY
                            : (energy[process] / variance + count * std::log(variance)) / 2;
    }
    cost[(windows - 1) * variants] -= tuning::sure;
    return static_cast<int>(std::min_element(cost.begin(), cost.end()) - cost.begin());
}

} // namespace msquid
