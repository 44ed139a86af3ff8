// A constant envelope shows in its folded samples: each lies on the circle, for some fold count.
#pragma once

#include "../frame.h"

namespace msquid {

// Beyond it, nearly any sample can be put on a circle, if it has noise of this rms.
double largest_radius(double deviation);

// The radius of the circle about 0 that nearly all of the span can be unfolded on to, if its
// samples have noise of this rms.
std::optional<double> find_radius(Signal y, Span span, double deviation);

} // namespace msquid
