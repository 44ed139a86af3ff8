#include "search.h"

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
                                    tuning::strong);
        state_->budget -= tools_.finder.take_work();
        room.from = span.from + tuning::short_window / 2 + tuning::backing_off * attempt;
    }
    return window;
}

// Decodes the run's last samples with no past. Returns that if it is clearly better than the run.
std::optional<Window> Search::audit(Span run, bool strayed, Noise noise)
{
    const bool fresh = part_.fresh;
    tools_.finder.remember({}, 0, 0);
    const std::optional<Window> found = tools_.finder.find(
        course_.y, run.within({0, run.to}), true, noise,
        fresh || strayed ? Effort::parts_of_bands : Effort::long_window, tuning::strong);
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
    if (best.evidence < rival + tuning::strong)
        return {};
    return best;
}

// Audits the last run, if anything speaks against it since it became suspect.
std::optional<Window> Search::second_thought()
{
    const Span run = runs_.back();
    const bool strayed = has_run_away(course_.x, run, part_.suspect);
    // Whole numbers that climb can cancel a spur, which makes them seem the better fit.
    if (const double spur = square(tuning::small_spur); strayed && frame_->least_noise < spur)
        if (std::optional<Window> window = audit(run, strayed, {spur}))
            return window;
    if (!part_.fresh && !part_.shaken && !strayed)
        return {};
    return audit(run, strayed,
                 {frame_->least_noise, tuning::noise_spread * state_->knowledge.noise});
}

void Search::begin(Window window)
{
    std::copy(window.x.begin(), window.x.end(), course_.x.at(window.span.from));
    std::fill_n(course_.evidence.at(window.span.from), window.x.size(),
                window.evidence / window.x.size());
    runs_.push_back(window.span);
    Knowledge& knowledge = state_->knowledge;
    knowledge.bank.begin(window.spectrum);
    knowledge.noise = window.noise > 0 ? static_cast<float>(window.noise) : knowledge.noise;
    knowledge.next_fit = window.span.to;
    knowledge.interval = tuning::short_window;
    part_.state = State::trial;
    part_.fresh = true;
    part_.suspect = window.span.from;
    part_.now = window.span.to;
    part_.audit_at = part_.now + tuning::trial_samples;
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
    for (const int end = known.to - limit; whole.end < end && !whole.is_lost;) {
        const Track track = tracker.follow(known.size(), end, end, false, state_->budget);
        state_->budget -= track.work;
        whole.add(track);
        whole.end = track.end;
        whole.is_lost = track.is_lost;
        whole.trouble = whole.trouble ? whole.trouble : track.trouble;
    }
    if (whole.trouble && has_run_away(mirror.x, {0, whole.end}, *whole.trouble))
        whole.end = *whole.trouble;
    const auto turn = [&](Span& span) { span = {known.to - span.to, known.to - span.from}; };
    std::for_each(whole.disputed.begin(), whole.disputed.end(), turn);
    for (Slip& slip : whole.slips)
        turn(slip.span);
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
    const Span before =
        part_.adjoins ? runs_[runs_.size() - 2] : Span{part_.lost_from, part_.lost_from};
    const int limit =
        std::max(before.from, part_.lost_from - 2 * tuning::short_window - tuning::rewind);
    const int end = std::min(run.to, run.from + tuning::windows[1]);
    const Span known{
        run.from + std::clamp(end - run.from - tuning::long_window, 0, tuning::long_window), end};
    std::vector<float> values(course_.x.values({limit, known.from}));
    const View<float> found{values.data() - limit * channels, channels};
    Track track = run_backward(known, limit, found);

    const Span overlap{track.end, track.end + tuning::short_window};
    const std::optional<Complex> joined =
        overlap.to <= part_.lost_from ? constant_between(course_.x, found, overlap) : std::nullopt;
    const int start = std::max(track.end, joined ? std::max(overlap.to, 0) : part_.lost_from);
    std::copy(found.at(start), found.at(known.from), course_.x.at(start));
    const auto stale = [&](const Slip& slip) {
        return slip.span.from >= run.from && slip.span.to <= known.from;
    };
    erase_where(answer_.slips, stale);
    for (const Span dispute : track.disputed)
        answer_.disputed.push_back(dispute.within({part_.lost_from - tuning::rewind, end}));
    for (const Slip& slip : track.slips)
        if (slip.span.to > start)
            answer_.slips.push_back({slip.span.within({start, end}), slip.margin});
    run.from = start;
    if (joined)
        join(*joined, {start, part_.lost_from + 1});
    else // Where the two sides overlap and disagree, either may have run past a gap.
        keep_apart({std::min(track.end, part_.lost_from), start});
    state_->knowledge.next_fit = runs_.back().to;
}

