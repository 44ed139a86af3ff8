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

    const int channels, size, from, room;
    std::vector<float> values;
};

// What repeats with one period, and how well each of its harmonics is known.
class Repeat {
public:
    Repeat(const Tapered& tapered, int period, int origin, double noise);

    // The nats by which chance is unlikely to leave these lines.
    double present() const { return present_; }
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

static NearGhost weigh_short_periods(const Ghosts& ghosts, Signal x, Span span, int origin,
                                     double noise)
{
    const Tapered tapered(x, span);
    const auto is_ghost = [&](const std::vector<float>& pattern) {
        const Span whole{0, longest};
        return ghosts.holds({ghosts.values({0, {}, pattern}, 0, whole.to).data(), x.channels},
                            whole);
    };
    NearGhost best;
    const bool loud = peak_of(x, span) > tuning::least_near_ghost;
    // The patterns of the short ones need only one harmonic outside the bands, and so hide at the
    // lowest levels. Those of the long ones can take the place of a converter's spur.
    for (const int period : {8, 10, 12, 16, 20, 24}) {
        const bool is_long = period >= longest / 2;
        if (is_long && (!loud || span.size() < tuning::windows[1]))
            break;
        const Repeat repeat(tapered, period, origin, noise);
        const bool has_lines = repeat.present() > period * x.channels + tuning::certain;
        if (!has_lines && (is_long || !loud))
            continue;
        std::vector<bool> inside(period);
        for (int harmonic = 1; harmonic < period; ++harmonic)
            inside[harmonic] = ghosts.is_inside(1.0 * harmonic / period);
        std::vector<Lattice::Point> points = repeat.patterns(8);
        // With a tone or a spur at these frequencies, only the other lines show the pattern.
        for (const bool tones : {true, false}) {
            if (!has_lines || (tones && is_long))
                continue;
            std::vector<double> own(period);
            for (int harmonic = 1; harmonic < period; ++harmonic)
                if (inside[harmonic] == tones && (!tones || std::gcd(harmonic, period) == 1))
                    own[harmonic] = tones ? tuning::hidden_tone : tuning::usual_spur;
            for (Lattice::Point& point : repeat.patterns(4, own))
                points.push_back(std::move(point));
        }
        const double as_it_is =
            repeat.cost_with_lines(std::vector<float>(period * x.channels), inside);
        for (Lattice::Point& point : points)
            if (const double against = repeat.cost_with_lines(point.values, inside) - as_it_is;
                against < best.against && !is_ghost(point.values))
                best = {std::move(point.values), against};
    }
    return best;
}

NearGhost likeliest_near_ghost(const Ghosts& ghosts, Signal x, Span span, int origin,
                               Variances noise, double occupancy, double trust)
{
    NearGhost best;
    // What is weak and leaves nothing outside the bands holds none, and lacks none.
    if (span.size() >= 2 * tuning::short_window &&
        (peak_of(x, span) > tuning::least_near_ghost ||
         noise.heard > tuning::audit_spread * noise.least))
        best = weigh_short_periods(ghosts, x, span, origin, noise.heard);
    if (span.size() < tuning::long_rest)
        return {{}, best.against};
    std::vector<float> plain = find_near_ghost(x, span, origin, noise.heard, occupancy);
    if (!plain.empty() || best.against + trust > -tuning::hysteresis)
        best.pattern = std::move(plain);
    return best;
}

} // namespace msquid
