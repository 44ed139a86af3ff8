#include "record.h"

#include "../simd/table.h"
#include "../tuning.h"

#include <numeric>

namespace msquid {
namespace {

void halve(std::vector<Complex>& sums)
{
    for (std::size_t i = 0; i < sums.size() / 2; ++i)
        sums[i] = sums[2 * i] + sums[2 * i + 1];
    sums.resize(sums.size() / 2);
}

// Whether the values keep away from 0, and yet have their mean close to it.
template <typename Iterator> bool goes_round(Iterator first, Iterator end)
{
    Complex total = 0;
    double power = 0, least = INFINITY;
    const auto count = static_cast<double>(end - first);
    for (; first < end; ++first) {
        total += *first;
        power += std::norm(*first) / count;
        least = std::min(least, std::norm(*first));
    }
    return 4 * least > power && 4 * std::norm(total / count) < power;
}

} // namespace

void Record::add(Signal x, Span span)
{
    if (samples_ == 0)
        for (block_size_ = 2; block_size_ * tuning::most_blocks < span.size();)
            block_size_ *= 2;
    sums_.reserve(tuning::most_blocks);
    squares_.reserve(tuning::most_blocks);
    std::vector<Complex> phases;
    for (const Complex turn : turns_)
        phases.push_back(std::polar(1.0, -std::arg(turn) * samples_));
    while (span.size() > 0 && samples_ < 1 << 30) {
        if (samples_ == block_size_ * tuning::most_blocks) {
            block_size_ *= 2;
            halve(sums_);
            halve(squares_);
            std::for_each(lines_.begin(), lines_.end(), halve);
        }
        const std::size_t index = whole();
        const Span part{span.from,
                        std::min(span.to, span.from + block_size_ - samples_ % block_size_)};
        float sums[4];
        simd::table().sum_pairs(x.at(part.from), x.values(part), sums);
        sums_.resize(index + 1);
        squares_.resize(index + 1);
        sums_[index] += x.channels == 2 ? Complex(sums[0], sums[1]) : sums[0] + sums[1];
        squares_[index] += x.channels == 2 ? Complex(sums[2], sums[3]) : sums[2] + sums[3];
        for (std::size_t line = 0; line < lines_.size(); ++line) {
            // Four samples at a time wait less for the phase.
            const Complex one = std::conj(turns_[line]), two = square(one), three = one * two,
                          four = square(two);
            Complex total = 0, phase = phases[line];
            int sample = part.from;
            for (; sample + 4 <= part.to && x.channels == 1; sample += 4, phase *= four) {
                const float* at = x.at(sample);
                total += phase * (1.0 * at[0] + 1.0 * at[1] * one + 1.0 * at[2] * two +
                                  1.0 * at[3] * three);
            }
            for (; sample < part.to; ++sample, phase *= one)
                total += x[sample] * phase;
            phases[line] = phase;
            lines_[line].resize(index + 1);
            lines_[line][index] += total;
        }
        samples_ += part.size();
        span.from = part.to;
    }
}

void Record::subtract(Complex constant)
{
    for (std::size_t index = 0; index < sums_.size(); ++index) {
        const int from = static_cast<int>(index) * block_size_,
                  to = std::min(from + block_size_, samples_);
        const Complex change = static_cast<double>(to - from) * constant - 2.0 * sums_[index];
        squares_[index] +=
            Complex(constant.real() * change.real(), constant.imag() * change.imag());
        sums_[index] -= static_cast<double>(to - from) * constant;
        for (std::size_t line = 0; line < lines_.size(); ++line) {
            const double angle = -std::arg(turns_[line]);
            lines_[line][index] -= constant *
                                   (std::polar(1.0, angle * to) - std::polar(1.0, angle * from)) /
                                   (std::conj(turns_[line]) - 1.0);
        }
    }
}

void Record::drop_lines()
{
    turns_.clear();
    lines_.clear();
}

std::vector<Record::Block> Record::blocks() const
{
    std::vector<Block> result;
    result.reserve(whole());
    for (std::size_t i = 0; i < whole(); ++i) {
        const Complex mean = sums_[i] / static_cast<double>(block_size_),
                      power = squares_[i] / static_cast<double>(block_size_);
        result.push_back({mean,
                          std::max({power.real() - square(mean.real()),
                                    power.imag() - square(mean.imag()), 0.0}),
                          power.real() + power.imag()});
    }
    return result;
}

std::vector<Ghosts::Line> Record::lines(double noise) const
{
    std::vector<Ghosts::Line> result;
    const Complex squares = std::accumulate(squares_.begin(), squares_.end(), Complex());
    const double power = (squares.real() + squares.imag()) / std::max(samples_, 1);
    for (const std::vector<Complex>& sums : lines_) {
        std::vector<double> parts[2];
        for (std::size_t i = 0; i < whole(); ++i) {
            parts[0].push_back(sums[i].real() / block_size_);
            parts[1].push_back(sums[i].imag() / block_size_);
        }
        const double entry_floor = noise / (2 * block_size_) + square(tuning::harmless_line);
        // What moves smoothly is a tone close by, whose mean shows only after it has turned.
        double leakage = 2 * entry_floor;
        for (std::size_t i = 1; i < whole(); ++i)
            leakage += tuning::roughness * std::norm(sums[i] - sums[i - 1]) /
                       static_cast<double>(square(double{1} * block_size_) * whole());
        // One that goes round 0 has turned. The blocks let a little of a far tone through like
        // that.
        if (goes_round(sums.begin(), sums.begin() + whole()))
            leakage = Estimate::unknown;
        const Estimate real = mean_of_series(parts[0], entry_floor, leakage);
        const Estimate imaginary = mean_of_series(parts[1], entry_floor, leakage);
        // Input that repeats has its quantization error in lines, and converters have small spurs.
        const double floor = std::max({noise / 16, square(tuning::harmless_line),
                                       square(tuning::tone_remainder / samples_) * power});
        result.push_back(
            {{real.value, imaginary.value}, (real.variance + imaginary.variance) / 2 + floor});
    }
    return result;
}

bool Record::operator==(const Record& other) const
{
    return samples_ == other.samples_ && block_size_ == other.block_size_ && sums_ == other.sums_ &&
           squares_ == other.squares_ && lines_ == other.lines_;
}

std::vector<double> means(const Blocks& blocks, int channel)
{
    std::vector<double> result;
    for (const Record::Block& block : blocks)
        result.push_back(part(block.mean, channel));
    return result;
}

double swing(const Blocks& blocks, int channel, double centre)
{
    double total = 0;
    for (const Record::Block& block : blocks)
        total += block.variance + square(part(block.mean, channel) - centre);
    return std::sqrt(total / static_cast<double>(std::max<std::size_t>(blocks.size(), 1)));
}

std::optional<Circle> whole_circle(std::optional<Circle> circle)
{
    if (!circle || !(std::abs(circle->centre - nearest(circle->centre)) <
                     2 * tuning::mean_slack + circle->error))
        return {};
    circle->centre = nearest(circle->centre);
    return circle;
}

std::optional<Circle> whole_circle(const Blocks& blocks)
{
    std::vector<Moments> points;
    for (const Record::Block& block : blocks)
        points.push_back({block.mean, block.power});
    return whole_circle(fit_circle(points));
}

std::optional<Complex> circle_centre(Signal x, Span span)
{
    if (x.channels == 1)
        return {};
    std::optional<Circle> circle = whole_circle(Record(x, span).blocks());
    if (!circle) // Blocks average a fast turn away.
        circle = whole_circle(ring_through(x, span));
    return circle ? std::optional(circle->centre) : std::nullopt;
}

Estimate hub_of(const Circle& ring, int channel)
{
    return {part(ring.centre, channel), square(ring.error)};
}

bool lies_apart(const Circle& ring, const Blocks& blocks, double floor)
{
    const auto misses = [&](int channel) {
        const Estimate mean = estimate_mean(blocks, channel, floor), hub = hub_of(ring, channel);
        return std::abs(mean.value - hub.value) >
               3 * std::sqrt(mean.variance + hub.variance) + tuning::mean_spread;
    };
    return misses(0) || misses(1);
}

static Estimate regressed_mean(const Blocks& blocks, int channel, double floor)
{
    double fast = 0;
    for (const Record::Block& block : blocks)
        fast += block.variance / static_cast<double>(blocks.size());
    return mean_of_series(means(blocks, channel), floor + square(tuning::mean_slack),
                          fast + 2 * floor);
}

Estimate estimate_mean(const Blocks& blocks, int channel, double floor)
{
    const Estimate fine = regressed_mean(blocks, channel, floor);
    if (fine.variance < square(tuning::mean_slack) ||
        static_cast<int>(blocks.size()) < 4 * tuning::fewest_blocks)
        return fine;
    // The few lags of a regression span little of a slow signal, unless the blocks are long.
    Blocks joined(blocks.size() / 4);
    for (std::size_t i = 0; i < 4 * joined.size(); ++i)
        joined[i / 4] = {joined[i / 4].mean + blocks[i].mean / 4.0,
                         joined[i / 4].variance + blocks[i].variance / 4};
    const Estimate coarse = regressed_mean(joined, channel, floor / 4);
    if (std::min(fine.variance, coarse.variance) >= Estimate::unknown) // As for one loud burst.
        if (const Estimate mean = mean_of_excursions(means(blocks, channel));
            mean.variance < Estimate::unknown)
            return mean;
    return 4 * coarse.variance < fine.variance ? coarse : fine;
}

Estimate estimate_mean(Signal x, Span span, int channel, double noise)
{
    const Record record(x, span);
    return estimate_mean(record.blocks(), channel, noise / record.block_size());
}

} // namespace msquid
