#include "circle.h"

namespace msquid {
namespace {

// A converter's error is at most 2.45 times its rms in any direction.
constexpr int bins_a_deviation = 2, reach_in_bins = 5;

struct Radius {
    int bin, misses = 0;
    float score = 0; // The log likelihood, in nats.
};

} // namespace

double largest_radius(double deviation)
{
    return tuning::most_rivals / (2 * pi * (2 * reach_in_bins + 1) * deviation / bins_a_deviation);
}

std::optional<double> find_radius(Signal y, Span span, double deviation)
{
    const double bin = deviation / bins_a_deviation, largest = largest_radius(deviation);
    const int first = static_cast<int>(tuning::least_circle / bin),
              end = static_cast<int>(largest / bin), widest = static_cast<int>(largest + 0.5);
    if (first >= end || span.size() < tuning::noise_samples)
        return {};
    const int pace = span.size() / tuning::noise_samples;
    float kernel[2 * reach_in_bins + 1];
    for (int k = -reach_in_bins; k <= reach_in_bins; ++k)
        kernel[k + reach_in_bins] = std::exp(-square(1.f * k / bins_a_deviation) / 2);
    std::vector<Radius> left;
    for (int k = first; k < end; ++k)
        left.push_back({k});
    std::vector<float> density;
    for (int i = 0; i < tuning::noise_samples && !left.empty(); ++i) {
        // At an even pace, a tone might show only a point or two.
        const Complex value = y[span.from + i * pace + 7 * i * i % pace];
        density.assign(end + 2 * reach_in_bins, 0);
        for (int real = -widest; real <= widest; ++real)
            for (int imaginary = -widest; imaginary <= widest; ++imaginary) {
                const auto at =
                    static_cast<int>(std::sqrt(std::norm(value + Complex(real, imaginary))) / bin);
                for (int k = 0; k <= 2 * reach_in_bins && at < end; ++k)
                    density[at + k] += kernel[k];
            }
        for (Radius& radius : left) {
            const float own = density[radius.bin + reach_in_bins];
            radius.misses += own == 0;
            radius.score += std::log((own + kernel[0] / 4) / static_cast<float>(radius.bin));
        }
        erase_where(left, [](const Radius& one) { return one.misses > tuning::radius_misses; });
    }
    if (left.empty())
        return {};
    const auto by_score = [](const Radius& a, const Radius& b) { return a.score < b.score; };
    return bin * (std::max_element(left.begin(), left.end(), by_score)->bin + 0.5);
}

// On a circle about c, the power is a constant plus twice the product of c with the sample.
Circle circle_through(Signal x, Span span)
{
    constexpr int most = 128;
    const int pace = std::max(span.size() / most, 1), count = std::min(span.size() / pace, most);
    if (x.channels == 1 || count < most / 8)
        return {};
    Complex points[most], mean = 0, product = 0, skew = 0;
    for (int i = 0; i < count; ++i) // At an even pace, a tone might show only a point or two.
        mean += (points[i] = x[span.from + i * pace + 7 * i * i % pace]) / (1.0 * count);
    double power = 1e-9, fourth = 0;
    for (int i = 0; i < count; ++i) {
        const Complex away = points[i] - mean;
        power += std::norm(away) / count;
        fourth += square(std::norm(away)) / count;
        product += std::norm(away) * away / (1.0 * count);
        skew += square(away) / (1.0 * count);
    }
    const Complex centre = (power * product - skew * std::conj(product)) /
                           (square(power) * (1 + 1e-9) - std::norm(skew));
    const double misfit =
        std::max(fourth - square(power) - 2 * (std::conj(centre) * product).real(), 1e-12);
    const double radius_squared = power + std::norm(centre);
    return {mean + centre, std::sqrt(radius_squared), std::sqrt(misfit) / (2 * radius_squared),
            std::sqrt(misfit / (2 * count * (power - std::abs(skew))))};
}

} // namespace msquid
