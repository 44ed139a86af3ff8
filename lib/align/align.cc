#include "align.h"

namespace msquid {
namespace {

// Of a level's distance from where it belongs. Most signals keep close, some have a small offset,
// and a few may lie anywhere.
double density(double miss, double error, double rms)
{
    const auto normal = [&](double spread) {
        const double variance = square(error) + square(spread);
        return std::exp(-square(miss) / (2 * variance)) / std::sqrt(2 * pi * variance);
    };
    const double wide = 0.5 + rms / 2 + error;
    return (1 - tuning::level_shares[0] - tuning::level_shares[1]) *
               normal(tuning::level_spreads[0]) +
           tuning::level_shares[0] * normal(tuning::level_spreads[1]) +
           tuning::level_shares[1] * wide / pi / (square(wide) + square(miss));
}

// The log likelihood that a channel is too high by `offset`. Its mean, its still blocks or the
// centre of its circle may lie at zero, and the first two may lie where they did before.
double likelihood(const Stretch& stretch, int channel, double offset, Coupling coupling)
{
    const Outline &now = stretch.after[channel], &then = stretch.before[channel];
    const auto as_in = [&](const Outline& other) {
        const double stillness =
            coupling == Coupling::ac ? 0 : std::min({now.stillness, other.stillness, 0.25f});
        return density(now.mean - offset - other.mean, std::hypot(now.mean_error, other.mean_error),
                       now.rms) +
               4 * stillness *
                   density(now.quiet - offset - other.quiet,
                           std::hypot(now.quiet_error, other.quiet_error), 0);
    };
    Outline zero;
    std::tie(zero.mean_error, zero.quiet_error, zero.stillness) = std::tuple(0, 0, 1);
    double total = as_in(zero);
    if (coupling != Coupling::ac && then.size > 0)
        total += tuning::continuity * as_in(then);
    if (coupling != Coupling::ac && stretch.circle.ripple < tuning::ring_ripple)
        total +=
            4 * density(part(stretch.circle.centre, channel) - offset, stretch.circle.error, 0);
    return std::log(total) + (offset == 0 ? stretch.slip.margin : 0);
}

// Returns the likeliest offset, and the nats by which it beats the next.
std::pair<double, double> best_offset(const Stretch& stretch, int channel, Coupling coupling)
{
    const Outline &now = stretch.after[channel], &then = stretch.before[channel];
    std::vector<double> offsets{0};
    for (const double level : {now.mean, now.quiet, now.mean - then.mean, now.quiet - then.quiet,
                               static_cast<float>(part(stretch.circle.centre, channel))})
        for (const double offset : {std::floor(level), std::floor(level) + 1})
            if (std::find(offsets.begin(), offsets.end(), offset) == offsets.end())
                offsets.push_back(offset);
    double best = 0, first = -INFINITY, second = -INFINITY;
    for (const double offset : offsets) {
        const double nats = likelihood(stretch, channel, offset, coupling);
        second = std::max(second, std::min(first, nats));
        if (nats > first)
            std::tie(first, best) = std::pair(nats, offset);
    }
    return {best, first - second};
}

// The whole folds a sample by which a span climbs throughout.
Complex slope_of(Signal x, Span span)
{
    const int third = span.size() / 3;
    const auto mean = [&](int index) {
        return mean_of(x, {span.from + index * third, span.from + (index + 1) * third}) /
               (1.0 * third);
    };
    const Complex slope = third < tuning::windows[0] ? 0 : nearest(mean(1) - mean(0));
    return slope != 0.0 && nearest(mean(2) - mean(1)) == slope ? slope : 0;
}

class Aligner {
public:
    Aligner(std::vector<Stretch> open, const Frame& frame, const Course& course, Coupling coupling)
        : result{std::move(open)}, frame_(frame), course_(course), coupling_(coupling),
          kept_{-frame.past, frame.length}
    {
    }

    void add(Slip slip);
    void look_for_hidden_slip();
    void decide(std::size_t index, const Spans& decoded);
    Record describe(std::size_t index);

    Alignment result;

private:
    template <typename Test> int end_of(std::size_t index, Test stops) const;
    void take_away(std::size_t index, Revision ghost);
    void remove_ghosts(std::size_t index, Span own);

