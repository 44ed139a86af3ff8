#include "acquisition.h"

#include "ghosts.h"

#include <cmath>

namespace msquid {
namespace {

constexpr int trial_samples = 160;
constexpr int shortest_trial = 96;
constexpr int stride_samples = 16;
constexpr int likely_guesses = 2;
// A wide search through noise alone gets its mean squared error down to about variance_limit.
// The chance that it stays under this over a whole trial is below 1e-7.
constexpr float locked_variance = 0.037f;
constexpr float convincing_variance = 0.004f;

} // namespace

Acquisition::Acquisition(PredictorBank& bank, double noise_variance) : bank_(bank)
{
    for (const int rung : bank.rungs_for(noise_variance))
        if (rung <= 15)
            guesses_.push_back({rung, 0});
    for (int narrowing = 1; narrowing < PredictorBank::narrowings; ++narrowing)
        for (const int rung : {7, 10, 13, 15})
            guesses_.push_back({rung, narrowing});
    for (int rung = guesses_[0].rung % 2; rung <= guesses_[0].rung; rung += 2)
        ladder_.push_back({rung, 0});
    std::copy_if(guesses_.begin(), guesses_.end(), std::back_inserter(ladder_),
                 [](Guess guess) { return guess.narrowing > 0; });
}

float Acquisition::attempt(const Predictor& predictor, const float* y, float* x, Span span,
                           int width, int& budget)
{
    Alarm alarm{0.04f, 0.7f};
    const Beam::Result result =
        beam_.run(predictor, y, x, {span.from, span.to, width, false}, alarm);
    budget -= result.steps;
    const float variance = result.energy / static_cast<float>(span.size());
    const bool locked = !result.lost && variance < locked_variance &&
                        !grows_steadily(x, span, predictor.channels(), 0);
    return locked ? variance : INFINITY;
}

// Narrow searches under a spread of guesses, quiet ones first: they take the fewest paths and let
// the fewest ghosts through. A poor guess can scrape through on wrong folds, so the best one wins.
PredictorPointer Acquisition::compete(const float* y, float* x, Span span, float good_enough,
                                      int& budget)
{
    Guess best{};
    float least = INFINITY;
    for (const Guess guess : ladder_) {
        if (least < good_enough || budget <= 0)
            break;
        const float variance =
            attempt(*bank_.get(guess.rung, true, true, guess.narrowing), y, x, span, 24, budget);
        if (variance < least) {
            least = variance;
            best = guess;
            winner_.assign(x + span.from, x + span.to);
        }
    }
    if (std::isinf(least))
        return nullptr;
    std::copy(winner_.begin(), winner_.end(), x + span.from);
    return best_rung(best, x, span);
}

// Any of several rungs may lock, but tracking has little margin and needs the one that fits best.
PredictorPointer Acquisition::best_rung(Guess guess, const float* x, Span span)
{
    PredictorPointer best = bank_.get(guess.rung, false, true, guess.narrowing);
    const int count = span.size() - memory;
    if (count < 32)
        return best;
    double least = best->variance_on(x + span.from + memory, count);
    for (int rung = std::max(guess.rung - 1, 0); rung <= guess.rung + 2; ++rung) {
        const PredictorPointer other = bank_.get(rung, false, true, guess.narrowing);
        if (const double variance = other->variance_on(x + span.from + memory, count);
            variance < least) {
            least = variance;
            best = other;
        }
    }
    return best;
}

bool Acquisition::finds_quieter(const float* y, const float* x, Span span, int& budget)
{
    const int channels = bank_.channels(), size = span.size();
    fresh_.resize(size);
    if (!compete(y + span.from, fresh_.data(), {0, size}, locked_variance, budget))
        return false;
    const auto variance = [&](const float* values) {
        double sums[2] = {};
        for (int i = 0; i < size; ++i)
            sums[i % channels] += values[i];
        return simd::table().energy(values, size) -
               (sums[0] * sums[0] + sums[1] * sums[1]) * channels / size;
    };
    // Short periods are left to the anchor, which has the evidence to tell them from real tones.
    int aperiodic = 0;
    for (int i = 12 * channels; i < size; ++i) {
        const int j = i - 12 * channels;
        aperiodic +=
            std::abs((x[span.from + i] - fresh_[i]) - (x[span.from + j] - fresh_[j])) > 0.5f;
    }
    return 4 * aperiodic > size && variance(fresh_.data()) < 0.7 * variance(x + span.from);
}

Acquisition::Lock Acquisition::find(const Frame& frame, float* x, int from, bool fresh,
                                    const Covariance* remembered, int& budget)
{
    const int channels = frame.channels, count = static_cast<int>(guesses_.size());
    const bool whole_stream = frame.last && frame.past == 0;
    std::shared_ptr<Predictor> familiar;
    if (remembered) {
        Covariance covariance = *remembered;
        covariance.add_offset(channels);
        familiar = std::make_shared<Predictor>(covariance, channels, true);
    }
    for (int round = 0; budget > 0; ++round, from += stride_samples * channels) {
        const Span span{from, std::min(from + trial_samples * channels, frame.length)};
        if (span.size() < (whole_stream && from == 0 ? 1 : shortest_trial * channels))
            break;
        const auto lock_with = [&](Guess guess, int width) -> PredictorPointer {
            if (budget <= 0 ||
                std::isinf(attempt(*bank_.get(guess.rung, true, true, guess.narrowing), frame.y, x,
                                   span, width, budget)))
                return nullptr;
            return best_rung(guess, x, span);
        };
        const bool thorough = fresh && round == 0;
        if (auto predictor =
                thorough ? compete(frame.y, x, span, convincing_variance, budget) : nullptr)
            return {span, predictor};
        if (familiar && std::isfinite(attempt(*familiar, frame.y, x, span, 96, budget)))
            return {span, familiar};
        for (int i = 0; i < (thorough ? count : likely_guesses); ++i)
            if (auto predictor = lock_with(guesses_[i], thorough && i < likely_guesses ? 768 : 128))
                return {span, predictor};
        // The less likely guesses take turns, so that wrong hints only delay the lock.
        for (int i = 0; i < 2 && !thorough; ++i) {
            const auto turn = (frame.index * 5 + 2 * round + i) % (count - likely_guesses);
            if (auto predictor = lock_with(guesses_[likely_guesses + turn], 128))
                return {span, predictor};
        }
    }
    return {{frame.length, frame.length}, nullptr};
}

} // namespace msquid
