#include "anchor.h"

#include <climits>
#include <cmath>
#include <map>

namespace msquid {
namespace {

using Status = AnchorState::Status;

constexpr int none = INT_MAX;
constexpr int rest_samples = 24;
constexpr int doubt_tail_samples = 96; // The check's doubt outlasts its cause by about this.
constexpr int long_doubt_samples = 512;
constexpr int centred_memory = 2 * history_samples;
constexpr float sure_confidence = 6, overruling_confidence = 12; // Nats.

} // namespace

void Anchor::remove(const std::vector<float>& ghost, int origin, int from)
{
    const int period = static_cast<int>(ghost.size());
    int phase = ((from - origin) % period + period) % period;
    for (int i = from; i < frame_->length; ++i) {
        proposal_->x[i] -= ghost[phase];
        phase = phase + 1 == period ? 0 : phase + 1;
    }
    if (from < frame_->commit)
        outcome_.unbroken_from = std::max(outcome_.unbroken_from, from);
}

// Keeps a long doubtful span from drifting away, as a sum of wrong jumps would.
void Anchor::centre(Span doubt)
{
    const int channels = frame_->channels, from = std::max(doubt.from, 0);
    if (doubt.size() < long_doubt_samples * channels && doubt.from >= 0)
        return;
    std::vector<float> offset(channels);
    for (int channel = 0; channel < channels; ++channel) {
        double sum = 0;
        for (int i = from + channel; i < doubt.to; i += channels)
            sum += proposal_->x[i];
        offset[channel] = static_cast<float>(std::round(sum * channels / (doubt.to - from)));
    }
    if (offset.front() != 0 || offset.back() != 0)
        remove(offset, 0, from);
}

// The fold counts of a stretch in which they are constant and the folded values are near zero;
// otherwise nothing.
std::vector<float> Anchor::rest(int start, int samples, float variance) const
{
    const int channels = frame_->channels, size = samples * channels;
    const float *x = proposal_->x + start, *y = frame_->y + start;
    if (simd::table().energy(y, size) >
        (variance + 2 * proposal_->noise_variance) * static_cast<float>(size))
        return {};
    std::vector<float> folds(channels);
    for (int i = 0; i < size; ++i) {
        if (i >= channels && nearest(x[i] - y[i]) != folds[i % channels])
            return {};
        folds[i % channels] = nearest(x[i] - y[i]);
    }
    return folds;
}

// A signal that rests near zero is not folded there, whatever its mean is elsewhere.
bool Anchor::anchor_on_rests(Span evidence, int from)
{
    const int channels = frame_->channels, block = rest_samples * channels;
    std::vector<float> folds;
    if (evidence.from == -frame_->past && frame_->past < history_samples * channels &&
        evidence.size() >= block / 2)
        folds = rest(evidence.from, rest_samples / 2, 0.003f);
    if (folds.empty()) {
        std::map<std::vector<float>, int> votes;
        int total = 0;
        for (int start = evidence.from; start + block <= evidence.to; start += block)
            if (const auto vote = rest(start, rest_samples, 0.012f); !vote.empty()) {
                ++votes[vote];
                ++total;
            }
        for (const auto& [vote, count] : votes)
            if (count >= 3 && 5 * count >= 4 * total)
                folds = vote;
        if (folds.empty())
            return false;
        // A slow signal also lingers near other multiples of the fold height.
        const Ghosts::Evidence mean = ghosts_.weigh(proposal_->x, evidence, false);
        if (mean.centred && mean.confidence > overruling_confidence &&
            !std::equal(folds.begin(), folds.end(), mean.ghost.begin()))
            return false;
    }
    if (folds.front() != 0 || folds.back() != 0)
        remove(folds, 0, from);
    return true;
}

// Applies the best guess from `from` onward, and returns whether it is certain.
bool Anchor::anchor_afresh(Span evidence, int from)
{
    if (anchor_on_rests(evidence, from))
        return true;
    const bool searched = proposal_->method == Method::search;
    const auto remove_ghost = [&] {
        Ghosts::Evidence found = ghosts_.weigh(proposal_->x, evidence, searched);
        if (found.found)
            remove(found.ghost, found.origin, from);
        return found;
    };
    Ghosts::Evidence found = remove_ghost();
    for (int round = 0; searched && round < 3; ++round) {
        const auto ghost = near_ghosts_.find(proposal_->x, evidence, round == 0);
        if (ghost.empty())
            break;
        remove(ghost, evidence.from, from);
        found = remove_ghost();
    }
    return anchor_on_rests(evidence, from) || found.confidence > sure_confidence;
}

// Guessing anew in every frame would put steps into an output whose differences are all right.
// So the evidence piles up without end, and the guess changes only when that favours another.
bool Anchor::anchor_in_the_long_run(const AnchorState& before, AnchorState& state)
{
    constexpr int groups = 16;
    const int period = ghosts_.period(), used = frame_->commit / period * period;
    state.long_run = before.long_run;
    state.long_run.resize(groups, Ghosts::Sequence(period));
    state.long_run_frames = before.long_run_frames + 1;
    state.phase = (before.phase + frame_->commit) % period;

    const int rounds = before.long_run_frames / groups + 1;
    Ghosts::Sequence& mean = state.long_run[before.long_run_frames % groups];
    for (double& value : mean)
        value *= 1 - 1.0 / rounds;
    for (int i = 0, phase = before.phase; i < used;
         ++i, phase = phase + 1 == period ? 0 : phase + 1)
        mean[phase] += proposal_->x[i] * (static_cast<double>(period) / used / rounds);
    if (state.long_run_frames % groups != 0)
        return false;
    state.long_run_frames = std::min(state.long_run_frames, groups << 20);

    const Ghosts::Evidence found =
        ghosts_.decide(state.long_run, proposal_->method == Method::search);
    if (found.found && found.confidence > 1) {
        remove(found.ghost, -before.phase, -frame_->past);
        for (Ghosts::Sequence& group : state.long_run)
            for (int i = 0; i < period; ++i)
                group[i] -= found.ghost[i];
    }
    if (found.confidence <= sure_confidence)
        return false;
    state = {Status::sure, 0, 0};
    return true;
}

// Whether x climbs far beyond its own swing, as it does on a near ghost with a slope.
bool Anchor::drifts(Span span) const
{
    const int channels = frame_->channels, size = 512 * channels;
    if (span.size() < 2 * size)
        return false;
    const float *early = proposal_->x + span.from, *late = proposal_->x + span.to - size;
    double climb = 0, swing = 0;
    for (int i = 0; i < size / 2; ++i) {
        climb += (late[i] - early[i]) * (late[i] - early[i]);
        swing += (late[i + size / 2] - late[i]) * (late[i + size / 2] - late[i]);
    }
    return climb > 25 * swing && climb > 50 * 50 * size / 2;
}

// The place from which removing the ghost takes away the most power.
int Anchor::locate(const std::vector<float>& ghost, int origin, Span span) const
{
    const int period = static_cast<int>(ghost.size());
    double saved = 0, most = 0;
    int place = span.to;
    for (int i = span.to - 1; i >= span.from; --i) {
        const float value = ghost[((i - origin) % period + period) % period];
        saved += value * (2 * proposal_->x[i] - value);
        if (saved > most && i % frame_->channels == 0) {
            most = saved;
            place = i;
        }
    }
    return place;
}

// Looks for slips that the check could not see. Returns where an undecided one may lie, or `none`.
int Anchor::watch(Span clean, int pending, const AnchorState& state)
{
    // A mean that wanders is the signal's own, and is no evidence of a slip.
    const int channels = frame_->channels;
    if (state.off_centre > centred_memory * channels)
        return none;
    std::vector<int> suspects;
    for (const int shake : proposal_->shakes)
        if (shake >= clean.from && shake < std::min(clean.to, frame_->commit))
            suspects.push_back(shake);
    if (pending != none)
        suspects.push_back(pending);
    const bool shaken = !suspects.empty();
    // A strained search can slip anywhere without noticing.
    if ((proposal_->strained || pending != none) && clean.from <= 0)
        for (const int place : {0, frame_->commit / 2 / channels * channels})
            if (place < clean.to)
                suspects.push_back(place);
    std::sort(suspects.begin(), suspects.end());

    const bool searched = proposal_->method == Method::search;
    const auto mend = [&](const std::vector<float>& ghost, int origin, int suspect) {
        const int slip =
            locate(ghost, origin, {std::max(clean.from, std::min(suspect, 0)), clean.to});
        const int margin = long_doubt_samples * channels;
        remove(ghost, origin, slip);
        outcome_.unsure.push_back({slip - margin, slip + margin});
        // The place is only roughly right, so the search must not learn across it.
        outcome_.unbroken_from =
            std::max(outcome_.unbroken_from, std::min(slip + margin, frame_->commit - memory));
    };
    pending = none;
    for (const int suspect : suspects) {
        // The way into a ghost can be wild, so the evidence starts a little later.
        const Span evidence{suspect + doubt_tail_samples * channels, clean.to};
        const Ghosts::Evidence found = ghosts_.weigh(proposal_->x, evidence, searched);
        if (found.found && found.centred && found.confidence > overruling_confidence) {
            mend(found.ghost, found.origin, suspect);
            pending = none;
        } else {
            const bool decided = !found.found && found.confidence > sure_confidence &&
                                 (!shaken || evidence.size() > 1024 * channels);
            pending = decided ? none : std::min(pending, suspect);
        }
        if (shaken && searched)
            if (const auto ghost = near_ghosts_.find(proposal_->x, evidence, false); !ghost.empty())
                mend(ghost, evidence.from, suspect);
    }
    return pending;
}

Anchor::Outcome Anchor::settle(const Frame& frame, Proposal& proposal, AnchorState& state,
                               int clean)
{
    frame_ = &frame;
    proposal_ = &proposal;
    outcome_ = {{}, -frame.past};
    const int channels = frame.channels, history = history_samples * channels;
    const AnchorState before = state;
    state = {Status::unsure, 0, std::min(before.off_centre + frame.commit, 1 << 20)};

    // Walk the clean spans between the doubts. The first may have begun in the past.
    Span doubt{-clean, -clean};
    for (std::size_t next = 0; next <= proposal.doubts.size() && doubt.to < frame.commit; ++next) {
        const bool more = next < proposal.doubts.size();
        const Span span{doubt.to, more ? proposal.doubts[next].from : frame.length};
        if (span.size() > 0 && span.to > 0) {
            Status status = next == 0 ? before.status : Status::unsure;
            int pending = status == Status::watching ? -before.since : none;
            if (status == Status::unsure) {
                const int from = std::max(doubt.from, span.from - doubt_tail_samples * channels);
                const bool slow = next == 0 && clean == history && span.to >= frame.commit;
                if (slow ? anchor_on_rests(span, -history) || anchor_in_the_long_run(before, state)
                         : anchor_afresh(span, std::max(from, -frame.past)))
                    status = Status::sure;
                else
                    outcome_.unsure.push_back(span);
                if (status == Status::unsure && span.to >= frame.commit && drifts(span))
                    outcome_.unbroken_from = frame.commit; // The search starts over.
            }
            if (status != Status::unsure) {
                pending = watch(span, pending, before);
                const bool expired = pending != none && frame.commit - pending > history;
                status = pending == none || expired ? Status::sure : Status::watching;
            }
            if (span.to >= frame.commit) {
                state.status = status;
                state.since = status == Status::watching ? frame.commit - pending : 0;
            }
            if (status != Status::unsure && (frame.index % 3 == 0 || next > 0)) {
                const Span recent{std::max(span.from, std::min(0, span.to - 4096 * channels)),
                                  span.to};
                const Ghosts::Evidence found = ghosts_.weigh(proposal.x, recent, false);
                if (found.centred && !found.found)
                    state.off_centre = 0;
            }
        }
        if (!more)
            break;
        doubt = proposal.doubts[next];
        if (doubt.to > 0)
            centre(doubt);
    }
    return outcome_;
}

} // namespace msquid
