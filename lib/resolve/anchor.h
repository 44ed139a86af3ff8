// Answers that differ by a ghost fit equally well, so only an assumption can choose. It is made
// once after each seam; from then on continuity holds the choice, wherever the signal's mean may
// drift.
#pragma once

#include "baseline.h"
#include "drift.h"
#include "dwell.h"
#include "record.h"

namespace msquid {

struct Verdict;

// What is known, between frames, of the choice since the last seam.
struct Anchor {
    bool shape_open = true, offset_open = true;
    bool from_start = true;  // No seam lies between the stream's first sample and here.
    bool cold = true;        // The offset has never been reliable for long.
    bool by_mean = true;     // Neither a rest nor a circle has ever vouched for it.
    bool shape_sure = false; // The last frame's waveform was reliable.
    int seam_length = 0;
    int vouched = 0;       // The longest record that the offset has been reliable for.
    int doubted = 0;       // The longest since then that has left it in doubt.
    bool guessed = false;  // The samples stand as tracking or an earlier guess left them.
    bool rested = false;   // A rest that is no longer in the record has chosen the offset.
    bool conflict = false; // A rest and the mean have each been sure, and of different offsets.
    std::optional<Complex> still_start; // The fold count, if the stream began still and near it.
    Dwelling dwelling[2];
    Estimate opening[2] = {{0, Estimate::unknown},
                           {0, Estimate::unknown}}; // The record's first mean.
    bool was_lost = false; // For a while, so it may be far louder than what has been decoded.
    bool wanders = false;  // The mean of a loud piece has been far from any whole number.
    Estimate usual[2] = {{0, Estimate::unknown}, {0, Estimate::unknown}}; // The first piece's mean,
    float strays = 0;       // and the nats for others having another, beyond whole numbers.
    float vagueness = 0;    // The log of a piece's length times the variance of its mean, averaged
    int pieces = 0;         // over this many.
    float swing = 0;        // The rms of the signal lately.
    float trust = 0;        // Nats for leaving the samples as they stand.
    float confidence = 0;   // Nats for the latest choice.
    Estimate centre[2];     // The signal's mean before the seam.
    float centre_swing = 0; // Its rms there.
    Complex lean = 0;       // How far the mean lay from a ring's centre, which then stands for it.
    LeadIn lead_in;
    Baseline baseline;
    bool adrift = false;   // The mean was on the move at a seam, so it no longer shows the offset.
    bool disputed = false; // It has stepped by a whole number, and counts again once it is back.
    Record record;

    void reopen(const Seam& seam, bool at_start);
    // The verdict's ghost has been taken away.
    void note_correction(const Verdict& verdict);
    // The level has truly moved by what the verdict would take away.
    void note_drift(const Verdict& verdict);
    // They were no silence, and vouch for nothing.
    void forget_rests();
    // Goes on as the verdict has it, with `span` added to the record.
    void accept(Verdict verdict, Signal x, Span span);
    void note_levels(Signal x, Span span);
    void note_lead_in(Signal x, Span span, bool sure);
    // Notes the mean of a piece that began at a gap.
    void note_piece(Signal x, Span span, double noise);
    // Whether the mean moves from piece to piece, so that none shows its offset.
    bool drifts() const;
    // The nats that it takes to change the samples. What tracking was sure of gives way only to
    // more.
    double needed_gain() const;
    // A short record understates its own variance, which counts more where tracking is to be
    // overruled.
    double caution(int samples) const;
    Complex level() const { return {centre[0].value, centre[1].value}; }
    void close();
    bool is_open() const { return shape_open || offset_open; }
    bool operator==(const Anchor& other) const;
};

// At a better seam, a mean that moves has more likely drifted than slipped.
bool opens_offset(const Seam& seam);

struct Verdict {
    Ghost ghost; // To be taken away. Its lines start at the record's first sample.
    std::uint8_t reasons = 0;
    Anchor anchor; // What holds if the ghost is zero; its record is the caller's to extend.
    bool at_rest = false;
};

// Without a rest, the waveform gets a confidence of at `most`.
// `kept` is as much of the record's end as x still holds.
Verdict weigh(const Ghosts& ghosts, const Record& record, Signal x, Span kept, double most,
              const Anchor& anchor, Coupling coupling, double noise);

// The whole number by which the mean of `span` is off.
Complex likeliest_offset(Signal x, Span span, double noise, const Anchor& anchor);

// Whether the means of two spans are plainly nearer to different whole numbers than to the same.
bool differ_in_mean(Signal x, Span one, Span other, double noise);

// Notes the mean and the swing that a signal may be expected to keep after `span`.
void remember_centre(Signal x, Span span, double noise, Anchor& anchor);

} // namespace msquid
