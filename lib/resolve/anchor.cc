#include "anchor.h"

#include "../model/process.h"
#include "../tuning.h"
#include "centring.h"
#include "lull.h"
#include "offset.h"
#include "rest.h"

namespace msquid {
namespace {

// From the record, or from the lulls in its tail where those show more.
std::vector<Ghosts::Line> lines_of(const Ghosts& ghosts, const Record& record, Signal x, Span tail,
                                   double caution, double noise)
{
    std::vector<Ghosts::Line> lines = record.lines(noise), lulls;
    for (std::size_t i = 0; i < lines.size(); ++i) {
        if ((lines[i].variance *= caution) < square(tuning::vague_line))
            continue;
        if (lulls.empty())
            lulls = lines_in_lulls(ghosts.turns(), x, tail, tail.to - record.samples(), noise);
        if (lulls[i].variance < Estimate::unknown)
            lines[i] = lulls[i];
    }
    return lines;
}

void weigh_shape(const Ghosts& ghosts, const Record& record, Signal x, Span tail, double most,
                 double noise, Verdict& verdict)
{
    const int channels = x.channels;
    Anchor& anchor = verdict.anchor;
    const Blocks blocks = record.blocks();
    // Any repeating ghost would show where the signal is still. If it never moves, it may all be
    // one.
    const bool moves = std::any_of(blocks.begin(), blocks.end(), is_moving);
    const int still = moves || most > tuning::sure
                          ? covered(still_spans(blocks, record.block_size(),
                                                tuning::rest_level / (moves ? 1 : 2), noise),
                                    {0, static_cast<int>(blocks.size())}) *
                                record.block_size()
                          : 0;
    const bool unbroken = anchor.trust == 0 || anchor.trust >= tuning::certain; // Since the start.
    const bool has_faded_in = anchor.still_start && unbroken && is_fast(blocks);
    if (still >= tuning::long_rest || (has_faded_in && still > 0)) {
        anchor.shape_open = false;
        return;
    }
    Estimate mean[2];
    for (int channel = 0; channel < channels; ++channel)
        mean[channel] = estimate_mean(blocks, channel, noise / record.block_size());
    const auto mean_cost = [&](Complex taken) {
        double cost = 0;
        for (int channel = 0; channel < channels; ++channel) {
            const Estimate left =
                about_centre({mean[channel].value - part(taken, channel), mean[channel].variance},
                             anchor.centre[channel]);
            cost -= mean_likelihood({std::remainder(left.value, 1.0), left.variance}, {INFINITY},
                                    Coupling::automatic);
        }
        return cost;
    };
    const std::vector<Ghosts::Line> lines =
        lines_of(ghosts, record, x, tail, anchor.caution(record.samples()), noise);
    const Ghosts::Choice choice = ghosts.choose(lines, anchor.trust, mean_cost);
    // For a moment, a tone that passes a ghost's frequency can cancel it.
    // So can one that stays near it, for a dozen samples. The ghost is then much of the answer.
    const auto stands_out = [&](const Ghosts::Line& line) {
        return std::abs(line.amplitude) > tuning::plain_line * swing(blocks, 0, mean[0].value);
    };
    if (has_faded_in && std::any_of(lines.begin(), lines.end(), stands_out)) {
        anchor.confidence = 0;
        verdict.reasons |= doubt::shape;
        return;
    }
    if (has_faded_in || (still > 0 && choice.gain < tuning::sure)) {
        anchor.shape_open = false;
        return;
    }
    // With no tracking to overrule, a waveform in doubt is always the best guess. So it is where
    // the mean has moved too: one slip explains both.
    bool moved = false;
    for (int channel = 0; channel < channels; ++channel) {
        const Estimate left = about_centre(mean[channel], anchor.centre[channel]);
        moved |= std::abs(left.value) > 0.5 + tuning::line_deviations * std::sqrt(left.variance);
    }
    if (choice.gain > (anchor.trust > 0 && !moved ? anchor.needed_gain() : 0))
        verdict.ghost = choice.ghost;
    anchor.confidence = static_cast<float>(
        choice.gain > 0
            ? 0
            : std::min({choice.confidence, most + anchor.trust, 2.0 * tuning::certain}));
    // Few samples show the lines' variance too roughly to take their evidence at face value.
    if (!ghosts.turns().empty() && anchor.confidence > anchor.trust)
        anchor.confidence =
            anchor.trust + (anchor.confidence - anchor.trust) *
                               static_cast<float>(record.samples()) /
                               static_cast<float>(record.samples() + tuning::long_rest);
    // Amid a signal that is beyond the limit, what can be decoded for a moment is often a ghost's
    // work.
    if (anchor.trust < 1 && anchor.seam_length > tuning::long_rest &&
        record.samples() < tuning::shortest_island && !ghosts.turns().empty())
        anchor.confidence = 0;
    // Evidence that comes this slowly reaches the odds by chance in one frame or another, and a
    // wrong choice would last. So it must reach more, and stays open while it can still grow.
    const bool is_long = record.samples() >= tuning::longest_probation,
               is_slow = is_long && std::any_of(lines.begin(), lines.end(), [](const auto& line) {
                             return line.variance > square(tuning::vague_line);
                         });
    anchor.shape_open =
        record.samples() < tuning::final_samples ||
        anchor.confidence < (is_long && !is_slow
                                 ? tuning::sure
                                 : std::max(tuning::certain, anchor.trust + tuning::hysteresis));
    const bool is_late = is_slow && !anchor.shape_sure && anchor.trust < tuning::sure;
    anchor.shape_sure = anchor.confidence >= tuning::sure + is_late * tuning::hysteresis;
    verdict.reasons |= anchor.shape_sure ? 0 : doubt::shape;
}

} // namespace

bool opens_offset(const Seam& seam) { return !seam.joined || seam.trust <= tuning::drifting_trust; }

void Anchor::reopen(const Seam& seam, bool at_start)
{
    const double odds = std::exp(-seam.trust) + (is_open() ? std::exp(-confidence) : 0);
    shape_open = true;
    offset_open |= opens_offset(seam);
    trust = static_cast<float>(std::max(-std::log(odds), 0.0));
    confidence = trust;
    from_start = at_start || (from_start && trust >= tuning::sure);
    guessed = seam.joined;
    seam_length = seam.span.size();
    was_lost |= seam.trust < 1 && seam_length > tuning::long_rest;
    rested = shape_sure = false;
    vouched = opens_offset(seam) ? 0 : vouched;
    still_start.reset();
    std::fill_n(dwelling, 2, Dwelling());
    std::fill_n(opening, 2, Estimate{0, Estimate::unknown});
    conflict &= seam.joined;
    adrift |= disputed && !seam.joined;
    disputed = seam.joined && (disputed || seam.disputed);
    lead_in.age += record.samples() + seam_length;
    if (adrift || lead_in.age > tuning::history)
        lead_in = {};
    record = Record();
}

void Anchor::note_correction(const Verdict& verdict)
{
    conflict = verdict.anchor.conflict;
    rested = guessed = shape_sure = false;
    offset_open = true;
    trust = 0;
    vouched = 0;
    still_start.reset();
    for (const int channel : {0, 1}) {
        dwelling[channel].shift(-part(verdict.ghost.constant, channel));
        opening[channel].value -= part(verdict.ghost.constant, channel);
    }
}

void Anchor::note_drift(const Verdict& verdict)
{
    for (const int channel : {0, 1}) {
        centre[channel] = verdict.anchor.centre[channel];
        centre[channel].value += part(verdict.ghost.constant, channel);
    }
    baseline = {};
}

void Anchor::forget_rests()
{
    rested = conflict = false;
    baseline = {};
    vouched = 0;
}

void Anchor::accept(Verdict verdict, Signal x, Span span)
{
    *this = std::move(verdict.anchor);
    guessed = true;
    if (!shape_open)
        record.drop_lines();
    record.add(x, span);
    // The record of a long rest would hide what follows it, and that of a dispute the mean's
    // return.
    const bool has_rested = verdict.at_rest && verdict.reasons == 0;
    if ((has_rested || disputed) && record.samples() > tuning::history) {
        rested |= has_rested;
        record = Record();
    }
    if (!is_open())
        close();
}

void Anchor::note_levels(Signal x, Span span)
{
    for (int channel = 0; channel < x.channels; ++channel)
        dwelling[channel].update(x, span, channel);
}

void Anchor::note_lead_in(Signal x, Span span, bool sure)
{
    lead_in = LeadIn(x, span, sure);
    lead_in.age = -record.samples(); // Reopening adds those.
    adrift &= !sure;
}

void Anchor::note_piece(Signal x, Span span, double noise)
{
    if (span.size() >= tuning::windows[0]) {
        for (int channel = 0; channel < x.channels; ++channel) {
            const double variance = estimate_mean(x, span, channel, noise).variance;
            vagueness +=
                (static_cast<float>(std::log(std::clamp(variance, square(tuning::mean_slack), 1.0) *
                                             span.size())) -
                 vagueness) /
                static_cast<float>(pieces = std::min(pieces + 1, 16));
        }
    }
    // In short parts, a drift leaves the mean plain to see.
    const int parts = span.size() / tuning::windows[0];
    for (int index = 0; index < parts; ++index) {
        const Span piece{span.from + span.size() * index / parts,
                         span.from + span.size() * (index + 1) / parts};
        for (int channel = 0; channel < x.channels; ++channel) {
            const Estimate mean = estimate_mean(x, piece, channel, noise);
            if (mean.variance < square(tuning::straying / 3) &&
                usual[channel].variance >= Estimate::unknown)
                usual[channel] = {
                    std::abs(std::remainder(mean.value, 1.0)) < tuning::straying ? 0 : mean.value};
            // The density of its fraction, against that of a mean which may lie anywhere.
            const double miss = std::remainder(mean.value - usual[channel].value, 1.0),
                         variance = mean.variance + square(tuning::rest_tolerance);
            double density = 0;
            for (const double whole : {-1, 0, 1})
                density +=
                    std::exp(-square(miss + whole) / (2 * variance)) / std::sqrt(2 * pi * variance);
            if (mean.variance < square(tuning::straying / 2))
                strays = std::clamp(strays - static_cast<float>(std::log(0.9 * density + 0.1)), 0.f,
                                    3 * tuning::most_strays);
        }
    }
}

double Anchor::needed_gain() const
{
    return !guessed ? 0 : trust < tuning::sure ? tuning::hysteresis : tuning::sure;
}

double Anchor::caution(int samples) const
{
    return 1 + (trust < tuning::sure ? tuning::short_record : tuning::overruling_record) /
                   std::max(samples, 1);
}

bool Anchor::drifts() const { return strays >= tuning::most_strays; }

// Forgets all that continuity makes needless.
void Anchor::close()
{
    Anchor closed;
    closed.shape_open = closed.offset_open = closed.from_start = closed.cold = closed.by_mean =
        false;
    closed.guessed = true;
    closed.baseline = baseline;
    closed.confidence = 2 * tuning::certain;
    *this = std::move(closed);
}

bool Anchor::operator==(const Anchor& other) const
{
    const auto fields = [](const Anchor& a) {
        return std::tie(a.shape_open, a.offset_open, a.from_start, a.cold, a.seam_length, a.guessed,
                        a.rested, a.conflict, a.still_start, a.was_lost, a.wanders, a.swing,
                        a.centre_swing, a.trust, a.confidence, a.centre[0], a.centre[1], a.usual[0],
                        a.usual[1], a.dwelling[0], a.dwelling[1], a.strays, a.vagueness, a.pieces,
                        a.vouched, a.doubted, a.lead_in, a.adrift, a.disputed, a.baseline,
                        a.opening[0], a.opening[1], a.by_mean, a.shape_sure, a.lean, a.record);
    };
    return fields(*this) == fields(other);
}

Verdict weigh(const Ghosts& ghosts, const Record& record, Signal x, Span kept, double most,
              const Anchor& anchor, Coupling coupling, double noise)
{
    Verdict verdict{{}, 0, anchor};
    verdict.anchor.confidence = 2 * tuning::certain;
    if (anchor.shape_open)
        weigh_shape(ghosts, record, x, kept.within({kept.to - tuning::windows[2], kept.to}), most,
                    noise, verdict);
    if (anchor.offset_open && verdict.ghost.is_zero())
        weigh_offset(record, x, kept, coupling, noise, anchor.confidence, verdict);
    return verdict;
}

Complex likeliest_offset(Signal x, Span span, double noise, const Anchor& anchor)
{
    double offsets[2] = {};
    for (int channel = 0; channel < x.channels; ++channel)
        offsets[channel] =
            about_centre(estimate_mean(x, span, channel, noise), anchor.centre[channel]).value;
    return nearest({offsets[0], offsets[1]});
}

bool differ_in_mean(Signal x, Span one, Span other, double noise)
{
    for (int channel = 0; channel < x.channels && other.size() > 0; ++channel) {
        const Estimate a = estimate_mean(x, one, channel, noise),
                       b = estimate_mean(x, other, channel, noise);
        if (std::abs(a.value - b.value) >
            0.5 + tuning::line_deviations * std::sqrt(a.variance + b.variance))
            return true;
    }
    return false;
}

void remember_centre(Signal x, Span span, double noise, Anchor& anchor)
{
    Estimate* centre = anchor.centre;
    const Record record(x, span);
    const Blocks blocks = record.blocks();
    const Complex average = mean_of(x, span);
    // A constant envelope will be judged by its circle, whatever its mean is.
    std::optional<Complex> circle = circle_centre(x, span);
    anchor.lean = 0;
    if (const std::optional<Circle> ring = ring_through(x, span);
        ring && lies_apart(*ring, blocks, noise / record.block_size())) {
        anchor.lean = average - ring->centre;
        circle = circle.value_or(ring->centre);
    }
    for (int channel = 0; channel < x.channels; ++channel) {
        centre[channel] = {part(circle.value_or(0), channel)};
        const auto rms = static_cast<float>(swing(blocks, channel, part(average, channel)));
        anchor.centre_swing = std::max(channel ? anchor.centre_swing : 0, rms);
        anchor.swing = std::max(anchor.swing, rms);
        if (circle)
            continue;
        // A drift that began lately shows only in the last part.
        for (const Blocks& taken :
             {blocks, Blocks(blocks.end() - blocks.size() / 4, blocks.end())}) {
            const Estimate mean = estimate_mean(taken, channel, noise / record.block_size());
            const double allowed = mean.variance < Estimate::unknown
                                       ? 3 * std::sqrt(mean.variance) + 2 * tuning::mean_slack
                                       : 2 * swing(blocks, channel, mean.value);
            if (std::abs(mean.value - centre[channel].value) > allowed)
                centre[channel] = {mean.value,
                                   mean.variance +
                                       (taken.size() < blocks.size()
                                            ? square(mean.value - centre[channel].value) / 4
                                            : 0)};
        }
    }
}

} // namespace msquid
