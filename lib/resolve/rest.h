// Where a signal is still, and whether that shows its offset.
#pragma once

#include "record.h"

namespace msquid {

// The stretches, in blocks, over which the signal stays within `level` and the noise.
Spans still_spans(const Blocks& blocks, int block_size, double level, double noise);

bool is_moving(const Record::Block& block);

bool is_fast(const Blocks& blocks);

struct Rest {
    Complex offset = 0;
    int samples = 0, count = 0;
};

// The whole number at which the signal mostly rests, if there is one.
Rest main_rest(const Blocks& blocks, const Spans& spans, int block_size, Complex centre,
               bool is_alone);

} // namespace msquid
