#include "stray.h"

#include "../model/process.h"
#include "../simd/table.h"
#include "../tuning.h"

namespace msquid {
namespace {

constexpr int block = 64; // Samples.

// For each turn, the running sums of x against it after each block. Phases count from `run.from`.
std::vector<std::vector<Complex>> running_sums(Signal x, Span run,
                                               const std::vector<Complex>& turns)
{
    const int width = static_cast<int>(2 * turns.size() + simd::max_lanes - 1) / simd::max_lanes *
                      simd::max_lanes;
    std::vector<float> table(block * x.channels * width), sums(width);
    std::vector<Complex> steps(turns.size(), 1), phases = steps;
    for (std::size_t line = 0; line < turns.size(); ++line)
        for (int sample = 0; sample < block; ++sample, steps[line] *= std::conj(turns[line]))
            for (int channel = 0; channel < x.channels; ++channel)
                for (const int plane : {0, 1})
                    table[(sample * x.channels + channel) * width + 2 * line + plane] =
                        static_cast<float>(
                            part(steps[line] * (channel ? Complex(0, 1) : 1), plane));
    std::vector<std::vector<Complex>> totals(turns.size(),
                                             std::vector<Complex>(run.size() / block + 1));
    for (int index = 0; index < run.size() / block; ++index) {
        simd::table().weighted_sum(table.data(), width, x.at(run.from + index * block),
                                   block * x.channels, sums.data(), width);
        for (std::size_t line = 0; line < turns.size(); phases[line] *= steps[line], ++line)
            totals[line][index + 1] =
                totals[line][index] + phases[line] * Complex(sums[2 * line], sums[2 * line + 1]);
    }
    return totals;
}

// A line in some blocks, less that in all the others.
Complex contrast(const std::vector<Complex>& totals, Span blocks)
{
    const Complex inside = totals[blocks.to] - totals[blocks.from];
    const int others = static_cast<int>(totals.size()) - 1 - blocks.size();
    return (inside / (1.0 * blocks.size()) - (totals.back() - inside) / (1.0 * others)) /
           (1.0 * block);
}

// From the median change between neighbouring windows of `size` blocks, which one stray hardly
// moves.
double measured_density(const std::vector<Complex>& totals, int size, bool is_real)
{
    std::vector<double> changes;
    for (int end = 2 * size; end < static_cast<int>(totals.size()); end += (size + 1) / 2)
        changes.push_back(
            std::norm(totals[end] - 2.0 * totals[end - size] + totals[end - 2 * size]));
    if (changes.size() < tuning::fewest_blocks)
        return 0;
    // The last factors are the medians of chi-squared.
    return median(std::move(changes)) / (2 * block * size) / (is_real ? 0.455 : 1.386);
}

// The part of `room` in which a line has most likely been changed by this much.
Span extent(Signal x, Span room, int origin, Complex turn, Complex usual, Complex change)
{
    Complex phase = std::polar(1.0, -std::arg(turn) * (room.from - origin));
    Span best, rising{room.from, room.from};
    for (double gain = 0, most = 0; rising.to < room.to; phase *= std::conj(turn)) {
        gain +=
            (std::conj(change) * (x[rising.to++] * phase - usual)).real() - std::norm(change) / 2;
        if (gain > most)
            std::tie(most, best) = std::pair(gain, rising);
        if (gain < 0)
            std::tie(gain, rising.from) = std::pair(0, rising.to);
    }
    return best;
}

} // namespace

std::optional<Stray> find_stray(const Ghosts& ghosts, Signal x, Span run, double occupancy)
{
    if (run.size() < tuning::windows[1] || ghosts.turns().empty())
        return {};
    // A louder signal needs more of the past to show a ghost against.
    const double power = power_in(x, {std::max(run.from, run.to - tuning::final_samples), run.to}),
                 density = power / occupancy;
    const int past = static_cast<int>(std::clamp<double>(density * tuning::hearing_samples,
                                                         tuning::hearing_samples, tuning::history));
    const int count = (run.to - std::max(run.from, -past)) / block;
    run.from = run.to - count * block;
    const std::vector<Complex> turns = turns_and_mean(ghosts);
    const std::vector<std::vector<Complex>> totals = running_sums(x, run, turns);

    // The variance of a line's part in n samples is its density over n.
    std::vector<double> densities(turns.size(), density);
    Span best;
    std::size_t strongest = 0;
    double most = 0;
    for (std::size_t line = 0; line + 1 < turns.size(); ++line) {
        const bool is_real = x.channels == 1 && std::abs(turns[line].imag()) < 1e-9;
        densities[line] = x.channels == 1 && !is_real ? density / 2 : density;
        for (int size = 1; 3 * size <= 2 * count; size *= 2) {
            const int stride = (size + 1) / 2;
            const double share = block * size * (1 - 1.0 * size / count) / 2;
            Span place;
            double largest = 0;
            for (Span blocks{count - size, count};
                 blocks.from >= 0 && run.from + blocks.to * block > 0;
                 blocks = {blocks.from - stride, blocks.to - stride})
                if (const double found = std::norm(contrast(totals[line], blocks)); found > largest)
                    std::tie(largest, place) = std::pair(found, blocks);
            // The end of the run is only shown to the anchor, so a false alarm there costs little.
            const double needed = place.to == count && size * block >= tuning::hearing_samples
                                      ? square(tuning::line_deviations) / 2
                                      : tuning::certain;
            if (largest < square(tuning::least_ghost_line) ||
                largest * share < needed * densities[line])
                continue;
            if (const double own = measured_density(totals[line], size, is_real);
                own > tuning::audit_spread / 2 * densities[line])
                densities[line] = own;
            if (const double nats = largest * share / densities[line];
                nats > std::max(most, needed))
                std::tie(most, best, strongest) = std::tuple(nats, place, line);
        }
    }
    if (best.size() == 0)
        return {};

    const auto usual = [&](std::size_t line, Span blocks) {
        return (totals[line][blocks.to] - totals[line][blocks.from]) /
                   (1.0 * block * blocks.size()) -
               contrast(totals[line], blocks);
    };
    Span span;
    for (int round = 0; round < 2; ++round) {
        span = extent(x, run, run.from, turns[strongest], usual(strongest, best),
                      contrast(totals[strongest], best));
        const Span blocks{(span.from - run.from + block / 2) / block,
                          (span.to - run.from + block / 2) / block};
        best = blocks.size() > 0 && blocks.size() < count ? blocks : best;
    }
    const int margin = std::max(block / 2, static_cast<int>(tuning::sure * 2 * density /
                                                            square(tuning::least_ghost_line) / 4));
    span = {span.from < run.from + margin ? run.from : span.from,
            span.to > run.to - margin ? run.to : span.to};
    // A change that parts the run in two is as strong in either, and a ghost lies in the louder.
    if (span.from == run.from && span.size() > 0 && span.to < run.to && best.to < count &&
        power_in(x, {span.to, run.to}) > power_in(x, span))
        std::tie(span, best) = std::pair(Span{span.to, run.to}, Span{best.to, count});
    if (span.size() < tuning::short_window || span == run || span.to <= 0)
        return {};
    std::vector<Ghosts::Line> lines;
    double added = 0;
    for (std::size_t line = 0; line < turns.size(); ++line) {
        Complex total = 0;
        for (int sample = span.to - 1; sample >= span.from; --sample)
            total = total * std::conj(turns[line]) + x[sample];
        const Complex before =
            usual(line, best) * std::polar(1.0, std::arg(turns[line]) * (span.from - run.from));
        lines.push_back({total / (1.0 * span.size()) - before,
                         densities[line] * run.size() / span.size() / (run.size() - span.size())});
        added += line + 1 < turns.size()
                     ? std::norm(lines.back().amplitude) * (x.channels == 1 ? 2 : 0.5)
                     : 0;
    }
    // A ghost adds its power to the signal's. A tone that passes its frequency only moves that
    // there.
    const double shift = std::norm(lines.back().amplitude) / x.channels, inside = power_in(x, span);
    const double rest =
        (power_in(x, run) * run.size() - inside * span.size()) / (run.size() - span.size()) -
        shift * span.size() / run.size();
    // The power of loud noise can vary by more, so a long stretch gets two standard deviations.
    const double chance = span.size() < tuning::final_samples
                              ? 0
                              : 2 * rest * std::sqrt(2 / occupancy / x.values(span));
    if (inside + shift - rest + chance < (added + shift) / 2)
        return {};
    for (Ghosts::Line& line : lines) // A loud stretch has stronger lines of its own.
        line.variance =
            line.variance * std::max((inside - added) / power, 1.0) + square(tuning::mean_slack);
    // A mean that drifts meanwhile says nothing about the ghost.
    lines.back().variance += std::norm(lines.back().amplitude);
    return Stray{run, span, suspect_ghost(ghosts, std::move(lines), span.size(), x.channels)};
}

} // namespace msquid
