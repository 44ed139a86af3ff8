#include "ramp.h"

#include "../model/process.h"
#include "../tuning.h"

namespace msquid {

bool ramp_between(Signal a, Signal b, Span span)
{
    const auto step = [&](int sample) {
        return nearest(a[sample + 1] - b[sample + 1]) - nearest(a[sample] - b[sample]);
    };
    for (int sample = span.from + 1; sample + 1 < span.to; ++sample)
        if (step(sample) != step(span.from))
            return false;
    return true;
}

bool remove_ramp(View<float> x, Signal y, Span run)
{
    if (run.size() < tuning::shortest_ramp)
        return false;
    const int third = run.size() / 3;
    const auto mean = [&](int index) {
        return mean_of(x, {run.from + index * third, run.from + (index + 1) * third});
    };
    const Complex middle = mean(1), early = (middle - mean(0)) / static_cast<double>(third),
                  late = (mean(2) - middle) / static_cast<double>(third), slope = nearest(early);
    if (slope == 0.0 || nearest(late) != slope)
        return false;
    std::vector<float> wholes(x.values(run));
    for (int i = 0; i < x.values(run); ++i) {
        const double from_middle = i / x.channels - 3 * third / 2;
        wholes[i] = static_cast<float>(part(nearest(middle) + slope * from_middle, i % x.channels));
    }
    take_away(wholes, x.at(run.from), y.at(run.from));
    return true;
}

} // namespace msquid
