#include "ghosts.h"

#include <cmath>
#include <complex>
#include <numeric>

namespace msquid {
namespace {

using Sequence = std::vector<double>;

// Longer periods have frequencies above 0.35 and so matter only below oversampling 1.4.
constexpr int periods[] = {1, 2, 3, 4, 5, 6, 8, 10, 12};
constexpr double band_margin = 0.012; // A predictor is still nearly blind this far outside.
constexpr int least_groups = 6, most_groups = 16;

double dot(const Sequence& a, const Sequence& b)
{
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

void subtract(Sequence& from, const Sequence& other, double weight)
{
    for (std::size_t i = 0; i < from.size(); ++i)
        from[i] -= weight * other[i];
}

bool in_band(const Bands& bands, double frequency)
{
    for (const auto& [low, high] : bands)
        for (const double alias : {frequency, frequency - 1})
            if (alias >= low - band_margin && alias <= high + band_margin)
                return true;
    return false;
}

// Takes from `target` the lattice point found by Babai's nearest-plane rule among `count` vectors.
void reduce(Sequence& target, const std::vector<Sequence>& basis,
            const std::vector<Sequence>& orthogonal, std::size_t count)
{
    for (std::size_t j = count; j-- > 0;)
        subtract(target, basis[j],
                 std::round(dot(target, orthogonal[j]) / dot(orthogonal[j], orthogonal[j])));
}

} // namespace

Ghosts::Ghosts(const Bands& bands, int channels) : channels_(channels), period_(12)
{
    // An integer sequence that holds one primitive root of unity holds all its conjugates. Over
    // the Gaussian integers these split in two classes when 4 divides the period.
    for (const int period : periods) {
        const bool splits = channels == 2 && period % 4 == 0;
        for (int remainder = 1; remainder <= (splits ? 3 : 1); remainder += 2) {
            std::vector<double> roots;
            for (int turn = 0; turn < period; ++turn)
                if (std::gcd(turn, period) == 1 && (!splits || turn % 4 == remainder))
                    roots.push_back(static_cast<double>(turn) / period);
            if (std::all_of(roots.begin(), roots.end(),
                            [&](double root) { return in_band(bands, root); })) {
                frequencies_.insert(frequencies_.end(), roots.begin(), roots.end());
                period_ = std::lcm(period_, period);
            }
        }
    }
    period_ *= channels;
    for (int channel = 0; channel < channels; ++channel) {
        Sequence& constant = constants_.emplace_back(period_);
        for (int i = channel; i < period_; i += channels)
            constant[i] = 1;
    }
}

// The ghosts are the integer solutions of the recurrence that has these frequencies as its roots.
// They are more than the sums of each period's own: 1, 1, 0, 0 is half a constant plus half a tone.
void Ghosts::build_lattice()
{
    using Complex = std::complex<double>;
    std::vector<Complex> polynomial{1};
    for (const double frequency : frequencies_) {
        polynomial.push_back(0);
        for (std::size_t i = polynomial.size() - 1; i > 0; --i)
            polynomial[i] -= std::polar(1.0, 2 * pi * frequency) * polynomial[i - 1];
    }
    for (Complex& term : polynomial)
        term = {std::round(term.real()), std::round(term.imag())};
    const int degree = static_cast<int>(frequencies_.size()), samples = period_ / channels_;
    for (int seed = 0; seed < degree * channels_; ++seed) {
        std::vector<Complex> values(samples);
        values[seed / channels_] = seed % channels_ ? Complex(0, 1) : 1;
        for (int n = degree; n < samples; ++n)
            for (int lag = 1; lag <= degree; ++lag)
                values[n] -= polynomial[lag] * values[n - lag];
        Sequence& sequence = basis_.emplace_back(period_);
        for (int i = 0; i < period_; ++i)
            sequence[i] =
                i % channels_ ? values[i / channels_].imag() : values[i / channels_].real();
    }

    // Lenstra, Lenstra and Lovasz's reduction makes the basis short and nearly orthogonal.
    orthogonal_.resize(basis_.size());
    for (std::size_t k = 0; k < basis_.size();) {
        reduce(basis_[k], basis_, orthogonal_, k);
        Sequence& rest = orthogonal_[k] = basis_[k];
        double overlap = 0, previous = 0;
        for (std::size_t j = 0; j < k; ++j) {
            previous = dot(orthogonal_[j], orthogonal_[j]);
            overlap = dot(rest, orthogonal_[j]) / previous;
            subtract(rest, orthogonal_[j], overlap);
        }
        if (k > 0 && dot(rest, rest) < (0.95 - overlap * overlap) * previous) {
            std::swap(basis_[k], basis_[k - 1]);
            --k;
        } else {
            ++k;
        }
    }

    // The likeliest mistakes are the shortest ghosts, and a basis lacks some of their shifts.
    for (Sequence sequence : basis_)
        for (int shift = 0; shift < 3; ++shift) {
            const auto same = [&](const Sequence& known) {
                return 2 * std::abs(dot(known, sequence)) ==
                       dot(known, known) + dot(sequence, sequence);
            };
            if (std::none_of(neighbours_.begin(), neighbours_.end(), same))
                neighbours_.push_back(sequence);
            std::rotate(sequence.begin(), sequence.begin() + channels_, sequence.end());
        }
}

Ghosts::Evidence Ghosts::weigh(const float* x, Span span, bool periodic)
{
    const int repeats = span.size() / period_;
    if (repeats <= 0)
        return {};
    const int origin = span.to - repeats * period_;

    // Average over the period, in groups whose scatter tells how far to trust the average. The
    // groups overlap as triangles, so that a strong tone elsewhere in the band hardly leaks in.
    const int wanted = std::clamp(span.size() / channels_ / 128, least_groups, most_groups);
    const int groups = std::min(wanted, repeats);
    std::vector<float> sums((groups + 2) * period_), weights(groups + 2);
    const float pitch = static_cast<float>(groups + 1) / static_cast<float>(repeats);
    for (int repeat = 0; repeat < repeats; ++repeat) {
        const float place = (static_cast<float>(repeat) + 0.5f) * pitch;
        const int group = static_cast<int>(place);
        const float late = place - static_cast<float>(group);
        const float* values = x + origin + repeat * period_;
        float* first = sums.data() + group * period_;
        for (int i = 0; i < period_; ++i)
            first[i] += (1 - late) * values[i];
        for (int i = 0; i < period_; ++i)
            first[period_ + i] += late * values[i];
        weights[group] += 1 - late;
        weights[group + 1] += late;
    }
    std::vector<Sequence> means(groups, Sequence(period_));
    for (int group = 0; group < groups; ++group)
        for (int i = 0; i < period_; ++i)
            means[group][i] = sums[(group + 1) * period_ + i] / weights[group + 1];
    Evidence evidence = decide(means, periodic);
    evidence.origin = origin;
    return evidence;
}

Ghosts::Evidence Ghosts::decide(const std::vector<Sequence>& means, bool periodic)
{
    const int groups = static_cast<int>(means.size());
    Sequence mean(period_);
    for (const Sequence& group : means)
        subtract(mean, group, -1.0 / groups);

    Evidence evidence;
    Sequence rest = mean;
    std::vector<const Sequence*> moves;
    for (const Sequence& constant : constants_)
        moves.push_back(&constant);
    if (periodic) {
        if (basis_.empty())
            build_lattice();
        reduce(rest, basis_, orthogonal_, basis_.size());
        for (const Sequence& sequence : neighbours_)
            moves.push_back(&sequence);
    }
    for (int sweep = 0; sweep < (periodic ? 3 : 1); ++sweep)
        for (const Sequence* move : moves)
            subtract(rest, *move, std::round(dot(rest, *move) / dot(*move, *move)));

    evidence.confidence = groups >= 4 ? INFINITY : 0;
    evidence.centred = groups >= 4;
    for (const Sequence* move : moves) {
        const double norm = dot(*move, *move), average = dot(mean, *move);
        double scatter = 0;
        for (const Sequence& group : means)
            scatter += std::pow((dot(group, *move) - average) / norm, 2);
        // Overlapping triangles scatter less, by a factor 1.5, than independent groups would.
        const double variance = 1.5 * scatter / groups / std::max(groups - 3, 1) + 1e-4;
        const double distance = std::abs(dot(rest, *move)) / norm;
        evidence.confidence =
            std::min(evidence.confidence, static_cast<float>((0.5 - distance) / variance));
        evidence.centred &= distance < 0.3 && variance < 0.05;
    }
    for (int i = 0; i < period_; ++i) {
        evidence.ghost.push_back(static_cast<float>(std::round(mean[i] - rest[i])));
        evidence.found |= evidence.ghost.back() != 0;
    }
    return evidence;
}

bool grows_steadily(const float* x, Span span, int channels, float plausible)
{
    constexpr int samples = 12; // A multiple of the commonest ghosts' periods.
    const int period = samples * channels, distance = (span.size() / period - 1) * period;
    if (distance <= 0)
        return false;
    float energy = 0;
    for (int i = span.from; i < span.from + period; ++i)
        energy += (x[i + distance] - x[i]) * (x[i + distance] - x[i]);
    return std::sqrt(energy / samples) >
           std::max(plausible, 0.55f * static_cast<float>(distance / channels));
}

} // namespace msquid