// Makes the last run a part of the one before.
void Search::join(Complex offset, Span slip)
{
    const Span run = runs_.back();
    const int channels = course_.x.channels;
    for (int i = run.from * channels; i < run.to * channels; ++i)
        course_.x.origin[i] = shifted(course_.x.origin[i], course_.y.origin[i],
                                      static_cast<float>(part(offset, i & (channels - 1))));
    answer_.slips.push_back({slip, tuning::clear});
    runs_.pop_back();
    runs_.back().to = run.to;
}

// Gives up the samples from the last run's end to that of the slip.
void Search::keep_apart(Span slip)
{
    const Span lost{part_.lost_from, slip.to};
    std::copy(course_.y.at(lost.from), course_.y.at(lost.to), course_.x.at(lost.from));
    std::fill(course_.evidence.at(lost.from), course_.evidence.at(lost.to), 0.f);
    // Either side can take a sample of the other for its own, and near the limit several.
    const double nearness = std::min(state_->knowledge.error_variance() / variance_limit, 1.0);
    const int margin = 1 + static_cast<int>(tuning::short_window * nearness);
    answer_.disputed.push_back(part_.adjoins ? Span{slip.from - 1, slip.to + margin} : slip);
    answer_.slips.push_back({slip, 0, false});
    if (part_.adjoins && slip.size() <= 2 * tuning::gap_margin && slip.to < part_.to)
        state_->knowledge.note_gap(slip.from);
}

// Takes back the last run from `end` on, and searches again.
void Search::abandon(int end)
{
    runs_.back().to = end;
    erase_where(answer_.slips,
                [&](const Slip& slip) { return slip.joined && slip.span.from >= end; });
    for (Span& span : answer_.disputed)
        span = span.within({-history, end});
    if (runs_.back().size() <= 0)
        runs_.pop_back();
    else
        std::tie(part_.lost_from, part_.adjoins) = std::pair(end, true);
    part_.state = State::searching;
}

// Tracks up to the end of the trial or of the part, or past the next trouble.
void Search::follow()
{
    const int began = std::max(part_.now, part_.suspect);
    const bool closing = part_.to < frame_->length || frame_->is_last();
    const Track track =
        Tracker(tools_, course_, frame_->least_noise, state_->knowledge, runs_)
            .follow(std::max(part_.from, runs_.back().from + tuning::short_window),
                    part_.state == State::trial ? std::min(part_.audit_at, part_.to) : part_.to,
                    part_.to, closing, state_->budget);
    state_->budget -= track.work;
    part_.now = runs_.back().to = track.end;
    answer_.add(track);
    // A process that was learned from a wrong slope follows it with no trouble at all.
    if (part_.state == State::locked &&
        (track.trouble || has_run_away(course_.x, runs_.back(), began))) {
        part_.state = State::trial;
        part_.suspect = track.trouble.value_or(began);
        part_.audit_at = part_.now + tuning::trial_samples;
        part_.shaken = false;
    }
    part_.shaken |= !track.slips.empty();
    if (part_.state == State::trial &&
        (track.is_lost || part_.now >= std::min(part_.audit_at, part_.to)))
        judge_trial(track);
    if (track.is_lost && !part_.better)
        part_.now = std::min(part_.now + tuning::gap_margin + 1, part_.to);
}

