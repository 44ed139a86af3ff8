#include "ghosts.h"

namespace msquid {
namespace {

// Whether the polynomial's filter takes the difference between the answers to zero.
bool annihilates(const std::vector<Complex>& polynomial, Signal a, Signal b, Span span)
{
    const int size = static_cast<int>(polynomial.size());
    for (int first = span.from; first + size <= span.to; ++first) {
        Complex total = 0;
        for (int k = 0; k < size; ++k)
            total += polynomial[k] * nearest(a[first + k] - b[first + k]);
        if (std::norm(total) > 0.25)
            return false;
    }
    return true;
}

} // namespace

Ghosts::Ghosts(const Bands& bands, int channels)
{
    const auto inside = [&](double frequency) {
        return std::any_of(bands.begin(), bands.end(), [&](const auto& band) {
            return std::abs(std::remainder(frequency - (band.first + band.second) / 2, 1.0)) <
                   (band.second - band.first) / 2 + tuning::ghost_margin;
        });
    };
    constexpr std::size_t most = 30; // Periods and lines. That covers oversampling down to 1.25.
    for (std::size_t period = 2; period <= most; ++period) {
        // Whole numbers hold all the roots of one order together, and complex ones may hold half.
        const std::size_t modulus = channels == 2 && period % 4 == 0 ? 4 : 1;
        for (std::size_t residue = 1 % modulus; residue < modulus; residue += 2) {
            std::vector<double> lines;
            for (std::size_t k = 1; k < period; ++k)
                if (std::gcd(k, period) == 1 && k % modulus == residue)
                    lines.push_back(1.0 * k / period);
            if (polynomial_.size() + lines.size() > most ||
                !std::all_of(lines.begin(), lines.end(), inside))
                continue;
            for (const double frequency : lines) {
                polynomial_.insert(polynomial_.begin(), 0);
                for (std::size_t k = 0; k + 1 < polynomial_.size(); ++k)
                    polynomial_[k] -= std::polar(1.0, 2 * pi * frequency) * polynomial_[k + 1];
            }
        }
    }
}

bool Ghosts::lies_between(Signal a, Signal b, Span span) const
{
    return annihilates(polynomial_, a, b, span);
}

bool ramp_between(Signal a, Signal b, Span span) { return annihilates({1, -2, 1}, a, b, span); }

} // namespace msquid
