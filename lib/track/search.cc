// The search's answer for a frame. It is searching until a window of samples is decoded, then on
// trial until what was tracked from there has gathered evidence, and then locked.
#include "survey.h"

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

// Decodes one part of a frame: what lies between two announced gaps.
class Search {
public:
    Search(const Frame& frame, const Course& course, SearchState& state, Spans& runs,
           Unfolding& answer, Span part)
        : frame_(frame), course_(course), state_(state), runs_(runs), answer_(answer), part_(part)
    {
    }
    void run(bool is_locked);

private:
    std::optional<Window> acquire();
    void begin(const Window& window);
    Track run_backward(Span known, int limit, View<float> out);
    void confirm();
    void join(Complex offset, Span slip);
    void keep_apart(Span slip);
    void abandon(int end);
    Track follow(int wanted);
    bool passes_trial();

    const Frame& frame_;
    const Course& course_;
    SearchState& state_;
    Spans& runs_;
    Unfolding& answer_;
    const Span part_;
    Knowledge& knowledge_ = state_.knowledge;
    int now_ = part_.from;
    int lost_from_ = part_.from; // Where the undecoded samples before the last run begin.
    bool adjoins_ = false;       // Whether they follow a run.
    bool is_lost_ = false;       // The last run has ended.
};

std::optional<Window> Search::acquire()
{
    std::optional<Window> window;
    for (int attempt = 0; state_.budget > 0 && !window && now_ + tuning::short_window <= part_.to;
         ++attempt) {
        const Span span = usable(frame_, {now_, part_.to});
        const Effort effort = attempt % 2                         ? Effort::bumps
                              : knowledge_.bank.learned().empty() ? Effort::parts_of_bands
                                                                  : Effort::quick;
        int work = 0;
        window = state_.tools.plan->acquisition.find(course_.y, span, {frame_.least_noise}, effort,
                                                     tuning::strong, work);
        state_.budget -= work;
        now_ = span.from + tuning::short_window / 2 + tuning::backing_off * attempt;
    }
    return window;
}

void Search::begin(const Window& window)
{
    std::copy(window.x.begin(), window.x.end(), course_.x.at(window.span.from));
    std::fill_n(course_.evidence.at(window.span.from), window.x.size(),
                window.evidence / window.x.size());
    runs_.push_back(window.span);
    knowledge_.bank.begin(window.spectrum);
    knowledge_.noise = static_cast<float>(window.noise);
    knowledge_.next_fit = now_ = window.span.to;
    knowledge_.interval = tuning::short_window;
}

// Tracks from the `known` samples of x back to `limit`, into `out`. Reversing the values swaps I
// and Q as well as time, and the two together leave a spectrum as it is.
Track Search::run_backward(Span known, int limit, View<float> out)
{
    const int channels = out.channels, count = out.values({limit, known.to});
    const int stride = simd::path_values + count + simd::max_lanes;
    std::vector<float> planes(3 * stride);
    std::vector<std::uint8_t> flags(course_.unusable.origin ? count : 0);
    const auto plane = [&](int index) {
        return View<float>{&planes[index * stride + simd::path_values], channels};
    };
    Course mirror{plane(0), {}, plane(1), plane(2)};
    std::reverse_copy(course_.y.at(limit), course_.y.at(known.to), plane(0).origin);
    std::reverse_copy(course_.x.at(known.from), course_.x.at(known.to), mirror.x.origin);
    if (course_.unusable.origin) {
        std::reverse_copy(course_.unusable.at(std::max(limit, 0)), course_.unusable.at(known.to),
                          flags.begin());
        mirror.unusable = {flags.data(), channels};
    }
    Knowledge knowledge = knowledge_;
    Tracker tracker(state_.tools, mirror, frame_.least_noise, knowledge, {{0, known.size()}});
    knowledge.borrowed = true;
    knowledge.fold_glitch_rate = knowledge.fold_share = 0; // Backward, the fold comes after.
    knowledge.restless = knowledge.restless > known.to ? count : 0;
    knowledge.bank.advance(known.to - known.size());
    tracker.learn(false);
    Track whole;
    for (const int end = known.to - limit; whole.end < end && !whole.is_lost;) {
        const Track track = tracker.follow(known.size(), end, end, state_.budget);
        state_.budget -= track.work;
        whole.add(track);
        whole.end = track.end;
        whole.is_lost = track.is_lost;
    }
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
    const Span before = adjoins_ ? runs_[runs_.size() - 2] : Span{lost_from_, lost_from_};
    const int limit = std::max(before.from, lost_from_ - 2 * tuning::short_window - tuning::rewind);
    const int end = std::min(run.to, run.from + tuning::windows[1]);
    const Span known{
        run.from + std::clamp(end - run.from - tuning::long_window, 0, tuning::long_window), end};
    std::vector<float> values(course_.x.values({limit, known.from}));
    const View<float> found{values.data() - limit * channels, channels};
    Track track = run_backward(known, limit, found);

    const Span overlap{track.end, track.end + tuning::short_window};
    const std::optional<Complex> joined =
        overlap.to <= lost_from_ ? constant_between(course_.x, found, overlap) : std::nullopt;
    const int start = std::max(track.end, joined ? std::max(overlap.to, 0) : lost_from_);
    std::copy(found.at(start), found.at(known.from), course_.x.at(start));
    const auto stale = [&](const Slip& slip) {
        return slip.span.from >= run.from && slip.span.to <= known.from;
    };
    erase_where(answer_.slips, stale);
    for (const Span dispute : track.disputed)
        answer_.disputed.push_back(dispute.within({lost_from_ - tuning::rewind, end}));
    for (const Slip& slip : track.slips)
        if (slip.span.to > start)
            answer_.slips.push_back({slip.span.within({start, end}), slip.margin});
    run.from = start;
    if (joined)
        join(*joined, {start, lost_from_ + 1});
    else // Where the two sides overlap and disagree, either may have run past a gap.
        keep_apart({std::min(track.end, lost_from_), start});
    knowledge_.next_fit = runs_.back().to;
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
    const Span lost{lost_from_, slip.to};
    std::copy(course_.y.at(lost.from), course_.y.at(lost.to), course_.x.at(lost.from));
    std::fill(course_.evidence.at(lost.from), course_.evidence.at(lost.to), 0.f);
    // Either side can take a sample of the other for its own, and near the limit several.
    const double nearness = std::min(knowledge_.error_variance() / variance_limit, 1.0);
    const int margin = 1 + static_cast<int>(tuning::short_window * nearness);
    answer_.disputed.push_back(adjoins_ ? Span{slip.from - 1, slip.to + margin} : slip);
    answer_.slips.push_back({slip, 0, false});
    if (adjoins_ && slip.size() <= 2 * tuning::gap_margin && slip.to < part_.to)
        knowledge_.note_gap(slip.from);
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
        std::tie(lost_from_, adjoins_) = std::pair(end, true);
}

