// Decodes one frame after another: a proposal, its check, a second opinion where that leaves doubt,
// and the choice among ghosts. Only here are fold counts corrected.
#pragma once

#include "apart.h"
#include "proposals.h"
#include "resolve/anchor.h"
#include "survey.h"
#include "tape.h"

namespace msquid {

// All that one frame passes to the next. Two decoders in equal states give equal output, and once
// the offset is settled the state forgets all but the recent past. That lets threads share a
// stream.
struct DecoderState {
    explicit DecoderState(const StreamSettings& settings);
    bool operator==(const DecoderState& other) const;

    Tape y, x;
    int past = 0;
    Spans runs; // The stretches of the past that have no seam and no doubt about their waveform.
    Spans sure; // Those that were reliable but for glitches.
    std::vector<Seam> ahead;       // Those that the last frame found in its look-ahead.
    int settled = 0;               // For how many samples the offset has been reliable.
    bool in_moved_silence = false; // A start that looks silent is coming out off 0.
    bool in_orbit = false;         // The last frame could be followed only by its phase.
    float step = 0;                // The converter's, as far as the samples have shown it.
    Cells cells = 0;               // The bands found so far, if none were declared.
    float surveyed_noise = 0;      // What lay outside them then.
    Cause fault = Cause::none;     // What the check found against all of the last frame.
    float fault_noise = 0;         // What lay outside the bands then.
    int network_budget;
    PairState search;
    Anchor anchor;
};

class Decoder {
public:
    explicit Decoder(const StreamSettings& settings);

    // Decodes frame.length samples and outputs the first frame.commit. The frame's index and gaps
    // are given too; the rest of it is filled in.
    template <typename T> FrameStatus decode(const T* samples, Frame frame, Output<T> output);

    DecoderState state;

private:
    float least_noise(const Frame& frame);
    void use_bands(const Bands& bands);
    void polish(const Frame& frame, Proposal& proposal) const;
    Proposal search(const Frame& frame, Judgement& judgement);
    Proposal survey(const Frame& frame, Judgement& judgement);
    bool follow_orbit(const Frame& frame, int lost, Proposal& proposal, Judgement& judgement);
    void settle_orbit(const Frame& frame, float noise, const Proposal& proposal);
    Proposal propose(const Frame& frame, Judgement& judgement);
    void carry_fault(const Frame& frame, Proposal& proposal, Judgement& judgement);
    void consult(const Fallback& network, const Frame& frame, Proposal& proposal,
                 Judgement& judgement);
    void correct(const Frame& frame, const Ghost& ghost, int origin, Span span);
    Verdict weigh_span(const Frame& frame, Signal x, Span span, float noise);
    bool settle(const Frame& frame, Span span, Span run, float noise, Proposal& proposal);
    void look_ahead(const Frame& frame, Signal x, int from, int seam, int parting, float noise);
    void cross(const Frame& frame, const Seam& seam, int sure_from, float noise,
               Proposal& proposal);
    Judgement check(const Frame& frame, Proposal& proposal) const;
    void catch_strays(const Frame& frame, Proposal& proposal);
    std::optional<int> near_ghost_onset(const Frame& frame, float noise,
                                        const Proposal& proposal) const;
    std::vector<Seam> jumps_between(const Frame& frame, const std::vector<Seam>& seams, float noise,
                                    const Proposal& proposal);
    std::vector<Seam> seams_of(const Frame& frame, float noise, Proposal& proposal);
    void share_silence(const Frame& frame, float noise, const Proposal& proposal);
    void resolve(const Frame& frame, float noise, Proposal& proposal);
    Span keep_following(const Frame& frame, float noise, const Proposal& proposal, Cause fault);
    void revise(const Frame& frame, float noise, Proposal& proposal);
    void remove_excursions(const Frame& frame, float noise, Proposal& proposal);
    void anchor_pieces(const Frame& frame, float noise, const Proposal& proposal);
    bool decode_pieces(const Frame& frame, float noise, Proposal& proposal);
    Spans sure_spans(const Frame& frame, const Proposal& proposal) const;
    void mark(const Frame& frame, Span span, std::uint8_t reason);
    FrameStatus conclude(const Frame& frame, const Proposal& proposal, const Judgement& judgement,
                         Span followed);

    const StreamSettings settings_;
    std::shared_ptr<const Plan> plan_;
    const float declared_noise_;
    std::optional<PairSearch> search_;
    std::vector<std::uint8_t> unusable_, reasons_;
    bool marked_ = false; // Otherwise the reasons are all 0.
    Spans rests_;         // Of the frame in hand.
};

} // namespace msquid
