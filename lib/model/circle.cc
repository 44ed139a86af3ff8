#include "circle.h"

#include "../tuning.h"

#include <bitset>

namespace msquid {
namespace {

// On a circle about c, the power is a constant plus twice the product of c with the mean.
std::optional<Circle> closest_circle(const std::vector<Moments>& points)
{
    const auto count = static_cast<double>(points.size());
    if (count < tuning::fewest_blocks)
        return {};
    Complex mean = 0, product = 0, skew = 0;
    double power = 0, spread = 0;
    for (const Moments& point : points) {
        mean += point.mean / count;
        power += point.power / count;
    }
    for (const Moments& point : points) {
        product += (point.power - power) * (point.mean - mean);
        skew += square(point.mean - mean);
        spread += std::norm(point.mean - mean);
    }
    const auto solve = [&](Complex sum) {
        return (spread * sum - skew * std::conj(sum)) / (square(spread) - std::norm(skew));
    };
    const Complex centre = solve(product);
    double misfit = 0;
    for (const Moments& point : points) {
        const Complex away = point.mean - mean, pull = solve(away);
        const double miss = point.power - power - 2 * (std::conj(centre) * away).real(),
                     leverage = 1 / count + 2 * (std::conj(away) * pull).real();
        // Without this point, the centre would move by pull * miss / (1 - leverage). Silence and a
        // point or two of an onset lie on some circle, whatever they are.
        if (2 * std::sqrt(std::norm(pull * miss)) >= 1 - leverage)
            return {};
        misfit += square(miss);
    }
    const double radius_squared = power - std::norm(mean) + std::norm(centre - mean);
    const double radius = std::sqrt(radius_squared);
    return Circle{centre, radius, std::sqrt(misfit / count) / (2 * radius),
                  std::sqrt(misfit / (2 * count * (spread - std::abs(skew))))};
}

// About `count` single samples. A real signal has none to give.
std::vector<Moments> some_points(Signal x, const Spans& spans, int count)
{
    if (x.channels == 1)
        return {};
    const int pace = std::max(total_size(spans) / count, 1);
    std::vector<Moments> points;
    for (const Span span : spans)
        // At an even pace, a tone might show only a point or two.
        for (int i = 0; (i + 1) * pace <= span.size(); ++i) {
            const Complex value = x[span.from + i * pace + 7 * i * i % pace];
            points.push_back({value, std::norm(value)});
        }
    return points;
}

// From 0 to `sectors`, which only the very end of the turn has.
std::size_t sector_of(Complex value, int sectors)
{
    return static_cast<std::size_t>((std::arg(value) + pi) / (2 * pi) * sectors);
}

} // namespace

std::optional<Circle> fit_circle(const std::vector<Moments>& points)
{
    const std::optional<Circle> circle = closest_circle(points);
    // Were the misfit all in the direction of least spread, the centre would move by its error
    // times the root of the count. That must not reach half-way to the next whole number.
    return circle && circle->ripple < tuning::envelope_ripple * circle->radius &&
                   circle->error * std::sqrt(points.size()) < 0.5
               ? circle
               : std::nullopt;
}

std::optional<Circle> circle_through(Signal x, const Spans& spans)
{
    return fit_circle(some_points(x, spans, tuning::most_blocks));
}

std::optional<Circle> ring_through(Signal x, Span span, int count)
{
    const std::vector<Moments> points = some_points(x, {span}, count);
    const std::optional<Circle> ring = closest_circle(points);
    if (!ring || !(ring->ripple < tuning::ring_ripple * ring->radius &&
                   ring->error < tuning::rest_tolerance))
        return {};
    // Any three levels lie on a circle, as those of a pulse, its echo and silence do.
    constexpr int sectors = 32;
    std::size_t visits[sectors + 1] = {};
    for (const Moments& point : points)
        ++visits[sector_of(point.mean - ring->centre, sectors)];
    for (int sector = 0, arc = 0; sector < 2 * sectors; ++sector) {
        arc = 2 * sectors * visits[sector % sectors] >= points.size() ? arc + 1 : 0;
        if (2 * pi * arc >= tuning::telling_arc * sectors)
            return ring;
    }
    return {};
}

bool covers_arc(Signal x, const Spans& spans, Complex centre, double radians)
{
    constexpr int sectors = 128;
    std::bitset<sectors + 1> seen;
    const auto is_long = [&] {
        return 2 * pi * static_cast<double>(seen.count()) >= radians * sectors;
    };
    for (const Span span : spans)
        for (int sample = span.from; sample < span.to && !is_long(); ++sample)
            seen.set(sector_of(x[sample] - centre, sectors));
    return is_long();
}

std::optional<Circle> kept_circle(Signal x, const Spans& spans, double least_arc)
{
    const std::optional<Circle> circle = circle_through(x, spans);
    if (!circle || circle->radius < tuning::least_circle)
        return {};
    const double allowed = std::min(tuning::circle_deviations * circle->ripple + tuning::least_jump,
                                    tuning::widest_miss);
    for (const Span span : spans)
        for (int sample = span.from; sample < span.to; ++sample)
            if (circle->miss(x[sample]) > allowed)
                return {};
    return covers_arc(x, spans, circle->centre, least_arc) ? circle : std::nullopt;
}

} // namespace msquid
