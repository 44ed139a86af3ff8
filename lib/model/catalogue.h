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

class Catalogue {
public:
    // A fixed process is white noise of variance 1 under a shape of spectrum at the level of a
    // rung. Shape n is the declared bands, narrowed by 2^n.
    static constexpr int rungs = 36;
    static double ratio(int rung) { return std::ldexp(1.0, rung); }

    Catalogue(Bands declared, int channels);

    Bands shape(int narrowing) const;
    Spectrum spectrum(int narrowing, int rung, int lags) const;
    const Predictor& predictor(int narrowing, int rung, int order) const;
    // The loudest rung whose prediction error is at most `variance` times the noise.
    int rung_for(int narrowing, double variance) const;

    const Bands bands; // They always hold 0 Hz, because converters have offsets.
    const int channels;
    const double occupancy;

    // What lies inside the bands, over a flat floor there. It has `mask_lags` - 1 fewer lags.
    static constexpr int mask_lags = 40;
    Spectrum within_bands(const Spectrum& spectrum, double floor) const;

private:
    Spectrum flat_;
    Spectrum mask_; // From its highest lag down to the negative of that.
    Memo<std::tuple<int, int, int>, Predictor> predictors_;
    Memo<int, std::vector<double>> ladders_; // The error variance of each rung.
};

} // namespace msquid
