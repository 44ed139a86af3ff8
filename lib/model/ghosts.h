// A ghost is a sequence of whole numbers that lies inside the bands, so that adding it to a signal
// changes neither the folded samples nor the bands. A constant always is one. The others repeat,
// and are sums of lines at roots of unity, as 1, 1, 0, -1, -1, 0 is at a sixth of the sample rate.
#pragma once

#include "../frame.h"

namespace msquid {

class Ghosts {
public:
    Ghosts(const Bands& bands, int channels);

    // Whether two answers differ only by one.
    bool lies_between(Signal a, Signal b, Span span) const;

private:
    std::vector<Complex> polynomial_ = {-1, 1}; // With all the lines as roots; lowest power first.
};

// Whether two answers differ only by a ramp of whole folds a sample, which is as smooth as a ghost.
bool ramp_between(Signal a, Signal b, Span span);

} // namespace msquid
