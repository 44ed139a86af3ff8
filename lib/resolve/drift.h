// A mean that moves. Across a seam it may have stayed where it was, or have followed a ramp at any
// time before, during or after a gap of unknown length. Each account is weighed by its likelihood.
#pragma once

#include "offset.h"
#include "record.h"

namespace msquid {

// The last long stretch before a seam.
struct LeadIn {
    LeadIn() = default;
    LeadIn(Signal x, Span span, bool sure);
    bool operator==(const LeadIn& other) const;

    std::vector<Complex> means;    // Of its parts, oldest first.
    std::vector<double> variances; // Within those.
    int age = 0;                   // Samples from its end to the record's start, but for a gap.
    bool is_sure = false; // Of its own offset. If not, it can only show that the mean moves.
};

struct Drift {
    bool likely; // That the mean has moved.
    Offset offset;
};

// The offset of `record` in one channel. `steady` is the choice for a mean that has not moved, and
// `trust` the nats for there being neither a gap nor a slip. It returns nothing if the two sides
// cannot be compared.
std::optional<Drift> weigh_drift(const LeadIn& lead_in, const Record& record, int channel,
                                 double trust, Offset steady);

} // namespace msquid
