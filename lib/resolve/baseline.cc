#include "baseline.h"

#include "../model/process.h"
#include "../tuning.h"
#include "rest.h"

namespace msquid {
namespace {

bool is_near(Complex a, Complex b) { return std::abs(a - b) < tuning::rest_tolerance; }

} // namespace

Spans rests_in(Signal x, Span span, double noise)
{
    // Most signals never rest, which a few samples show.
    const double reach = 4 * (square(tuning::rest_level) + tuning::resting_power * noise);
    const auto stays = [&](int sample, int later) {
        return square(*x.at(sample) - *x.at(sample + later)) < reach;
    };
    int first = span.from;
    while (first + tuning::short_rest <= span.to &&
           !(stays(first, 7) & stays(first, 18) & stays(first, 31) & stays(first, 47)))
        first += tuning::short_rest / 2;
    if (first + tuning::short_rest > span.to)
        return {};
    const Record record(x, span);
    const int size = record.block_size();
    Spans rests = still_spans(record.blocks(), size, tuning::rest_level, noise);
    for (Span& rest : rests)
        rest = {span.from + rest.from * size, span.from + rest.to * size};
    return rests;
}

bool Baseline::is_known() const
{
    return samples >= (visits > 1 ? tuning::long_rest : tuning::final_samples);
}

bool Baseline::is_one_of_several() const { return elsewhere >= 2 * tuning::long_rest; }

std::optional<Step> Baseline::step(Signal x, const Spans& rests) const
{
    Baseline now = *this;
    for (const Span rest : rests) {
        const Complex found = mean_of(x, rest), whole = nearest(found - now.level);
        if (now.visits > 1 && now.is_known() && rest.size() >= tuning::long_rest && whole != 0.0 &&
            is_near(found, now.level + whole))
            return Step{{now.left, rest.from}, whole};
        now.note(x, rest);
    }
    return {};
}

void Baseline::note(Signal x, Span rest)
{
    const Complex found = mean_of(x, rest);
    if (visits > 0 && !is_near(found, level)) { // The level that it keeps most wins.
        elsewhere = std::min(elsewhere + rest.size(), tuning::final_samples);
        if ((samples -= rest.size()) > 0)
            return;
        *this = {0, 0, 0, elsewhere};
    } else {
        elsewhere = std::max(elsewhere - rest.size() / tuning::rest_ratio, 0);
    }
    visits = std::min(visits + (visits == 0 || rest.from > left + tuning::shortest_run), 2);
    samples = std::min(samples + rest.size(), tuning::final_samples);
    level = found;
    left = rest.to;
}

void Baseline::advance(int by)
{
    left -= by;
    if (visits == 0 || left < -tuning::loud_memory)
        *this = {};
}

bool Baseline::operator==(const Baseline& other) const
{
    return level == other.level && visits == other.visits && samples == other.samples &&
           elsewhere == other.elsewhere && left == other.left;
}

} // namespace msquid
