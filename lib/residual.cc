#include "residual.h"

#include <algorithm>
#include <cmath>

namespace msquid {

// The error filter of a predictor for a loud flat band is a band-stop with the widest pass band
// that its rejection allows.
OutOfBand::Filter OutOfBand::design(int rung)
{
    const PredictorPointer predictor = bank_.get(rung, false, false);
    Filter filter{predictor->error_filter(0), predictor->error_filter(1), 0, 0};
    for (simd::History* taps : {&filter.even, &filter.odd}) {
        const float norm = std::sqrt(simd::table().energy(taps->values, memory));
        for (float& tap : taps->values)
            tap /= norm;
    }
    const auto tap = [&](int position, int delay) {
        const simd::History& taps = position % 2 ? filter.odd : filter.even;
        return delay < memory ? taps.values[memory - 1 - delay] : 0;
    };
    float correlations = 0;
    for (int lag = 0; lag < memory; ++lag) {
        float correlation = 0, step = 0;
        for (int delay = 0; delay < memory; ++delay)
            correlation += tap(0, delay) * tap(lag, delay + lag);
        for (int delay = lag; delay >= 0; delay -= bank_.channels())
            step += tap(lag, delay);
        correlations += (lag ? 2 : 1) * correlation * correlation;
        filter.step_energy += step * step;
    }
    filter.freedom = 1 / correlations;
    return filter;
}

const OutOfBand::Filter& OutOfBand::measure(const float* x, int from, int to)
{
    const double level = simd::table().peak(x + from, to - from);
    int rung = 9;
    while (rung + 3 < PredictorBank::rungs && PredictorBank::ratio(rung) < 4e5 * level * level)
        rung += 3;
    auto found = filters_.find(rung);
    if (found == filters_.end())
        found = filters_.emplace(rung, design(rung)).first;
    const Filter& filter = found->second;
    residual_.resize(to - from);
    const bool odd = from % 2 != 0;
    simd::table().filter((odd ? filter.odd : filter.even).values,
                         (odd ? filter.even : filter.odd).values, x + from, residual_.data(),
                         to - from);
    return filter;
}

float OutOfBand::variance(const float* x, int from, int to)
{
    measure(x, from, to);
    return simd::table().energy(residual_.data(), to - from) / static_cast<float>(to - from);
}

} // namespace msquid
