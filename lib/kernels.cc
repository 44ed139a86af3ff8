#include "network/planes.h"

#include <memory>

namespace msquid {
namespace {

constexpr std::size_t chunk = 2048; // Two passes over this much stay in L1.

template <typename T> void fold_any(const T* in, T* out, std::size_t count, double requested)
{
    const T threshold = static_cast<T>(requested);
    require(threshold > 0 && std::isnormal(threshold) && std::isfinite(2.0 * threshold),
            "threshold must be above 0 and within the range of the sample type");
    const auto loop = simd::conversions<T>().fold;
    const T highest = std::nextafter(threshold, T(0));
    for (std::size_t start = 0; start < count; start += chunk) {
        const std::size_t end = std::min(start + chunk, count);
        if (loop(in + start, out + start, end - start, threshold, highest))
            continue;
        for (std::size_t i = start; i < end; ++i) {
            // Ordinary values take the same loop as their neighbours in any other split.
            if (loop(in + i, out + i, 1, threshold, highest))
                continue;
            const double rest = std::remainder(static_cast<double>(in[i]), 2.0 * threshold);
            out[i] = rest == threshold ? -threshold : std::min(static_cast<T>(rest), highest);
        }
    }
}

template <typename T>
void quantize_any(const T* in, T* out, std::size_t count, const Quantizer& quantizer)
{
    require(quantizer.full_scale > 0 && std::isfinite(quantizer.full_scale),
            "full_scale must be above 0");
    require(quantizer.bits >= 1 && quantizer.bits <= 32, "bits must be from 1 to 32");
    const double half_levels = std::ldexp(1.0, quantizer.bits - 1);
    simd::conversions<T>().quantize(in, out, count, quantizer.full_scale / half_levels, half_levels,
                                    quantizer.mid_tread);
}

void require_steepness(float beta, int levels)
{
    require(levels >= 1 && levels <= 4, "the soft quantizer has 1 to 4 levels");
    require(beta > 0 && beta * static_cast<float>(2 * levels - 1) <= 70,
            "beta must be above 0 and at most 70 / (2 * levels - 1)");
}

} // namespace

const char* simd_level() { return simd::table().name; }

void fold(const float* in, float* out, std::size_t count, double threshold)
{
    fold_any(in, out, count, threshold);
}

void fold(const double* in, double* out, std::size_t count, double threshold)
{
    fold_any(in, out, count, threshold);
}

void quantize(const float* in, float* out, std::size_t count, const Quantizer& quantizer)
{
    quantize_any(in, out, count, quantizer);
}

void quantize(const double* in, double* out, std::size_t count, const Quantizer& quantizer)
{
    quantize_any(in, out, count, quantizer);
}

void soft_threshold(const float* in, float* out, std::size_t count, float gamma)
{
    require(gamma >= 0, "gamma must be 0 or more");
    simd::table().soft_threshold(in, out, count, gamma);
}

void soft_quantize(const float* in, float* out, std::size_t count, float beta, int levels)
{
    require_steepness(beta, levels);
    simd::table().soft_quantize(in, out, count, beta, levels);
}

std::int32_t accumulate_jumps(const float* jumps, std::int32_t* folds, std::size_t count,
                              std::int32_t carry)
{
    constexpr std::int32_t limit = 1 << 30, most_in_a_chunk = 1024 * chunk;
    carry = std::clamp(carry, -limit, limit);
    for (std::size_t start = 0; start < count; start += chunk) {
        const std::size_t end = std::min(start + chunk, count);
        simd::table().round_jumps(jumps + start, folds + start, end - start);
        if (std::abs(carry) < limit - most_in_a_chunk)
            for (std::size_t i = start; i < end; ++i)
                folds[i] = carry += folds[i];
        else
            for (std::size_t i = start; i < end; ++i)
                folds[i] = carry = std::clamp(carry + folds[i], -limit, limit);
    }
    return carry;
}

ConvNetwork::ConvNetwork(std::vector<float> w1, std::vector<float> w2, std::vector<float> gamma,
                         std::vector<float> beta, int levels, bool unwrap)
    : w1_(std::move(w1)), w2_(std::move(w2)), gamma_(std::move(gamma)), beta_(std::move(beta)),
      levels_(levels), unwrap_(unwrap)
{
    static_assert(taps == simd::conv_taps);
    const std::size_t layers = gamma_.size();
    require(layers >= 1 && layers <= 64, "the network must have 1 to 64 layers");
    require(w1_.size() == layers * taps && w2_.size() == layers * taps,
            "w1 and w2 must hold 33 taps a layer");
    require(beta_.size() == (levels ? layers : 0), "beta must hold one value a layer");
    for (const float steepness : beta_)
        require_steepness(steepness, levels);
    require_finite({&w1_, &w2_, &gamma_});
    require(*std::min_element(gamma_.begin(), gamma_.end()) >= 0, "gamma must be 0 or more");
}

void ConvNetwork::forward(const float* samples, float* jumps, std::size_t count) const
{
    struct alignas(64) Scratch {
        float work[simd::conv_scratch], jumps[simd::conv_tile];
    };
    thread_local const auto scratch = std::make_unique<Scratch>();
    const int layers = static_cast<int>(gamma_.size());
    const simd::ConvWeights weights{w1_.data(), w2_.data(), gamma_.data(), beta_.data(),
                                    layers,     levels_,    unwrap_};
    in_tiles(samples, jumps, count, simd::conv_tile, gamma_.size() * (taps / 2) + 1,
             [&](const float* part, int size) {
                 simd::table().conv_forward(weights, part, scratch->jumps, size, scratch->work);
                 return scratch->jumps;
             });
}

} // namespace msquid
