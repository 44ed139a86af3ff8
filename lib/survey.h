// Finding the bands of a signal that has declared none. They are kept as a set of equal cells of
// the spectrum: bit n stands for the frequencies from n / 64 - 1 / 2 cycles a sample upward.
#pragma once

#include "frame.h"

namespace msquid {

using Cells = std::uint64_t;

Bands bands_of(Cells cells);
// Band plans to try on a signal of which nothing is known, the likeliest first.
std::vector<Cells> first_guesses(int channels);
// The cells in which x stands above its noise, and a margin around them, joined with `known`.
Cells occupied_cells(Signal x, const Spans& decoded, double least_noise, Cells known);

} // namespace msquid
