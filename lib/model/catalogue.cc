#include "catalogue.h"

#include "../tuning.h"

namespace msquid {
namespace {

Bands with_zero(Bands bands)
{
    const auto holds_zero = [](const auto& band) { return band.first <= 0 && band.second >= 0; };
    if (std::none_of(bands.begin(), bands.end(), holds_zero))
        bands.emplace_back(-1e-4, 1e-4);
    std::sort(bands.begin(), bands.end());
    return bands;
}

double width_of(const Bands& bands)
{
    double total = 0;
    for (const auto& [low, high] : bands)
        total += high - low;
    return total;
}

} // namespace

Catalogue::Catalogue(Bands declared, int channel_count)
    : bands(with_zero(std::move(declared))), channels(channel_count), occupancy(width_of(bands))
{
}

Bands Catalogue::shape(int narrowing) const
{
    Bands result = bands;
    for (auto& [low, high] : result) {
        const double centre = low <= 0 && high >= 0 ? 0 : (low + high) / 2;
        low = centre + std::ldexp(low - centre, -narrowing);
        high = centre + std::ldexp(high - centre, -narrowing);
    }
    return result;
}

Spectrum Catalogue::spectrum(int narrowing, int rung, int lags) const
{
    Spectrum result(lags);
    result[0] = 1;
    add_bands(result, shape(narrowing), ratio(rung));
    return result;
}

const Predictor& Catalogue::predictor(int narrowing, int rung, int order) const
{
    return predictors_.get({narrowing, rung, order}, [&] {
        return predictor_for(spectrum(narrowing, rung, order + 1), order);
    });
}

int Catalogue::rung_for(int narrowing, double variance) const
{
    int low = 0;
    for (int high = rungs; high - low > 1;) {
        const int middle = (low + high) / 2;
        (predictor(narrowing, middle, tuning::order).variance <= variance ? low : high) = middle;
    }
    return low;
}

} // namespace msquid
