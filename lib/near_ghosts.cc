#include "near_ghosts.h"

#include <cmath>

namespace msquid {
namespace {

constexpr int shortest = 5, longest = 64, least_repeats = 16;

std::vector<float> periodic_mean(const float* values, int size, int period)
{
    std::vector<float> mean(period);
    const int repeats = size / period;
    for (int repeat = 0; repeat < repeats; ++repeat)
        for (int i = 0; i < period; ++i)
            mean[i] += values[repeat * period + i];
    for (float& value : mean)
        value /= static_cast<float>(repeats);
    return mean;
}

float power(const std::vector<float>& values)
{
    const int size = static_cast<int>(values.size());
    return simd::table().energy(values.data(), size) / static_cast<float>(size);
}

} // namespace

// The mean is the integer sequence plus what averaging has left of the signal, which can be too
// much for rounding. But that rest is quiet and in band, so finding it is an easy case of
// unfolding.
void NearGhosts::take_integer_part(std::vector<float>& mean)
{
    const int channels = bank_.channels(), period = static_cast<int>(mean.size());
    const int size = (2 + memory / period) * period;
    std::vector<float> folded(size), rest(size);
    for (int i = 0; i < size; ++i)
        folded[i] = mean[i % period] - nearest(mean[i % period]);
    Alarm never{1, INFINITY};
    beam_.run(*bank_.get(6, true, true), folded.data(), rest.data(), {0, size, 32, false}, never);
    const float* last = rest.data() + size - period;
    const std::vector<float> offset = periodic_mean(last, period, channels);
    for (int i = 0; i < period; ++i)
        mean[i] = nearest(mean[i] - last[i]) + nearest(offset[i % channels]);
}

std::vector<float> NearGhosts::find(const float* x, Span span, bool exact_too)
{
    const int channels = bank_.channels(), size = span.size();
    if (size < 4 * memory)
        return {};
    x += span.from;
    const float before = out_of_band_.variance(x, memory, size);
    const std::vector<float> residual = out_of_band_.residual();
    float least = before;
    std::vector<float> best, trial(size);
    for (int period = shortest * channels;
         period <= std::min(longest * channels, size / least_repeats); period += channels) {
        const bool shows =
            power(periodic_mean(residual.data(), size - memory, period)) > 0.15f * before;
        if (!shows && !(exact_too && best.empty()))
            continue;
        std::vector<float> ghost = periodic_mean(x, size, period);
        if (shows)
            take_integer_part(ghost);
        else
            std::transform(ghost.begin(), ghost.end(), ghost.begin(), nearest);
        if (std::equal(ghost.begin() + channels, ghost.end(), ghost.begin()))
            continue;
        for (int start = 0; start < size; start += period)
            for (int i = 0; i < std::min(period, size - start); ++i)
                trial[start + i] = x[start + i] - ghost[i];
        const float variance = out_of_band_.variance(trial.data(), memory, size);
        if (variance < (shows ? 0.9f : 1.02f) * least) {
            least = variance;
            best = ghost;
        }
    }
    return best;
}

} // namespace msquid
