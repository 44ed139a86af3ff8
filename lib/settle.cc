// Walks through a frame from seam to seam, and has the anchor choose the ghost after each.
#include "decoder.h"
#include "resolve/jump.h"
#include "resolve/near_ghost.h"
#include "tuning.h"

#include <utility>

namespace msquid {
namespace {

constexpr int most_corrections = 4; // Of one span in one frame. It bounds the time.

bool looks_silent(const Frame& frame, Span span, float noise)
{
    return energy_of(frame.y, span) / static_cast<float>(frame.y.values(span)) <
           square(tuning::rest_level) + 2 * noise;
}

// The fold count, if the stream begins still and near it.
std::optional<Complex> still_start(const Frame& frame, Signal x, float noise)
{
    const Span start{0, tuning::still_samples};
    return looks_silent(frame, start, noise) ? constant_between(x, frame.y, start) : std::nullopt;
}

// A start that looks silent and has come out on another whole number. It may be a carrier or a
// crest, but as well silence or padding, after which a signal set in without a trace.
Span moved_silence(const Frame& frame, Signal x, float noise)
{
    const Complex level = nearest(x[0]);
    if (level == 0.0 ||
        !looks_silent(frame, {-frame.past, frame.past ? 0 : tuning::short_rest}, noise))
        return {};
    int end = 0;
    while (end < frame.commit && nearest(x[end]) == level)
        ++end;
    return {0, end + tuning::rewind}; // Tracking may have bent its last samples into the edge.
}

// Where the slip may lie that calls for a correction of the record, which begins at `origin`. It is
// empty if the slip can only be at the seam.
Span room_for_slip(const Anchor& anchor, const Frame& frame, int origin)
{
    const int from = std::max(origin, -frame.past);
    if (anchor.adrift) // A mean on the move cannot show where.
        return {};
    // Tracking may have strayed a little before or after it stumbled.
    if (origin > -frame.past && anchor.guessed && anchor.trust > 0)
        return {from - tuning::windows[1], from + tuning::windows[1]};
    // A long seam may hide the end of a run.
    if (from > 0 && anchor.seam_length > tuning::long_window)
        return {from - anchor.seam_length, from + 1};
    // A choice that was reliable soon after a gap may have been right until a second one.
    if (origin > -frame.past && origin < 0 && !anchor.from_start && anchor.guessed &&
        anchor.confidence >= tuning::sure)
        return {from - tuning::windows[1], from + tuning::final_samples};
    return {};
}

// The sample from which a correction applies. The anchor's record runs from `origin` to `end`.
int start_of(const Plan& plan, const Anchor& anchor, const Frame& frame, Signal x,
             const Ghost& ghost, int origin, int end)
{
    // A rest that has left the record is still part of the run.
    if (anchor.rested && ghost.is_constant())
        return -frame.past;
    const int from = std::max(origin, -frame.past);
    const Span room = room_for_slip(anchor, frame, origin).within({-frame.past, end});
    if (room.size() == 0 || (ghost.is_constant() && kept_circle(x, {{from, end}})))
        return from;
    return locate_slip(x, room, plan.ghosts.values(ghost, room.from - origin, room.size()), from,
                       anchor.level(), plan.catalogue.occupancy);
}

// The first few hundred samples of a stream often have a mean of their own, so a choice that rests
// on them alone is hasty, whatever the mean is after them. Silence may be padding, and stays apart.
bool is_hasty(const Anchor& anchor)
{
    return anchor.from_start && anchor.offset_open && !anchor.still_start &&
           anchor.record.samples() < tuning::hearing_samples;
}

// Whether a choice takes in what follows the seam too. Seams that tracking is sure of do not end
// the evidence for one that is in doubt, or for a first one that happens to be just sure enough.
bool reads_on(const Anchor& anchor, bool is_first, const Seam& seam)
{
    const bool barely = anchor.confidence < tuning::sure + tuning::hysteresis ||
                        (anchor.offset_open && anchor.record.samples() < tuning::hearing_samples);
    return seam.trust >= tuning::sure &&
           (anchor.confidence < tuning::sure ||
            (is_first && (is_hasty(anchor) || (barely && !opens_offset(seam)))));
}

} // namespace

// What the anchor makes of its record and of `span`, which follows it.
Verdict Decoder::weigh_span(const Frame& frame, Signal x, Span span, float noise)
{
    Anchor& anchor = state.anchor;
    Record record = anchor.record;
    record.add(x, span);
    const int origin = span.from - anchor.record.samples();
    const Span kept{std::max(origin, -frame.past), span.to},
        tail = kept.within({span.to - tuning::windows[2], span.to});
    // After a seam, the start says only as much as tracking vouches for.
    if (anchor.from_start && frame.past == 0 && span.to >= tuning::still_samples &&
        (anchor.trust > 0 || origin < tuning::still_samples))
        anchor.still_start = still_start(frame, x, noise);
    if (anchor.offset_open)
        anchor.note_levels(x, kept);
    if (anchor.cold && origin == kept.from && kept.size() >= tuning::final_samples)
        for (int channel = 0; channel < x.channels; ++channel)
            anchor.opening[channel] =
                estimate_mean(x, {origin, origin + tuning::final_samples}, channel, noise);
    // Whole numbers that repeat can keep a few points on a circle, but not an arc.
    if (anchor.shape_open && kept.size() >= tuning::windows[1] &&
        kept_circle(x, {kept}, tuning::telling_arc))
        anchor.shape_open = false;
    const double most =
        anchor.shape_open ? evidence_of_repeats(x, frame.y, span, frame.least_noise, noise) : 0;
    NearGhost near;
    if (anchor.trust < tuning::drifting_trust && !anchor.still_start && most > tuning::certain)
        near = likeliest_near_ghost(plan_->ghosts, x, tail, origin, {frame.least_noise, noise},
                                    plan_->catalogue.occupancy, anchor.trust);
    Verdict verdict = weigh(plan_->ghosts, record, x, kept, std::min(most, near.against), anchor,
                            settings_.coupling, noise);
    if (!near.pattern.empty())
        verdict.ghost = {0, {}, std::move(near.pattern)};
    // Under "dc", the stream's first sample is unfolded.
    if (settings_.coupling == Coupling::dc && anchor.from_start && verdict.ghost.is_constant()) {
        verdict.ghost.constant = frame.past ? 0 : nearest(x[0] - frame.y[0]);
        verdict.reasons &= ~doubt::offset;
        verdict.anchor.offset_open = verdict.anchor.conflict = false;
    }
    return verdict;
}

// Chooses the ghost for a span without seams. It lies in `run`, which tracking has followed from
// a reliable offset if it begins before the span's seam. A correction goes on to the run's end.
// Returns whether there was one.
bool Decoder::settle(const Frame& frame, Span span, Span run, float noise, Proposal& proposal)
{
    Anchor& anchor = state.anchor;
    const auto record_from = [&](int from) {
        anchor.record = Record(anchor.shape_open ? plan_->ghosts.turns() : std::vector<Complex>());
        anchor.record.add(proposal.x, {from, span.from});
    };
    if (anchor.record.samples() == 0)
        record_from(span.from);
    Verdict verdict;
    int round = 0;
    for (;; ++round) {
        verdict = weigh_span(frame, proposal.x, span, noise);
        const int origin = span.from - anchor.record.samples(),
                  from = std::max(origin, -frame.past);
        Ghost& ghost = verdict.ghost;
        // Continuity outranks a mean that has plainly drifted.
        if (!ghost.is_zero() && ghost.is_constant() && verdict.anchor.trust >= tuning::sure &&
            settings_.coupling != Coupling::ac && origin - run.from >= tuning::final_samples &&
            has_drifted(proposal.x, run, {origin - anchor.seam_length, origin}, noise)) {
            // Straight after a silent start, it may as well be a signal that set in without a kink.
            if (anchor.from_start &&
                looks_silent(frame, {run.from, run.from + tuning::long_rest}, noise))
                anchor.disputed = true;
            else
                anchor.note_drift(verdict);
            verdict = weigh_span(frame, proposal.x, span, noise);
        }
        if (ghost.is_zero() || round == most_corrections)
            break;
        std::copy_n(verdict.anchor.centre, 2, anchor.centre); // It may have been found wanting.
        // A slip into a repeating ghost may have moved the mean too, which would hide its start.
        if (!ghost.is_constant())
            ghost =
                plan_->ghosts.centred(ghost, proposal.x, {from, span.to}, origin, anchor.level());
        const int slip = start_of(*plan_, anchor, frame, proposal.x, ghost, origin, span.to);
        if (from > -frame.past && anchor.guessed)
            proposal.doubts.push_back({std::min(from - anchor.seam_length, slip) - tuning::rewind,
                                       std::max(from, slip) + 2 * tuning::short_window});
        correct(frame, ghost, origin, {slip, run.to});
        anchor.note_correction(verdict);
        if (from > origin && ghost.is_constant()) // It reaches further back than the samples do.
            anchor.record.subtract(ghost.constant);
        else
            record_from(from);
    }
    if (!verdict.ghost.is_zero()) { // The choice has not come to rest.
        verdict.anchor.confidence = 0;
        verdict.anchor.shape_open = anchor.shape_open;
        verdict.anchor.offset_open = true;
        verdict.reasons |= doubt::shape;
    }
    const bool follows_seam = anchor.record.samples() == 0 && anchor.guessed;
    mark(frame, {span.from - follows_seam * anchor.seam_length, span.to}, verdict.reasons);
    anchor.accept(std::move(verdict), proposal.x, span.within({span.from, frame.commit}));
    return round > 0;
}

// Tells the anchor what the pieces after `from` show, up to the first seam that parts them.
void Decoder::look_ahead(const Frame& frame, Signal x, int from, int seam, int parting, float noise)
{
    Anchor& anchor = state.anchor;
    // A short piece shows its mean poorly, so the first guess is that of all its run.
    if (const Span run{from, parting}; state.search.joint.knowledge.frequent_gaps &&
                                       !anchor.guessed && seam != parting && run.size() > 0) {
        correct(frame, {likeliest_offset(x, run, noise, anchor)}, 0, run);
        anchor.guessed = true;
    }
    // Nor need a quiet piece lie at the mean of a run that is about to be loud.
    if (anchor.from_start && frame.past == 0 && seam > from && seam < frame.length)
        anchor.swing = std::max(
            anchor.swing,
            static_cast<float>(std::sqrt(std::max(power_in(x, {from, frame.length}), 0.0))));
}

// Opens the choice again at a seam. The offset has been reliable from `sure_from` on.
void Decoder::cross(const Frame& frame, const Seam& seam, int sure_from, float noise,
                    Proposal& proposal)
{
    Anchor& anchor = state.anchor;
    // A wrong turn at a seam just before would pass for the start of a drift.
    int end = seam.span.from;
    for (const Seam& earlier : proposal.seams)
        if (is_weak(seam) && earlier.span.from > seam.span.from - tuning::slow_drift)
            end = std::min(end, earlier.span.from);
    // The level of a silence that was moved is no centre to go by.
    const bool moved = (anchor.from_start || state.in_moved_silence) &&
                       moved_silence(frame, proposal.x, noise).size() > 0;
    const bool sure = end - sure_from >= tuning::final_samples;
    const Span lead{
        std::max(sure ? sure_from : seam.span.from - anchor.record.samples(), -frame.past), end};
    if (!moved && lead.size() >= tuning::final_samples && settings_.coupling != Coupling::ac) {
        anchor.note_lead_in(proposal.x, lead, sure);
        anchor.lead_in.age += seam.span.from - end;
        if (sure)
            remember_centre(proposal.x, lead, noise, anchor);
    }
    anchor.reopen(seam, frame.past == 0 && seam.span.to <= 0);
    if (anchor.trust < tuning::sure) // A wrong turn goes on a little past its worst stumble.
        proposal.doubts.push_back({seam.span.from, seam.span.to + seam.joined * tuning::rewind});
    proposal.seams.push_back(seam);
}

// The first frame has no baseline yet. A silence that is too short to show its offset goes by a
// long one.
void Decoder::share_silence(const Frame& frame, float noise, const Proposal& proposal)
{
    const double limit = square(tuning::rest_level) + tuning::resting_power * noise;
    Spans doubted;
    bool has_rest = false;
    for (const Span span :
         at_least(complement(merged(proposal.doubts), {0, frame.commit}), tuning::windows[0])) {
        if (energy_of(proposal.x, span) > limit * proposal.x.values(span))
            continue;
        if (reasons_[span.to - 1] == doubt::offset)
            doubted.push_back(span);
        has_rest |= span.size() >= tuning::long_rest && reasons_[span.to - 1] == 0;
    }
    for (const Span span : has_rest ? doubted : Spans())
        std::replace(reasons_.begin() + span.from, reasons_.begin() + span.to, doubt::offset,
                     std::uint8_t{});
}

void Decoder::resolve(const Frame& frame, float noise, Proposal& proposal)
{
    Anchor& anchor = state.anchor;
    const Span output{0, frame.commit};
    const bool is_start =
        frame.past < tuning::history || anchor.from_start || state.in_moved_silence;
    std::vector<Seam> seams = seams_of(frame, noise, proposal);
    seams.push_back({{frame.length, frame.length}, 0, false});
    for (std::size_t i = 1; i < seams.size() && state.search.joint.knowledge.had_gaps(); ++i)
        anchor.note_piece(proposal.x, Span{seams[i - 1].span.to, seams[i].span.from}.within(output),
                          noise);
    int from = 0, vouched = 0, sure_from = -state.settled;
    bool challenged = false; // Doubt has overcome a trusted seam, and the next may undo that slip.
    for (auto seam = seams.begin(); from < frame.commit; ++seam) {
        const int parting =
            std::find_if(seam, seams.end(), [](const Seam& one) { return !one.joined; })->span.from;
        look_ahead(frame, proposal.x, from, seam->span.from, parting, noise);
        const Span span{from, seam->span.from},
            run{challenged ? from : std::max(sure_from, -frame.past), parting};
        const Anchor before = anchor;
        // A correction that follows a stretch which only tracking vouched for may be overdue.
        if (anchor.is_open() && span.size() > 0 && settle(frame, span, run, noise, proposal) &&
            before.guessed) {
            // A network's slip may lie anywhere since its offset was last weighed.
            if (proposal.method == Method::network && before.trust >= tuning::sure)
                vouched = std::min(vouched, from - tuning::hearing_samples);
            if (vouched < from)
                proposal.doubts.push_back({vouched, from});
            if (!proposal.seams.empty())
                proposal.seams.back().trust =
                    std::min(proposal.seams.back().trust, tuning::overruled_trust);
        }
        // A longer record that shows nothing, as one with a step in it, does not answer a doubt.
        if (std::exchange(challenged, false) && anchor.trust >= tuning::sure &&
            anchor.confidence <= anchor.trust) {
            anchor.confidence = anchor.trust = tuning::uneasy_trust;
            mark(frame, span, doubt::offset);
        }
        if (!anchor.is_open() || anchor.trust < tuning::sure ||
            anchor.confidence > anchor.trust + tuning::hysteresis)
            vouched = span.to;
        if (reads_on(anchor, before.trust < tuning::sure, *seam) &&
            span.size() >= tuning::trial_samples &&
            ((before.trust < tuning::sure && is_hasty(anchor)) ||
             !differ_in_mean(proposal.x, span, {seam->span.to, seam[1].span.from}, noise))) {
            challenged = before.trust >= tuning::sure;
            if (const Span tried = span.within(output); !challenged || anchor.confidence > 0)
                std::fill(reasons_.begin() + tried.from, reasons_.begin() + tried.to, 0);
            anchor.record =
                before.record.samples() && anchor.trust == before.trust ? before.record : Record();
            continue;
        }
        if (anchor.confidence < tuning::sure)
            sure_from = std::min(span.to, frame.commit);
        if (span.to >= frame.commit)
            break;
        cross(frame, *seam, sure_from, noise, proposal);
        from = seam->span.to;
        if (anchor.trust < tuning::sure)
            sure_from = std::min(from, frame.commit);
    }
    if (frame.past == 0)
        share_silence(frame, noise, proposal);
    const Span moved = is_start ? moved_silence(frame, proposal.x, noise) : Span{};
    mark(frame, moved, doubt::offset);
    state.in_moved_silence = moved.to > frame.commit;
    state.settled = std::min(frame.commit - sure_from, tuning::history);
}

} // namespace msquid
