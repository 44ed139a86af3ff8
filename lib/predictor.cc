#include "predictor.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>

namespace msquid {
namespace {

// What a search with an unknown level assumes: about the most that it can follow.
constexpr float assumed_variance = 0.15f * 0.15f;

Covariance zeros(int size) { return {size, std::vector<double>(size * size)}; }

// Overwrites the lower triangle with L and the diagonal with D of L D L^T.
void factorize(Covariance& matrix)
{
    const int size = matrix.size;
    const double floor = 1e-14 * matrix.at(size - 1, size - 1) + 1e-30;
    double column[memory];
    for (int pivot = 0; pivot < size; ++pivot) {
        const double variance = matrix.at(pivot, pivot) = std::max(matrix.at(pivot, pivot), floor);
        for (int row = pivot + 1; row < size; ++row)
            column[row] = matrix.at(row, pivot);
        for (int row = pivot + 1; row < size; ++row) {
            const double weight = matrix.at(row, pivot) = column[row] / variance;
            double* entries = &matrix.at(row, 0);
            for (int i = pivot + 1; i <= row; ++i)
                entries[i] -= weight * column[i];
        }
    }
}

// Row `index` of the inverse of L holds the error filter for the value with `index` before it.
simd::History taps_of(const Covariance& factors, int index)
{
    double filter[memory] = {};
    filter[index] = 1;
    for (int row = index; row > 0; --row)
        for (int column = 0; column < row; ++column)
            filter[column] -= filter[row] * factors.at(row, column);
    simd::History taps{};
    for (int i = 0; i < index; ++i)
        taps.values[memory - index + i] =
            std::abs(filter[i]) < 1e6 ? static_cast<float>(-filter[i]) : 0;
    return taps;
}

} // namespace

void Covariance::add(const Covariance& other, double weight)
{
    for (int row = 0; row < size; ++row)
        for (int column = 0; column < size; ++column)
            at(row, column) += weight * other.at(row, column);
}

void Covariance::add_noise(double variance)
{
    for (int i = 0; i < size; ++i)
        at(i, i) += variance;
}

void Covariance::add_offset(int channels)
{
    const double variance = 100 * at(0, 0);
    for (int row = 0; row < size; ++row)
        for (int column = row % channels; column < size; column += channels)
            at(row, column) += variance;
}

// Adds (gain - 1) R (R + floor)^-1 R. Elimination on R + floor gives that as a sum of squares.
void Covariance::amplify(double gain, double floor)
{
    Covariance factors = *this, solved = *this;
    factors.add_noise(floor);
    factorize(factors);
    for (int row = 0; row < size; ++row) {
        for (int earlier = 0; earlier < row; ++earlier)
            for (int column = 0; column < size; ++column)
                solved.at(row, column) -= factors.at(row, earlier) * solved.at(earlier, column);
        for (int i = 0; i < size; ++i) {
            const double weight = (gain - 1) * solved.at(row, i) / factors.at(row, row);
            for (int column = 0; column < size; ++column)
                at(i, column) += weight * solved.at(row, column);
        }
    }
}

Covariance flat_covariance(const Bands& bands, int channels)
{
    std::complex<double> lags[memory];
    for (int lag = 0; lag < memory; ++lag)
        for (const auto& [low, high] : bands) {
            const double width = high - low;
            const double size = lag ? std::sin(pi * width * lag) / (pi * lag) : width;
            lags[lag] += size * std::polar(1.0, pi * (low + high) * lag);
        }
    Covariance result = zeros(memory);
    for (int row = 0; row < memory; ++row)
        for (int column = 0; column <= row; ++column) {
            const auto lag = lags[row / channels - column / channels];
            const int turn = row % channels - column % channels;
            result.at(row, column) = result.at(column, row) = turn ? turn * lag.imag() : lag.real();
        }
    return result;
}

Covariance measured_covariance(const float* x, int count, int size, int channels)
{
    // Every window of `size` values that starts on an I value counts once. The last two rows take
    // a pass over the data; each other entry is the one two places further with its ends changed.
    count -= count % 2;
    thread_local std::vector<double> copy;
    copy.assign(x, x + count);
    const double* values = copy.data();
    const int span = count - size;
    double sums[memory][2] = {};
    simd::table().correlate(values + size, span, size, sums);

    Covariance result = zeros(size);
    for (int lag = 0; lag < size; ++lag)
        for (int parity = 0; parity < 2; ++parity) {
            double total = sums[lag][parity];
            for (int row = size - 2 + parity; row >= lag; row -= 2) {
                total += values[row] * values[row - lag];
                result.at(row, row - lag) = total;
                total -= values[row + span] * values[row + span - lag];
            }
        }
    const double windows = span / 2 + 1;
    if (channels == 1) {
        // A real signal also has the windows that start one later. Those lack their last value,
        // so they are measured on their own.
        Covariance later = zeros(size);
        for (int lag = 0; lag < size; ++lag)
            for (int row = lag; row < size; ++row)
                later.at(row, row - lag) =
                    row + 1 < size ? result.at(row + 1, row + 1 - lag) -
                                         values[row + 1 + span] * values[row + 1 + span - lag]
                                   : sums[lag][0];
        result.add(later, 1);
    }
    const double scale = 1 / (channels == 1 ? 2 * windows - 1 : windows);
    for (int row = 0; row < size; ++row)
        for (int column = 0; column <= row; ++column)
            result.at(column, row) = result.at(row, column) *= scale;
    return result;
}

Predictor::Predictor(const Covariance& covariance, int channels, bool from_start)
    : channels_(channels), order_(covariance.size)
{
    Covariance factors = covariance;
    // This floor keeps the taps small enough for single precision.
    factors.add_noise(1e-12 * covariance.at(order_ - 1, order_ - 1) + 1e-10);
    factorize(factors);
    double steady = 0;
    for (int index = order_ - channels; index < order_; ++index)
        steady += factors.at(index, index) / channels;
    variance = static_cast<float>(steady);
    for (int index = from_start ? 0 : order_ - channels; index < order_; ++index) {
        const double spread = index < order_ - channels ? factors.at(index, index) / steady : 1;
        rows_.push_back({taps_of(factors, index), static_cast<float>(std::max(spread, 1.0))});
    }

    constexpr int block = simd::track_block;
    tracking_weights_.resize((order_ + block) * block);
    for (int i = 0; i < block; ++i)
        for (int j = 0; j < order_; ++j)
            tracking_weights_[(i + j) * block + i] =
                row(i, memory).taps.values[memory - order_ + j];
}

const Predictor::Row& Predictor::row(int position, int known) const
{
    const int steady = static_cast<int>(rows_.size()) - channels_;
    return rows_[known < steady ? known : steady + (position & (channels_ - 1))];
}

simd::History Predictor::error_filter(int position) const
{
    simd::History filter;
    for (int j = 0; j + 1 < memory; ++j)
        filter.values[j] = -row(position, memory).taps.values[j + 1];
    filter.values[memory - 1] = 1;
    return filter;
}

double Predictor::variance_on(const Covariance& covariance) const
{
    double total = 0;
    for (int last = order_ - channels_; last < order_; ++last) {
        const simd::History filter = error_filter(last);
        const float* taps = filter.values + memory - 1 - last;
        for (int row = 0; row <= last; ++row) {
            double product = 0;
            for (int column = 0; column <= last; ++column)
                product += covariance.at(row, column) * taps[column];
            total += product * taps[row];
        }
    }
    return std::max(total / channels_, 0.0);
}

double Predictor::variance_on(const float* x, int count) const
{
    thread_local std::vector<float> errors;
    errors.resize(count);
    simd::table().filter(error_filter(0).values, error_filter(1).values, x, errors.data(), count);
    return simd::table().energy(errors.data(), count) / static_cast<double>(count);
}

bool Predictor::operator==(const Predictor& other) const
{
    return variance == other.variance && tracking_weights_ == other.tracking_weights_;
}

PredictorBank::PredictorBank(Bands bands, int channels) : channels_(channels)
{
    for (const auto& [low, high] : bands)
        occupancy_ += high - low;
    const double bottom = std::min_element(bands.begin(), bands.end())->first;
    const double top = std::max_element(bands.begin(), bands.end())->second;
    for (int narrowing = 0; narrowing < narrowings; ++narrowing) {
        flat_.push_back(flat_covariance(bands, channels));
        for (auto& [low, high] : bands) {
            low = (low + (bottom + top) / 2) / 2;
            high = (high + (bottom + top) / 2) / 2;
        }
    }
}

double PredictorBank::ratio(int rung) { return std::pow(4.0, rung + 1); }

PredictorPointer PredictorBank::get(int rung, bool from_start, bool blind, int narrowing)
{
    PredictorPointer& cached = cache_[{rung, from_start, blind, narrowing}];
    if (!cached) {
        Covariance covariance = zeros(memory);
        covariance.add(flat_[narrowing], ratio(rung));
        covariance.add_noise(1);
        if (blind && rung < 14)
            covariance.add_offset(channels_);
        auto predictor = std::make_shared<Predictor>(covariance, channels_, from_start);
        predictor->variance = assumed_variance;
        cached = std::move(predictor);
    }
    return cached;
}

std::vector<int> PredictorBank::rungs_for(double noise_variance, int narrowing) const
{
    // For a flat band, the error variance is noise * ratio^occupancy. The finite order costs a
    // little, and beyond 90 dB single precision does.
    const double occupancy = occupancy_ / (1 << narrowing);
    const double ideal = std::log(0.8 * assumed_variance / noise_variance) / occupancy;
    const double best = std::min(ideal / std::log(4.0) - 1, 14.0);
    std::vector<int> order(rungs);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [best](int a, int b) { return std::abs(a - best) < std::abs(b - best); });
    return order;
}

} // namespace msquid
