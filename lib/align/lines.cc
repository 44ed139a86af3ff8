// Finding a ghost that repeats, by its spectral lines.
#include "../acquire/lattice.h"
#include "align.h"

namespace msquid {
namespace {

constexpr int longest = 12, most_parts = 16;
using PerLine = std::array<Complex, longest>;

struct Measurement {
    int period;
    PerLine turns, amplitudes = {};
    std::array<double, longest> variances = {};

    explicit Measurement(int size) : period(size)
    {
        turns = {1, std::polar(1.0, -2 * pi / period)};
        for (int place = 2; place < period; ++place)
            turns[place] = turns[place - 1] * turns[1];
    }
    PerLine lines_of(Signal pattern) const
    {
        PerLine lines = {};
        for (int place = 0; place < period; ++place) {
            const Complex value = pattern[place] / (1.0 * period);
            for (int line = 1, turn = place; line < period;
                 ++line, turn += place - (turn + place >= period) * period)
                lines[line] += value * turns[turn];
        }
        return lines;
    }
};

// Averages the lines of overlapping, tapered parts. Their scatter gives the error. A ghost is there
// in the quiet parts too, and shows best, so those count most.
Measurement measure_lines(Signal x, Span span, int period, float noise)
{
    const int count = std::clamp(span.size() / (4 * period), 2, most_parts) - 1;
    const int hop = span.size() / (count + 1) / period * period, row = period * x.channels;
    std::vector<float> taper(2 * hop / period);
    const Complex step = std::polar(1.0, pi / taper.size());
    Complex turn = std::sqrt(step) / step;
    for (float& weight : taper)
        weight = static_cast<float>(square((turn *= step).imag()) * period / hop);
    Measurement found(period);
    PerLine lines[most_parts];
    double weights[most_parts], total = 0;
    for (int part = 0; part < count; ++part) {
        const Span own{span.from + part * hop, span.from + (part + 2) * hop};
        float means[2 * longest + 2], *pattern = means + x.channels;
        simd::table().weighted_sum(x.at(own.from - 1), row, taper.data(),
                                   static_cast<int>(taper.size()), means, row + x.channels);
        for (int channel = 0; channel < x.channels; ++channel) { // A slope would leave a sawtooth.
            const float slope =
                (means[row + channel] - means[channel]) / static_cast<float>(period);
            for (int place = 0; place < period; ++place)
                pattern[place * x.channels + channel] -= slope * static_cast<float>(place);
        }
        lines[part] = found.lines_of({pattern, x.channels});
        total += weights[part] = 1 / (power_in(x, own) + square(tuning::quiet_level));
    }
    const double power = x.channels * std::max(count / total - square(tuning::quiet_level), 0.0);
    for (int line = 1; line < period; ++line) {
        double scatter = 0;
        for (int part = 0; part < count; ++part)
            found.amplitudes[line] += lines[part][line] * (weights[part] / total);
        for (int part = 0; part < count; ++part)
            scatter +=
                std::norm((lines[part][line] - found.amplitudes[line]) * (weights[part] / total));
        // Parts overlap, and a few of them may agree by chance.
        found.variances[line] = (1.5 * count * scatter + 2 * power / hop / std::pow(count, 3)) /
                                    std::max(count - 1, 1) +
                                (x.channels * noise + 4 * power / span.size()) / span.size() +
                                square(tuning::harmless_line);
    }
    return found;
}

// In nats. What a ghost leaves of a line is noise, or else a true line in the signal.
double cost_of(const Measurement& found, Signal ghost)
{
    const PerLine own = found.lines_of(ghost);
    double cost = 0;
    for (int line = 1; line < found.period; ++line) {
        const double left = std::norm(found.amplitudes[line] - own[line]),
                     variance = found.variances[line];
        cost -=
            std::log(std::exp(-left / variance) + tuning::true_line * variance / square(1 + left));
    }
    return cost * ghost.channels / 2; // A real signal's lines come in pairs.
}

// None, and then the patterns whose lines are closest. Each starts at 0.
std::vector<std::vector<float>> closest_patterns(const Measurement& found, int channels)
{
    const int size = found.period - 1;
    std::vector<std::vector<Complex>> basis(size, std::vector<Complex>(size));
    std::vector<float> target(size * channels);
    for (int line = 1; line <= size; ++line) {
        const double weight =
            1 / std::sqrt(found.variances[line] + 1e-4 * std::norm(found.amplitudes[line]));
        for (int place = 1; place <= size; ++place) {
            const Complex turn = found.turns[line * place % found.period];
            basis[place - 1][line - 1] =
                weight * (channels == 2 ? turn : turn.real() + turn.imag());
            for (int channel = 0; channel < channels; ++channel)
                target[(place - 1) * channels + channel] += static_cast<float>(
                    part(found.amplitudes[line] * (std::conj(turn) - 1.0), channel));
        }
    }
    std::vector<std::vector<float>> patterns(1, std::vector<float>(found.period * channels));
    for (const Lattice::Point& point : Lattice(basis, channels == 2).closest(target.data(), 8, 8)) {
        std::vector<float> pattern = patterns[0];
        for (std::size_t i = 0; i < target.size(); ++i)
            pattern[channels + i] = nearest(target[i] - point.values[i]);
        if (pattern != patterns[0])
            patterns.push_back(std::move(pattern));
    }
    return patterns;
}

} // namespace

Lines find_lines(Signal x, Span span, int period, float noise)
{
    if (span.size() < 4 * period)
        return {{}, 0, 0, 0, 1};
    const Measurement found = measure_lines(x, span, period, noise);
    Lines lines;
    double largest = 0; // The power that the lines may well have.
    for (int line = 1; line < period; ++line) {
        const double power = std::norm(found.amplitudes[line]), variance = found.variances[line];
        const double clear = std::sqrt(std::max(power - 2 * tuning::sure * variance, 0.0));
        lines.strength = std::max(lines.strength, static_cast<float>(clear));
        lines.vagueness = std::max(lines.vagueness, static_cast<float>(variance));
        largest = std::max(largest, power + 4 * variance);
    }
    if (largest < square(tuning::least_line))
        return lines;
    const std::vector<std::vector<float>> patterns = closest_patterns(found, x.channels);
    std::vector<double> costs;
    for (const std::vector<float>& pattern : patterns)
        costs.push_back(cost_of(found, {pattern.data(), x.channels}));
    const auto best = std::min_element(costs.begin(), costs.end());
    if ((lines.gain = static_cast<float>(costs[0] - *best)) > 0)
        lines.ghost = patterns[best - costs.begin()];
    const double least = std::exchange(*best, INFINITY);
    lines.margin = std::min(
        lines.margin, static_cast<float>(*std::min_element(costs.begin(), costs.end()) - least));
    return lines;
}

std::array<float, 3> periodicity(Signal x, Span span)
{
    constexpr int common = 120, most_rows = 32; // A multiple of every period.
    const int rows = std::min(span.size() / common, most_rows);
    std::array<float, 3> ratios = {};
    if (rows < 2)
        return ratios;
    span.from = span.to - rows * common;
    float weights[most_rows], means[2 * common];
    std::fill_n(weights, rows, 1.f / static_cast<float>(rows));
    simd::table().weighted_sum(x.at(span.from), common * x.channels, weights, rows, means,
                               common * x.channels);
    const double power = power_in(x, span) * x.channels;
    for (int i = 0; i < 3; ++i) {
        const int period = ghost_periods[i], row = period * x.channels;
        float pattern[2 + 2 * longest] = {};
        std::fill_n(weights, common / period, 1.f * period / common);
        simd::table().weighted_sum(means, row, weights, common / period, pattern + 2, row);
        ratios[i] = static_cast<float>(power_in({pattern + 2, x.channels}, {0, period}) *
                                       x.channels / (0.1 + 3 * period * power / span.size()));
    }
    return ratios;
}

} // namespace msquid
