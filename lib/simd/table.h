// The loops that are compiled once for each instruction set, and the choice among them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace msquid::simd {

constexpr int max_lanes = 16;
constexpr int conv_taps = 33;
constexpr int conv_tile = 5280; // Whole blocks of rows at every width.
constexpr int conv_scratch = 5 * (conv_tile + 48 * max_lanes);
constexpr int track_block = 8;        // Values that the one-path lane decides in one pass.
constexpr int processes = 32;         // They fill two AVX-512 vectors.
constexpr int most_taps = 96;         // Past values that a process can weigh.
constexpr int path_values = 128;      // Past values that a path of the beam keeps undecided.
constexpr int most_pending = 6;       // Glitches in a path whose estimates are still improving.
constexpr int most_branches = 33;     // Of one path at one value.
constexpr int most_coordinates = 128; // Of a lattice,
constexpr int most_points = 16;       // and candidates for its closest point.

// Of one channel. `roughness` is the mean square of the steps from one sample to the next.
struct Summary {
    float mean, variance, low, high, roughness;
};

// The referee's sizes. python/msquid_gr/training/referee/network.py describes its layers.
namespace referee {
constexpr int features = 96, levels = 16, width = 64, memory = 16, rounds = 2;
constexpr int reach = 3, offsets = 2 * reach + 1; // Folds of error that it tells apart.
constexpr int outputs = 64, state = rounds * memory;
constexpr int weights = (features + 1) * width + rounds * (width + 1) * 4 * memory +
                        rounds * (width + 2 * memory + 1) * width + (width + 1) * (width + outputs);
constexpr int scratch = features + 2 * width + 6 * memory; // Values for each block.
} // namespace referee

struct ConvWeights {
    const float *w1, *w2, *gamma, *beta;
    int layers, levels;
    bool unwrap;
};

constexpr int output_group = 8;
constexpr int plane_slack = 48; // Values past a plane's last that a kernel may write.

// Weights are [outputs / output_group][inputs][taps][output_group], and planes lie `stride` apart.
struct Convolution {
    const float *weights, *bias;
    int inputs, outputs, taps, dilation;
    const float* in;
    float *sum, *rectified; // Added to, and the positive part of the result. Either may be null.
    int stride, count;
};

// The forward and backward errors of Burg's method, in a plane for each channel.
struct Lattice {
    float *forward[2], *backward[2];
    int count, channels;
};

// One process, laid out for the one-path lane.
struct Lane {
    // Column i predicts value i of a block. The rows weigh the past values, and then the block's
    // own.
    float weights[most_taps + track_block][track_block], bias[track_block];
    int length; // Past values that it weighs, a multiple of the block.
    // A value's evidence against "not decodable" is peak - curvature * error^2, in nats.
    float peak, curvature;
    float least_gain, deficit_limit;
};

// One process, laid out for the wide beam: what a value adds to each later prediction.
constexpr int wide_paths = 192;
struct Wide {
    float taps[2][most_taps], bias[2]; // For a value of I and for one of Q.
    int length, channels, width;
    float peak, curvature, deficit_limit;
    float reach, doubtful; // Nats behind the best path at which one is dropped, and is a rival.
};

struct alignas(64) WidePaths {
    float sums[wide_paths][most_taps + max_lanes];
    float predictions[wide_paths + max_lanes], costs[wide_paths + max_lanes];
    std::uint64_t choices[wide_paths]; // A hash of the fold counts of the last 32 samples.
    int count, steps; // The second counts all the paths that the first set has led to.
};

struct WideNode {
    float value, prediction;
    std::uint8_t parent, rival; // 0xFF for none.
};

// All processes, side by side. A value is predicted as bias + the sum of taps * past values.
struct alignas(64) Mixture {
    float taps[2][most_taps][processes]; // For I and for Q, oldest first.
    float bias[2][processes], variance[processes];
    float prior[processes]; // The chance of each after a switch.
    int length;             // How many of the newest taps are in use.
};

struct alignas(64) Path {
    float values[path_values]; // Oldest first.
    float weights[processes];
    float probability;
    int pending, age[most_pending]; // Its latest glitches, and how many values ago each came.
    float covariance[most_pending][most_pending]; // Of the errors of their estimates.
};

// What each process makes of the next value of one path. The prediction is less the folded value.
struct alignas(64) Forecast {
    float prediction[processes], variance[processes];
};

struct alignas(64) Shares {
    float of[processes];
};

struct Branch {
    int parent;
    float folds; // NaN if the value is taken for a glitch.
    float probability;
    const float* shares; // The processes' weights, up to a factor.
};

struct Step {
    const Mixture* mixture;
    int channel;
    int active; // How many of the processes, from the first, may have weight: half or all.
    float y;
    float glitch_rate; // 1 if the value is known to be unusable.
    float pruning;     // Branches less likely than this share of the best may be left out.
    float switching;   // The share of the weights that is spread evenly again.
    // What a fold since the value `channels` before adds to the glitch rate.
    float fold_glitch_rate = 0;
    int channels = 1;
};

