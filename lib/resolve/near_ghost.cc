#include "near_ghost.h"

#include "../acquire/lattice.h"
#include "../model/process.h"
#include "../simd/table.h"
#include "../tuning.h"
#include "estimate.h"

namespace msquid {
namespace {

constexpr int longest = 32; // Samples in a period. With its half, this covers the shorter ones too.
constexpr int parts = 4;    // How much a line differs among them shows how well it is known.

// The parts of a span, each with a taper that keeps a loud signal from leaking into the lines.
struct Tapered {
    Tapered(Signal x, Span span)
        : channels(x.channels), size(span.size() / parts), from(span.to - parts * size),
          room((size + longest) * channels), values(parts * room)
    {
        for (int i = 0; i < size; ++i) {
            const double place = (i + 0.5) / size, arch = place * (1 - place);
            const auto weight = static_cast<float>(140 * arch * arch * arch / size);
            for (int piece = 0; piece < parts; ++piece)
                for (int channel = 0; channel < channels; ++channel)
                    values[piece * room + i * channels + channel] =
                        weight * x.at(from + piece * size + i)[channel];
        }
    }

    const int channels, size, from, room;
    std::vector<float> values;
};

// What repeats with one period, and how well each of its harmonics is known.
class Repeat {
public:
    Repeat(const Tapered& tapered, int period, int origin, double noise);

    // The nats by which chance is unlikely to leave these lines.
    double present() const { return present_; }
    // The patterns of whole numbers that explain them best, each with the nats that it leaves.
    std::vector<Lattice::Point> patterns(int count) const;

private:
    int period_, channels_;
    double present_ = 0, scales_[longest];
    Complex turns_[longest];
    std::vector<float> mean_; // One period.
};

Repeat::Repeat(const Tapered& tapered, int period, int origin, double noise)
    : period_(period), channels_(tapered.channels)
{
    Complex means[parts][longest] = {};
    const std::vector<float> weights(tapered.size / period + 1, static_cast<float>(period));
    for (int piece = 0; piece < parts; ++piece) {
        float sums[2 * longest];
        const int row = period * channels_,
                  first = (tapered.from + piece * tapered.size - origin) % period + period;
        simd::table().weighted_sum(&tapered.values[piece * tapered.room], row, weights.data(),
                                   static_cast<int>(weights.size()), sums, row);
        for (int i = 0; i < period; ++i)
            means[piece][(first + i) % period] = Signal{sums, channels_}[i];
    }
    for (int phase = 0; phase < period; ++phase) {
        turns_[phase] = std::polar(1.0 / period, -2 * pi * phase / period);
        const Complex sum = means[0][phase] + means[1][phase] + means[2][phase] + means[3][phase];
        for (int channel = 0; channel < channels_; ++channel)
            mean_.push_back(static_cast<float>(part(sum, channel) / parts));
    }
    for (int harmonic = 1; harmonic < period; ++harmonic) {
        Complex line = 0;
        double power = 0;
        for (const Complex* mean : means) {
            Complex own = 0;
            for (int phase = 0, turn = 0; phase < period;
                 ++phase, turn += turn + harmonic < period ? harmonic : harmonic - period)
                own += turns_[turn] * mean[phase];
            line += own / double{parts};
            power += std::norm(own) / parts;
        }
        const double variance =
            std::max(power - std::norm(line), 0.0) / 2 + 2 * noise / (parts * tapered.size);
        present_ += std::norm(line) / (2 * variance);
        scales_[harmonic] = 1 / std::sqrt(2 * variance);
    }
}

std::vector<Lattice::Point> Repeat::patterns(int count) const
{
    // The offset is another matter, so all phases are taken relative to the first.
    std::vector<std::vector<Complex>> basis(period_ - 1);
    for (int phase = 1; phase < period_; ++phase)
        for (int harmonic = 1; harmonic < period_; ++harmonic) {
            std::vector<Complex>& vector = basis[phase - 1];
            vector.push_back(turns_[harmonic * phase % period_] * scales_[harmonic]);
            if (channels_ == 1)
                vector.push_back(vector.back().imag());
        }
    std::vector<float> values(mean_.begin() + channels_, mean_.end());
    for (std::size_t i = 0; i < values.size(); ++i)
        values[i] -= mean_[i % channels_];
    std::vector<Lattice::Point> points =
        Lattice(basis, channels_ == 2).closest(values.data(), 8, count);
    for (Lattice::Point& point : points) {
        std::transform(values.begin(), values.end(), point.values.begin(), point.values.begin(),
                       [](float a, float b) { return nearest(a - b); });
        point.values.insert(point.values.begin(), channels_, 0);
    }
    return points;
}

} // namespace

std::vector<float> find_near_ghost(Signal x, Span span, int origin, double noise, double occupancy)
{
    if (peak_of(x, span) < (occupancy > tuning::crowded_bands ? tuning::least_crowded_ghost
                                                              : tuning::least_near_ghost))
        return {};
    const Tapered tapered(x, span);
    std::vector<float> found;
    double most = 0;
    for (int period = longest / 2 + 1; period <= longest; ++period) {
        const Repeat repeat(tapered, period, origin, noise);
        const double present = repeat.present(), plausible = period * x.channels;
        if (present < plausible + 2 * tuning::certain)
            continue;
        const std::vector<Lattice::Point> points = repeat.patterns(2);
        const Lattice::Point& best = points.front();
        if (std::all_of(best.values.begin(), best.values.end(),
                        [](float value) { return value == 0; }))
            continue;
        // A fit may be loose if the lines are far stronger than chance, or if no other comes close.
        const bool distinct = present > tuning::glaring_lines * plausible ||
                              points.back().cost > best.cost + plausible / 2 + tuning::certain;
        if (best.cost < plausible * (distinct ? tuning::loose_fit : 0.5) &&
            present - best.cost > most)
            std::tie(most, found) = std::pair(present - best.cost, best.values);
    }
    return found;
}

double evidence_against_near_ghosts(const Ghosts& ghosts, Signal x, Span span, double noise)
{
    if (peak_of(x, span) < tuning::least_near_ghost)
        return INFINITY;
    const Tapered tapered(x, span);
    const auto is_ghost = [&](const std::vector<float>& pattern) {
        const Span whole{0, longest};
        return ghosts.holds({ghosts.values({0, {}, pattern}, 0, whole.to).data(), x.channels},
                            whole);
    };
    double least = INFINITY;
    // Their patterns need only one harmonic outside the bands, and so hide at the lowest levels.
    for (const int period : {8, 10, 12}) {
        const Repeat repeat(tapered, period, 0, noise);
        // Lines that no pattern fits are the signal's own.
        const double fitting = period * x.channels + tuning::certain;
        for (const Lattice::Point& point : repeat.patterns(8))
            if (point.cost < fitting && !is_ghost(point.values))
                least = std::min(least, point.cost - repeat.present());
    }
    return least;
}

} // namespace msquid
