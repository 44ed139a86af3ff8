// A signal of constant envelope, such as FM or a tone, runs on a circle in I and Q.
#pragma once

#include "../frame.h"

namespace msquid {

struct Circle {
    Complex centre = 0;
    double radius = 0;
    double ripple = 1;  // The rms distance of the samples from the line, over the radius.
    double error = 1e3; // The deviation of the centre, in the direction that is known worst.
};

// The closest one to some of the samples. A real signal has none, and gets the default.
Circle circle_through(Signal x, Span span);

// Beyond it, nearly any sample can be put on a circle, if it has noise of this rms.
double largest_radius(double deviation);

// The radius of the circle about 0 that nearly all of the span can be unfolded on to, if its
// samples have noise of this rms.
std::optional<double> find_radius(Signal y, Span span, double deviation);

} // namespace msquid
