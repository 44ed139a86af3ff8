// The anchor's choice of offset, from the signal's rests, its mean, its levels and its drift.
#pragma once

#include "anchor.h"

namespace msquid {

void weigh_offset(const Record& record, Coupling coupling, int channels, double noise,
                  Verdict& verdict);

} // namespace msquid
