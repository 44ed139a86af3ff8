#include "near_ghost.h"

#include "../acquire/lattice.h"
#include "../simd/table.h"
#include "../tuning.h"
#include "estimate.h"

namespace msquid {

std::vector<float> find_near_ghost(Signal x, Span span, int origin, double noise)
{
    constexpr int longest = 32; // With its half, this covers the shorter periods too.
    constexpr int parts = 4;    // How much a line differs among them shows how well it is known.
    if (simd::table().peak(x.at(span.from), x.values(span)) < tuning::least_near_ghost)
        return {};
    const int size = span.size() / parts;
    span.from = span.to - parts * size;
    // The taper keeps a loud signal from leaking into the lines.
    const int room = (size + longest) * x.channels;
    std::vector<float> tapered(parts * room);
    for (int i = 0; i < size; ++i) {
        const double place = (i + 0.5) / size, arch = place * (1 - place);
        const auto weight = static_cast<float>(140 * arch * arch * arch / size);
        for (int piece = 0; piece < parts; ++piece)
            for (int channel = 0; channel < x.channels; ++channel)
                tapered[piece * room + i * x.channels + channel] =
                    weight * x.at(span.from + piece * size + i)[channel];
    }
    std::vector<float> found;
    double most = 0;
    for (int period = longest / 2 + 1; period <= longest; ++period) {
        Complex means[parts][longest] = {};
        const std::vector<float> weights(size / period + 1, static_cast<float>(period));
        for (int piece = 0; piece < parts; ++piece) {
            float sums[2 * longest];
            const int row = period * x.channels,
                      first = (span.from + piece * size - origin) % period + period;
            simd::table().weighted_sum(&tapered[piece * room], row, weights.data(),
                                       static_cast<int>(weights.size()), sums, row);
            for (int i = 0; i < period; ++i)
                means[piece][(first + i) % period] = Signal{sums, x.channels}[i];
        }
        // The cost of what is left, in nats.
        double scales[longest];
        Complex turns[longest];
        for (int phase = 0; phase < period; ++phase)
            turns[phase] = std::polar(1.0 / period, -2 * pi * phase / period);
        double present = 0;
        for (int harmonic = 0; harmonic < period; ++harmonic) {
            Complex line = 0;
            double power = 0;
            for (const Complex* mean : means) {
                Complex own = 0;
                for (int phase = 0, turn = 0; phase < period;
                     ++phase, turn += turn + harmonic < period ? harmonic : harmonic - period)
                    own += turns[turn] * mean[phase];
                line += own / double{parts};
                power += std::norm(own) / parts;
            }
            const double variance =
                harmonic ? std::max(power - std::norm(line), 0.0) / 2 + 2 * noise / span.size()
                         : Estimate::unknown;
            present += std::norm(line) / (2 * variance);
            scales[harmonic] = 1 / std::sqrt(2 * variance);
        }
        const double plausible = period * x.channels;
        if (present < plausible + 2 * tuning::certain)
            continue;
        std::vector<std::vector<Complex>> basis(period);
        for (int phase = 0; phase < period; ++phase)
            for (int harmonic = 0; harmonic < period; ++harmonic) {
                basis[phase].push_back(turns[harmonic * phase % period] * scales[harmonic]);
                if (x.channels == 1)
                    basis[phase].push_back(basis[phase].back().imag());
            }
        std::vector<float> values;
        for (int phase = 0; phase < period; ++phase)
            for (int channel = 0; channel < x.channels; ++channel)
                values.push_back(static_cast<float>(
                    part(means[0][phase] + means[1][phase] + means[2][phase] + means[3][phase],
                         channel) /
                    parts));
        const std::vector<Lattice::Point> points =
            Lattice(basis, x.channels == 2).closest(values.data(), 8, 2);
        const Lattice::Point& best = points.front();
        // A fit may be loose if the lines are far stronger than chance, or if no other comes close.
        const bool distinct = present > tuning::glaring_lines * plausible ||
                              points.back().cost > best.cost + plausible / 2 + tuning::certain;
        if (best.cost < plausible * (distinct ? tuning::loose_fit : 0.5) &&
            present - best.cost > most) {
            std::transform(values.begin(), values.end(), best.values.begin(), values.begin(),
                           [](float a, float b) { return nearest(a - b); });
            std::tie(most, found) = std::pair(present - best.cost, std::move(values));
        }
    }
    return found;
}

} // namespace msquid
