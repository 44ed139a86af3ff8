// Decodes a stream that gaps have cut into pieces of one steady process. At any sample a path may
// go on, take a glitch, get lost, or start a new piece with no past. A pass forward and one
// backward give each answer's probability, so offsets and the places of gaps are weighed together.
#pragma once

#include "steady.h"

namespace msquid {

struct Pieces {
    std::vector<float> x;              // NaN where nothing could be decoded.
    std::vector<std::uint8_t> reasons; // For each sample: `doubt::shape`, `doubt::offset` or none.
    std::vector<int> starts;           // The samples at which a piece begins.
    double scatter = 0;                // The variance of their means about whole numbers.
};

// All of the result counts from `span.from`. No piece is likely to start at a `calm` sample, and
// they are decoded with less work.
Pieces find_pieces(const Frame& frame, Span span, const Ghosts& ghosts, const Steady& steady,
                   float glitch_rate, const std::vector<bool>& calm);

} // namespace msquid
