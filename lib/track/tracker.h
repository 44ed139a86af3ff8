// Follows a signal that has been found: in the lane where it can, with the beam around trouble, and
// learning as it goes.
#pragma once

#include "../acquire/finder.h"
#include "../plan.h"
#include "../tuning.h"
#include "beam.h"

namespace msquid {

struct Knowledge {
    Bank bank;
    int process = 0;     // The lane's.
    int next_lesson = 0; // When the bank learns again.
    int interval = 0;    // From that lesson to the next.
    float noise = 0;     // Its variance.
    float glitch_rate = 0;
    float fold_glitch_rate = 0; // What a fold adds to the chance of a glitch,
    float fold_share = 0;       // and the share of all glitches that this accounts for.
    bool frequent_gaps = false;
    std::array<int, 3> gaps = {-tuning::history, -tuning::history, -tuning::history}; // The latest.
    int restless = 0;      // Up to this sample, the process is expected to switch.
    bool borrowed = false; // The glitches and gaps are those of a longer past, and stay.

    bool is_glitchy() const { return glitch_rate > tuning::frequent_glitches; }
    float error_variance() const { return bank.mixture().variance[process]; }
    bool had_gaps() const { return gaps.front() > -tuning::history; }
    bool has_faults() const { return is_glitchy() || had_gaps(); }
    void note_gap(int sample);
    void advance(int samples);
    bool operator==(const Knowledge& other) const;
};

// What tracking came to. x and the evidence are written up to `end`.
struct Track {
    int end = 0;
    bool lost = false, gap = false; // A gap is one way to be lost.
    int trouble = 0;                // Where the beam last started, if `troubled`.
    bool troubled = false;
    Spans disputes = {};
    std::vector<Seam> seams = {};
    Spans uneasy = {};
    int work = 0; // In steps of one path by one value.
};

class Tracker {
public:
    // What trackers may share, one at a time.
    struct Tools {
        const Plan& plan;
        Finder finder;
        Beam beam = {};
    };

    Tracker(Tools& tools, Course course, float least_noise, Knowledge& knowledge, Spans runs);

    // Measures the past again, and chooses the lane's process.
    void learn(bool afresh);
    // Goes on to `wanted`, or further but not past `end` if the beam is running there. It never
    // changes samples before `floor`, and it stops early after the beam has run.
    Track follow(int floor, int wanted, int end, int budget);

private:
    using Care = Beam::Care;

    void study(bool afresh);
    void study_folds();
    bool is_steady(int sample) const;
    int run_lane(int to, float& deficit);
    bool is_gap(int onset, Track& track);
    Track run_beam(int from, int trouble, int end, int budget, Care care);

    Tools& tools_;
    Course course_;
    float least_noise_;
    Knowledge& knowledge_;
    Spans runs_; // The last one ends at the present.
};

} // namespace msquid
