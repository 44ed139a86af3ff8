// The rule that tells noise from what a wrong answer leaves of sharp-edged data.
#include "check.h"

#include "../model/process.h"
#include "../tuning.h"

namespace msquid {
namespace {

// The discrete Fourier transform, in place. The length is a power of 2.
void transform(std::vector<Complex>& values)
{
    const std::size_t size = values.size();
    std::vector<Complex> next(size);
    for (std::size_t count = 1, stride = size / 2; count < size; count *= 2, stride /= 2) {
        const Complex turn = std::polar(1.0, -pi / static_cast<double>(count));
        Complex phase = 1;
        for (std::size_t bin = 0; bin < count; ++bin, phase *= turn)
            for (std::size_t i = 0; i < stride; ++i) {
                const Complex even = values[2 * bin * stride + i],
                              odd = phase * values[(2 * bin + 1) * stride + i];
                next[bin * stride + i] = even + odd;
                next[(bin + count) * stride + i] = even - odd;
            }
        values.swap(next);
    }
}

// A converter that idles between a few codes distorts, and what it adds has beats of its own.
Spans in_motion(const Hearing& hearing, float known_noise)
{
    const double idle = std::min(12.0 * known_noise, square(tuning::rest_level)); // One step rms.
    Spans moving;
    for (const Span part : hearing.clear)
        for (int from = part.from; from < part.to; from += tuning::windows[0])
            if (const Span span = Span{from, from + tuning::windows[0]}.within(part);
                power_in(hearing.x, span) > idle)
                moving.push_back(span);
    return moving;
}

} // namespace

// Data with few levels, folded beyond the limit, are other data with the same clock. What those
// leave outside the bands comes with their edges, and so its power has a line that noise would not
// have.
bool keeps_time(const Hearing& hearing, float known_noise, double occupancy)
{
    const float least =
        known_noise + std::max(tuning::coarse_excess * known_noise, square(tuning::least_jump));
    if (hearing.energy < least)
        return false;
    const Spans moving = in_motion(hearing, known_noise);
    const double power = mean_product(hearing, hearing.residual, hearing.residual, moving);
    const int channels = hearing.x.channels;
    constexpr int reach = 32; // Bins to each side that show the level about a line.
    int size = 2 * reach;
    while (size < hearing.span.size())
        size *= 2;
    std::vector<Complex> series(size);
    for (const Span part : moving)
        for (int i = (part.from - hearing.span.from) * channels;
             i < (part.to - hearing.span.from) * channels; ++i)
            series[i / channels] +=
                std::min<double>(square(hearing.residual[i]), 9 * power) - power;
    transform(series);
    std::vector<double> totals{0};
    for (int bin = 0; bin < size / 2 + reach; ++bin)
        totals.push_back(totals.back() + std::norm(series[bin]));
    for (int bin = 8; bin < size / 2; ++bin) {
        const int from = std::max(bin - reach, 4), to = bin + reach;
        const double around =
            (totals[to] - totals[bin + 3] + totals[bin - 2] - totals[from]) / (to - from - 5);
        if (std::norm(series[bin]) > tuning::clock_line * around)
            return bin < tuning::fastest_clock * occupancy * size ||
                   fitted_variance(hearing) > square(tuning::uneasy_error);
    }
    return false;
}

} // namespace msquid