// The loops that see the user's samples, in single or double precision.
template <typename T> struct Conversions {
    // It returns false, having written nothing, if a value is too large for it.
    bool (*fold)(const T*, T*, std::size_t, T threshold, T highest);
    void (*quantize)(const T*, T*, std::size_t, double step, double half_levels, bool mid_tread);
    // Raw input to units of the fold height. Returns how many values were unusable.
    int (*normalize)(const T*, float* y, std::uint8_t* unusable, int count, double scale);
    void (*unfold)(const T*, const float* x, int count, double height, T* out, std::int32_t* folds);
};

struct Table : Conversions<float>, Conversions<double> {
    const char* name;
    void (*soft_threshold)(const float*, float*, std::size_t, float gamma);
    void (*soft_quantize)(const float*, float*, std::size_t, float beta, int levels);
    void (*round_jumps)(const float*, std::int32_t*, std::size_t);
    // At most conv_tile samples, with zeros beyond both ends. `jumps` has room for conv_tile, and
    // `scratch` is 64-byte aligned.
    void (*conv_forward)(const ConvWeights&, const float* samples, float* jumps, int count,
                         float* scratch);
    void (*convolve_planes)(const Convolution&);
    // The general model's soft quantizer: the mean and the variance of a softmax over the jumps.
    void (*soft_choice)(const float* centres, const float* sharpness, float* means, float* spreads,
                        int count);
    // out[i] = sum of taps[i % 2][j] * in[i - length + 1 + j], for a length of 32, 64 or 128.
    void (*filter)(const float* even_taps, const float* odd_taps, int length, const float* in,
                   float* out, int count);
    // out[i] = sum of weights[row] * rows[row * stride + i] over `count` rows, for `size` values.
    void (*weighted_sum)(const float* rows, int stride, const float* weights, int count, float* out,
                         int size);
    // The sums of the values at even and at odd places.
    void (*sum_pairs)(const float*, int count, float* sums);
    float (*inner_product)(const float*, const float*, int count);
    // Of `count` samples, for each channel. It reads the sample before them.
    void (*summarize)(const float*, int count, int channels, Summary*);
    // The sum of a[i] * b[i]. All are pairs of a real and an imaginary part.
    void (*complex_product)(const double* a, const double* b, int count, double* sum);
    // Rounds one coordinate after another, from the last, and keeps the `width` ways that leave the
    // least squared length under a triangle of `size` columns. Returns how many there are: none
    // once all pass `limit`. It may read a vector past the triangle.
    int (*round_in_turn)(const float* triangle, const float* start, int size, int width,
                         float limit, float* wholes, float* costs);
    // The largest magnitude; NaN if there is one.
    float (*peak)(const float*, int count);
    // How many values have another fold count, x - y, than the one `channels` before.
    int (*count_folds)(const float* x, const float* y, int count, int channels);
    // How many x are not y plus a whole number.
    int (*count_estimates)(const float* x, const float* y, int count);
    // The largest difference.
    float (*distance)(const float* a, const float* b, int count);
    // The bits that are set in any y * 2^18, and in any of those less the first.
    void (*grid_bits)(const float* y, int count, std::int32_t* bits);
    // Applies a reflection, shifts the errors against each other by one, and adds to `sums` their
    // energy and the real and imaginary parts of their product.
    void (*burg_step)(Lattice&, float real, float imaginary, double* sums);
    // Levinson's recursion on lags 0 to `order`, which is below 64. Lags and taps are pairs of a
    // real and an imaginary part. Returns the error variance.
    double (*levinson)(const double* lags, int order, double* taps);
    // Follows one path until a limit is reached, and returns how many values it decided. `deficit`
    // is how far the evidence has fallen. It may read and write up to two blocks past `count`.
    int (*track)(const Lane&, const float* y, float* x, float* evidence, int count, float* deficit);
    // Steps from the first of two sets of paths to the other and back, and writes `wide_paths`
    // nodes for each value. Returns how many values it passed before the deficit reached its limit.
    int (*wide_steps)(const Wide&, const float* y, int count, WidePaths* both, WideNode* nodes);
    // Each process's sum of squared errors on x[0, count).
    void (*mixture_errors)(const Mixture&, const float* x, int count, int channels, float* energy);
    // Lists the ways in which the paths can go on, and returns how many there are.
    int (*branch)(const Step&, const Path* paths, int count, Forecast* forecasts, Shares* shares,
                  Branch* branches);
    // Makes a path of each branch. The estimates of glitches are left to the caller.
    void (*grow)(const Step&, const Path* parents, const Branch* branches, int count,
                 Path* children);
    // The referee on one channel of a frame's blocks, with room for up to 3 more. `state` goes on
    // through the first `kept`.
    void (*judge)(const float* weights, const float* features, int blocks, int kept, float* state,
                  float* scratch, float* logits);
};

const Table& table();
template <typename T> const Conversions<T>& conversions() { return table(); }

} // namespace msquid::simd
