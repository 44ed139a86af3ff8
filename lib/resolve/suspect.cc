#include "suspect.h"

#include "../model/process.h"

namespace msquid {

std::vector<Complex> turns_and_mean(const Ghosts& ghosts)
{
    std::vector<Complex> turns = ghosts.turns();
    turns.push_back(1);
    return turns;
}

Suspect suspect_ghost(const Ghosts& ghosts, std::vector<Ghosts::Line> lines, int count,
                      int channels)
{
    const Ghosts::Line mean = lines.back();
    lines.pop_back();
    const Ghosts::Choice choice = ghosts.choose(lines, 0, [&](Complex taken) {
        return mean.cost(taken + nearest(mean.amplitude - taken));
    });
    Ghost ghost = choice.ghost;
    const Complex own = mean_of({ghosts.values(ghost, 0, count).data(), channels}, Span{0, count});
    ghost.constant = nearest(mean.amplitude - own);
    if (ghost.is_zero()) {
        const double off =
            std::max(std::abs(mean.amplitude.real()), std::abs(mean.amplitude.imag()));
        return {-std::min(choice.confidence, (0.5 - off) / mean.variance), -choice.confidence, {}};
    }
    double gain = mean.cost() - mean.cost(own + ghost.constant);
    for (std::size_t i = 0; i < ghost.lines.size(); ++i)
        gain += lines[i].cost() - lines[i].cost(ghost.lines[i]);
    return {gain, ghost.lines.empty() ? -choice.confidence : gain, ghosts.values(ghost, 0, count)};
}

} // namespace msquid
