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

void Bank::adopt(int first, Spectrum spectrum, double noise, double offset_variance)
{
    // A signal that rests within one step of the converter shows less noise than it will have.
    spectrum[0] += tuning::added_noise * noise;
    const double power = spectrum[0].real();
    for (Complex& lag : spectrum)
        lag += offset_variance * power;
    Predictor predictor = predictor_for(spectrum, order_);
    // A fit does worse on new samples than on those that it was made from.
    const double loss = first < 2 * variants ? tuning::short_fit_loss : 1;
    due_[first / variants] = Due{std::move(spectrum), predictor, power, noise, loss, order_};
    predictor.variance = loss * std::max(predictor.variance, noise);
    set(first, std::move(predictor));
}

void Bank::copy(int from, int to)
{
    due_[to / variants] = due_[from / variants];
    for (int variant = 0; variant < (due_[to / variants] ? 1 : variants); ++variant)
        set(to + variant, predictors_[from + variant]);
}

void Bank::complete(const Catalogue& catalogue)
{
    for (int fit = 0; fit <= windows; ++fit) {
        if (!due_[fit])
            continue;
        const auto [adopted, learned, power, noise, loss, order] = *due_[fit];
        // A short fit blurs the edges of the bands. Raised with the signal, that would excuse wrong
        // paths.
        Spectrum spectrum = extended(adopted, learned, order + Catalogue::mask_lags);
        const Spectrum rise = catalogue.within_bands(above_noise(spectrum, learned, noise),
                                                     tuning::spreading * power);
        spectrum.resize(rise.size());
        for (int variant = 1; variant < variants; ++variant) {
            Spectrum raised = spectrum;
            for (std::size_t lag = 0; lag < raised.size(); ++lag)
                raised[lag] += ((variant == 1 ? tuning::louder : tuning::loudest) - 1) * rise[lag];
            Predictor predictor = predictor_for(std::move(raised), order);
            predictor.variance = loss * std::max(predictor.variance, noise);
            set(fit * variants + variant, std::move(predictor));
        }
        due_[fit].reset();
        for (int later = fit + 1; later <= windows; ++later)
            if (due_[later] && due_[later]->spectrum == adopted)
                copy(fit * variants, later * variants);
    }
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
    for (const auto& [narrowing, steps] : {std::pair{0, 9}, {1, 4}, {2, 2}}) {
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
    const bool renewed =
        afresh || order != order_ || std::abs(std::log(noise / noise_)) > 2 * tuning::noise_grid;
    const double level =
        std::exp(std::round(std::log(noise) / tuning::noise_grid) * tuning::noise_grid);
    const bool fixed_fit = order == order_ && level == noise_ && channels_ == x.channels;
    channels_ = x.channels;
    order_ = order;
    mixture_.length = (order + 1) * channels_;
    if (renewed && !fixed_fit)
        set_fixed(catalogue, order, noise_ = level);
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
        if (window == windows - 1 && is_within(tuning::comfortable_error)) {
            fit = {};
            copy(variants, window * variants);
            continue;
        }
        Spans spans = stale ? latest(runs, length, wanted) : Spans();
        const int supported = total_size(spans) / tuning::samples_a_tap;
        if (supported >= 8)
            fit = {measure(x, spans, std::min(wanted, supported)), now};
        // The mean of a short run says little about where the signal's centre is.
        const double offset_variance =
            square(tuning::centre_samples / std::min(known, tuning::windows[1]));
        if (fit.spectrum.empty()) {
            due_[window].reset();
            for (int variant = 0; variant < variants; ++variant)
                set(window * variants + variant, predictors_[first_fixed]);
        } else if (supported >= 8 || renewed) {
            adopt(window * variants, fit.spectrum, noise, offset_variance);
        }
    }

    Fit& loud = fits_[windows];
    const Fit& recent = fits_[1];
    const bool replaced =
        recent.at == now && !recent.spectrum.empty() &&
        (loud.spectrum.empty() ||
         recent.spectrum[0].real() > tuning::loud_share * loud.spectrum[0].real());
    if (replaced)
        loud = recent;
    if (replaced || loud.spectrum.empty())
        copy(variants, first_loud);
    else if (renewed)
        adopt(first_loud, loud.spectrum, noise, 1);
    means_[windows] = mean_of(x, Span{now - tuning::windows[windows - 1], now}.within(run));
    for (int process = first_loud; process < size; ++process)
        centre(process, means_[windows]);
    recentre(x, run);
}

void Bank::recentre(Signal x, Span run)
{
    for (int window = 0; window < windows; ++window)
        means_[window] =
            window > 1 ? means_[1]
                       : mean_of(x, Span{run.to - tuning::windows[window], run.to}.within(run));
    for (int process = 0; process < first_loud; ++process)
        centre(process, means_[process / variants]);
}

int Bank::likeliest(Signal x, Span run) const
{
    const int count = std::min(tuning::long_window / 2, (run.size() - order_) / 4 * 4) * x.channels;
    if (count < tuning::short_window)
        return found_.empty() ? first_fixed : size - 1;
    Weights energy;
    simd::table().mixture_errors(mixture_, x.at(run.to) - count, count, x.channels, energy.data());
    Weights cost;
    for (int process = 0; process < size; ++process) {
        const float variance = mixture_.variance[process];
        cost[process] = is_due(process)
                            ? INFINITY
                            : (energy[process] / variance + count * std::log(variance)) / 2;
    }
    cost[(windows - 1) * variants] -= tuning::sure;
    return static_cast<int>(std::min_element(cost.begin(), cost.end()) - cost.begin());
}

} // namespace msquid
