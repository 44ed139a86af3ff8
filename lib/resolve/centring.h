// The anchor's choice of offset, from the signal's rests, its mean, its levels and its drift.
#pragma once

#include "anchor.h"

namespace msquid {

// `earlier` is the confidence that the last frame left.
void weigh_offset(const Record& record, Signal x, Span kept, Coupling coupling, double noise,
                  float earlier, Verdict& verdict);

} // namespace msquid