void Search::judge_trial(const Track& track)
{
    if (part_.now - part_.suspect >= tuning::short_window)
        part_.better = second_thought();
    if (part_.better && part_.fresh && part_.better->span.from <= part_.suspect)
        part_.better.reset();
    if (part_.better)
        return abandon(std::min(part_.suspect, part_.better->span.from));
    // A fresh run must have earned its place, though a common gap may cut it short.
    const float earned = part_.now <= part_.suspect
                             ? 0
                             : std::accumulate(course_.evidence.at(part_.suspect),
                                               course_.evidence.at(part_.now), 0.f);
    if (part_.fresh &&
        earned < tuning::earned / (1 + (track.met_gap && state_->knowledge.frequent_gaps))) {
        part_.audit_at = part_.now + tuning::trial_samples;
        if (track.is_lost || part_.now == part_.to)
            abandon(part_.suspect);
        return;
    }
    if (std::exchange(part_.fresh, false))
        confirm();
    part_.state = State::locked;
    if (track.is_lost)
        abandon(part_.now);
}

void Search::decode_between_gaps(Span span, State state)
{
    part_ = {span, state};
    while (part_.now < span.to || part_.state == State::trial || part_.better) {
        if (part_.state == State::searching) {
            std::optional<Window> window = std::exchange(part_.better, {});
            if (!window && !(window = acquire({part_.now, span.to})))
                break;
            begin(std::move(*window));
        }
        follow();
    }
    if (part_.state == State::searching)
        keep_apart({part_.lost_from, span.to});
}

void Search::decode_frame(const Spans& runs, bool wary)
{
    answer_ = {};
    runs_ = runs;
    State state = !goes_on(runs) ? State::searching : wary ? State::trial : State::locked;
    for (std::size_t gap = 0; gap <= frame_->gaps.size(); ++gap, state = State::searching)
        if (const Span span{gap ? frame_->gaps[gap - 1] : 0,
                            gap < frame_->gaps.size() ? frame_->gaps[gap] : frame_->length};
            span.size() > 0)
            decode_between_gaps(span, state);
}

Unfolding Search::decode(const Frame& frame, const Course& course, const Spans& runs, bool wary,
                         SearchState& state)
{
    std::tie(frame_, course_, state_) = std::tuple(&frame, course, &state);
    Knowledge& knowledge = state.knowledge;
    if (frame.index % (tuning::longest_interval / frame.commit + 1) == 0 && goes_on(runs)) {
        knowledge.interval = std::max(knowledge.interval, tuning::windows[1]);
        Tracker(tools_, course, frame.least_noise, knowledge, runs).learn(true);
    }
    const bool was_glitchy = knowledge.is_glitchy(), had_gaps = knowledge.frequent_gaps;
    const int budget = state.budget;
    decode_frame(runs, wary);
    // Glitches and gaps mislead until they are known to be common, so that frame is decoded again.
    const auto weak = [](const Slip& slip) { return slip.span.to > 0 && slip.is_weak(); };
    if ((knowledge.is_glitchy() > was_glitchy || knowledge.frequent_gaps > had_gaps) &&
        state.budget > 0 && std::any_of(answer_.slips.begin(), answer_.slips.end(), weak)) {
        knowledge.next_fit = knowledge.restless = 0;
        state.budget = budget;
        if (!knowledge.frequent_gaps)
            knowledge.gaps.fill(-history);
        decode_frame(runs, wary);
    }
    answer_.error_variance = knowledge.error_variance();
    knowledge.advance(frame.commit);
    state.spent += budget - state.budget;
    // Work is paid for out of a bounded reserve, so time a sample is bounded on any input.
    const int decoded = covered(runs_, {0, frame.commit}),
              factor =
                  knowledge.is_glitchy() && 2 * decoded > frame.commit ? tuning::glitch_work : 1;
    state.budget =
        std::min(state.budget + course.x.channels * (tuning::searching_income * frame.commit +
                                                     factor * tuning::tracking_income * decoded),
                 factor * tuning::reserve);
    return std::move(answer_);
}

} // namespace msquid
