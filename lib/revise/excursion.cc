#include "excursion.h"

#include "../resolve/suspect.h"
#include "../tuning.h"

namespace msquid {
namespace {

// The lines of x at some turns, on any part of a span.
class Lines {
public:
    Lines(const std::vector<Complex>& turns, const Steady& steady, Signal x, Span span)
        : turns_(turns), from_(span.from)
    {
        for (const Complex turn : turns) {
            std::vector<Complex> sums(span.size() + 1);
            Complex phase = 1;
            for (int i = 0; i < span.size(); ++i, phase *= std::conj(turn))
                sums[i + 1] = sums[i] + (x[span.from + i] - steady.centre) * phase;
            sums_.push_back(std::move(sums));
            densities_.push_back(steady.line_variance(turn, x.channels));
        }
    }

    std::vector<Ghosts::Line> in(Span part) const
    {
        std::vector<Ghosts::Line> lines(turns_.size());
        for (std::size_t i = 0; i < lines.size(); ++i)
            lines[i] = {(sums_[i][part.to - from_] - sums_[i][part.from - from_]) /
                            static_cast<double>(part.size()) *
                            std::polar(1.0, std::arg(turns_[i]) * (part.from - from_)),
                        densities_[i] / part.size() + square(tuning::mean_slack)};
        return lines;
    }

private:
    const std::vector<Complex>& turns_;
    int from_;
    std::vector<std::vector<Complex>> sums_;
    std::vector<double> densities_;
};

} // namespace

std::vector<Seam> glitch_seams(Signal x, Signal y, Span span, double error_variance)
{
    std::vector<int> places;
    for (int sample = span.from; sample < span.to; ++sample)
        for (int channel = 0; channel < x.channels; ++channel)
            if (is_estimate(x.at(sample)[channel], y.at(sample)[channel]))
                places.push_back(sample);
    const float firmness = error_variance > square(tuning::glitchy_error) ? 1 : 2;
    std::vector<Seam> seams;
    for (const int place : places) {
        const auto within = [&](int reach) {
            return std::upper_bound(places.begin(), places.end(), place + reach) -
                   std::lower_bound(places.begin(), places.end(), place - reach);
        };
        const int crowding =
            (within(tuning::cluster_reach) > 1) + (within(tuning::cluster_reach / 2) > 2);
        seams.push_back({{place, place + 1}, tuning::cluster_trust[crowding] * firmness});
    }
    return seams;
}

std::vector<Excursion> find_excursions(const Ghosts& ghosts, const Steady& steady, Signal x,
                                       std::vector<Seam> seams)
{
    if (seams.empty())
        return {};
    std::sort(seams.begin(), seams.end(),
              [](const Seam& a, const Seam& b) { return a.span.from < b.span.from; });
    const std::vector<Complex> turns = turns_and_mean(ghosts);
    const Lines all(turns, steady, x, {seams.front().span.from, seams.back().span.from});
    std::vector<Excursion> found;
    for (auto entry = seams.begin(); entry != seams.end(); ++entry)
        for (auto exit = entry + 1;
             exit != seams.end() && exit->span.from - entry->span.to < tuning::longest_excursion;
             ++exit) {
            const Span span{entry->span.to, exit->span.from};
            if (exit - 1 != entry && !exit[-1].joined) // The two sides have no ghost in common.
                break;
            if (span.size() < 2 * tuning::cluster_reach)
                continue;
            const std::vector<Ghosts::Line> lines = all.in(span);
            const double trust = entry->trust + exit->trust;
            double most = -trust;
            for (const Ghosts::Line& line : lines)
                most += line.cost();
            if (most < -tuning::sure)
                continue;
            Suspect one = suspect_ghost(ghosts, lines, span.size(), x.channels);
            if (one.odds - trust > -tuning::sure)
                found.push_back({span, one.odds - trust, std::move(one.values)});
        }
    std::stable_sort(found.begin(), found.end(),
                     [](const Excursion& a, const Excursion& b) { return a.odds > b.odds; });
    std::vector<Excursion> kept;
    for (Excursion& one : found)
        if (std::none_of(kept.begin(), kept.end(), [&](const Excursion& other) {
                return one.span.within(other.span).size() > 0;
            }))
            kept.push_back(std::move(one));
    return kept;
}

} // namespace msquid
