// What every way of tracking gives: fold counts up to a ghost, and the evidence for them.
#pragma once

#include "../frame.h"

namespace msquid {

// A place after which the fold counts may be off by a ghost: a possible cycle slip.
struct Slip {
    Span span;
    float margin = 0;   // Nats by which tracking favours that they are not.
    bool joined = true; // False if the two sides were decoded apart, and the span is lost.

    bool is_weak() const { return !joined || margin < tuning::sure; }
};

enum class Source { search, network, phase, pieces, differences };

// The values of one frame and its past. A glitch is replaced in x by its estimate.
struct Course {
    Signal y;
    View<const std::uint8_t> unusable;
    View<float> x;
    View<float> evidence; // Of each value against "not decodable", in nats.
};

struct Unfolding {
    Source source = Source::search;
    Spans disputed = {}; // Where it lost the signal, or had a rival.
    std::vector<Slip> slips = {};
    float error_variance = 0;          // Of the prediction.
    int rank = 0;                      // A network's place among those that are tried.
    std::vector<float> fractions = {}; // By how much a network's jumps missed whole numbers.

    void add(const Unfolding& other)
    {
        disputed.insert(disputed.end(), other.disputed.begin(), other.disputed.end());
        slips.insert(slips.end(), other.slips.begin(), other.slips.end());
    }
    // The merged spans between sides that were decoded apart.
    Spans lost() const
    {
        Spans spans;
        for (const Slip& slip : slips)
            if (!slip.joined)
                spans.push_back(slip.span);
        return merged(std::move(spans));
    }
};

} // namespace msquid
