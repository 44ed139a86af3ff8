// Vectorized building blocks of modulo sampling. Input and output may be the same array.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace msquid {

// The instruction set in use: "avx512", "avx2" or "baseline". The environment variable
// MSQUID_SIMD, set to one of these, caps it.
const char* simd_level();

// Folds into [-threshold, threshold), for any finite input. NaN and infinity give NaN.
void fold(const float* in, float* out, std::size_t count, double threshold);
void fold(const double* in, double* out, std::size_t count, double threshold);

struct Quantizer {
    double full_scale;
    int bits;
    bool mid_tread = false;
};

// Quantizes uniformly and saturates. NaN stays NaN.
void quantize(const float* in, float* out, std::size_t count, const Quantizer& quantizer);
void quantize(const double* in, double* out, std::size_t count, const Quantizer& quantizer);

// Shrinks towards zero by gamma.
void soft_threshold(const float* in, float* out, std::size_t count, float gamma);

// Pulls towards the integers up to +-levels (1 to 4): a sum of tanh(beta * (x - s)) / 2 over the
// half-integers s. beta * (2 * levels - 1) may be at most 70.
void soft_quantize(const float* in, float* out, std::size_t count, float beta, int levels);

// Rounds each jump and sums from `carry`, and returns the carry for the next call.
// NaN counts as 0; jumps saturate at +-1024 and sums at +-2^30.
std::int32_t accumulate_jumps(const float* jumps, std::int32_t* folds, std::size_t count,
                              std::int32_t carry);

// The convolutional mSQUID network, all layers fused. Safe to share between threads.
class ConvNetwork {
public:
    static constexpr int taps = 33;

    // w1 and w2 hold `taps` weights a layer. With levels = 0 there is no soft quantizer.
    // With `unwrap`, the layers look only for the jumps that plain unwrapping gets wrong.
    ConvNetwork(std::vector<float> w1, std::vector<float> w2, std::vector<float> gamma,
                std::vector<float> beta, int levels, bool unwrap = false);

    // Maps samples to unrounded fold jumps, both in units of 2 * threshold. Not in place.
    void forward(const float* samples, float* jumps, std::size_t count) const;

private:
    std::vector<float> w1_, w2_, gamma_, beta_;
    int levels_;
    bool unwrap_;
};

} // namespace msquid
