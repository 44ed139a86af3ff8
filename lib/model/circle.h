// A signal of constant envelope, such as FM or a tone, runs on a circle in I and Q.
#pragma once

#include "../frame.h"
#include "../tuning.h"

namespace msquid {

// The mean and the power of some samples, or of one.
struct Moments {
    Complex mean;
    double power = 0;
};

struct Circle {
    Complex centre;
    double radius, ripple; // The second is the rms of `miss`.
    double error; // The standard deviation of the centre, in the direction that is known worst.

    // How far `value` lies from the line.
    double miss(Complex value) const
    {
        return std::abs(std::sqrt(std::norm(value - centre)) - radius);
    }
};

// None if the envelope ripples, the arc is too short to show the centre, or one point moves that
// half-way to the next whole number.
std::optional<Circle> fit_circle(const std::vector<Moments>& points);
// The same for a choice of single samples, which show an arc that blocks would average away.
std::optional<Circle> circle_through(Signal x, const Spans& spans);
// A circle that noise or a filter may have blurred, if the signal fills an arc of it and
// `count` of its samples show the centre plainly.
std::optional<Circle> ring_through(Signal x, Span span, int count = tuning::ring_points);
// Whether the samples, seen from `centre`, leave no gaps in that much of a circle.
bool covers_arc(Signal x, const Spans& spans, Complex centre, double radians);
// The circle that all the samples keep to, if it crosses folds and they cover `least_arc` radians
// of it. That bears an answer out, because a wrong fold count would leave the circle.
std::optional<Circle> kept_circle(Signal x, const Spans& spans, double least_arc = 0);

} // namespace msquid
