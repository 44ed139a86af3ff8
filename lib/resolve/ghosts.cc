#include "ghosts.h"

#include "../acquire/lattice.h"
#include "../model/process.h"
#include "../tuning.h"

#include <numeric>

namespace msquid {
namespace {

constexpr int longest_period = 30;
constexpr std::size_t most_lines = 28; // They hold all ghosts down to an oversampling of 1.25.

// The roots of unity of this order that whole numbers, or complex whole numbers, must hold
// together.
std::vector<double> family(int period, int residue, int modulus)
{
    std::vector<double> frequencies;
    for (int k = 1; k < period; ++k)
        if (std::gcd(k, period) == 1 && k % modulus == residue)
            frequencies.push_back(static_cast<double>(2 * k > period ? k - period : k) / period);
    return frequencies;
}

} // namespace

bool Ghosts::is_inside(double frequency) const
{
    return std::any_of(bands_.begin(), bands_.end(), [&](const auto& band) {
        return std::abs(std::remainder(frequency - (band.first + band.second) / 2, 1.0)) <
               (band.second - band.first) / 2 + tuning::ghost_margin;
    });
}

Ghosts::Ghosts(const Bands& bands, int channels) : bands_(bands), channels_(channels)
{
    const auto inside = [&](double frequency) { return is_inside(frequency); };
    for (int period = 2; period <= longest_period; ++period) {
        const int modulus = channels == 2 && period % 4 == 0 ? 4 : 1;
        for (int residue = 1 % modulus; residue < modulus; residue += 2) {
            const std::vector<double> lines = family(period, residue, modulus);
            if (polynomial_.size() + lines.size() > most_lines + 1 ||
                !std::all_of(lines.begin(), lines.end(), inside))
                continue;
            const int first = static_cast<int>(turns_.size());
            for (const double frequency : lines) {
                const Complex turn = std::polar(1.0, 2 * pi * frequency);
                polynomial_.insert(polynomial_.begin(), 0);
                for (std::size_t k = 0; k + 1 < polynomial_.size(); ++k)
                    polynomial_[k] -= turn * polynomial_[k + 1];
                if (channels == 2 || frequency > 0)
                    turns_.push_back(turn);
            }
            families_.resize(turns_.size(), {first, static_cast<int>(turns_.size())});
        }
    }
    // Lagrange's polynomial for a line gives its amplitude from the first values.
    const int degree = static_cast<int>(polynomial_.size()) - 1;
    basis_.resize(degree);
    for (const Complex turn : turns_) {
        std::vector<Complex> quotient(degree);
        Complex carry = 0, at_turn = 0;
        for (int k = degree - 1; k >= 0; --k)
            at_turn = at_turn * turn + (quotient[k] = carry = carry * turn + polynomial_[k + 1]);
        for (int k = 0; k < degree; ++k)
            basis_[k].push_back(quotient[k] / at_turn / (1.0 - std::conj(turn)));
    }
}

// Of one term for each line, and its mirror image if the signal is real.
Complex Ghosts::sum(const std::vector<Complex>& terms) const
{
    Complex total = 0;
    for (std::size_t line = 0; line < terms.size(); ++line)
        total += channels_ == 2 ? terms[line]
                                : terms[line].real() * (turns_[line].imag() > 1e-9 ? 2 : 1);
    return total;
}

bool Ghosts::holds(Signal numbers, Span span) const
{
    const int size = static_cast<int>(polynomial_.size());
    for (int first = span.from + 1; first + size <= span.to; ++first) {
        Complex total = 0;
        for (int k = 0; k < size; ++k)
            total += polynomial_[k] * (numbers[first + k] - numbers[first + k - 1]);
        if (std::norm(total) > 0.25)
            return false;
    }
    return true;
}

bool Ghosts::lies_between(Signal a, Signal b, Span span) const
{
    std::vector<float> numbers(a.values(span));
    std::transform(a.at(span.from), a.at(span.to), b.at(span.from), numbers.begin(),
                   [](float one, float other) { return nearest(one - other); });
    return holds({numbers.data(), a.channels}, {0, span.size()});
}

// Complex ghosts lie in the space of a family's amplitudes as densely as its discriminant. So a
// blocker on one side is told from a ghost by the quiet on the other.
double Ghosts::pinned(std::size_t line, const std::vector<Line>& lines,
                      const std::vector<Complex>& explained) const
{
    double nats = 0;
    for (int one = families_[line].from; one < families_[line].to && channels_ == 2; ++one) {
        if (one != static_cast<int>(line))
            nats -= std::log(2 * pi * lines[one].variance) + lines[one].cost(explained[one]);
        for (int other = families_[line].from; other < one; ++other)
            nats -= std::log(std::norm(turns_[one] - turns_[other]));
    }
    return std::max(nats, 0.0);
}

Ghosts::Choice Ghosts::choose(const std::vector<Line>& lines, double trust,
                              const std::function<double(Complex)>& mean_cost) const
{
    if (lines.empty())
        return {{}, 0, INFINITY};
    std::vector<std::vector<Complex>> weighted(basis_.size());
    std::vector<Complex> terms;
    std::vector<float> start;
    for (std::size_t line = 0; line < lines.size(); ++line)
        terms.push_back(lines[line].amplitude * (1.0 - std::conj(turns_[line])));
    for (std::size_t k = 0; k < basis_.size(); ++k) {
        const Complex value = sum(terms);
        start.insert(start.end(),
                     {static_cast<float>(value.real()), static_cast<float>(value.imag())});
        start.resize((k + 1) * channels_);
        for (std::size_t line = 0; line < lines.size(); ++line) {
            terms[line] *= turns_[line];
            const Complex entry = basis_[k][line] / std::sqrt(2 * lines[line].variance);
            weighted[k].push_back(entry);
            if (channels_ == 1)
                weighted[k].push_back(entry.imag());
        }
    }
    // What a ghost leaves of a line is noise, or else a true line in the signal. With a true line
    // any other ghost would do as well, so `margin` is the least that it takes to assume one.
    const auto cost_of = [&](const std::vector<Complex>& amplitudes, double& margin) {
        double total = mean_cost(-sum(amplitudes));
        margin = INFINITY;
        for (std::size_t line = 0; line < lines.size(); ++line) {
            const double as_noise = lines[line].cost(amplitudes[line]);
            const double as_line =
                tuning::line_rarity - std::log(2 * pi * std::min(lines[line].variance, 0.01));
            total += std::min(as_noise, as_line);
            const double help = pinned(line, lines, amplitudes);
            margin = std::min(margin, as_noise > tuning::largest_chance_line + help
                                          ? 0
                                          : as_line + help - as_noise / tuning::line_caution);
        }
        return total;
    };
    Choice choice{{}, 0, 0};
    const double none = cost_of(std::vector<Complex>(lines.size()), choice.confidence) - trust;
    choice.confidence += trust;
    double least = none, second = INFINITY, margin;
    for (Lattice::Point& point : Lattice(weighted, channels_ == 2).closest(start.data(), 16, 12)) {
        std::transform(start.begin(), start.end(), point.values.begin(), point.values.begin(),
                       [](float a, float b) { return nearest(a - b); });
        if (std::all_of(point.values.begin(), point.values.end(),
                        [](float value) { return value == 0; }))
            continue;
        std::vector<Complex> amplitudes(lines.size());
        for (std::size_t k = 0; k < basis_.size(); ++k)
            for (std::size_t line = 0; line < lines.size(); ++line)
                amplitudes[line] +=
                    basis_[k][line] * Signal{point.values.data(), channels_}[static_cast<int>(k)];
        const double cost = cost_of(amplitudes, margin);
        const double rival = std::max(least, cost); // `second` stands for all the rivals together.
        second = std::min(second, rival) - std::log1p(std::exp(-std::abs(second - rival)));
        if (cost < least)
            std::tie(least, choice.ghost.lines, choice.confidence) =
                std::tuple(cost, amplitudes, margin);
    }
    return {choice.ghost, none - least, std::min(choice.confidence, second - least)};
}

std::vector<float> Ghosts::values(const Ghost& ghost, int first, int count) const
{
    // The lines have no mean, so they are whole numbers only up to one fraction.
    const Complex fraction = sum(ghost.lines) - nearest(sum(ghost.lines));
    std::vector<Complex> terms = ghost.lines;
    for (std::size_t line = 0; line < terms.size(); ++line)
        terms[line] *= std::polar(1.0, std::arg(turns_[line]) * first);
    std::vector<float> result(count * channels_);
    for (int sample = 0; sample < count; ++sample) {
        const Complex value = sum(terms) - fraction + ghost.constant;
        for (int channel = 0; channel < channels_; ++channel)
            result[sample * channels_ + channel] =
                nearest(static_cast<float>(part(value, channel)));
        for (std::size_t line = 0; line < terms.size(); ++line)
            terms[line] *= turns_[line];
    }
    const auto size = static_cast<std::int64_t>(ghost.pattern.size());
    for (std::int64_t i = 0; size > 0 && i < count * channels_; ++i)
        result[i] += ghost.pattern[((std::int64_t{first} * channels_ + i) % size + size) % size];
    return result;
}

Ghost Ghosts::centred(Ghost ghost, Signal x, Span span, int origin, Complex centre) const
{
    const std::vector<float> own = values(ghost, span.from - origin, span.size());
    ghost.constant +=
        nearest(mean_of(x, span) - centre - mean_of({own.data(), channels_}, Span{0, span.size()}));
    return ghost;
}

} // namespace msquid
