// The fixed processes of one band plan.
#pragma once

#include "process.h"

#include <map>
#include <mutex>

namespace msquid {

// Results that take long to make, made on first use and shared among threads.
template <typename Key, typename Value> class Memo {
public:
    template <typename Make> const Value& get(const Key& key, Make make) const
    {
        const std::lock_guard lock(mutex_);
        const auto found = values_.find(key);
        return (found != values_.end() ? found : values_.emplace(key, make()).first)->second;
    }

private:
    mutable std::mutex mutex_;
    mutable std::map<Key, Value> values_;
};

inline Bands with_zero(Bands bands)
{
    const auto holds_zero = [](const auto& band) { return band.first <= 0 && band.second >= 0; };
    if (std::none_of(bands.begin(), bands.end(), holds_zero))
        bands.emplace_back(-1e-4, 1e-4);
    std::sort(bands.begin(), bands.end());
    return bands;
}

inline double width_of(const Bands& bands)
{
    double total = 0;
    for (const auto& [low, high] : bands)
        total += high - low;
    return total;
}

class Catalogue {
public:
    // A fixed process is white noise of variance 1 under a shape of spectrum at the level of a
    // rung. Shape n is the declared bands, narrowed by 2^n.
    static constexpr int rungs = 36;
    static double ratio(int rung) { return std::ldexp(1.0, rung); }

    Catalogue(Bands declared, int channel_count)
        : bands(with_zero(std::move(declared))), channels(channel_count),
          occupancy(width_of(bands)), flat_(tuning::order + 1), mask_(mask_lags)
    {
        add_bands(flat_, bands, 1);
        // Under Parzen's window the mask is never negative. The margin keeps it high at the edges.
        Bands wider = bands;
        for (auto& [low, high] : wider)
            std::tie(low, high) = std::pair(low - 0.8 / mask_lags, high + 0.8 / mask_lags);
        add_bands(mask_, wider, 1);
        for (int lag = 0; lag < mask_lags; ++lag) {
            const double u = 1.0 * lag / mask_lags;
            mask_[lag] *= u < 0.5 ? 1 - 6 * square(u) * (1 - u) : 2 * std::pow(1 - u, 3);
        }
        std::reverse(mask_.begin(), mask_.end());
        for (int lag = 1; lag < mask_lags; ++lag)
            mask_.push_back(std::conj(mask_[mask_lags - 1 - lag]));
    }

    Bands shape(int narrowing) const
    {
        Bands result = bands;
        for (auto& [low, high] : result) {
            const double centre = low <= 0 && high >= 0 ? 0 : (low + high) / 2;
            low = centre + std::ldexp(low - centre, -narrowing);
            high = centre + std::ldexp(high - centre, -narrowing);
        }
        return result;
    }

    Spectrum spectrum(int narrowing, int rung, int lags) const
    {
        Spectrum result(lags);
        result[0] = 1;
        add_bands(result, shape(narrowing), ratio(rung));
        return result;
    }

    const Predictor& predictor(int narrowing, int rung, int order) const
    {
        return predictors_.get({narrowing, rung, order}, [&] {
            return predictor_for(spectrum(narrowing, rung, order + 1), order);
        });
    }

    // The loudest rung whose prediction error is at most `variance` times the noise.
    int rung_for(int narrowing, double variance) const
    {
        const std::vector<double>& ladder = ladders_.get(narrowing, [&] {
            std::vector<double> variances(rungs);
            for (int rung = 0; rung < rungs; ++rung)
                variances[rung] = predictor(narrowing, rung, tuning::order).variance;
            return variances;
        });
        return static_cast<int>(std::upper_bound(ladder.begin() + 1, ladder.end(), variance) -
                                ladder.begin()) -
               1;
    }

    const Bands bands; // They always hold 0 Hz, because converters have offsets.
    const int channels;
    const double occupancy;

    // What lies inside the bands, over a flat floor there. It has `mask_lags` - 1 fewer lags.
    static constexpr int mask_lags = 40;
    Spectrum within_bands(const Spectrum& spectrum, double floor) const
    {
        Spectrum result(spectrum.size() - mask_lags + 1), both(spectrum.size() + mask_lags);
        Complex* centre = &both[mask_lags];
        std::copy(spectrum.begin(), spectrum.end(), centre);
        for (int lag = 1; lag < mask_lags; ++lag)
            centre[-lag] = std::conj(centre[lag]);
        for (int lag = 0; lag < static_cast<int>(result.size()); ++lag)
            result[lag] = floor * flat_[lag] +
                          product_of(mask_.data(), centre + lag + 1 - mask_lags, 2 * mask_lags - 1);
        return result;
    }

private:
    Spectrum flat_;
    Spectrum mask_; // From its highest lag down to the negative of that.
    Memo<std::tuple<int, int, int>, Predictor> predictors_;
    Memo<int, std::vector<double>> ladders_; // The error variance of each rung.
};

} // namespace msquid
