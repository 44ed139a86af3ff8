#include "search.h"

#include "track/ramp.h"
#include "tuning.h"

#include <numeric>
#include <utility>

namespace msquid {
namespace {

using Effort = Acquisition::Effort;

// The first stretch of `room` that is long enough for a window and has no unusable value.
Span usable(const Frame& frame, Span room)
{
    room.to = std::min(room.to, room.from + 4 * tuning::long_window);
    for (int sample = room.from; sample < room.to && frame.unusable.origin; ++sample)
        if (frame.unusable[sample] != 0.0) {
            if (sample - room.from >= tuning::short_window)
                return {room.from, sample};
            room.from = sample + 1;
        }
    return room;
}

bool goes_on(const Spans& runs) { return unbroken(runs) >= tuning::short_window; }

// A wrong slope or curve, which a loud process can follow for a while, shows as a rising level.
bool has_run_away(Signal x, Span run, int since)
{
    const auto peak = [&](Span span) { return peak_of(x, span.within(run)); };
    const float growth =
        tuning::runaway_slope *
        static_cast<float>(std::clamp(run.to - since, tuning::trial_samples, tuning::windows[1]));
    const float latest = peak({run.to - tuning::short_window, run.to});
    return latest > growth &&
           latest > peak({run.from, std::max(since, run.from + tuning::short_window)}) + growth;
}

} // namespace

std::optional<Window> Search::acquire(Span room)
{
    const Spectrum& learned = state_->knowledge.bank.learned();
    tools_.finder.remember(learned, frame_->least_noise, course_.y.channels);
    std::optional<Window> window;
    for (int attempt = 0; state_->budget > 0 && !window && room.size() >= tuning::short_window;
         ++attempt) {
        const Span span = usable(*frame_, room);
        window = tools_.finder.find(course_.y, span, false, {frame_->least_noise},
                                    attempt % 2       ? Effort::bumps
                                    : learned.empty() ? Effort::parts_of_bands
                                                      : Effort::quick,
                                    tuning::acquiring_evidence);
        state_->budget -= tools_.finder.take_work();
        room.from = span.from + tuning::short_window / 2 + tuning::backing_off * attempt;
    }
    return window;
}

// Decodes the run's last samples with no past. Returns that if it is clearly better than the run.
std::optional<Window> Search::audit(Span run, bool fresh, bool strayed, Noise noise)
{
    tools_.finder.remember({}, 0, 0);
    const std::optional<Window> found =
        tools_.finder.find(course_.y, run.within({0, run.to}), true, noise,
                           fresh || strayed ? Effort::parts_of_bands : Effort::long_window,
                           tuning::acquiring_evidence);
    state_->budget -= tools_.finder.take_work();
    if (!found)
        return {};
    const Window& best = *found;
    const int channels = course_.x.channels;
    const Signal tracked{course_.x.at(best.span.from), channels};
    const Span window{0, best.span.size()};
    if (tools_.plan.ghosts.lies_between(tracked, {best.x.data(), channels}, window))
        return {};
    // A window prefers the gentler of two slopes, but only a run that strays has a wrong one.
    if (!fresh && !strayed && ramp_between(tracked, {best.x.data(), channels}, window))
        return {};
    // An established run may have a mean of its own. A fresh one has strayed if it has.
    const Complex centre =
        fresh ? 0 : nearest(mean_of(course_.x, {run.from, run.from + (run.size() + 1) / 2}));
    std::vector<float> centred(tracked.at(0), tracked.at(window.to));
    for (std::size_t i = 0; i < centred.size(); ++i)
        centred[i] -= static_cast<float>(part(centre, static_cast<int>(i) % channels));
    double rival =
        tools_.plan.acquisition.evidence_of({centred.data(), channels}, window, noise.least);
    // Tracking knows more than the window, unless it has learned to expect what led it astray.
    if (!strayed)
        rival = std::max(rival, std::accumulate(course_.evidence.at(best.span.from),
                                                course_.evidence.at(best.span.to), 0.0));
    if (best.evidence < rival + tuning::overruling_evidence)
        return {};
    return best;
}

// Audits the last run, if anything speaks against it since `suspect`.
std::optional<Window> Search::second_thought(int suspect, bool fresh, bool shaken)
{
    const Span run = runs_.back();
    const bool strayed = has_run_away(course_.x, run, suspect);
    // Whole numbers that climb can cancel a spur, which makes them seem the better fit.
    if (const double spur = square(tuning::small_spur); strayed && frame_->least_noise < spur)
        if (std::optional<Window> window = audit(run, fresh, strayed, {spur}))
            return window;
    if (!fresh && !shaken && !strayed)
        return {};
    return audit(run, fresh, strayed,
                 {frame_->least_noise, tuning::audit_spread * state_->knowledge.noise});
}

void Search::begin(const Window& window)
{
    std::copy(window.x.begin(), window.x.end(), course_.x.at(window.span.from));
    std::fill_n(course_.evidence.at(window.span.from), window.x.size(),
                window.evidence / window.x.size());
    runs_.push_back(window.span);
    Knowledge& knowledge = state_->knowledge;
    knowledge.bank.begin(window.spectrum);
    knowledge.noise = window.noise > 0 ? static_cast<float>(window.noise) : knowledge.noise;
    knowledge.next_lesson = window.span.to;
    knowledge.interval = tuning::short_window;
}

// Tracks from the `known` samples of x back to `limit`, into `out`. Reversing the values swaps I
// and Q as well as time, and the two together leave a spectrum as it is.
Track Search::run_backward(Span known, int limit, View<float> out)
{
    const int channels = out.channels, count = out.values({limit, known.to});
    const int stride = simd::path_values + count + simd::max_lanes;
    mirrored_.assign(3 * stride, 0);
    const auto plane = [&](int index) {
        return View<float>{&mirrored_[index * stride + simd::path_values], channels};
    };
    Course mirror{plane(0), {}, plane(1), plane(2)};
    std::reverse_copy(course_.y.at(limit), course_.y.at(known.to), plane(0).origin);
    std::reverse_copy(course_.x.at(known.from), course_.x.at(known.to), mirror.x.origin);
    if (course_.unusable.origin) {
        mirrored_flags_.assign(count, 0);
        std::reverse_copy(course_.unusable.at(std::max(limit, 0)), course_.unusable.at(known.to),
                          mirrored_flags_.begin());
        mirror.unusable = {mirrored_flags_.data(), channels};
    }
    Knowledge knowledge = state_->knowledge;
    Tracker tracker(tools_, mirror, frame_->least_noise, knowledge, {{0, known.size()}});
    knowledge.borrowed = true;
    knowledge.fold_glitch_rate = knowledge.fold_share = 0; // Backward, the fold comes after.
    knowledge.restless = knowledge.restless > known.to ? count : 0;
    knowledge.bank.advance(known.to - known.size());
    tracker.learn(false);
    Track whole;
    int suspect = 0;
    const auto turned = [&](Span span) { return Span{known.to - span.to, known.to - span.from}; };
    for (const int end = known.to - limit; whole.end < end && !whole.lost;) {
        const Track track = tracker.follow(known.size(), end, end, state_->budget);
        state_->budget -= track.work;
        whole.end = track.end;
        whole.lost = track.lost;
        suspect = track.troubled && !whole.troubled ? track.trouble : suspect;
        whole.troubled |= track.troubled;
        for (const Span dispute : track.disputes)
            whole.disputes.push_back(turned(dispute));
        for (const Seam& seam : track.seams)
            whole.seams.push_back({turned(seam.span), seam.trust});
    }
    if (whole.troubled && has_run_away(mirror.x, {0, whole.end}, suspect))
        whole.end = suspect;
    std::reverse_copy(mirror.x.at(known.size()), mirror.x.at(whole.end),
                      out.at(known.to - whole.end));
    whole.end = known.to - whole.end;
    return whole;
}

// Ends a fresh run's trial. Its start was decoded with little past, so it is decoded again from
// what came later, and on into what was lost. If that meets the run before, the two become one.
void Search::confirm()
{
    Span& run = runs_.back();
    const int channels = course_.x.channels;
    const Span before = adjoins_ ? runs_[runs_.size() - 2] : Span{lost_from_, lost_from_};
    const int limit = std::max(before.from, lost_from_ - 2 * tuning::rejoining - tuning::rewind);
    const int end = std::min(run.to, run.from + tuning::windows[1]);
    const Span known{
        run.from + std::clamp(end - run.from - tuning::long_window, 0, tuning::long_window), end};
    std::vector<float> values(course_.x.values({limit, known.from}));
    const View<float> found{values.data() - limit * channels, channels};
    Track track = run_backward(known, limit, found);

    const Span overlap{track.end, track.end + tuning::rejoining};
    const std::optional<Complex> joined =
        overlap.to <= lost_from_ ? constant_between(course_.x, found, overlap) : std::nullopt;
    const int start = std::max(track.end, joined ? std::max(overlap.to, 0) : lost_from_);
    std::copy(found.at(start), found.at(known.from), course_.x.at(start));
    const auto stale = [&](const Seam& seam) {
        return seam.span.from >= run.from && seam.span.to <= known.from;
    };
    erase_where(proposal_.seams, stale);
    for (const Span dispute : track.disputes)
        proposal_.doubts.push_back(dispute.within({lost_from_ - tuning::rewind, end}));
    for (const Seam& seam : track.seams)
        if (seam.span.to > start)
            proposal_.seams.push_back({seam.span.within({start, end}), seam.trust});
    run.from = start;
    if (joined) {
        for (int i = start * channels; i < run.to * channels; ++i)
            course_.x.origin[i] = shifted(course_.x.origin[i], course_.y.origin[i],
                                          static_cast<float>(part(*joined, i & (channels - 1))));
        proposal_.seams.push_back({{start, lost_from_ + 1}, tuning::joining_trust});
        runs_[runs_.size() - 2].to = run.to;
        runs_.pop_back();
    } else {
        // Where the two sides overlap and disagree, either may have run past a gap.
        std::copy(course_.y.at(lost_from_), course_.y.at(start), course_.x.at(lost_from_));
        const Span seam{std::min(track.end, lost_from_), start};
        // Either side can take a sample of the other for its own, and near the limit several.
        const Knowledge& knowledge = state_->knowledge;
        const int margin =
            adjoins_ *
            (1 + static_cast<int>(tuning::short_window *
                                  std::min(knowledge.error_variance() / variance_limit, 1.0)));
        proposal_.doubts.push_back({seam.from - adjoins_, seam.to + margin});
        proposal_.seams.push_back({seam, 0, false});
        if (adjoins_ && seam.size() <= 2 * tuning::gap_margin)
            state_->knowledge.note_gap(seam.from);
    }
    state_->knowledge.next_lesson = runs_.back().to;
}

void Search::decode_between_gaps(Span part, State state)
{
    int now = lost_from_ = part.from, suspect = part.from;
    int audit_at = part.from + tuning::trial_samples;
    bool fresh = false, shaken = true;
    adjoins_ = false;
    course_.closing = part.to < frame_->length || frame_->commit == frame_->length;
    // Takes back the last run from `end` on.
    const auto abandon = [&](int end) {
        runs_.back().to = end;
        const auto later = [&](const Seam& seam) { return seam.joined && seam.span.from >= end; };
        erase_where(proposal_.seams, later);
        for (Span& doubt : proposal_.doubts)
            doubt = doubt.within({-tuning::history, end});
        if (runs_.back().size() <= 0)
            runs_.pop_back();
        else
            std::tie(lost_from_, adjoins_) = std::pair(end, true);
    };
    std::optional<Window> window;
    while (now < part.to || state == State::trial || window) {
        if (state == State::searching) {
            if (!window && !(window = acquire({now, part.to})))
                break;
            begin(*window);
            suspect = window->span.from;
            now = window->span.to;
            audit_at = now + tuning::trial_samples;
            state = State::trial;
            fresh = true;
            window.reset();
        }
        const int began = now;
        Tracker tracker(tools_, course_, frame_->least_noise, state_->knowledge, runs_);
        const Track track = tracker.follow(
            std::max(part.from, runs_.back().from + tuning::short_window),
            state == State::trial ? std::min(audit_at, part.to) : part.to, part.to, state_->budget);
        state_->budget -= track.work;
        now = runs_.back().to = track.end;
        proposal_.doubts.insert(proposal_.doubts.end(), track.disputes.begin(),
                                track.disputes.end());
        proposal_.seams.insert(proposal_.seams.end(), track.seams.begin(), track.seams.end());
        proposal_.uneasy.insert(proposal_.uneasy.end(), track.uneasy.begin(), track.uneasy.end());
        // A process that was learned from a wrong slope follows it with no trouble at all.
        if (state == State::locked &&
            (track.troubled || has_run_away(course_.x, runs_.back(), std::max(began, suspect)))) {
            suspect = track.troubled ? track.trouble : std::max(began, suspect);
            audit_at = now + tuning::trial_samples;
            state = State::trial;
            shaken = false;
        }
        shaken |= !track.seams.empty();
        const bool due =
            state == State::trial && (now >= std::min(audit_at, part.to) || track.lost);
        if (due && now - suspect >= tuning::short_window)
            window = second_thought(suspect, fresh, shaken);
        if (window && window->span.from <= suspect && fresh)
            window.reset();
        if (window)
            suspect = std::min(suspect, window->span.from);
        // A fresh run must have earned its place, though a common gap may cut it short.
        const bool failed =
            due && fresh && !window &&
            std::accumulate(course_.evidence.at(suspect), course_.evidence.at(now), 0.f) <
                tuning::run_evidence / (1 + (track.gap && state_->knowledge.frequent_gaps));
        if (failed && !track.lost && now < part.to) {
            audit_at = now + tuning::trial_samples;
        } else if (window || failed) {
            abandon(suspect);
            state = State::searching;
        } else if (due || track.lost) {
            if (std::exchange(fresh, false))
                confirm();
            if (track.lost)
                abandon(now);
            state = track.lost ? State::searching : State::locked;
        }
        if (track.lost && !window)
            now = std::min(now + tuning::gap_margin + 1, part.to);
    }
    if (state == State::searching) {
        std::copy(course_.y.at(lost_from_), course_.y.at(part.to), course_.x.at(lost_from_));
        proposal_.doubts.push_back({lost_from_, part.to});
        proposal_.seams.push_back({{lost_from_, part.to}, 0, false});
    }
}

void Search::review(const Frame& frame, View<float> x, const Spans& runs, Knowledge& knowledge)
{
    if (!goes_on(runs))
        return;
    knowledge.interval = std::max(knowledge.interval, tuning::windows[1]);
    Tracker(tools_, {frame.y, frame.unusable, x, {}}, frame.least_noise, knowledge, runs)
        .learn(true);
}

void Search::decode_frame(const Spans& runs, bool wary)
{
    proposal_ = {Method::search, course_.x};
    runs_ = runs;
    std::vector<int> ends = frame_->gaps;
    ends.push_back(frame_->length);
    int from = 0;
    for (std::size_t part = 0; part < ends.size(); from = ends[part++])
        if (ends[part] > from)
            decode_between_gaps({from, ends[part]}, part > 0 || !goes_on(runs) ? State::searching
                                                    : wary                     ? State::trial
                                                                               : State::locked);
}

Proposal Search::decode(const Frame& frame, View<float> x, Spans runs, bool wary,
                        SearchState& state)
{
    frame_ = &frame;
    state_ = &state;
    evidence_.resize(x.values({0, frame.length}) + simd::track_block);
    course_ = {frame.y, frame.unusable, x, {evidence_.data(), x.channels}};
    Knowledge& knowledge = state.knowledge;
    const bool was_glitchy = knowledge.is_glitchy(), had_gaps = knowledge.frequent_gaps;
    const int budget = state.budget;
    decode_frame(runs, wary);
    // Glitches and gaps mislead until they are known to be common, so that frame is decoded again.
    const auto weak = [](const Seam& seam) { return seam.span.to > 0 && is_weak(seam); };
    if ((knowledge.is_glitchy() > was_glitchy || knowledge.frequent_gaps > had_gaps) &&
        state.budget > 0 && std::any_of(proposal_.seams.begin(), proposal_.seams.end(), weak)) {
        knowledge.next_lesson = knowledge.restless = 0;
        state.budget = budget;
        if (!knowledge.frequent_gaps)
            knowledge.gaps.fill(-tuning::history);
        decode_frame(runs, wary);
    }
    for (const Span run : runs_)
        if (run.to > 0 && run.from > -tuning::shortest_ramp && remove_ramp(x, frame.y, run))
            knowledge.next_lesson = 0;
    // A sharp edge can lead into a ramp too.
    for (Seam& seam : proposal_.seams)
        if (!runs_.empty() && seam.joined && seam.span.from >= std::max(runs_.back().from, 0) &&
            remove_ramp(x, frame.y, {seam.span.to, runs_.back().to})) {
            seam.trust = 0;
            knowledge.next_lesson = 0;
        }
    proposal_.followed = runs_.empty() ? Span() : runs_.back();
    proposal_.error_variance = knowledge.error_variance();
    knowledge.advance(frame.commit);
    return std::move(proposal_);
}

} // namespace msquid
