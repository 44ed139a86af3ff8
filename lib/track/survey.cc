#include "survey.h"

#include <bitset>

namespace msquid {
namespace {

constexpr int cell_count = 64, half = cell_count / 2, points_a_cell = 8;

Cells between(int from, int to)
{
    return (~Cells{} >> (cell_count - (to - from))) << (half + from);
}
Cells low_pass(int width) { return between(-width, width); }
int count(Cells cells) { return static_cast<int>(std::bitset<cell_count>(cells).count()); }

Bands bands_of(Cells cells)
{
    Bands bands;
    for (int cell = 0; cell < cell_count; ++cell) {
        const double low = static_cast<double>(cell - half) / cell_count;
        if (!(cells >> cell & 1))
            continue;
        if (bands.empty() || bands.back().second != low)
            bands.emplace_back(low, low);
        bands.back().second += 1.0 / cell_count;
    }
    return bands;
}

// The likeliest first.
std::vector<Cells> first_guesses(int channels)
{
    std::vector<Cells> guesses{low_pass(11), low_pass(17), low_pass(23)};
    if (channels == 2)
        guesses.insert(guesses.end(), {between(-4, 28), between(-28, 4)});
    guesses.push_back(~low_pass(14));
    return guesses;
}

// The cells in which x stands above its noise, joined with `known`.
Cells occupied_cells(Signal x, const Spans& decoded, double least_noise, Cells known)
{
    const int order = std::min(tuning::order, total_size(decoded) / (2 * tuning::samples_a_tap));
    const Spectrum spectrum = measure(x, decoded, order);
    const Predictor predictor = predictor_for(spectrum, order);
    std::vector<double> density(cell_count);
    for (int point = 0; point < cell_count * points_a_cell; ++point) {
        const Complex turn =
            std::polar(1.0, pi - 2 * pi * (point + 0.5) / (cell_count * points_a_cell));
        double& highest = density[point / points_a_cell];
        highest = std::max(highest, predictor.variance / std::norm(predictor.response(turn)));
    }
    std::vector<double> sorted = density;
    std::sort(sorted.begin(), sorted.end());
    const double floor = std::max(sorted[cell_count / 8], least_noise) * tuning::occupied_density;
    Cells cells = low_pass(1);
    for (int cell = 0; cell < cell_count; ++cell)
        cells |= Cells{density[cell] > floor} << cell;
    cells |= known;
    // One band around 0 Hz is likelier than several, as long as it leaves room.
    int width = 1;
    while (cells & ~low_pass(width))
        ++width;
    if (2 * width <= std::max(count(cells) * 3 / 2, half / 2))
        cells = low_pass(width);
    return count(cells) <= cell_count * 7 / 8 ? cells : known;
}

// What lies between the spans, if it is long enough to learn from.
Spans long_parts(Spans spans, Span whole)
{
    return at_least(complement(merged(std::move(spans)), whole), 2 * tuning::order);
}

// The error variance of a predictor that is fitted to the spans.
double error_on(Signal x, const Spans& spans, double noise)
{
    const int order = std::min(tuning::short_window, total_size(spans) / tuning::samples_a_tap);
    return std::max(predictor_for(measure(x, spans, order), order).variance, noise);
}

} // namespace

Survey::Survey(const Bands& declared, int channels)
    : channels_(channels), is_declared_(!declared.empty())
{
    use(is_declared_ ? declared : bands_of(first_guesses(channels).front()));
}

void Survey::use(const Bands& bands)
{
    if (std::shared_ptr<const Plan> plan = Plan::shared(bands, channels_); plan != plan_) {
        search_.emplace(*plan);
        plan_ = std::move(plan);
    }
}

Unfolding Survey::attempt(Cells cells, const Knowledge& before, int allowance)
{
    const int withheld = std::max(state_.budget - allowance, 0);
    state_ = {before, state_.budget - withheld, state_.spent};
    state_.knowledge.bank.begin({});
    use(bands_of(cells));
    Unfolding answer = run_();
    state_.budget += withheld;
    return answer;
}

// Of the answers that cover most, the one with the least prediction error is the signal.
Cells Survey::best_guess(const Knowledge& before)
{
    const Frame& frame = *frame_;
    std::vector<Cells> guesses = first_guesses(channels_);
    guesses.insert(guesses.begin(), cells_ != 0, cells_);
    Cells best = cells_;
    double most = 0, best_error = INFINITY;
    Spans best_lost;
    for (const Cells guess : guesses) {
        Spans lost = attempt(guess, before, tuning::reserve / 8).disputed;
        const Spans decoded = long_parts(lost, frame.whole());
        const int size = total_size(decoded);
        if (size < std::min(frame.length / 2, tuning::windows[1]) || decoded.empty())
            continue;
        const double error = error_on(x_, decoded, frame.least_noise),
                     evidence = size * std::log(variance_limit / error);
        // Folded input that repeats is a signal too, and easier to follow, but a worse one.
        lost.insert(lost.end(), best_lost.begin(), best_lost.end());
        const Spans shared = long_parts(lost, frame.whole());
        if (total_size(shared) >= tuning::windows[1] &&
            error_on(x_, shared, frame.least_noise) > tuning::noise_spread * best_error)
            continue;
        if (evidence > most * 1.02) {
            best = occupied_cells(x_, decoded, frame.least_noise, cells_);
            std::tie(most, best_error, best_lost) =
                std::tuple(evidence, error, complement(decoded, frame.whole()));
        }
        if (10 * size > 9 * frame.length && evidence > size)
            break;
    }
    return best;
}

Unfolding Survey::decode(const Frame& frame, const Course& course, const Spans& runs, bool wary)
{
    if (is_declared_)
        return search_->decode(frame, course, runs, wary, state_);
    std::tie(frame_, x_) = std::pair(&frame, course.x);
    run_ = [&] { return search_->decode(frame, course, runs, wary, state_); };
    const Knowledge before = state_.knowledge;
    if (cells_ != 0) {
        const Unfolding answer = run_();
        const int excused = state_.knowledge.has_faults() ? 3 * frame.length / 4 : 0;
        const bool serves =
            total_size(merged(answer.disputed)) <= excused && state_.knowledge.noise < 2 * noise_;
        if (serves || (state_.budget < tuning::reserve / 2 && frame.index % 16 != 0))
            return answer;
    }
    cells_ = best_guess(before);
    const Unfolding answer =
        attempt(cells_ ? cells_ : first_guesses(channels_).front(), before, INT32_MAX / 2);
    noise_ = state_.knowledge.noise;
    return answer;
}

} // namespace msquid
