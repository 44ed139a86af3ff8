#include "step.h"

#include "../simd/table.h"
#include "../tuning.h"
#include "estimate.h"

#include <array>
#include <cstring>
#include <numeric>
#include <utility>

namespace msquid {
namespace {

constexpr int finest_hop = simd::summary_samples;
constexpr int octaves = 16;

using Piece = simd::Summary;

struct Level {
    double mean, rms, low, high;
    int octave = 0; // Of the rms, above that of a rest.
};

// Of a ratio from 1 up. Unlike std::ilogb, it needs no library call.
int octave_of(double ratio)
{
    std::uint64_t bits;
    std::memcpy(&bits, &ratio, sizeof bits);
    return std::clamp(static_cast<int>(bits >> 52) - 1023, 0, octaves - 1);
}

// For each channel.
std::array<std::vector<Piece>, 2> blocks_of(Signal x, Span run)
{
    const int count = run.size() / finest_hop;
    std::array<std::vector<Piece>, 2> blocks;
    for (int channel = 0; channel < x.channels; ++channel)
        blocks[channel].resize(count);
    simd::table().summarize(x.at(run.from), count, x.channels, blocks[0].data(), blocks[1].data());
    return blocks;
}

// They overlap by half, and the mean is under a triangle, which keeps tones from leaking into it.
std::vector<Level> windows_of(const std::vector<Piece>& blocks, int hop)
{
    std::vector<Level> windows;
    windows.reserve(blocks.size() / hop);
    const double scale = 1.0 / square(hop);
    for (std::size_t first = blocks.size() % hop; first + 2 * hop <= blocks.size(); first += hop) {
        Level window{0, 0, INFINITY, -INFINITY};
        for (int i = 0; i < 2 * hop; ++i) {
            const Piece& one = blocks[first + i];
            const double weight = (hop - std::abs(i + 0.5 - hop)) * scale;
            window = {window.mean + weight * one.mean, window.rms + weight * one.power,
                      std::min(window.low, one.low), std::max(window.high, one.high)};
        }
        window.rms = std::sqrt(std::max(window.rms - square(window.mean), 0.0));
        window.octave = octave_of(window.rms * (1 / tuning::rest_level) + 1);
        windows.push_back(window);
    }
    return windows;
}

Estimate average(const std::vector<double>& series, const std::vector<double>& weights, Span span)
{
    double total = 0, weight = 1 / Estimate::unknown;
    for (int i = span.from; i < span.to; ++i) {
        total += weights[i] * series[i];
        weight += weights[i];
    }
    return {total / weight, 1 / weight};
}

// The first entry of the end that lies furthest from the start.
int likeliest_step(const std::vector<double>& series, const std::vector<double>& weights, int first)
{
    const int count = static_cast<int>(series.size());
    const double usual = average(series, weights, {0, std::max(first, count / 4)}).value;
    double sum = 0, weight = 0, most = -1;
    int at = first;
    for (int i = count - 1; i >= first; --i) {
        sum += weights[i] * (series[i] - usual);
        weight += weights[i];
        if (square(sum) / weight > most)
            std::tie(most, at) = std::pair(square(sum) / weight, i);
    }
    return at;
}

// A window's level strays as far as it did in the first `count` windows that were about as loud.
// With none like it, it may be of another signal with a mean of its own, and has no weight.
std::vector<double> precisions(const std::vector<Level>& windows, const std::vector<double>& series,
                               int count, double usual)
{
    std::array<double, octaves> squares = {}, counts = {};
    double lagged = 0, total = 1e-12, last = 0;
    for (int i = 0; i < count; ++i) {
        const double miss = series[i] - usual,
                     scaled = miss / (windows[i].rms + tuning::crest_swing);
        squares[windows[i].octave] += square(miss);
        ++counts[windows[i].octave];
        lagged += scaled * std::exchange(last, scaled);
        total += square(scaled);
    }
    const double memory = std::clamp(lagged / total, 0.0, 0.98);
    std::array<double, octaves> precision;
    for (int own = 0; own < octaves; ++own) {
        // What still swings is no pause of a louder signal, and strays no further than that did.
        const int from = std::max(own - 1, 0), to = std::min(own + (own > 1 ? 4 : 2), octaves);
        const double like = std::accumulate(&counts[from], counts.data() + to, 0.0),
                     variance =
                         std::accumulate(&squares[from], squares.data() + to, 0.0) / (like - 2);
        precision[own] =
            like < 3 ? 0
                     : 1 / (variance * (1 + memory) / (1 - memory) + square(tuning::mean_slack));
    }
    std::vector<double> weights(windows.size());
    std::transform(windows.begin(), windows.end(), weights.begin(),
                   [&](const Level& window) { return precision[window.octave]; });
    return weights;
}

// A series of levels with a step between the windows `at` - 1 and `at`. Either may hold it, so they
// count for nothing.
struct Split {
    Split(const std::vector<Level>& windows, const std::vector<double>& series,
          const std::vector<double>& rough_weights, int at)
        : at(at), before{0, at - 1}, after{at + 1, static_cast<int>(series.size())},
          weights(
              precisions(windows, series, before.to, average(series, rough_weights, before).value)),
          old(average(series, weights, before)), now(average(series, weights, after))
    {
        weights[at - 1] = weights[at] = 0;
        double misfit = 0;
        for (int i = after.from; i < after.to; ++i)
            misfit += weights[i] * square(series[i] - now.value) / after.size();
        error = std::sqrt(old.variance + now.variance * std::max(misfit, 1.0));
    }

