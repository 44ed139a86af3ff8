#include "survey.h"

#include <bitset>
#include <list>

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

// The error variance of a predictor that is fitted to the spans.
double error_on(Signal x, const Spans& spans, double noise)
{
    const int order = std::min(tuning::short_window, total_size(spans) / tuning::samples_a_tap);
    return std::max(predictor_for(measure(x, spans, order), order).variance, noise);
}

// Streams share their plans.
std::shared_ptr<const Plan> plan_for(const Bands& bands, int channels)
{
    constexpr std::size_t kept = 8; // Each may grow to about 10 MB.
    static std::mutex mutex;
    static std::list<std::pair<Bands, std::shared_ptr<const Plan>>> latest;
    const std::lock_guard lock(mutex);
    const auto found = std::find_if(latest.begin(), latest.end(), [&](const auto& entry) {
        return entry.first == bands && entry.second->catalogue.channels == channels;
    });
    if (found == latest.end())
        latest.emplace_front(bands, std::make_shared<Plan>(bands, channels));
    else
        latest.splice(latest.begin(), latest, found);
    latest.resize(std::min(latest.size(), kept));
    return latest.front().second;
}

} // namespace

Survey::Survey(const StreamSettings& settings)
    : settings_(settings), state_{{nullptr, settings.realtime}}
{
    state_.tools.plan =
        plan_for(settings.bands.empty() ? bands_of(first_guesses(1).front()) : settings.bands,
                 settings.channels);
}

Unfolding Survey::attempt(const Frame& frame, const Course& course, const Spans& runs, Cells cells,
                          const Knowledge& before, int allowance)
{
    const int withheld = std::max(state_.budget - allowance, 0);
    state_.budget -= withheld;
    (state_.knowledge = before).bank.begin({});
    state_.tools.plan = plan_for(bands_of(cells), settings_.channels);
    Unfolding answer = search(frame, course, runs, state_);
    state_.budget += withheld;
    return answer;
}

// Of the answers that cover most, the one with the least prediction error is the signal.
Cells Survey::best_guess(const Frame& frame, const Course& course, const Spans& runs,
                         const Knowledge& before)
{
    std::vector<Cells> guesses = first_guesses(settings_.channels);
    guesses.insert(guesses.begin(), cells_ != 0, cells_);
    Cells best = cells_;
    double most = 0;
    for (const Cells guess : guesses) {
        const Spans lost = merged(
                        attempt(frame, course, runs, guess, before, tuning::reserve / 8).disputed),
                    decoded = at_least(complement(lost, frame.whole()), 2 * tuning::order);
        const int size = total_size(decoded);
        if (size < std::min(frame.length / 2, tuning::windows[1]) || decoded.empty())
            continue;
        const double evidence =
            size * std::log(variance_limit / error_on(course.x, decoded, frame.least_noise));
        if (evidence > most * 1.02)
            std::tie(most, best) =
                std::pair(evidence, occupied_cells(course.x, decoded, frame.least_noise, cells_));
        if (10 * size > 9 * frame.length && evidence > size)
            break;
    }
    return best;
}

Unfolding Survey::decode(const Frame& frame, const Course& course, const Spans& runs)
{
    if (!settings_.bands.empty())
        return search(frame, course, runs, state_);
    const Knowledge before = state_.knowledge;
    if (cells_ != 0 || (settings_.realtime && frame.index > 0)) {
        const Unfolding answer = search(frame, course, runs, state_);
        const int excused = state_.knowledge.has_faults() ? 3 * frame.length / 4 : 0;
        const bool serves =
            total_size(merged(answer.disputed)) <= excused && state_.knowledge.noise < 2 * noise_;
        if (serves ||
            (state_.budget < state_.reserve() / 2 && frame.index % tuning::search_rarity != 0))
            return answer;
    }
    cells_ = best_guess(frame, course, runs, before);
    const Unfolding answer = attempt(
        frame, course, runs, cells_ ? cells_ : first_guesses(1).front(), before, INT32_MAX / 2);
    noise_ = state_.knowledge.noise;
    return answer;
}

} // namespace msquid
