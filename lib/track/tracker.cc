#include "tracker.h"

#include "../tuning.h"
#include "lane.h"

#include <numeric>

namespace msquid {

namespace {

float gap_cost(const Knowledge& knowledge)
{
    return knowledge.frequent_gaps ? tuning::frequent_gap_cost : tuning::gap_cost;
}

// How hard a beam tries.
struct Effort {
    int widening;        // The most that its width may grow by.
    float pruning;       // Share of the best path's probability.
    bool among_glitches; // Near the limit, where the true path can fall far behind.
};

Effort effort_for(Beam::Care care, const Knowledge& knowledge, int budget)
{
    const float variance = knowledge.error_variance();
    const bool among_glitches = care != Beam::Care::switching && knowledge.is_glitchy() &&
                                variance > square(tuning::glitchy_error);
    const bool at_limit = budget > tuning::reserve / 2 && variance > square(tuning::lane_limit);
    const int depth = (care == Beam::Care::deep) + (among_glitches || at_limit);
    const bool saved_up = among_glitches && care == Beam::Care::steady && budget > tuning::reserve;
    return {tuning::widening[depth] * (saved_up ? tuning::glitch_widening : 1),
            tuning::pruning / std::pow(tuning::deeper_pruning, static_cast<float>(depth)),
            among_glitches};
}

// The most evidence that any stretch of the span has lost.
float deepest_deficit(Signal evidence, Span span)
{
    float deficit = 0, deepest = 0;
    for (const float* gain = evidence.at(span.from); gain < evidence.at(span.to); ++gain)
        deepest = std::max(deepest, deficit = std::max(deficit - *gain, 0.f));
    return deepest;
}

} // namespace

void Knowledge::advance(int samples)
{
    bank.advance(samples);
    for (int* sample : {&next_lesson, &restless})
        *sample = std::max(*sample - samples, 0);
    for (int& gap : gaps)
        gap = std::max(gap - samples, -tuning::history);
}

void Knowledge::note_gap(int sample)
{
    if (sample <= gaps.back() + tuning::long_window)
        return;
    gaps = {gaps[1], gaps[2], sample};
    frequent_gaps = gaps.front() > sample - tuning::final_samples;
}

bool Knowledge::operator==(const Knowledge& other) const
{
    return bank == other.bank && process == other.process && next_lesson == other.next_lesson &&
           interval == other.interval && noise == other.noise && glitch_rate == other.glitch_rate &&
           fold_glitch_rate == other.fold_glitch_rate && fold_share == other.fold_share &&
           frequent_gaps == other.frequent_gaps && gaps == other.gaps && restless == other.restless;
}

Tracker::Tracker(Tools& tools, Course course, float least_noise, Knowledge& knowledge, Spans runs)
    : tools_(tools), course_(course), least_noise_(least_noise), knowledge_(knowledge),
      runs_(std::move(runs))
{
}

void Tracker::study(bool afresh)
{
    const Span run = runs_.back();
    if (const Span span{
            std::max(run.from + tools_.plan.witness.length(), run.to - tuning::noise_samples),
            run.to};
        span.size() >= tuning::noise_samples / 4) {
        knowledge_.noise = tools_.plan.witness.variance(course_.x, span, least_noise_);
        // What a long run can predict of that is a spur, and no floor under its errors.
        if (constexpr int order = tuning::window_orders[1];
            knowledge_.noise > square(tuning::most_noise) && run.size() >= tuning::windows[1]) {
            const double error = predictor_for(measure(course_.x, {span}, order), order).variance;
            knowledge_.noise =
                std::min(knowledge_.noise, static_cast<float>(tuning::short_fit_loss * error));
        }
    }
    knowledge_.noise = std::max(knowledge_.noise, least_noise_);
    knowledge_.bank.learn(tools_.plan.catalogue, course_.x, runs_, knowledge_.noise, afresh);

    if (knowledge_.borrowed)
        return;
    int glitches = 0, values = 0;
    for (const Span whole : runs_) {
        const Span span = whole.within({run.to - tuning::glitch_window, run.to});
        values += course_.x.values(span);
        glitches += simd::table().count_estimates(course_.x.at(span.from), course_.y.at(span.from),
                                                  course_.x.values(span));
    }
    // What the window lacks is filled in from the rate before, unless that was lower.
    const float seen = static_cast<float>(values),
                lacking = static_cast<float>(tuning::glitch_window * course_.x.channels - values);
    const float count = static_cast<float>(glitches);
    knowledge_.glitch_rate =
        std::clamp(std::max((count + tuning::first_glitch) / (seen + tuning::windows[0]),
                            (count + knowledge_.glitch_rate * lacking) / (seen + lacking)),
                   tuning::least_glitch_rate, tuning::most_glitch_rate);
    std::tie(knowledge_.fold_glitch_rate, knowledge_.fold_share) = std::pair(0, 0);
    if (knowledge_.is_glitchy())
        study_folds();
    knowledge_.frequent_gaps = knowledge_.gaps.front() > run.to - tuning::final_samples;
}

// Most converters glitch only as they fold, which leaves a wrong path far fewer excuses.
void Tracker::study_folds()
{
    int counts[2][2] = {}; // By whether the value follows a fold, and whether it is a glitch.
    const int channels = course_.x.channels, now = runs_.back().to;
    for (const Span run : runs_) {
        const Span span = run.within({now - tuning::glitch_window, now});
        const float *x = course_.x.at(span.from), *y = course_.y.at(span.from);
        for (int i = channels; i < course_.x.values(span); ++i)
            ++counts[nearest(x[i]) != nearest(x[i - channels])][is_estimate(x[i], y[i])];
    }
    const auto rate = [&](int folds, float unseen) {
        return (static_cast<float>(counts[folds][1]) + unseen) /
               static_cast<float>(counts[folds][0] + counts[folds][1] + tuning::windows[0]);
    };
    const float anywhere = rate(0, tuning::unseen_glitches), added = rate(1, 0) - anywhere;
    if (added > 0 && anywhere < knowledge_.glitch_rate) {
        knowledge_.fold_glitch_rate = added;
        knowledge_.fold_share = 1 - anywhere / knowledge_.glitch_rate;
    }
}

void Tracker::learn(bool afresh)
{
    const Span run = runs_.back();
    study(afresh);
    knowledge_.process = knowledge_.bank.likeliest(course_.x, run);
    knowledge_.interval =
        std::min(tuning::lesson_growth * knowledge_.interval,
                 run.size() < tuning::history ? run.size() : 2 * tuning::longest_interval);
    if (afresh && run.size() >= tuning::history)
        knowledge_.interval = 2 * tuning::longest_interval;
    knowledge_.next_lesson = run.to + std::max(knowledge_.interval, tuning::short_window);
}

bool Tracker::is_steady(int sample) const
{
    return !knowledge_.frequent_gaps && Bank::is_learned(knowledge_.process) &&
           (knowledge_.restless <= sample || knowledge_.is_glitchy());
}

// Returns the sample at which it stopped.
int Tracker::run_lane(int to, float& deficit)
{
    const int from = runs_.back().to, channels = course_.x.channels;
    int count = course_.x.values({from, to});
    if (const std::uint8_t* flags = course_.unusable.origin ? course_.unusable.at(from) : nullptr)
        count = static_cast<int>(std::find(flags, flags + count, 1) - flags);
    const simd::Lane lane = lane_for(knowledge_.bank, knowledge_.process, channels,
                                     knowledge_.is_glitchy() || knowledge_.frequent_gaps);
    return from + simd::table().track(lane, course_.y.at(from), course_.x.at(from),
                                      course_.evidence.at(from), count, &deficit) /
                      channels;
}

// Whether samples missing at `onset` explain those since then better than tracking has.
bool Tracker::is_gap(int onset, Track& track)
{
    const int now = runs_.back().to;
    tools_.finder.remember(knowledge_.frequent_gaps ? knowledge_.bank.learned() : Spectrum(),
                           least_noise_, course_.y.channels);
    for (int start = onset + tuning::gap_margin; start + tuning::short_window <= now;
         start += tuning::rewind) {
        const Span window{start, start + tuning::short_window};
        const double tracked =
            std::accumulate(course_.evidence.at(onset), course_.evidence.at(window.to), 0.0);
        const auto found = tools_.finder.find(
            course_.y, window, false, {least_noise_, tuning::noise_spread * knowledge_.noise},
            Acquisition::Effort::quick,
            std::max(tracked + gap_cost(knowledge_), tuning::acquiring_evidence));
        if (!found)
            continue;
        // If tracking came to the same waveform, it was only slow to adapt, as it is after a fade
        // or a hop. The window cannot tell ghosts apart.
        const Signal own{course_.x.at(start), course_.x.channels},
            fresh{found->x.data(), own.channels};
        const std::optional<Complex> offset = constant_between(own, fresh, {0, window.size()});
        const bool alike =
            offset || tools_.plan.ghosts.lies_between(own, fresh, {0, window.size()});
        // A path that crosses a gap must stumble there.
        const float stumble = deepest_deficit(course_.evidence, {onset, window.to});
        const bool smooth = alike && stumble < tuning::least_stumble && !knowledge_.frequent_gaps;
        if (!smooth && (offset ? *offset != 0.0 : !alike) && !knowledge_.borrowed)
            knowledge_.note_gap(onset);
        if (!alike || knowledge_.frequent_gaps)
            return true;
        if (offset ? *offset != 0.0 : !smooth)
            track.seams.push_back({{onset, start + tuning::rewind}, tuning::bridging_trust});
        return false;
    }
    return false;
}

// Runs from `from` until the trouble is well past, or the signal is lost.
Track Tracker::run_beam(int from, int trouble, int end, int budget, Care care)
{
    const bool steady = care != Care::switching;
    const Effort effort = effort_for(care, knowledge_, budget);
    const bool among_glitches = effort.among_glitches;
    const int channels = course_.x.channels;
    const int usual_width = tuning::beam_width * (1 + channels) / 2;
    Beam& beam = tools_.beam;
    Track track;
    int& now = runs_.back().to;
    int calm = from,
        next_study =
            std::max(std::min(trouble + (steady ? tuning::windows[1] : tuning::first_study),
                              knowledge_.next_lesson),
                     trouble + Beam::stride);
    float deficit = 0;
    // The same against what the process was earning, which shows where a gap may be.
    const auto earning = [&](int process) {
        return std::log(variance_limit / knowledge_.bank.mixture().variance[process]) * channels /
               2 * tuning::expected_share;
    };
    double expected = earning(knowledge_.process), shortfall = 0;
    int onset = from, deepest = from;
    double largest = 0;
    bool suspicious = false;
    std::vector<Rival> rivals;
    Seam worst{{}, INFINITY};
    const auto close_seam = [&] {
        if (worst.trust < tuning::break_cost - tuning::suspect_deficit)
            track.seams.push_back(
                {{worst.span.from, std::min(worst.span.to, now)},
                 std::clamp(worst.trust, 0.f,
                            covered(track.uneasy, worst.span) ? tuning::uneasy_trust : INFINITY)});
        worst.trust = INFINITY;
    };
    knowledge_.bank.complete(tools_.plan.catalogue);
    beam.start(course_, knowledge_.bank.mixture(), from, knowledge_.process, care, effort.pruning);
    for (now = from; now < end && !track.lost;) {
        const int width = track.work < budget / 2
                              ? std::clamp((budget - track.work) / tuning::spending_values,
                                           usual_width, usual_width * effort.widening)
                              : tuning::narrow_width;
        track.work += beam.advance(
            knowledge_.bank.mixture(), std::min(Beam::stride, end - now), width,
            {knowledge_.glitch_rate * (1 - knowledge_.fold_share), knowledge_.fold_glitch_rate});
        for (; now < beam.position(); ++now) {
            const Complex evidence = course_.evidence[now];
            deficit += static_cast<float>(tuning::least_evidence * channels - evidence.real() -
                                          evidence.imag());
            if (tuning::break_cost - deficit < worst.trust)
                worst = {{calm, now + 1}, tuning::break_cost - deficit};
            shortfall = std::max(shortfall + expected - evidence.real() - evidence.imag(), 0.0);
            if (shortfall > largest && evidence.real() + evidence.imag() < 0)
                std::tie(largest, deepest) = std::pair(shortfall, now + 1);
            largest = shortfall > 0 || suspicious ? largest : 0;
            suspicious |= shortfall > std::min(gap_cost(knowledge_), tuning::suspect_deficit);
            onset = shortfall < tuning::hysteresis && !suspicious ? now + 1 : onset;
            if (deficit <= 0) {
                close_seam();
                deficit = 0;
                calm = now + 1;
            }
        }
        beam.decide(now == end, rivals);
        const bool near_limit =
            !among_glitches &&
            knowledge_.bank.mixture().variance[beam.process()] > square(tuning::lane_limit);
        const float allowed =
            among_glitches ? (care == Care::deep ? tuning::lost_deficit : tuning::glitchy_deficit)
            : steady && !near_limit ? tuning::steady_deficit
                                    : tuning::lost_deficit;
        track.lost =
            deficit > allowed || beam.uncertainty() > tuning::lost_variance || track.work >= budget;
        if (!steady &&
            knowledge_.bank.mixture().variance[beam.process()] > square(tuning::uneasy_error))
            track.uneasy.push_back({now - Beam::stride, now});
        // A switch right after glitches more likely means that the true path was dropped.
        track.lost |= care == Care::steady && knowledge_.is_glitchy() &&
                      Bank::are_unrelated(beam.process(), knowledge_.process);
        if (suspicious &&
            now >= onset + tuning::gap_margin + tuning::rewind + tuning::short_window &&
            !(steady && track.lost)) {
            // Where gaps are common, anything but a lone glitch is taken for one.
            const int glitches = simd::table().count_estimates(
                course_.x.at(onset), course_.y.at(onset), course_.x.values({onset, now}));
            const bool common = knowledge_.frequent_gaps;
            if (is_gap(onset, track) ||
                (common && (glitches != 1 || largest > tuning::lost_deficit))) {
                track.lost = track.gap = true;
                calm = onset + tuning::rewind / 2 - 1;
            } else if (glitches > 0 && (knowledge_.is_glitchy() || glitches > 1 ||
                                        beam.process() != knowledge_.process)) {
                // At a change of process, a glitch can hide the step to another offset.
                track.seams.push_back({{onset, std::max(deepest, onset + 1)},
                                       common ? tuning::uneasy_trust : tuning::glitch_trust});
            }
            std::tie(expected, shortfall, largest, onset, suspicious) =
                std::tuple(earning(beam.process()), 0, 0, now, false);
        }
        if (now > trouble + Beam::stride && !suspicious && (!near_limit || care != Care::steady) &&
            deficit < tuning::lane_deficit / 2 && beam.best_share() > 1 - tuning::least_rival &&
            beam.since_glitch() > tuning::glitch_memory / 2)
            break;
        if (now >= next_study && !track.lost && !suspicious && deficit < tuning::suspect_deficit) {
            study(false);
            knowledge_.bank.complete(tools_.plan.catalogue);
            track.work += tuning::study_work * channels;
            next_study =
                now + std::clamp((now - trouble) / 2, tuning::first_study, tuning::windows[steady]);
        }
    }
    if (track.lost)
        now = std::max(from, (suspicious ? std::min(calm, onset + tuning::rewind / 2) : calm) -
                                 tuning::rewind / 2);
    else
        close_seam();
    if (now == end && shortfall > tuning::hysteresis) // Nothing follows to explain that surprise.
        track.disputes.push_back({std::max(onset, end - tuning::gap_margin), end});
    const auto later = [&](const Seam& seam) { return seam.span.from >= now; };
    erase_where(track.seams, later);
    track.work += tools_.finder.take_work();
    for (const Rival& rival : rivals) {
        if (rival.span.from >= now)
            continue;
        if (rival.share > tuning::disputing_share)
            track.disputes.push_back(rival.span);
        if (!rival.rejoined && rival.span.to < end)
            track.seams.push_back({rival.span, -std::log(rival.share)});
        else if (rival.rejoined && rival.share > tuning::disputing_share)
            track.seams.push_back({rival.span, tuning::dispute_trust});
    }
    return track;
}

Track Tracker::follow(int floor, int wanted, int end, int budget)
{
    int& now = runs_.back().to;
    float deficit = 0;
    // Nothing after the very end can show a wrong turn, so there the beam must weigh the rivals.
    const bool risky =
        course_.closing && knowledge_.error_variance() > square(tuning::polishing_error);
    const int lane_end = std::min(wanted, end - risky * Beam::stride);
    for (int goal = now; now == goal && now < lane_end;) {
        if (now >= knowledge_.next_lesson)
            learn(false);
        // Near the limit, one path can slip and come back with too little loss to call the beam.
        if (knowledge_.error_variance() > square(tuning::lane_limit) && is_steady(now) &&
            budget > tuning::reserve / 4)
            break;
        goal = std::min(lane_end, knowledge_.next_lesson);
        now = run_lane(goal, deficit);
    }
    if (now >= wanted)
        return {now};

    // The mistake lies before the errors that show it: the closer to the limit, the further.
    const int trouble = now, process = knowledge_.process;
    const float variance = knowledge_.bank.mixture().variance[process];
    const int rewind =
        tuning::rewind + static_cast<int>(tuning::rewind_at_limit *
                                          square(std::min(variance / variance_limit, 1.0)));
    // It also starts before a glitch whose estimate may be to blame.
    const auto before = [&](int place, int distance) {
        int from = std::max(place - distance, floor);
        for (int back = from - 1; back >= std::max({from - tuning::glitch_memory / 2,
                                                    place - distance - tuning::windows[0], floor});
             --back)
            if (simd::table().count_estimates(course_.x.at(back), course_.y.at(back),
                                              course_.x.channels))
                from = back;
        return from;
    };
    const int from = before(trouble, rewind);
    knowledge_.bank.recentre(course_.x, {runs_.back().from, from});
    const bool crowded = variance > square(tuning::crowded_error) || knowledge_.is_glitchy();
    Care care = crowded && is_steady(from) ? Care::steady : Care::switching;
    Track track = run_beam(from, trouble, end, budget, care);
    for (int failed = now;
         care != Care::switching && track.lost && !track.gap && track.work < budget; failed = now) {
        care = care == Care::steady ? Care::deep : Care::switching;
        if (care == Care::switching && !knowledge_.is_glitchy())
            knowledge_.restless = failed + tuning::restless_samples;
        const int again =
            before(failed, care == Care::deep ? 2 * rewind + tuning::glitch_memory : rewind);
        knowledge_.process = process;
        Track retry = run_beam(again, std::max(trouble, failed) + tuning::glitch_memory, end,
                               budget - track.work, care);
        retry.work += track.work;
        std::copy_if(track.disputes.begin(), track.disputes.end(),
                     std::back_inserter(retry.disputes),
                     [&](Span span) { return span.from < again; });
        std::copy_if(track.seams.begin(), track.seams.end(), std::back_inserter(retry.seams),
                     [&](const Seam& seam) { return seam.span.from < again; });
        track = std::move(retry);
    }
    knowledge_.process = tools_.beam.process();
    if (Bank::are_unrelated(knowledge_.process, process) || !Bank::is_learned(knowledge_.process)) {
        // A lesson can wait while the errors are trivial.
        knowledge_.interval =
            tuning::windows[knowledge_.error_variance() < square(tuning::trivial_error)];
        knowledge_.next_lesson = std::min(knowledge_.next_lesson, now + knowledge_.interval);
    }
    // Where gaps are common, any surprise may be one.
    const auto at_trouble = [&](const Seam& seam) {
        return seam.span.from < trouble + tuning::rewind;
    };
    if (knowledge_.frequent_gaps && now > trouble + tuning::rewind &&
        std::none_of(track.seams.begin(), track.seams.end(), at_trouble))
        track.seams.push_back({{trouble, trouble + 1}, tuning::uneasy_trust});
    track.end = now;
    track.trouble = from;
    track.troubled = true;
    return track;
}

} // namespace msquid
