// The fast way: one path under one process, for as long as its errors stay small.
#pragma once

#include "../model/bank.h"

namespace msquid {

simd::Lane lane_for(const Bank& bank, int process, int channels, bool glitchy);

} // namespace msquid
