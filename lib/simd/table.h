// The loops that are compiled once for each instruction set, and the choice among them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace msquid::simd {

constexpr int max_lanes = 16;
constexpr int conv_taps = 33;
constexpr int conv_tile = 5120;
constexpr int conv_scratch = 3 * (conv_tile + 48 * max_lanes);
constexpr int memory = 64;     // Past values that a predictor can weigh.
constexpr int track_block = 8; // Values that the one-path tracker decides in one pass.

struct ConvWeights {
    const float *w1, *w2, *gamma, *beta;
    int layers, levels;
    bool unwrap;
};

struct alignas(64) History {
    float values[memory]; // Oldest first.
};

// A path that extends `parent` by `value`, and adds `patch` to the value at `patch_index`.
struct Branch {
    int parent;
    float value;
    int patch_index;
    float patch;
};

struct Table {
    const char* name;
    // The fold loops return false, having written nothing, if a value is too large for them.
    bool (*fold_f32)(const float*, float*, std::size_t, float threshold, float highest);
    bool (*fold_f64)(const double*, double*, std::size_t, double threshold, double highest);
    void (*quantize_f32)(const float*, float*, std::size_t, double step, double half_levels,
                         bool mid_tread);
    void (*quantize_f64)(const double*, double*, std::size_t, double step, double half_levels,
                         bool mid_tread);
    void (*soft_threshold)(const float*, float*, std::size_t, float gamma);
    void (*soft_quantize)(const float*, float*, std::size_t, float beta, int levels);
    void (*round_jumps)(const float*, std::int32_t*, std::size_t);
    double (*multiply_add_burst)(std::size_t rounds);
    // At most conv_tile samples, with zeros beyond both ends. `scratch` is 64-byte aligned.
    void (*conv_forward)(const ConvWeights&, const float* samples, float* jumps, int count,
                         float* scratch);
    // Raw input to units of the fold height. Returns how many values were unusable.
    int (*normalize_f32)(const float*, float* y, std::uint8_t* unusable, int count, double scale);
    int (*normalize_f64)(const double*, float* y, std::uint8_t* unusable, int count, double scale);
    void (*unfold_f32)(const float*, const float* x, int count, double height, float* samples,
                       std::int32_t* folds);
    void (*unfold_f64)(const double*, const float* x, int count, double height, double* samples,
                       std::int32_t* folds);
    // out[i] = sum of taps[i % 2][j] * in[i - memory + 1 + j].
    void (*filter)(const float* even_taps, const float* odd_taps, const float* in, float* out,
                   int count);
    float (*energy)(const float*, int count);
    void (*block_energies)(const float*, int blocks, int block_size, float* energies);
    // The largest magnitude; NaN if there is one.
    float (*peak)(const float*, int count);
    // How many values have another fold count, x - y, than the one `channels` before.
    int (*count_folds)(const float* x, const float* y, int count, int channels);
    // sums[lag][i % 2] += in[i] * in[i - lag], for an even count and lags a multiple of 4.
    void (*correlate)(const double* in, int count, int lags, double (*sums)[2]);
    // Follows one path until an innovation reaches `limit`, and returns how far it came. `weights`
    // is [order + track_block][track_block]. It may read up to track_block values past y.
    int (*track)(const float* weights, int order, const float* y, float* x, int count, float limit,
                 float* energy);
    // Builds the histories of `count` branches, and predicts each one's next value.
    void (*extend)(const History* parents, const Branch* branches, int count, const float* taps,
                   History* children, float* predictions);
};

const Table& table();

} // namespace msquid::simd
