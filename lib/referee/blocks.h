// What the referee sees of an answer: blocks of samples, and statistics of each.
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

} // namespace msquid
