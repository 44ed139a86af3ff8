// Tries windows with rising effort: under what was learned, then under the fixed processes.
#pragma once

#include "window.h"

namespace msquid {

class Finder {
public:
    explicit Finder(const Acquisition& acquisition) : acquisition_(acquisition) {}

    // Makes a learned spectrum the first that is tried. An empty one is none.
    void remember(Spectrum learned, float least_noise, int channels);
    // The best window at the start of `room`, or else at its end, if it has `evidence` or more.
    std::optional<Window> find(Signal y, Span room, bool at_end, Noise noise,
                               Acquisition::Effort most, double evidence);
    // The work done since the last call, in steps of the beam.
    int take_work() { return std::exchange(work_, 0); }

private:
    const Acquisition& acquisition_;
    Spectrum learned_;
    std::optional<WindowDecoder> remembered_;
    int work_ = 0;
};

} // namespace msquid
