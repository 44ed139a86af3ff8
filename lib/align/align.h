// The second stage: after each possible slip, take away the likeliest ghost and offset. It decides
// the answer, but not whether to believe it.
#pragma once

#include "../model/circle.h"
#include "../model/process.h"
#include "../track/unfolding.h"
#include "record.h"

namespace msquid {

struct Lines {
    std::vector<float> ghost = {}; // One period of the likeliest, from the span's start; or none.
    float gain = 0;                // Nats by which it is likelier than none.
    float margin = 30;             // Nats by which the choice beats the next best.
    float strength = 0;  // The amplitude of the strongest line, less what chance explains.
    float vagueness = 0; // The largest chance power of any line, in folds².
};

Lines find_lines(Signal x, Span span, int period, float noise);

// The power of what repeats with each of those periods, over what a ghost needs to show. It is
// cheap.
std::array<float, 3> periodicity(Signal x, Span span);

// What follows one possible slip, up to the next weak one.
struct Stretch {
    Slip slip;
    float first_margin = slip.margin; // As it was found, before any answer overturned it.
    int end = 0;
    Outline before[2] = {}, after[2] = {}; // Of I and Q: just before the slip, and since.
    Circle circle = {};
    Lines lines = {};        // What is left of them, for all the periods together.
    float periodicity = 0;   // The most of any period, when that was last measured.
    Complex moved = 0;       // The constant that was taken away,
    bool had_ghost = false;  // and whether more than that was.
    bool is_given = false;   // The user has promised that it starts unfolded.
    bool is_settled = false; // Its offset is no longer weighed, so its mean may drift.
    Record record = {};
    int recorded = slip.span.to, examined = 0; // Up to this sample; for this many.
};

struct Alignment {
    std::vector<Stretch> stretches;
    std::vector<Revision> revisions = {}; // What was taken away, counted from the frame's start.

    // Those that the next frame goes on with.
    std::vector<Stretch> carried(const Frame& frame) const;
};

// Corrects x, in the past too. `decoded` are the runs of the past and of the frame.
Alignment align(std::vector<Stretch> open, const Frame& frame, const Course& course,
                const Unfolding& answer, const Spans& decoded, Coupling coupling);

// The likeliest slip that tracking missed, in a span that has no other. `periodicity` is that of
// its end.
std::optional<Slip> hidden_slip(const Course& course, Span span,
                                const std::array<float, 3>& periodicity, float noise);

// Takes a revision away from x inside `room`, or with a `sign` of -1 puts it back.
void apply(const Revision& revision, Signal y, View<float> x, Span room, int sign = 1);

} // namespace msquid
