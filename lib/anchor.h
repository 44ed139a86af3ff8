// Decoders find differences of fold counts. The anchor fixes their offset, at the start and
// after every doubtful span.
#pragma once

#include "ghosts.h"
#include "near_ghosts.h"

namespace msquid {

struct AnchorState {
    enum class Status { sure, watching, unsure };

    Status status = Status::unsure;
    int since = 0;            // How far back the evidence of a pending decision reaches.
    int off_centre = 1 << 20; // Values since the signal was last seen to have no offset.
    // For a signal so loud that the history cannot settle its offset: averages over the ghosts'
    // period, to which the frames contribute in turn, and where in the period the frame starts.
    std::vector<Ghosts::Sequence> long_run = {};
    int long_run_frames = 0, phase = 0;

    bool operator==(const AnchorState& other) const
    {
        return status == other.status && since == other.since && off_centre == other.off_centre &&
               long_run == other.long_run && long_run_frames == other.long_run_frames &&
               phase == other.phase;
    }
};

class Anchor {
public:
    Anchor(const Bands& bands, PredictorBank& bank, OutOfBand& out_of_band)
        : ghosts_(bands, bank.channels()), near_ghosts_(bank, out_of_band)
    {
    }

    struct Outcome {
        std::vector<Span> unsure; // Where the offset is a guess, or had slipped.
        int unbroken_from;        // Up to the commit point, x has no seam after this.
    };

    // Corrects the proposal's x. `clean` is how many values before the frame were free of doubt.
    Outcome settle(const Frame& frame, Proposal& proposal, AnchorState& state, int clean);

private:
    std::vector<float> rest(int start, int samples, float variance) const;
    bool anchor_on_rests(Span evidence, int from);
    bool anchor_afresh(Span evidence, int from);
    bool anchor_in_the_long_run(const AnchorState& before, AnchorState& state);
    bool drifts(Span span) const;
    int locate(const std::vector<float>& ghost, int origin, Span span) const;
    int watch(Span clean, int pending, const AnchorState& state);
    void remove(const std::vector<float>& ghost, int origin, int from);
    void centre(Span doubt);

    Ghosts ghosts_;
    NearGhosts near_ghosts_;

    // The frame in hand.
    const Frame* frame_ = nullptr;
    Proposal* proposal_ = nullptr;
    Outcome outcome_;
};

} // namespace msquid
