// Follows a signal that has been found: in the lane where it can, with the beam around trouble, and
// learning as it goes.
#pragma once

#include "beam.h"
#include "knowledge.h"

namespace msquid {

// What tracking came to. x and the evidence are written up to `end`.
struct Track : Unfolding {
    int end = 0;
    bool is_lost = false, met_gap = false; // A gap is one way to be lost.
    int work = 0;                          // In steps of one path by one value.
};

class Tracker {
public:
    // What trackers may share, one at a time.
    struct Tools {
        std::shared_ptr<const Plan> plan;
        bool is_realtime = false;
        Beam beam = {};
        WideBeam wide = {};
    };

    Tracker(Tools& tools, Course course, float least_noise, Knowledge& knowledge, Spans runs);

    // Measures the past again, and chooses the lane's process.
    void learn(bool afresh);
    // Goes on to `wanted`, or further but not past `end` if the beam is running there. It never
    // changes samples before `floor`, and it stops early after the beam has run.
    Track follow(int floor, int wanted, int end, int budget);

private:
    using Care = Beam::Care;
    class Pursuit;

    int usable_end(int to) const;
    bool run_wide(int floor, int to, int end, float deficit, Track& track);
    void run_fast(int floor, int wanted, int end, int budget, Track& track);
    int run_lane(int to, float& deficit);
    int rewound(int place, int distance, int floor) const;
    Track run_beams(int floor, Track& fast, int end, int budget);
    Track run_beam(int from, int trouble, int end, int budget, Care care);

    Tools& tools_;
    Course course_;
    float least_noise_;
    Knowledge& knowledge_;
    Spans runs_; // The last one ends at the present.
};

} // namespace msquid