    const Frame& frame_;
    const Course& course_;
    const Coupling coupling_;
    const Span kept_; // The samples that are still at hand.
};

// One that is close to a known slip is the same one.
void Aligner::add(Slip slip)
{
    std::vector<Stretch>& all = result.stretches;
    const auto later = std::find_if(all.begin(), all.end(), [&](const Stretch& one) {
        return one.slip.span.to > slip.span.to - tuning::rewind;
    });
    if (later == all.end() || later->slip.span.to >= slip.span.to + tuning::rewind)
        all.insert(later, Stretch{slip});
    else if (const Slip known = later->slip;
             slip.margin < known.margin || slip.joined < known.joined)
        *later = Stretch{{{std::min(slip.span.from, known.span.from),
                           known.joined ? slip.span.to : std::max(slip.span.to, known.span.to)},
                          std::min(slip.margin, known.margin),
                          slip.joined && known.joined}};
}

void Aligner::look_for_hidden_slip()
{
    Span span = kept_.within({frame_.length - history, frame_.length});
    for (const Stretch& stretch : result.stretches)
        span.from = std::max(span.from, stretch.slip.is_weak() ? stretch.slip.span.to : span.from);
    const std::array<float, 3> ratios = periodicity(course_.x, span);
    for (Stretch& stretch : result.stretches)
        stretch.periodicity = *std::max_element(ratios.begin(), ratios.end());
    if (std::optional<Slip> slip = hidden_slip(course_, span, ratios, frame_.least_noise)) {
        for (const Stretch& known : result.stretches)
            if (std::abs(known.slip.span.to - slip->span.to) < tuning::long_window)
                slip->span = known.slip.span;
        add(*slip);
    }
}

template <typename Test> int Aligner::end_of(std::size_t index, Test stops) const
{
    const std::vector<Stretch>& all = result.stretches;
    const auto next = std::find_if(all.begin() + index + 1, all.end(),
                                   [&](const Stretch& one) { return stops(one.slip); });
    return std::max(all[index].slip.span.to,
                    next == all.end() ? frame_.length : next->slip.span.from);
}

// It goes from this stretch and from all that is joined to it.
void Aligner::take_away(std::size_t index, Revision ghost)
{
    std::vector<Stretch>& all = result.stretches;
    ghost.from = all[index].slip.span.to;
    ghost.to = end_of(index, [](const Slip& slip) { return !slip.joined; });
    apply(ghost, course_.y, course_.x, kept_);
    result.revisions.push_back(ghost);
    const Complex constant = Signal{ghost.pattern, course_.x.channels}[0];
    Stretch& own = all[index];
    own.slip.margin = std::min(own.slip.margin, tuning::overturned_margin);
    own.had_ghost |= !ghost.is_constant();
    own.is_settled = own.is_settled && ghost.is_constant();
    own.moved += ghost.is_constant() ? constant : 0;
    for (std::size_t later = index; later < all.size() && all[later].slip.span.to < ghost.to;
         ++later) {
        Stretch& stretch = all[later];
        stretch.record.shift(-constant);
        if (!ghost.is_constant())
            std::tie(stretch.record, stretch.recorded) = std::pair(Record(), stretch.slip.span.to);
        if (later > index)
            stretch.before[0].size = 0;
    }
}

void Aligner::remove_ghosts(std::size_t index, Span own)
{
    Stretch& stretch = result.stretches[index];
    const int channels = course_.x.channels;
    if (const std::complex<float> slope(slope_of(course_.x, own)); slope != 0.f)
        take_away(index, {0, 0, 1, {}, {slope.real(), slope.imag()}});
    stretch.lines = {};
    for (const int period : ghost_periods) {
        // Whole periods from the slip on, so that the pattern starts there.
        const Span span{own.from + ((stretch.slip.span.to - own.from) % period + period) % period,
                        own.to};
        Lines lines = find_lines(course_.x, span, period, frame_.least_noise);
        if (lines.gain > stretch.slip.margin + 1) {
            Revision ghost{0, 0, period, {}, {}};
            std::copy_n(lines.ghost.begin(), period * channels, ghost.pattern);
            take_away(index, ghost);
            lines = find_lines(course_.x, span, period, frame_.least_noise);
        }
        Lines& all = stretch.lines;
        all.margin = std::min(all.margin, lines.gain > 0 ? -lines.gain : lines.margin);
        all.strength = std::max(all.strength, lines.strength);
        all.vagueness = std::max(all.vagueness, lines.vagueness);
    }
}

// Measures a stretch as it now stands, and returns its record up to the end of the output.
Record Aligner::describe(std::size_t index)
{
    Stretch& stretch = result.stretches[index];
    stretch.end = end_of(index, [](const Slip& slip) { return slip.is_weak(); });
    const Span own{stretch.slip.span.to, stretch.end},
        rest = Span{stretch.recorded, own.to}.within(kept_);
    const float noise = frame_.least_noise + frame_.declared_noise;
    Record output = stretch.record;
    output.add(course_.x, rest.within({rest.from, std::max(rest.from, frame_.commit)}), noise);
    Record all = output;
    all.add(course_.x, rest.within({frame_.commit, frame_.length}), noise);
    for (int channel = 0; channel < course_.x.channels; ++channel)
        stretch.after[channel] = all.outline(channel, course_.x, own.within(kept_));
    stretch.circle = circle_through(course_.x, own.within(kept_));
    return output;
}

void Aligner::decide(std::size_t index, const Spans& decoded)
{
    Stretch& stretch = result.stretches[index];
    const Signal x = course_.x;
    const Span slip = stretch.slip.span,
               own = Span{slip.to, end_of(index, [](const Slip& next) { return next.is_weak(); })};
    if (stretch.before[0].size == 0 && slip.from > -frame_.past) {
        Record before;
        for (const Span run : decoded)
            before.add(x, run.within({slip.from - tuning::windows[2], slip.from}),
                       frame_.least_noise + frame_.declared_noise);
        for (int channel = 0; channel < x.channels; ++channel)
            stretch.before[channel] = before.outline(channel);
    }
    if (own.size() == 0 || own.to <= 0)
        return;
    const bool is_clear = stretch.lines.margin + stretch.slip.margin > tuning::hidden_margin &&
                          stretch.examined >= tuning::windows[2] / 4;
    if (!is_clear && own.size() < tuning::longest_interval &&
        4 * own.size() > 5 * stretch.examined) {
        stretch.examined = own.size();
        remove_ghosts(index, own.within(kept_));
    }
    Complex offset = 0;
    stretch.is_given = coupling_ == Coupling::dc && frame_.start + slip.to == 0;
    if (stretch.is_given && slip.to >= -frame_.past) {
        offset = nearest(x[slip.to] - frame_.y[slip.to]);
    } else if (!stretch.is_given && !stretch.is_settled) {
        describe(index);
        const auto [in_phase, margin] = best_offset(stretch, 0, coupling_);
        const auto [quadrature, other] =
            x.channels == 2 ? best_offset(stretch, 1, coupling_) : std::pair(0.0, margin);
        offset = {in_phase, quadrature};
        stretch.is_settled = own.size() >= tuning::windows[2] && coupling_ != Coupling::ac &&
                             (std::min(margin, other) > tuning::sure || !stretch.slip.is_weak());
    }
    if (const std::complex<float> constant(offset); constant != 0.f)
        take_away(index, {0, 0, 1, {constant.real(), constant.imag()}, {}});
}

} // namespace

void apply(const Revision& revision, Signal y, View<float> x, Span room, int sign)
{
    const Span span =
        Span{static_cast<int>(revision.from), static_cast<int>(revision.to)}.within(room);
    for (int sample = span.from; sample < span.to; ++sample)
        for (int channel = 0; channel < x.channels; ++channel) {
            float& value = x.at(sample)[channel];
            value = shifted(value, y.at(sample)[channel],
                            static_cast<float>(-sign) * revision.at(sample, channel, x.channels));
        }
}

std::vector<Stretch> Alignment::carried(const Frame& frame) const
{
    std::vector<Stretch> open;
    for (Stretch stretch : stretches) {
        Span& span = stretch.slip.span;
        // The next frame finds those in the look-ahead again, but it starts in the middle of this.
        if (span.from >= frame.commit + (span.size() == 0) ||
            (span.to > frame.commit && !stretch.slip.joined))
            continue;
        if (stretch.slip.is_weak())
            open.clear();
        else if (span.to < -history)
            continue;
        constexpr int oldest = -(1 << 30);
        span = Span{span.from - frame.commit, span.to - frame.commit}.within({oldest, 0});
        stretch.recorded -= frame.commit;
        open.push_back(std::move(stretch));
    }
    if (open.size() > tuning::open_slips) // The first is the weak one.
        open.erase(open.begin() + 1, open.end() - tuning::open_slips + 1);
    return open;
}

Alignment align(std::vector<Stretch> open, const Frame& frame, const Course& course,
                const Unfolding& answer, const Spans& decoded, Coupling coupling)
{
    Aligner aligner(std::move(open), frame, course, coupling);
    for (const Slip& slip : answer.slips)
        if (slip.margin < tuning::hidden_margin || !slip.joined)
            aligner.add(slip);
    // Plain unwrapping under "dc" keeps the steps that it finds.
    if (frame.is_due() && answer.source != Source::phase && answer.source != Source::pieces &&
        (answer.source != Source::differences || coupling != Coupling::dc))
        aligner.look_for_hidden_slip();
    std::vector<Stretch>& stretches = aligner.result.stretches;
    for (std::size_t index = 0; index < stretches.size(); ++index)
        aligner.decide(index, decoded);
    for (std::size_t index = 0; index < stretches.size(); ++index)
        std::tie(stretches[index].record, stretches[index].recorded) =
            std::pair(aligner.describe(index), frame.commit);
    return std::move(aligner.result);
}

} // namespace msquid