    // The windows that it takes for the levels to show a step of this size.
    Span place(double size) const
    {
        const auto edge = [&](int from, int by) {
            for (double nats = 0; from > 0 && from + 1 < after.to; from += by)
                if ((nats += weights[from] * square(size) / 2) > tuning::sure)
                    break;
            return from;
        };
        return {edge(before.to, -1) + 1, edge(after.from, 1) + 1};
    }

    int at;
    Span before, after;
    std::vector<double> weights;
    Estimate old, now;
    double error;
};

bool is_like(double rms, double other)
{
    return std::abs(std::log(rms / other)) < tuning::same_swing;
}

struct Swing {
    double rms = 0, reach = 0, unevenness = 0;
};

Swing swing_in(const std::vector<Level>& windows, Span span, double level)
{
    Swing swing;
    for (int i = span.from; i < span.to; ++i)
        swing = {swing.rms + windows[i].rms / span.size(),
                 std::max({swing.reach, windows[i].high - level, level - windows[i].low})};
    for (int i = span.from; i < span.to; ++i)
        swing.unevenness += std::abs(windows[i].rms - swing.rms) / span.size();
    return swing;
}

// What the first series to show a step has shown. Coarser ones blur that.
struct Sighting {
    Estimate size;
    bool alike;    // The signal swings as widely after it as before,
    bool familiar; // or as it has at times.
};

// Its span counts windows. At least `fewest` of them come before it.
std::optional<Step> step_in(const std::vector<Level>& windows, const std::vector<double>& series,
                            int fewest, int hop, bool among_gaps, std::optional<Sighting>& first)
{
    const int count = static_cast<int>(series.size());
    if (count < fewest + 4)
        return {};
    std::vector<double> weights(count);
    for (int i = 0; i < count; ++i)
        weights[i] = 1 / (square(windows[i].rms) + square(tuning::crest_swing));
    const int at = likeliest_step(series, weights, fewest);
    if (at == fewest || at + 2 >= count ||
        std::abs(average(series, weights, {at + 1, count}).value -
                 average(series, weights, {0, at}).value) < 0.5)
        return {};
    Split split(windows, series, weights, at);
    for (const int other : {at - 1, at + 1})
        if (other + 2 < count)
            if (Split rival(windows, series, weights, other); 2 * rival.error < split.error)
                split = std::move(rival);
    const double shift = split.now.value - split.old.value, whole = std::round(shift);
    if (whole == 0 || std::abs(shift) < tuning::chance_centre * split.error)
        return {};
    // A mean that has come back to 0 needs no slip to explain it.
    if (std::abs(split.now.value) < tuning::straying + split.error)
        return {};
    const Swing early = swing_in(windows, split.before, split.old.value),
                late = swing_in(windows, split.after, split.now.value);
    if (late.rms < tuning::crest_swing / 2 && split.after.size() * hop < tuning::windows[1])
        return {}; // It may only have paused.
    const auto is_like_late = [&](const Level& one) { return is_like(one.rms, late.rms); };
    if (!first)
        first = {{shift, square(split.error)},
                 is_like(late.rms, early.rms),
                 std::count_if(windows.begin(), windows.begin() + split.before.to, is_like_late) >
                     split.before.size() / 10};
    const auto& [size, alike, familiar] = *first;
    if (std::abs(whole - size.value) > 0.5 + tuning::line_deviations * std::sqrt(size.variance))
        return {};
    const bool lasts = split.after.size() * hop >= tuning::final_samples;
    // Another signal may have any mean, so it must meet the whole number far more closely, unless
    // gaps are about.
    const double miss = std::abs(shift - whole),
                 allowed = alike || among_gaps
                               ? (std::abs(whole) > 1 ? tuning::straying : tuning::mean_spread)
                           : familiar ? (lasts ? tuning::rest_tolerance : tuning::level_tolerance)
                                      : tuning::mean_slack - miss;
    if (split.error > allowed ||
        miss > std::min(3 * split.error + tuning::mean_slack, tuning::straying))
        return {};
    const bool spanned = early.reach + late.reach > std::abs(whole) - tuning::straying;
    return Step{split.place(whole), whole, step_against_ramps(series, split.weights, split.at, hop),
                !alike && early.unevenness < tuning::same_swing / 2 * early.rms, spanned};
}

} // namespace

std::optional<Step> whole_step(Signal x, Span run, bool among_gaps)
{
    run.from += run.size() % finest_hop;
    const auto blocks = blocks_of(x, run);
    std::optional<Sighting> first[2];
    for (const int hop : {1, 4, 16, 32})
        for (int channel = 0; channel < x.channels; ++channel) {
            const std::vector<Level> windows = windows_of(blocks[channel], hop);
            const int size = hop * finest_hop, origin = run.from + run.size() % size;
            for (const bool by_crests : {false, true}) {
                std::vector<double> series(windows.size());
                std::transform(windows.begin(), windows.end(), series.begin(),
                               [&](const Level& one) {
                                   return by_crests ? (one.low + one.high) / 2 : one.mean;
                               });
                // What lies further back has been seen against a longer past.
                const int fewest =
                    std::max(tuning::fewest_blocks / (by_crests ? 3 : 1),
                             (run.from < finest_hop - tuning::history ? run.size() / 3
                                                                      : tuning::windows[1]) /
                                 size);
                if (std::optional<Step> step =
                        step_in(windows, series, fewest, size, among_gaps, first[channel])) {
                    step->span = {origin + step->span.from * size, origin + step->span.to * size};
                    step->whole *= channel ? Complex(0, 1) : 1;
                    return step;
                }
            }
        }
    return {};
}

double step_against_ramps(const std::vector<double>& series, const std::vector<double>& weights,
                          int at, int hop)
{
    const int count = static_cast<int>(series.size());
    const Estimate mean = average(series, weights, {0, count});
    const auto explained = [&](int start, int width) {
        double product = 0, sum = 0, energy = 1e-9;
        for (int i = std::max(start, 0); i < count; ++i) {
            const double share = width == 1 ? 1 : std::min((i - start + 0.5) / width, 1.0);
            product += weights[i] * share * (series[i] - mean.value);
            sum += weights[i] * share;
            energy += weights[i] * square(share);
        }
        return square(product) / (2 * (energy - square(sum) * mean.variance));
    };
    double best = 0;
    for (int width = 2; width < 2 * count; width *= 2)
        for (int start = at - width; start < at; start += (width + 7) / 8)
            best = std::max(best, explained(start, width) -
                                      tuning::fast_drift_cost *
                                          (width * hop < tuning::slow_drift       ? 1
                                           : width * hop < 2 * tuning::slow_drift ? 0.5
                                                                                  : 0));
    return explained(at, 1) - best;
}

} // namespace msquid
