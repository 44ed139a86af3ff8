// A mean that moves. Across a seam, only the levels close to either side can be compared.
#pragma once

#include "record.h"

namespace msquid {

// The level at the end of the blocks, if that plainly differs from `usual`. Its variance allows for
// a drift that goes on through a gap.
std::optional<Estimate> level_after_drift(const Blocks& blocks, int block_size, int channel,
                                          double usual);

// The same at their start, for a signal that keeps this rms. Bursts move their mean and return.
std::optional<Estimate> level_before_drift(const Blocks& blocks, int block_size, int channel,
                                           double usual, double rms);

} // namespace msquid
