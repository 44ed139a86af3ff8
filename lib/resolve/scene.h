// What a record shows of where the signal's zero may be: its rests, its circle, its mean and the
// levels where it dwells.
#pragma once

#include "anchor.h"
#include "offset.h"
#include "rest.h"

namespace msquid {

// What both channels of a record show.
struct Scene {
    Scene(const Record& record, Signal x, Span kept, Coupling coupling, double noise,
          Anchor& anchor);

    Signal x;
    Span kept;
    Rest rest;
    bool rests;   // For long enough to have a say.
    bool at_rest; // Nearly throughout.
    bool hinted;  // By a moment of stillness before a fast signal.
    Blocks moving;
    int in_motion;              // The samples in those.
    Complex circle{NAN, NAN};   // Its centre, if there is one.
    std::optional<Circle> ring; // Failing that, a blurred one about any point,
    bool leans;                 // and whether the mean plainly lies elsewhere.
    // The latest samples, if the stream began at rest. The record's blocks are too coarse for them.
    Span after_rest{};

    bool circles() const { return !std::isnan(circle.real()); }

private:
    bool began_at_rest(const Anchor& anchor) const
    {
        return rests && rest.count <= 1 && anchor.from_start;
    }
    void find_circle(Complex rest_level, Anchor& anchor);
};

struct Levels {
    Estimate mean;                    // Or whatever shows the same centre better.
    std::vector<Footing> rivals = {}; // Levels where the signal dwells, which may be 0 instead.
    bool stands_in = false;           // For a mean that is vaguer. It gets no surer with time.
};

Levels levels_of(const Scene& scene, const Record& record, int channel, double noise,
                 Coupling coupling, const Anchor& anchor);

} // namespace msquid
