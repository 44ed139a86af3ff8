#include "survey.h"

#include "model/process.h"
#include "tuning.h"

#include <bitset>

namespace msquid {
namespace {

constexpr int cell_count = 64, half = cell_count / 2, points_a_cell = 8;

Cells between(int from, int to)
{
    return (~Cells{} >> (cell_count - (to - from))) << (half + from);
}
Cells low_pass(int width) { return between(-width, width); }
int count(Cells cells) { return static_cast<int>(std::bitset<cell_count>(cells).count()); }

} // namespace

Bands bands_of(Cells cells)
{
    Bands bands;
    for (int cell = 0; cell < cell_count; ++cell) {
        const double low = static_cast<double>(cell - half) / cell_count;
        if (!(cells >> cell & 1))
            continue;
        if (bands.empty() || bands.back().second != low)
            bands.emplace_back(low, low);
        bands.back().second += 1.0 / cell_count;
    }
    return bands;
}

std::vector<Cells> first_guesses(int channels)
{
    std::vector<Cells> guesses{low_pass(11), low_pass(17), low_pass(23)};
    if (channels == 2)
        guesses.insert(guesses.end(), {between(-4, 28), between(-28, 4)});
    guesses.push_back(~low_pass(14));
    return guesses;
}

Cells occupied_cells(Signal x, const Spans& decoded, double least_noise, Cells known)
{
    const int order = std::min(tuning::order, total_size(decoded) / (2 * tuning::samples_a_tap));
    const Spectrum spectrum = measure(x, decoded, order);
    const Predictor predictor = predictor_for(spectrum, order);
    std::vector<double> density(cell_count);
    for (int point = 0; point < cell_count * points_a_cell; ++point) {
        const Complex turn =
            std::polar(1.0, pi - 2 * pi * (point + 0.5) / (cell_count * points_a_cell));
        double& highest = density[point / points_a_cell];
        highest = std::max(highest, predictor.variance / std::norm(predictor.response(turn)));
    }
    std::vector<double> sorted = density;
    std::sort(sorted.begin(), sorted.end());
    const double floor = std::max(sorted[cell_count / 8], least_noise) * tuning::occupied_density;
    Cells cells = low_pass(1);
    for (int cell = 0; cell < cell_count; ++cell)
        cells |= Cells{density[cell] > floor} << cell;
    cells |= known;
    // One band around 0 Hz is likelier than several, as long as it leaves room.
    int width = 1;
    while (cells & ~low_pass(width))
        ++width;
    if (2 * width <= std::max(count(cells) * 3 / 2, half / 2))
        cells = low_pass(width);
    return count(cells) <= cell_count * 7 / 8 ? cells : known;
}

} // namespace msquid