// Tracks up to `wanted`, or past the next trouble.
Track Search::follow(int wanted)
{
    Track track = Tracker(state_.tools, course_, frame_.least_noise, knowledge_, runs_)
                      .follow(std::max(part_.from, runs_.back().from + tuning::short_window),
                              std::min(wanted, part_.to), part_.to, state_.budget);
    state_.budget -= track.work;
    now_ = runs_.back().to = track.end;
    is_lost_ = track.is_lost;
    answer_.add(track);
    return track;
}

// A fresh run must earn its place, though a common gap may cut it short.
bool Search::passes_trial()
{
    for (int due = now_ + tuning::trial_samples;;) {
        const bool is_cut = follow(due).met_gap && knowledge_.frequent_gaps;
        if (!is_lost_ && now_ < std::min(due, part_.to))
            continue;
        const float earned =
            std::accumulate(course_.evidence.at(runs_.back().from), course_.evidence.at(now_), 0.f);
        if (const bool passes = earned >= tuning::earned / (1 + is_cut);
            passes || is_lost_ || now_ == part_.to)
            return passes;
        due = now_ + tuning::trial_samples;
    }
}

void Search::run(bool is_locked)
{
    for (;; is_locked = false) {
        if (!is_locked) {
            const std::optional<Window> window = acquire();
            if (!window)
                return keep_apart({lost_from_, part_.to});
            begin(*window);
            if ((is_locked = passes_trial()))
                confirm();
        }
        while (is_locked && !is_lost_ && now_ < part_.to)
            follow(part_.to);
        if (is_locked && !is_lost_)
            return;
        abandon(is_locked ? now_ : runs_.back().from);
        now_ += tuning::gap_margin + 1;
    }
}

} // namespace

Unfolding search(const Frame& frame, const Course& course, Spans runs, SearchState& state)
{
    Knowledge& knowledge = state.knowledge;
    const bool goes_on = unbroken(runs) >= tuning::short_window;
    if (frame.index % (tuning::longest_interval / frame.commit + 1) == 0 && goes_on) {
        knowledge.interval = std::max(knowledge.interval, tuning::windows[1]);
        Tracker(state.tools, course, frame.least_noise, knowledge, runs).learn(true);
    }
    Unfolding answer;
    const int budget = state.budget;
    for (std::size_t gap = 0; gap <= frame.gaps.size(); ++gap)
        if (const Span part{gap ? frame.gaps[gap - 1] : 0,
                            gap < frame.gaps.size() ? frame.gaps[gap] : frame.length};
            part.size() > 0)
            Search(frame, course, state, runs, answer, part).run(goes_on && gap == 0);
    answer.error_variance = knowledge.error_variance();
    knowledge.advance(frame.commit);
    state.spent += budget - state.budget;
    // Work is paid for out of a bounded reserve, so time a sample is bounded on any input.
    const int decoded = state.tools.is_realtime ? 0 : covered(runs, {0, frame.commit}),
              factor =
                  knowledge.is_glitchy() && 2 * decoded > frame.commit ? tuning::glitch_work : 1;
    const int income =
        tuning::searching_income * frame.commit + factor * tuning::tracking_income * decoded;
    state.budget = std::min(state.budget + course.x.channels * income, factor * state.reserve());
    return answer;
}

} // namespace msquid
