#include "acquisition.h"

#include "ghosts.h"

#include <cmath>

namespace msquid {
namespace {

constexpr int trial_samples = 160;
constexpr int shortest_trial = 96;
constexpr int stride_samples = 16;
constexpr int likely_guesses = 2;
constexpr int narrow_width = 24, usual_width = 128, widest = 768;
// A wide search through noise alone gets its mean squared error down to about variance_limit.
// The chance that it stays under this over a whole trial is below 1e-7.
constexpr float locked_variance = 0.037f;

} // namespace

Acquisition::Acquisition(PredictorBank& bank, OutOfBand& out_of_band, double noise_variance)
    : bank_(bank), out_of_band_(out_of_band), noise_variance_(noise_variance)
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

// About each channel's own mean, as the offset is not known yet.
double Acquisition::variance(const float* x, int size) const
{
    const int channels = bank_.channels();
    double sums[2] = {}, energy = 0;
    for (int i = 0; i < size; ++i) {
        sums[i % channels] += x[i];
        energy += static_cast<double>(x[i]) * x[i];
    }
    return std::max(energy - (sums[0] * sums[0] + sums[1] * sums[1]) * channels / size, 0.0) / size;
}

// Returns whether the attempt locked and is the best so far.
bool Acquisition::enter(Contest& contest, PredictorPointer predictor, int width)
{
    if (contest.settled || contest.budget <= 0)
        return false;
    const int size = contest.size;
    trial_.resize(size);
    float* x = trial_.data();
    Alarm alarm{0.04f, 0.7f};
    const Beam::Result result = beam_.run(*predictor, contest.y, x, {0, size, width, false}, alarm);
    contest.budget -= result.steps;
    if (result.lost || result.energy > locked_variance * static_cast<float>(size) ||
        grows_steadily(x, {0, size}, bank_.channels(), 0))
        return false;

    const double power = variance(x, size) + 1e-9, occupancy = bank_.occupancy();
    const bool measurable = size >= memory + 32;
    const double noise =
        measurable ? out_of_band_.variance(x, memory, size) + 1e-9 : noise_variance_;
    const double surprise = occupancy * std::log(power) + (1 - occupancy) * std::log(noise);
    if (contest.predictor && surprise >= contest.surprise - 1e-6)
        return false;
    contest.best = trial_;
    contest.predictor = std::move(predictor);
    contest.surprise = surprise;
    contest.noise = noise;
    contest.settled = noise < 1.5 * noise_variance_ || power < 0.02;
    return true;
}

void Acquisition::enter(Contest& contest, Guess guess, int width)
{
    if (contest.settled ||
        !enter(contest, bank_.get(guess.rung, true, true, guess.narrowing), width))
        return;
    // Any of several rungs may lock, but tracking has little margin and needs the best fit.
    const int count = contest.size - memory;
    double least = INFINITY;
    for (int rung = std::max(guess.rung - 1, 0); rung <= guess.rung + 2 && count >= 32; ++rung) {
        const PredictorPointer other = bank_.get(rung, false, true, guess.narrowing);
        if (const double error = other->variance_on(contest.best.data() + memory, count);
            error < least) {
            least = error;
            contest.predictor = other;
        }
    }
}

bool Acquisition::finds_quieter(const float* y, const float* x, Span span, int& budget)
{
    const int size = span.size(), period = 12 * bank_.channels();
    Contest contest{y + span.from, size, budget};
    x += span.from;
    const double most_noise = 1.5 * out_of_band_.variance(x, memory, size);
    const auto rivals = [&] { return contest.predictor && contest.noise <= most_noise; };
    for (std::size_t i = 0; i < ladder_.size() && !rivals(); ++i)
        enter(contest, ladder_[i], narrow_width);
    if (!rivals())
        return false;
    // Short periods are left to the anchor, which has the evidence to tell them from real tones.
    const float* fresh = contest.best.data();
    int aperiodic = 0;
    for (int i = period; i < size; ++i)
        aperiodic += std::abs((x[i] - fresh[i]) - (x[i - period] - fresh[i - period])) > 0.5f;
    return 4 * aperiodic > size && variance(fresh, size) < 0.7 * variance(x, size);
}

Acquisition::Lock Acquisition::find(const Frame& frame, float* x, int from, bool fresh,
                                    const Covariance* remembered, int& budget)
{
    const int channels = frame.channels, count = static_cast<int>(guesses_.size());
    const bool whole_stream = frame.last && frame.past == 0;
    PredictorPointer familiar;
    if (remembered) {
        Covariance covariance = *remembered;
        covariance.add_offset(channels);
        familiar = std::make_shared<Predictor>(covariance, channels, true);
    }
    for (int round = 0; budget > 0; ++round, from += stride_samples * channels) {
        const Span span{from, std::min(from + trial_samples * channels, frame.length)};
        if (span.size() < (whole_stream && from == 0 ? 1 : shortest_trial * channels))
            break;
        Contest contest{frame.y + from, span.size(), budget};
        if (familiar)
            enter(contest, familiar, usual_width);
        if (fresh && round == 0) {
            for (const int width : {narrow_width, 2 * usual_width})
                for (const Guess guess : ladder_)
                    enter(contest, guess, width);
            for (int i = 0; i < count && !contest.predictor; ++i)
                enter(contest, guesses_[i], i < likely_guesses ? widest : usual_width);
        } else {
            for (int i = 0; i < likely_guesses; ++i)
                enter(contest, guesses_[i], usual_width);
            // The less likely guesses take turns, so that wrong hints only delay the lock.
            for (int i = 0; i < 2; ++i) {
                const auto turn = (frame.index * 5 + 2 * round + i) % (count - likely_guesses);
                enter(contest, guesses_[likely_guesses + turn], usual_width);
            }
        }
        if (contest.predictor) {
            std::copy(contest.best.begin(), contest.best.end(), x + from);
            return {span, contest.predictor};
        }
    }
    return {{frame.length, frame.length}, nullptr};
}

} // namespace msquid
