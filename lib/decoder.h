// Takes one frame after another through the three stages: track, align and referee. Where the
// referee doubts an answer, other ways to track are tried, and it chooses among them.
#pragma once

#include "referee/referee.h"
#include "track/survey.h"

namespace msquid {

class Decoder {
public:
    explicit Decoder(const StreamSettings& settings);

    // Decodes frame.length samples and outputs the first frame.commit. The frame's place and gaps
    // are given too; the rest of it is filled in.
    template <typename T> FrameStatus decode(const T* samples, Frame frame, Output<T> output);

private:
    // One answer, and what the later stages made of it.
    struct Opinion {
        Unfolding answer;
        Spans runs; // Of the past and the frame.
        Alignment alignment;
        Blocks blocks;
        Judgement judgement;
    };

    template <typename T> void take_in(const T* samples, Frame& frame);
    float least_noise();
    Unfolding weighed(Unfolding answer) const;
    Unfolding first_answer();
    Opinion as_before(Unfolding answer);
    Opinion assess(Unfolding answer) const;
    void revise(const Opinion& opinion, Span room, int sign) const;
    template <typename Make> bool consider(Opinion& best, Make make, double favour = 0);
    void consult_network(Opinion& best, std::size_t rank);
    void consult_others(Opinion& best);
    FrameStatus status_of(const Opinion& opinion) const;
    template <typename T> void give_out(const T* samples, const Opinion& opinion, Output<T> output);
    void advance(Opinion opinion);

    const StreamSettings& settings_;
    std::vector<Fallback> networks_;
    Tape y_, x_, evidence_;
    std::vector<std::uint8_t> unusable_, reasons_;
    float step_ = 0; // The converter's, as far as the samples have shown it.
    int past_ = 0;
    Opinion last_; // Its runs and stretches are counted from this frame.
    int network_budget_ = tuning::network_reserve;
    std::int64_t other_work_ = 0;
    Survey search_;

    // The frame in hand.
    const Frame* frame_ = nullptr;
    Course course_;
};

} // namespace msquid
