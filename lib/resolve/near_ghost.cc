#include "near_ghost.h"

#include "../acquire/lattice.h"
#include "../model/process.h"
#include "../simd/table.h"
#include "../tuning.h"
#include "estimate.h"

#include <numeric>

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

    // One part's mean at each phase of a period, from its first sample on.
    void fold(int piece, int period, float* means) const
    {
        const std::vector<float> weights(size / period + 1, static_cast<float>(period));
        simd::table().weighted_sum(&values[piece * room], period * channels, weights.data(),
                                   static_cast<int>(weights.size()), means, period * channels);
    }
    // The least power that repeats with the period in any part.
    double repeating_power(int period) const
    {
        double least = INFINITY;
        float means[2 * longest];
        for (int piece = 0; piece < parts; ++piece) {
            fold(piece, period, means);
            least = std::min(least, channels * power_in({means, channels}, {0, period}));
        }
        return least;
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
    bool has_lines() const { return present_ > period_ * channels_ + tuning::certain; }
    int period() const { return period_; }
    int channels() const { return channels_; }
    // The patterns of whole numbers that explain them best, each with the nats that it leaves. The
    // harmonics that are `own` may keep a line of that rms.
    std::vector<Lattice::Point> patterns(int count, const std::vector<double>& own = {}) const;
    // The nats for what a pattern leaves, if that may also be tones `inside` the bands and spurs.
    double cost_with_lines(const std::vector<float>& pattern,
                           const std::vector<bool>& inside) const;

private:
    int period_, channels_;
    double present_ = 0, scales_[longest];
    Complex turns_[longest], lines_[longest];
    std::vector<float> mean_; // One period.
};

Repeat::Repeat(const Tapered& tapered, int period, int origin, double noise)
    : period_(period), channels_(tapered.channels)
{
    Complex means[parts][longest] = {};
    for (int piece = 0; piece < parts; ++piece) {
        float sums[2 * longest];
        const int first = (tapered.from + piece * tapered.size - origin) % period + period;
        tapered.fold(piece, period, sums);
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
        lines_[harmonic] = line;
        present_ += std::norm(line) / (2 * variance);
        scales_[harmonic] = 1 / std::sqrt(2 * variance);
    }
}

std::vector<Lattice::Point> Repeat::patterns(int count, const std::vector<double>& own) const
{
    // The offset is another matter, so all phases are taken relative to the first.
    std::vector<std::vector<Complex>> basis(period_ - 1);
    for (int phase = 1; phase < period_; ++phase)
        for (int harmonic = 1; harmonic < period_; ++harmonic) {
            std::vector<Complex>& vector = basis[phase - 1];
            vector.push_back(
                turns_[harmonic * phase % period_] *
                (own.empty() ? scales_[harmonic] : std::min(scales_[harmonic], 1 / own[harmonic])));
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

double Repeat::cost_with_lines(const std::vector<float>& pattern,
                               const std::vector<bool>& inside) const
{
    const double share = channels_ == 1 ? 0.5 : 1; // A real line has a mirror image.
    double total = 0;
    bool has_tone = false;
    for (const bool tones : {true, false})
        for (int harmonic = 1; harmonic < period_; ++harmonic) {
            if (inside[harmonic] != tones)
                continue;
            Complex left = lines_[harmonic];
            for (int phase = 0; phase < period_; ++phase)
                left -=
                    turns_[harmonic * phase % period_] * Signal{pattern.data(), channels_}[phase];
            // A line is as likely at any order of magnitude, unless it is loud.
            const double as_noise = std::norm(left * scales_[harmonic]),
                         as_line = share * ((has_tone && !tones ? tuning::harmonic_rarity
                                                                : tuning::line_rarity) +
                                            std::log1p(as_noise) +
                                            (tones ? 2 * std::log1p(std::abs(left))
                                                   : std::norm(left) / square(tuning::usual_spur)));
            has_tone |= tones && as_line < as_noise;
            total += std::min(as_noise, as_line);
        }
    return total;
}

// Makes `best` the likeliest pattern of the period, if that beats it. A spur may hide the pattern's
// lines, and with `tones` so may a tone.
void challenge(const Ghosts& ghosts, const Repeat& repeat, bool tones, NearGhost& best)
{
    const int period = repeat.period(), channels = repeat.channels();
    std::vector<bool> inside(period);
    std::vector<double> spurs(period), own_tones(period);
    for (int harmonic = 1; harmonic < period; ++harmonic)
        if (!(inside[harmonic] = ghosts.is_inside(1.0 * harmonic / period)))
            spurs[harmonic] = tuning::usual_spur;
        else if (std::gcd(harmonic, period) == 1)
            own_tones[harmonic] = tuning::hidden_tone;
    std::vector<Lattice::Point> points = repeat.patterns(8);
    for (const std::vector<double>* own : {&own_tones, &spurs})
        if (repeat.has_lines() && (tones || own == &spurs))
            for (Lattice::Point& point : repeat.patterns(4, *own))
                points.push_back(std::move(point));
    const auto is_ghost = [&](const std::vector<float>& pattern) {
        return ghosts.holds({ghosts.values({0, {}, pattern}, 0, 2 * longest).data(), channels},
                            {0, 2 * longest});
    };
    const double as_it_is = repeat.cost_with_lines(std::vector<float>(period * channels), inside);
    for (Lattice::Point& point : points)
        if (const double against = repeat.cost_with_lines(point.values, inside) - as_it_is;
            against < best.against && !is_ghost(point.values))
            best = {std::move(point.values), against};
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

NearGhost likeliest_near_ghost(const Ghosts& ghosts, Signal x, Span span, int origin,
                               Variances noise, double occupancy, double trust)
{
    const float peak = peak_of(x, span);
    const bool loud = peak > tuning::least_near_ghost,
               noisy = noise.heard > tuning::audit_spread * noise.least;
    NearGhost best;
    if (span.size() >= 2 * tuning::short_window && (noisy || peak > tuning::least_crowded_ghost)) {
        const Tapered tapered(x, span);
        // These patterns need only one harmonic outside the bands, and so hide at the lowest
        // levels. What is weak and leaves nothing there lacks none of them.
        for (const int period : {8, 10, 12})
            if (loud || noisy)
                if (const Repeat repeat(tapered, period, origin, noise.heard);
                    loud || repeat.has_lines())
                    challenge(ghosts, repeat, true, best);
        // Any other can take the place of a spur at its frequency, and then leaves nothing either.
        for (int period = longest / 2 + 1; period <= longest; ++period)
            if (span.size() >= tuning::windows[1] &&
                tapered.repeating_power(period) > tuning::least_pattern)
                if (const Repeat repeat(tapered, period, origin, noise.heard); repeat.has_lines())
                    challenge(ghosts, repeat, false, best);
    }
    if (span.size() < tuning::long_rest)
        return {{}, best.against};
    std::vector<float> plain = find_near_ghost(x, span, origin, noise.heard, occupancy);
    if (!plain.empty() || best.against + trust > -tuning::hysteresis)
        best.pattern = std::move(plain);
    return best;
}

} // namespace msquid
