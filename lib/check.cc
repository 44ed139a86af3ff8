#include "check.h"

#include <bitset>
#include <cmath>
#include <cstring>

namespace msquid {
namespace {

constexpr int block_samples = 16; // A window is two blocks.
constexpr int shortest_clean_run = 128;
constexpr float four_bit_variance = 1.f / (12 * 256);
constexpr float undeclared_noise = 0.04f; // More than this must be declared to be believed.
// In more noise than this, one wrong jump no longer stands out.
constexpr float masking_variance = 0.025f * 0.025f;

// Wilson and Hilferty's approximation to a quantile of chi-squared over its degrees of freedom.
float chi_squared_quantile(float freedom, float deviations)
{
    const float variance = 2 / (9 * freedom);
    return std::pow(std::max(1 - variance + deviations * std::sqrt(variance), 0.3f), 3.f);
}

// Of values that are not negative, to within 3%. Bisecting on the bit pattern has no branch to
// mispredict, which makes it several times faster than std::nth_element.
float quantile(const std::vector<float>& values, int percent)
{
    const int rank = static_cast<int>(values.size()) * percent / 100;
    std::uint32_t bits = 0;
    float limit = 0;
    for (std::uint32_t bit = 1u << 30; bit >= 1u << 18; bit >>= 1) {
        const std::uint32_t trial = bits | bit;
        std::memcpy(&limit, &trial, sizeof limit);
        int below = 0;
        for (const float value : values)
            below += !(value >= limit);
        bits = below <= rank ? trial : bits;
    }
    std::memcpy(&limit, &bits, sizeof limit);
    return limit;
}

void merge(std::vector<Span>& doubts, int gap)
{
    std::sort(doubts.begin(), doubts.end(), [](Span a, Span b) { return a.from < b.from; });
    std::size_t kept = 0;
    for (const Span doubt : doubts)
        if (kept > 0 && doubt.from < doubts[kept - 1].to + gap)
            doubts[kept - 1].to = std::max(doubts[kept - 1].to, doubt.to);
        else
            doubts[kept++] = doubt;
    doubts.resize(kept);
}

// A lone bad value can be bridged; a run of them cannot.
void doubt_unusable(const Frame& frame, Proposal& proposal)
{
    const int channels = frame.channels;
    for (int i = 0, run = 0; i < frame.length; i += channels) {
        run = frame.unusable[i] || frame.unusable[i + channels - 1] ? run + 1 : 0;
        if (run == 1 && proposal.shakes.size() < 16)
            proposal.shakes.push_back(i);
        if (run >= 3)
            proposal.doubts.push_back({i - 2 * channels, i + channels});
    }
}

} // namespace

Check::Check(OutOfBand& out_of_band, double occupancy, double quantizer_variance,
             double other_variance)
    : out_of_band_(out_of_band), occupancy_(occupancy),
      hinted_variance_(static_cast<float>(quantizer_variance + other_variance)),
      moving_variance_(std::max(four_bit_variance, static_cast<float>(quantizer_variance))),
      // Declared noise is nominal: the real noise may be 5 dB above it, and is measured roughly.
      most_variance_(std::max(undeclared_noise * undeclared_noise,
                              static_cast<float>(2 * quantizer_variance + 6 * other_variance)))
{
}

double Check::flat_error_variance(double power, double noise_variance) const
{
    noise_variance = std::max(noise_variance, 1e-12);
    return noise_variance * std::pow(1 + power / occupancy_ / noise_variance, occupancy_);
}

void Check::find_spikes(const Frame& frame, Proposal& proposal)
{
    // Windows are laid from the end, so that the last values are always covered. A short frame
    // borrows from the past to find the noise floor.
    const int block = block_samples * frame.channels;
    const int first =
        std::max(memory - frame.past, std::min(frame.length - 1024 * frame.channels, -2 * block));
    const int blocks = (frame.length - first) / block, from = frame.length - blocks * block;
    if (blocks < 2)
        return;
    const OutOfBand::Filter& filter = out_of_band_.measure(proposal.x, from, frame.length);
    energies_.resize(blocks);
    simd::table().block_energies(out_of_band_.residual().data(), blocks, block, energies_.data());
    for (int i = 0; i + 1 < blocks; ++i)
        energies_[i] += energies_[i + 1];
    energies_.pop_back();

    sampled_.clear();
    for (int i = 0; i + 1 < blocks; i += blocks > 128 ? 4 : 1)
        sampled_.push_back(energies_[i]);
    const float window = static_cast<float>(2 * block), freedom = window * filter.freedom;
    // The lower quartile ignores wrong jumps. A quantizer adds its noise only while the signal
    // moves, so the louder windows count too, up to what a quantizer can explain.
    const float resting =
        quantile(sampled_, 25) / (window * chi_squared_quantile(freedom, -0.674f));
    const float moving = quantile(sampled_, 90) / (window * chi_squared_quantile(freedom, 1.282f));
    const float noise = std::max(resting, std::min(moving, moving_variance_));
    proposal.noise_variance = noise;
    if (noise > most_variance_) {
        proposal.doubts.push_back({0, frame.length});
        return;
    }
    const float unlikely = noise * window * chi_squared_quantile(freedom, 6.2f);
    const float limit = std::max(unlikely, noise * window + filter.step_energy / 16);
    float misfit = 0;
    for (int i = 0; i + 1 < blocks; ++i) {
        const int start = from + i * block, end = start + 2 * block;
        if (end <= 0)
            continue;
        misfit += energies_[i];
        if (energies_[i] <= unlikely)
            continue;
        // The filter's response trails its cause, and its first output covers all before it.
        if (energies_[i] > limit)
            proposal.doubts.push_back({i == 0 ? start - 2 * memory : start - 2 * block, end});
        // Too small for a wrong jump, but a gap in the input can look like this.
        else if (energies_[i] > unlikely + 1e-4f && i > 0 && energies_[i - 1] <= unlikely &&
                 proposal.shakes.size() < 8)
            proposal.shakes.push_back(std::max(start - block, 0));
    }
    proposal.misfit = misfit;
}

// Any folded input can be given fold counts that leave little outside the band, at the price of
// much inside it. Only a prediction error below the limit shows that the answer is the signal.
bool Check::beyond_the_limit(const Frame& frame, const Proposal& proposal) const
{
    constexpr double convincing = 0.8 * variance_limit;
    if (proposal.method == Method::search ||
        flat_error_variance(proposal.power, proposal.noise_variance) < convincing)
        return false;
    const int size = std::min(frame.length / frame.channels / 96 * 8, memory);
    if (size < 8)
        return true;
    const Covariance covariance =
        measured_covariance(proposal.x, frame.length, size, frame.channels);
    return Predictor(covariance, frame.channels, false).variance > convincing;
}

// Values that were folded at a smaller threshold than declared pass for noise, but for their
// hard edges: real noise has peaks well above its rms.
bool Check::folded_elsewhere(const Frame& frame, const Proposal& proposal) const
{
    const float variance = proposal.noise_variance;
    if (frame.length < 512 || variance < 1.3f * hinted_variance_ || proposal.power > 4 * variance)
        return false;
    const auto [low, high] = std::minmax_element(frame.y, frame.y + frame.length);
    const float range = *high - *low;
    if (!(range > 0) || range * range > 27 * variance)
        return false;
    std::bitset<17> levels; // An idle converter has hard edges too, but uses few codes.
    for (int i = 0; i < frame.length; ++i)
        levels.set(static_cast<std::size_t>((frame.y[i] - *low) / range * 16));
    return levels.count() >= 8;
}

// Where noise hides single jumps, a signal that comes to rest at another fold count than it last
// rested at has taken a wrong one in between.
void Check::compare_rests(const Frame& frame, Proposal& proposal) const
{
    constexpr int rest_samples = 64;
    const int channels = frame.channels, block = rest_samples * channels;
    const int blocks = (frame.length + std::min(frame.past, 1024 * channels)) / block;
    for (int channel = 0; channel < channels; ++channel) {
        int last_rest = 0;
        float last_folds = NAN;
        for (int from = frame.length - blocks * block; from < frame.length; from += block) {
            const float folds = nearest(proposal.x[from + channel] - frame.y[from + channel]);
            float energy = 0;
            for (int i = from + channel; i < from + block; i += channels)
                energy += (proposal.x[i] - folds) * (proposal.x[i] - folds);
            if (energy > 1.7f * rest_samples * proposal.noise_variance)
                continue;
            if (std::abs(folds - last_folds) > 0 && from > 0)
                proposal.doubts.push_back({last_rest, from});
            last_rest = from + block;
            last_folds = folds;
        }
    }
}

void Check::judge(const Frame& frame, Proposal& proposal, int clean)
{
    const int gap = shortest_clean_run * frame.channels;
    if (clean < gap && clean < frame.past)
        proposal.doubts.push_back({-clean - frame.channels, -clean});
    if (frame.unusable)
        doubt_unusable(frame, proposal);
    proposal.power =
        simd::table().energy(proposal.x, frame.length) / static_cast<float>(frame.length);
    find_spikes(frame, proposal);
    merge(proposal.doubts, gap);
    if (proposal.doubtful(0, frame.length) < frame.length) {
        if (beyond_the_limit(frame, proposal) || folded_elsewhere(frame, proposal))
            proposal.doubts.push_back({0, frame.length});
        else if (proposal.noise_variance > masking_variance)
            compare_rests(frame, proposal);
        merge(proposal.doubts, gap);
    }
    if (proposal.doubts.empty())
        return;
    Span &first = proposal.doubts.front(), &last = proposal.doubts.back();
    if (first.from < gap - frame.past)
        first.from = -frame.past;
    if (last.to > frame.length - gap && last.to > 0)
        last.to = frame.length;
}

} // namespace msquid
