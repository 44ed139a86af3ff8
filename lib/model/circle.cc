#include "circle.h"

namespace msquid {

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
