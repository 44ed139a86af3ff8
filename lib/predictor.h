// Linear prediction of unfolded values.
//
// Inside the decoder all values are in units of the fold height. A complex stream is one real
// sequence I, Q, I, Q, ..., whose predictor alternates between two sets of taps; that lets it
// use a one-sided or off-centre band.
#pragma once

#include "simd/table.h"

#include <map>
#include <memory>
#include <tuple>
#include <vector>

namespace msquid {

using simd::memory;
using Bands = std::vector<std::pair<double, double>>;

constexpr double pi = 3.14159265358979323846;
// No decoder works once the prediction error's variance passes 1 / (2 pi e).
constexpr double variance_limit = 0.0585498;

// Of `size` consecutive values, the first of them an I value.
struct Covariance {
    int size = 0;
    std::vector<double> entries;

    double& at(int row, int column) { return entries[row * size + column]; }
    double at(int row, int column) const { return entries[row * size + column]; }
    bool operator==(const Covariance& other) const { return entries == other.entries; }
    // Adds a multiple of the top left corner of `other`.
    void add(const Covariance& other, double weight);
    void add_noise(double variance);
    // Adds an unknown constant to each channel, which makes predictors blind to the offset.
    void add_offset(int channels);
    // Multiplies by `gain` the part of the spectrum that stands above `floor`.
    void amplify(double gain, double floor);
};

// Of a signal with unit spectral density in `bands`.
Covariance flat_covariance(const Bands& bands, int channels);
// Measured on x[0, count), without a window, so that strong bands do not leak into empty ones.
Covariance measured_covariance(const float* x, int count, int size, int channels);

class Predictor {
public:
    struct Row {
        simd::History taps; // Weights of the past values, oldest first.
        float spread;       // Error variance over that with a full past.
    };

    // With `from_start`, it also predicts the first values of a run, which have a short past.
    Predictor(const Covariance& covariance, int channels, bool from_start);

    // The row for a value at `position` that has `known` values before it.
    const Row& row(int position, int known) const;
    // The error variance on a signal with the given covariance.
    double variance_on(const Covariance& covariance) const;
    // The error variance on x[0, count), which must have `memory` values before it.
    double variance_on(const float* x, int count) const;
    // The taps that give the error itself, for simd::Table::filter.
    simd::History error_filter(int position) const;
    const float* tracking_weights() const { return tracking_weights_.data(); }
    int order() const { return order_; }
    int channels() const { return channels_; }
    bool operator==(const Predictor& other) const;

    float variance = 0; // The error variance to expect. It starts as that on the covariance.

private:
    int channels_, order_;
    std::vector<Row> rows_;
    std::vector<float> tracking_weights_;
};

using PredictorPointer = std::shared_ptr<const Predictor>;

// Predictors for a flat spectrum in the declared bands. Their taps depend only on the ratio of
// signal to noise, so a ladder of ratios covers every level and every noise.
class PredictorBank {
public:
    static constexpr int rungs = 19;
    static constexpr int narrowings = 3;

    PredictorBank(Bands bands, int channels);

    static double ratio(int rung);
    // Narrowing n shrinks the bands by 2^n, for signals far slower than declared.
    PredictorPointer get(int rung, bool from_start, bool blind, int narrowing = 0);
    // Rungs, first those at which `noise_variance` leaves the search just enough margin.
    std::vector<int> rungs_for(double noise_variance, int narrowing = 0) const;
    const Covariance& flat() const { return flat_.front(); }
    double occupancy() const { return occupancy_; }
    int channels() const { return channels_; }

private:
    int channels_;
    double occupancy_ = 0;
    std::vector<Covariance> flat_;
    std::map<std::tuple<int, bool, bool, int>, PredictorPointer> cache_;
};

} // namespace msquid
