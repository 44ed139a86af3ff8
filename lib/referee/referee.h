// The third stage: a small recurrent network turns the blocks' statistics into probabilities.
#pragma once

#include "../align/align.h"
#include "../track/plan.h"

namespace msquid {

// Blocks are short near trouble, and end at every slip and dispute.
struct Block {
    Span span;
    bool is_disputed = false, is_lost = false;
    bool follows_slip = false;  // It starts at one, or inside one.
    bool follows_break = false; // That slip is weak.
    bool is_given = false;      // No slip lies between it and a start that is known to be unfolded.
};

struct Blocks {
    std::vector<Block> all;
    int kept = 0;                // How many of them are output.
    std::vector<float> features; // A row for each block of I, and then for each of Q.
    float noise = 0, power = 0;  // The variance outside the bands and in all, of one channel.
};

// What else the referee is told.
struct Circumstances {
    const Plan& plan;
    Coupling coupling;
    bool bands_are_declared;
};

Blocks blocks_of(const Frame& frame, const Course& course, const Unfolding& answer,
                 const Alignment& alignment, const Circumstances& circumstances);

// What `msquid train-referee` puts in the place of the built-in weights, and what it collects.
struct Training {
    std::vector<float> weights;
    float exploration = 0;            // The share of frames in which a worse answer is taken.
    std::vector<float> features = {}; // Those of each frame's answer,
    std::vector<int> frames = {}; // and for each frame, the numbers of its blocks and kept ones.
    std::int64_t work = 0;        // That the search has done, in steps of the beam.
};

// Of one channel of one block.
struct Odds {
    float offsets[simd::referee::offsets]; // That it is right but for -reach, ..., reach folds.
    float shape;                           // That it is right but for any constant.
    float tied;                            // That the undisputed block before has the same error.
    Cause cause;                           // If it is wrong.

    float of(int offset) const
    {
        return std::abs(offset) > simd::referee::reach ? 0 : offsets[offset + simd::referee::reach];
    }
};

// All that the referee passes from frame to frame.
struct RefereeState {
    float memory[2][simd::referee::state] = {};
    int offset[2] = {}; // What was last taken from the answer, on its way out.
    int reliable = 0;   // For how many samples that has been sure.
};

struct Judgement {
    std::vector<Verdict> verdicts; // Of the blocks that are output, from the frame's start.
    RefereeState next;
    double score = 0; // How many samples it expects to be right, and to have the right shape.

    // Where the shape has less than this probability.
    Spans doubts(float probability = tuning::contested) const;
};

// The network's outputs for one channel, as they are before any softmax. `weights` may be null.
std::vector<float> logits_of(const float* weights, const float* features, int blocks, int kept,
                             float* memory);

Judgement judge(const Blocks& blocks, const Alignment& alignment, int channels, Coupling coupling,
                const RefereeState& state, const float* weights);

// Fills in what a frame's status says of doubt, from its samples' reasons and its verdicts.
void count_doubts(FrameStatus& status, const std::uint8_t* reasons, const Verdict* verdicts,
                  std::size_t count);

} // namespace msquid
