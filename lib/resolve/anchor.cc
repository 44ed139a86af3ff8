#include "anchor.h"

#include "../model/process.h"
#include "../tuning.h"
#include "offset.h"
#include "rest.h"

namespace msquid {
namespace {

// The nats that it takes to change the samples. What tracking was sure of gives way only to more.
double needed_gain(const Anchor& anchor)
{
    return !anchor.guessed ? 0 : anchor.trust < tuning::sure ? tuning::hysteresis : tuning::sure;
}

// A short record understates its own variance, which counts more where tracking is to be overruled.
double caution(const Anchor& anchor, int samples)
{
    return 1 + (anchor.trust < tuning::sure ? tuning::short_record : tuning::overruling_record) /
                   std::max(samples, 1);
}

void weigh_shape(const Ghosts& ghosts, const Record& record, double most, int channels,
                 double noise, Verdict& verdict)
{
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
    if ((anchor.still_start && unbroken && is_fast(blocks)) || still >= tuning::long_rest) {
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
    std::vector<Ghosts::Line> lines = record.lines(noise);
    for (Ghosts::Line& line : lines)
        line.variance *= caution(anchor, record.samples());
    const Ghosts::Choice choice = ghosts.choose(lines, anchor.trust, mean_cost);
    // For a moment, a tone that passes a ghost's frequency can cancel it.
    if (still > 0 && choice.gain < tuning::sure) {
        anchor.shape_open = false;
        return;
    }
    if (choice.gain > needed_gain(anchor))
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
    anchor.shape_open =
        record.samples() < tuning::final_samples ||
        anchor.confidence < (record.samples() < tuning::longest_probation
                                 ? std::max(tuning::certain, anchor.trust + tuning::hysteresis)
                                 : tuning::sure);
    verdict.reasons |= anchor.confidence < tuning::sure ? doubt::shape : 0;
}

// A slow swing before a seam can pass for the start of a drift. A drift would hardly end just on a
// whole number.
void forget_vague_centre(const Blocks& blocks, int channels, double floor, Anchor& anchor)
{
    for (int channel = 0; channel < channels; ++channel) {
        Estimate& centre = anchor.centre[channel];
        if (centre.variance < square(tuning::mean_spread) ||
            square(centre.value) > square(tuning::line_deviations) * centre.variance)
            continue;
        const Estimate mean = estimate_mean(blocks, channel, floor);
        if (mean.variance + square(std::remainder(mean.value, 1.0)) <
                square(2 * tuning::mean_slack) ||
            (channels == 2 && circle_centre(blocks)))
            centre = {};
    }
}

struct Levels {
    Estimate mean;                     // Or whatever shows the same centre better.
    std::vector<Estimate> rivals = {}; // Levels where the signal dwells, which may be 0 instead.
    bool stands_in = false;            // For a mean that is vaguer. It gets no surer with time.
};

// `circle` is NaN if there is none.
Levels levels_of(const Blocks& moving, const Record& record, int channel, double noise,
                 Complex circle, bool restless, Coupling coupling, const Anchor& anchor)
{
    const double floor = noise / record.block_size();
    Estimate mean = estimate_mean(moving, channel, floor);
    if (mean.variance < Estimate::unknown)
        mean.variance += square(tuning::trend_reach * trend_of(means(moving, channel),
                                                               floor + square(tuning::mean_slack)));
    if (mean.variance < Estimate::unknown)
        mean.variance *= caution(anchor, static_cast<int>(moving.size()) * record.block_size());
    if (anchor.pieces > 0) // One piece among many may look steady by chance.
        mean.variance = std::max<double>(mean.variance, std::exp(anchor.vagueness) /
                                                            static_cast<float>(record.samples()));
    if (mean.variance + square(mean.value - part(circle, channel)) > square(tuning::mean_spread))
        mean = {part(circle, channel), square(tuning::rest_tolerance)};
    if (!restless || !std::isnan(circle.real()))
        return {mean, {}};
    const auto widened = [](Estimate level) {
        return Estimate{level.value, level.variance + square(tuning::rest_tolerance)};
    };
    const auto is_apart = [&](Estimate level) {
        return std::abs(level.value - mean.value) >
               std::max(3 * std::sqrt(mean.variance), tuning::mean_spread);
    };
    const auto may_stand_in = [&](Estimate level) {
        return widened(level).variance < std::min(mean.variance, Estimate::unknown) &&
               std::abs(std::remainder(level.value, 1.0)) < tuning::rest_tolerance;
    };
    const Dwelling& dwelling = anchor.dwelling[channel];
    const Estimate axis = dwelling.axis, middle = anchor.middle;
    const double rms = swing(moving, channel, mean.value);
    const bool axis_stands_in = may_stand_in(axis) && dwelling.is_balanced(mean.value, rms);
    std::vector<Estimate> rivals = dwelling.whole_edges(mean.value, rms);
    if (axis.variance < Estimate::unknown &&
        (is_apart(axis) || (widened(axis).variance < mean.variance && !axis_stands_in)))
        rivals.push_back(axis);
    if (!rivals.empty() && coupling != Coupling::ac) {
        for (Estimate& rival : rivals)
            rival = about_centre(widened(rival), anchor.centre[channel]);
        return {mean, rivals};
    }
    if (axis_stands_in)
        return {widened(axis), {}, true};
    if (may_stand_in(middle) && !is_apart(middle) &&
        std::abs(middle.value - mean.value) < tuning::imbalance * rms)
        return {widened(middle), {}, true};
    return {mean};
}

void weigh_offset(const Record& record, Coupling coupling, int channels, double noise,
                  Verdict& verdict)
{
    Anchor& anchor = verdict.anchor;
    const Blocks blocks = record.blocks();
    const Spans still = still_spans(blocks, record.block_size(), tuning::rest_level, noise);
    forget_vague_centre(blocks, channels, noise / record.block_size(), anchor);
    const Complex centre(anchor.centre[0].value, anchor.centre[1].value);
    const bool centre_known =
        anchor.centre[0].variance + anchor.centre[1].variance < square(tuning::mean_spread);
    Rest rest = coupling == Coupling::ac || !centre_known
                    ? Rest()
                    : main_rest(blocks, still, record.block_size(), centre);
    const auto is_plateau = [&](Complex level) {
        return anchor.dwelling[0].is_plateau((level + centre).real()) ||
               anchor.dwelling[1].is_plateau((level + centre).imag());
    };
    if (rest.samples < tuning::final_samples * rest.count && is_plateau(rest.offset))
        rest = {};
    if (anchor.rested && coupling != Coupling::ac)
        rest = {0, tuning::history, rest.offset == 0.0 ? rest.count : 0};
    const bool rests = rest.samples >= (anchor.wanders ? tuning::final_samples : tuning::long_rest);

    // Where a rest has a say of its own, the mean is that of the signal in motion.
    Blocks moving;
    for (const Span span : complement(still, {0, static_cast<int>(blocks.size())}))
        moving.insert(moving.end(), blocks.begin() + span.from, blocks.begin() + span.to);
    verdict.at_rest = moving.size() < blocks.size() / 16;
    const bool leading = still.size() == 1 && still[0].from == 0 &&
                         static_cast<int>(moving.size()) >= tuning::fewest_blocks;
    const bool may_be_crests = rest.count > 1 && rest.samples < tuning::long_rest * rest.count;
    if ((!rests && !leading) || may_be_crests)
        moving = blocks;

    const int in_motion = static_cast<int>(moving.size()) * record.block_size();
    const bool hinted = anchor.still_start && coupling != Coupling::ac && is_fast(blocks) &&
                        !is_plateau(*anchor.still_start);
    const Complex circle = channels == 2 ? circle_centre(moving).value_or(Complex(NAN, NAN)) : NAN;
    const bool circles = !std::isnan(circle.real());
    bool agreed = rests && !anchor.rested; // The rest and the mean.
    bool adrift = false;
    double wholes[2] = {}, confidence = INFINITY, fresh_confidence = INFINITY, largest_swing = 0,
           roughest = 0;
    for (int channel = 0; channel < channels; ++channel) {
        auto [mean, rivals, stands_in] =
            levels_of(moving, record, channel, noise, circle, !rests, coupling, anchor);
        const double rms = swing(moving, channel, mean.value),
                     rest_offset = part(rest.offset, channel);
        // A centre that was measured roughly may have been chance, if tracking has come back to 0.
        if (const Estimate old = anchor.centre[channel];
            !anchor.guessed || square(old.value) > square(tuning::chance_centre) * old.variance ||
            std::abs(mean.value) > std::abs(old.value) / 2)
            mean = about_centre(mean, old);
        // Real offsets come with signals that are strong near 0 Hz, or much stronger at other
        // times.
        const double level =
            anchor.was_lost
                ? INFINITY
                : std::max(
                      std::min(tuning::wander_a_density *
                                   std::sqrt(mean.variance *
                                             (stands_in ? std::min(in_motion, tuning::final_samples)
                                                        : in_motion)),
                               tuning::wander_a_swing * rms),
                      anchor.swing > 2 * rms ? tuning::wander_a_swing * anchor.swing
                                             : tuning::least_wander * rms);
        // The mean before the seam says little about a signal that is far louder.
        Wander wander{level, rms > 2 * anchor.centre_swing ? tuning::wander_a_swing * rms : 0};
        // A mean that has plainly moved since the seam may have moved any distance.
        if (anchor.centre_swing > 0 && std::abs(std::remainder(mean.value, 1.0)) >
                                           2 * std::sqrt(mean.variance) + tuning::mean_spread)
            wander = {INFINITY, 2};
        Offset alone = choose_offset(mean, rivals, wander, coupling, rest_offset, 0);
        // With nothing before it, even a weak signal may bring an offset of its own, unless it
        // keeps clear of 0 Hz.
        if (anchor.from_start && anchor.trust == 0 &&
            (anchor.dwelling[channel].is_known() ||
             mean.variance * in_motion > tuning::baseband_density * square(rms)))
            wander.odd = std::max(wander.odd, tuning::cold_offset);
        Offset choice = choose_offset(mean, rivals, wander, coupling, 0, anchor.trust);
        const std::optional<Drift> drift =
            circles || rests ? std::nullopt
                             : weigh_drift(anchor.lead_in, record, channel, anchor.trust, choice);
        const bool drifted = drift && drift->likely;
        choice = drift ? drift->offset : anchor.adrift && !circles ? Offset() : choice;
        alone = drifted ? choice : alone;
        adrift |= drift ? drifted && choice.confidence < tuning::sure : anchor.adrift;
        if (choice.whole != 0 && choice.gain < needed_gain(anchor))
            choice = {0, 0, 0};
        // A moment of stillness before a fast signal is a hint, which any sign from the mean
        // overrules.
        if (const double start = hinted ? part(*anchor.still_start, channel) : NAN;
            hinted && choice.confidence < tuning::certain) {
            const bool overruled =
                mean.variance < Estimate::unknown
                    ? choose_offset(mean, {}, wander, coupling, start, 0).gain >
                              tuning::hysteresis &&
                          std::abs(mean.value - start) > tuning::crest_swing * rms
                    : std::abs(mean.value - start) > tuning::crest_swing * rms;
            choice = overruled || (choice.whole != start && choice.confidence > tuning::sure)
                         ? choice
                         : Offset{start, 0,
                                  anchor.trust > 0 ? std::min(anchor.trust, tuning::certain)
                                                   : tuning::certain};
        }
        // A short piece need not lie at the signal's mean, if it is quiet or others have not.
        anchor.wanders |=
            (level > tuning::crest_swing || (verdict.at_rest && !anchor.from_start)) &&
            std::abs(mean.value - std::round(mean.value)) >
                3 * std::sqrt(mean.variance) + tuning::mean_spread / 2;
        if (record.samples() < (anchor.wanders || (anchor.drifts() && coupling != Coupling::ac)
                                    ? tuning::history
                                : 2 * rms < anchor.swing ? tuning::hearing_samples
                                                         : 0))
            choice = anchor.guessed ? Offset{0, 0, anchor.trust} : Offset{choice.whole};
        if (rests) {
            // A signal that swings about another whole number may have paused on its crest. One
            // that swings less than it has moved has only moved.
            const double needed = rest.count > 1 ? tuning::certain : tuning::hysteresis;
            const bool disputed = alone.gain > needed && alone.confidence > needed / 2 &&
                                  std::abs(mean.value - alone.whole) <
                                      4 * std::sqrt(mean.variance) + tuning::mean_spread &&
                                  rms > tuning::crest_swing * std::abs(alone.whole - rest_offset);
            anchor.conflict |= disputed && alone.confidence > tuning::sure;
            choice = {disputed && anchor.conflict ? alone.whole : rest_offset, 0,
                      disputed ? 0 : 2 * tuning::certain};
        }
        agreed &= alone.whole == rest_offset && alone.confidence > tuning::sure;
        wholes[channel] = choice.whole;
        confidence = std::min(confidence, choice.confidence);
        fresh_confidence = std::min(fresh_confidence, alone.whole == 0 ? alone.confidence : 0);
        roughest = std::max(roughest, circles || drifted ? 0 : mean.variance);
        largest_swing =
            std::max(largest_swing, mean.variance < Estimate::unknown || rests ? rms : 0);
    }
    verdict.ghost.constant = {wholes[0], wholes[1]};
    // With no seam since, another choice than a reliable one may as well be the work of a drift.
    if (anchor.vouched >= tuning::final_samples && verdict.ghost.constant != 0.0 && !agreed &&
        coupling != Coupling::ac) {
        verdict.ghost.constant = 0;
        confidence = 0;
    }
    anchor.swing = static_cast<float>(std::max<double>(
        largest_swing, anchor.swing * (record.samples() < tuning::hearing_samples ? 0.9 : 0.5)));
    anchor.conflict &= !agreed;
    anchor.adrift = adrift;
    confidence = anchor.conflict ? 0 : confidence;
    anchor.confidence = std::min(anchor.confidence, static_cast<float>(confidence));
    if (confidence < tuning::sure) {
        verdict.reasons |= doubt::offset;
        return;
    }
    anchor.vouched = verdict.ghost.is_zero() ? record.samples() : 0;
    // The choice stays open until a signal in motion has borne it out, or has had long enough to.
    // With nothing else to go by, a rough mean may be the work of one slow stretch.
    const bool borne_out =
        (rests || anchor.trust > 0 || roughest < square(tuning::mean_spread / 3)) &&
        fresh_confidence >
            (anchor.trust > 0 ? tuning::hysteresis : tuning::sure + tuning::hysteresis / 2) &&
        largest_swing > tuning::crest_swing / 2;
    anchor.offset_open =
        record.samples() < tuning::final_samples ||
        !(borne_out || (rests && rest.count > 1) ||
          (largest_swing > tuning::crest_swing / 2 && in_motion > tuning::longest_probation));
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
    rested = false;
    vouched = 0;
    still_start.reset();
    std::fill_n(dwelling, 2, Dwelling());
    conflict &= seam.joined;
    lead_in.age += record.samples() + seam_length;
    if (adrift || lead_in.age > tuning::history)
        lead_in = {};
    record = Record();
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

bool Anchor::drifts() const { return strays >= tuning::most_strays; }

// Forgets all that continuity makes needless.
void Anchor::close()
{
    Anchor closed;
    closed.shape_open = closed.offset_open = closed.from_start = false;
    closed.guessed = true;
    closed.confidence = 2 * tuning::certain;
    *this = std::move(closed);
}

bool Anchor::operator==(const Anchor& other) const
{
    const auto fields = [](const Anchor& a) {
        return std::tie(a.shape_open, a.offset_open, a.from_start, a.seam_length, a.guessed,
                        a.rested, a.conflict, a.still_start, a.was_lost, a.wanders, a.swing,
                        a.centre_swing, a.trust, a.confidence, a.centre[0], a.centre[1], a.usual[0],
                        a.usual[1], a.dwelling[0], a.dwelling[1], a.middle, a.strays, a.vagueness,
                        a.pieces, a.vouched, a.lead_in, a.adrift, a.record);
    };
    return fields(*this) == fields(other);
}

Verdict weigh(const Ghosts& ghosts, const Record& record, double most, const Anchor& anchor,
              Coupling coupling, int channels, double noise)
{
    Verdict verdict{{}, 0, anchor};
    verdict.anchor.confidence = 2 * tuning::certain;
    if (anchor.shape_open)
        weigh_shape(ghosts, record, most, channels, noise, verdict);
    if (anchor.offset_open && verdict.ghost.is_zero())
        weigh_offset(record, coupling, channels, noise, verdict);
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
    Record record;
    record.add(x, span);
    const Blocks blocks = record.blocks();
    // A constant envelope will be judged by its circle, whatever its mean is.
    const std::optional<Complex> circle = x.channels == 2 ? circle_centre(blocks) : std::nullopt;
    for (int channel = 0; channel < x.channels; ++channel) {
        centre[channel] = {part(circle.value_or(0), channel)};
        const auto rms =
            static_cast<float>(swing(blocks, channel, part(mean_of(x, span), channel)));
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
