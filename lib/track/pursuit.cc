// One run of the beam: from a little before some trouble until that is well past, or the signal is
// lost. It watches the evidence, and reports where the fold counts may have slipped.
#include "tracker.h"

namespace msquid {

// Page's cumulative sum: how far the evidence has fallen behind some rate, and since when.
struct Shortfall {
    float rate; // Nats a sample.
    int since;
    float depth = 0, deepest = 0;
    int worst = 0; // Just past the sample at which it was deepest.

    void add(int sample, float gain)
    {
        depth = std::max(depth + rate - gain, 0.f);
        if (depth > deepest && gain < tuning::least_evidence)
            std::tie(deepest, worst) = std::pair(depth, sample + 1);
    }
};

static float deepest_deficit(Signal evidence, Span span)
{
    Shortfall deficit{0, span.from};
    for (const float* gain = evidence.at(span.from); gain < evidence.at(span.to); ++gain)
        deficit.add(0, *gain);
    return deficit.deepest;
}

class Tracker::Pursuit {
public:
    Pursuit(Tracker& tracker, int from, int budget, Care care);
    Track run(int trouble, int end);

private:
    float variance() const { return knowledge_.bank.mixture().variance[beam_.process()]; }
    bool is_near_limit() const
    {
        return !among_glitches_ && variance() > square(tuning::lane_limit);
    }
    Shortfall against_usual(float variance) const;
    void advance(int end);
    void note_deficit();
    bool has_failed() const;
    bool is_gap();
    void examine_suspicion();
    bool is_calm() const;
    void conclude(int end);

