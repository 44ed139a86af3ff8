#include "finder.h"

namespace msquid {

void Finder::remember(Spectrum learned, float least_noise, int channels)
{
    learned.resize(static_cast<int>(learned.size()) < tuning::short_window ? 0
                                                                           : tuning::short_window);
    for (Complex& lag : learned)
        lag += &lag == learned.data() ? 1 + least_noise : 1; // Its offset is open.
    if (learned != learned_ && !learned.empty())
        remembered_.emplace(learned, channels);
    learned_ = std::move(learned);
}

std::optional<Window> Finder::find(Signal y, Span room, bool at_end, Noise noise,
                                   Acquisition::Effort most, double evidence)
{
    using Effort = Acquisition::Effort;
    Window best;
    best.evidence = evidence;
    if (!learned_.empty() && room.size() >= tuning::short_window) {
        remembered_->improve(y, at_end ? room.to - tuning::short_window : room.from,
                             {1, tuning::noise_spread}, 1, best);
        best.noise = 0;
        work_ += tuning::fit_work * y.channels;
    }
    for (const Effort effort :
         {Effort::quick, Effort::long_window, Effort::parts_of_bands, Effort::bumps}) {
        // A process that is loud in all the bands leaves much room for slopes and curves that the
        // signal does not have.
        const bool vague = best.noise > 0 &&
                           best.spectrum[0].real() > square(tuning::vague_level) &&
                           effort == Effort::parts_of_bands;
        if (effort <= most &&
            (best.x.empty() ||
             best.evidence < tuning::convincing * static_cast<double>(best.x.size()) || vague))
            work_ += acquisition_.improve(y, room, at_end, noise, effort, best);
    }
    return best.x.empty() ? std::nullopt : std::optional(std::move(best));
}

} // namespace msquid