    Tracker& tracker_;
    Knowledge& knowledge_;
    const Course& course_;
    Beam& beam_;
    int& now_;
    const int from_, budget_;
    const Care care_;
    const bool among_glitches_; // And near the limit, where the true path can fall far behind.
    int widening_;              // The most that the beam's width may grow by.
    Shortfall deficit_;         // Against "not decodable".
    Shortfall surprise_;        // Against what the process was earning, which shows a gap.
    bool suspicious_ = false;
    std::vector<Rival> rivals_;
    Track track_;
};

Tracker::Pursuit::Pursuit(Tracker& tracker, int from, int budget, Care care)
    : tracker_(tracker), knowledge_(tracker.knowledge_), course_(tracker.course_),
      beam_(tracker.tools_.beam), now_(tracker.runs_.back().to = from), from_(from),
      budget_(budget), care_(care),
      among_glitches_(care != Care::switching && knowledge_.is_glitchy() &&
                      knowledge_.error_variance() > square(tuning::comfortable_error)),
      deficit_{tuning::least_evidence * static_cast<float>(course_.x.channels), from},
      surprise_(against_usual(knowledge_.error_variance()))
{
    const int depth = (care == Care::deep) + among_glitches_;
    widening_ = static_cast<int>(std::round(std::pow(tuning::widening, depth)));
    knowledge_.bank.complete(tracker.tools_.plan->catalogue);
    beam_.start(course_, knowledge_.bank.mixture(), from, knowledge_.process, care,
                (care == Care::switching ? tuning::pruning : tuning::steady_pruning) /
                    std::pow(tuning::deeper_pruning, static_cast<float>(depth)));
}

Shortfall Tracker::Pursuit::against_usual(float variance) const
{
    const double usual = std::log(variance_limit / variance) * course_.x.channels / 2;
    return {static_cast<float>(tuning::expected_share * usual), now_};
}

void Tracker::Pursuit::advance(int end)
{
    const int usual = tuning::beam_width * (1 + course_.x.channels) / 2;
    const int width = track_.work < budget_ / 2
                          ? std::clamp((budget_ - track_.work) / tuning::spending_values, usual,
                                       usual * widening_)
                          : tuning::narrow_width;
    // Where time is short, a step is charged for the fits and the checks that come with it.
    const int price = !tracker_.tools_.is_realtime ? 1 : care_ == Care::switching ? 6 : 2;
    track_.work +=
        price * beam_.advance(knowledge_.bank.mixture(), std::min(Beam::stride, end - now_), width,
                              {knowledge_.glitch_rate * (1 - knowledge_.fold_share),
                               knowledge_.fold_glitch_rate});
    for (; now_ < beam_.position(); ++now_) {
        const auto gain =
            static_cast<float>(course_.evidence[now_].real() + course_.evidence[now_].imag());
        deficit_.add(now_, gain);
        if (deficit_.depth == 0) {
            note_deficit();
            deficit_ = {deficit_.rate, now_ + 1};
        }
        surprise_.add(now_, gain);
        suspicious_ |= surprise_.depth > std::min(knowledge_.gap_cost(), tuning::strong);
        if (!suspicious_ && surprise_.depth < tuning::slight)
            surprise_ = {surprise_.rate, now_ + 1, surprise_.depth};
    }
    beam_.decide(now_ == end, rivals_);
}

void Tracker::Pursuit::note_deficit()
{
    if (deficit_.deepest > tuning::strong)
        track_.slips.push_back(
            {{deficit_.since, deficit_.worst}, std::max(tuning::unbroken - deficit_.deepest, 0.f)});
}

bool Tracker::Pursuit::has_failed() const
{
    const bool last_resort =
        among_glitches_ ? care_ == Care::deep : care_ == Care::switching || is_near_limit();
    const float allowed = last_resort       ? tuning::lost
                          : among_glitches_ ? tuning::strong
                                            : tuning::decisive;
    // A switch right after glitches more likely means that the true path was dropped.
    const bool switched = care_ == Care::steady && knowledge_.is_glitchy() &&
                          Bank::are_unrelated(beam_.process(), knowledge_.process);
    return deficit_.depth > allowed || beam_.uncertainty() > tuning::lost_variance || switched ||
           track_.work >= budget_;
}

// Whether samples missing at the surprise explain those since then better than tracking has.
bool Tracker::Pursuit::is_gap()
{
    const bool common = knowledge_.frequent_gaps;
    const int onset = surprise_.since;
    std::optional<Window> found;
    for (int start = onset + tuning::gap_margin; !found && start + tuning::short_window <= now_;
         start += tuning::rewind) {
        const Span window{start, start + tuning::short_window};
        const double tracked =
            std::accumulate(course_.evidence.at(onset), course_.evidence.at(window.to), 0.0);
        found = tracker_.tools_.plan->acquisition.find(
            course_.y, window, {tracker_.least_noise_, tuning::noise_spread * knowledge_.noise},
            Acquisition::Effort::quick,
            std::max<double>(tracked + knowledge_.gap_cost(), tuning::strong), track_.work);
    }
    if (!found)
        return false;
    // If tracking came to the same waveform, it may only have been slow to adapt, as it is after a
    // fade or a hop. The window cannot tell ghosts apart.
    const Span window{0, found->span.size()};
    const Signal own{course_.x.at(found->span.from), course_.x.channels},
        fresh{found->x.data(), own.channels};
    const std::optional<Complex> offset = constant_between(own, fresh, window);
    const bool alike =
        std::any_of(std::begin(ghost_periods), std::end(ghost_periods),
                    [&](int period) { return repeats_between(own, fresh, window, period); });
    // A path that crosses a gap must stumble there.
    const bool smooth = alike && !common &&
                        deepest_deficit(course_.evidence, {onset, found->span.to}) < tuning::clear;
    if (!smooth && (offset ? *offset != 0.0 : !alike) && !knowledge_.borrowed)
        knowledge_.note_gap(onset);
    if (alike && !common && (offset ? *offset != 0.0 : !smooth))
        track_.slips.push_back({{onset, found->span.from + tuning::rewind}, tuning::clear});
    return !alike || common;
}

void Tracker::Pursuit::examine_suspicion()
{
    const int onset = surprise_.since;
    const int glitches = simd::table().count_estimates(course_.x.at(onset), course_.y.at(onset),
                                                       course_.x.values({onset, now_}));
    // Where gaps are common, anything but a lone glitch is taken for one.
    const bool common = knowledge_.frequent_gaps;
    if (is_gap() || (common && (glitches != 1 || surprise_.deepest > tuning::lost))) {
        track_.is_lost = track_.met_gap = true;
        deficit_.since = onset + tuning::rewind / 2 - 1;
    } else if (glitches > 0 &&
               (knowledge_.is_glitchy() || glitches > 1 || beam_.process() != knowledge_.process)) {
        // At a change of process, a glitch can hide the step to another offset.
        track_.slips.push_back({{onset, std::max(surprise_.worst, onset + 1)},
                                common ? tuning::slight : tuning::strong});
    }
    surprise_ = against_usual(variance());
    suspicious_ = false;
}

// Whether the lane can take over again.
bool Tracker::Pursuit::is_calm() const
{
    return !suspicious_ && deficit_.depth < tuning::clear / 2 &&
           beam_.best_share() > 1 - tuning::least_rival &&
           beam_.since_glitch() > tuning::short_window / 2;
}

void Tracker::Pursuit::conclude(int end)
{
    const int half = tuning::rewind / 2;
    if (track_.is_lost)
        now_ = std::max(
            from_, std::min(deficit_.since, suspicious_ ? surprise_.since + half : now_) - half);
    else
        note_deficit();
    if (now_ == end && surprise_.depth > tuning::slight) // Nothing follows to explain it.
        track_.disputed.push_back({std::max(surprise_.since, end - tuning::gap_margin), end});
    erase_where(track_.slips, [&](const Slip& slip) { return slip.span.from >= now_; });
    erase_where(rivals_, [&](const Rival& rival) { return rival.span.from >= now_; });
    for (const Rival& rival : rivals_) {
        if (rival.share > (1 - reliable_confidence))
            track_.disputed.push_back(rival.span);
        if (!rival.rejoined && rival.span.to < end)
            track_.slips.push_back({rival.span, -std::log(rival.share)});
        else if (rival.rejoined && rival.share > (1 - reliable_confidence))
            track_.slips.push_back({rival.span, tuning::strong});
    }
}

Track Tracker::Pursuit::run(int trouble, int end)
{
    const bool steady = care_ != Care::switching;
    const int wait = steady ? tuning::windows[1] : 2 * tuning::short_window;
    int next_fit = std::max(std::min(trouble + wait, knowledge_.next_fit), trouble + Beam::stride);
    while (now_ < end && !track_.is_lost) {
        advance(end);
        track_.is_lost = has_failed();
        if (suspicious_ && !(steady && track_.is_lost) &&
            now_ >= surprise_.since + tuning::gap_margin + tuning::rewind + tuning::short_window)
            examine_suspicion();
        if (track_.is_lost || (now_ > trouble + Beam::stride && is_calm()))
            break;
        if (now_ >= next_fit && !suspicious_ && deficit_.depth < tuning::strong) {
            const Plan& plan = *tracker_.tools_.plan;
            knowledge_.refit(plan, course_, tracker_.runs_, tracker_.least_noise_, false);
            knowledge_.bank.complete(plan.catalogue);
            track_.work += tuning::fit_work * course_.x.channels;
            next_fit = now_ + std::clamp((now_ - trouble) / 2, 2 * tuning::short_window,
                                         tuning::windows[steady]);
        }
    }
    conclude(end);
    return std::move(track_);
}

Track Tracker::run_beam(int from, int trouble, int end, int budget, Care care)
{
    return Pursuit(*this, from, budget, care).run(trouble, end);
}

} // namespace msquid
