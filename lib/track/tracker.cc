#include "tracker.h"

namespace msquid {

// The fast way: one path under one process, for as long as its errors stay small.
static simd::Lane lane_for(const Bank& bank, int process, int channels, bool glitchy)
{
    const simd::Mixture& mixture = bank.mixture();
    simd::Lane lane;
    lane.length = ((bank.predictor(process).order() + 1) * channels + simd::track_block - 1) /
                  simd::track_block * simd::track_block;
    std::fill_n(lane.weights[0], (lane.length + simd::track_block) * simd::track_block, 0.f);
    float fractions = 0;
    for (int channel = 0; channel < channels; ++channel)
        for (int back = 1; back <= lane.length; ++back) {
            const float tap = mixture.taps[channel][simd::most_taps - back][process];
            fractions += square(tap - nearest(tap)) / static_cast<float>(channels);
            for (int place = channel; place < simd::track_block; place += channels) {
                lane.weights[lane.length + place - back][place] = tap;
                lane.bias[place] = mixture.bias[channel][process];
            }
        }
    const float own = mixture.variance[process];
    const float variance = std::max(own, square(tuning::comfortable_error));
    lane.peak = static_cast<float>(-std::log(2 * pi * variance) / 2);
    lane.curvature = 1 / (2 * variance);
    lane.deficit_limit = tuning::clear;
    float limit = tuning::lane_surprise * std::sqrt(own) + tuning::lane_slack;
    if (glitchy) // Small ones must not slip through.
        limit = tuning::outlier * std::sqrt(own);
    // A wrong fold count shows in the errors after it, unless the taps are nearly whole numbers.
    // Then its own error must leave no room for a rival.
    if (fractions * lane.curvature < 2 * tuning::clear)
        limit = std::min(limit, 0.5f - variance * tuning::clear);
    lane.least_gain =
        std::max(lane.peak - lane.curvature * square(std::max(limit, 0.f)), -tuning::clear);
    return lane;
}

Tracker::Tracker(Tools& tools, Course course, float least_noise, Knowledge& knowledge, Spans runs)
    : tools_(tools), course_(course), least_noise_(least_noise), knowledge_(knowledge),
      runs_(std::move(runs))
{
}

void Tracker::learn(bool afresh)
{
    knowledge_.refit(*tools_.plan, course_, runs_, least_noise_, afresh);
    knowledge_.choose(course_.x, runs_.back(), afresh);
}

// The first sample from the present on that has an unusable value, or else `to`.
int Tracker::usable_end(int to) const
{
    int sample = course_.unusable.origin ? runs_.back().to : to;
    while (sample < to && course_.unusable[sample] == 0.0)
        ++sample;
    return sample;
}

// Returns the sample at which it stopped.
int Tracker::run_lane(int to, float& deficit)
{
    const int from = runs_.back().to, channels = course_.x.channels,
              count = course_.x.values({from, usable_end(to)});
    const simd::Lane lane = lane_for(knowledge_.bank, knowledge_.process, channels,
                                     knowledge_.is_glitchy() || knowledge_.frequent_gaps);
    return from + simd::table().track(lane, course_.y.at(from), course_.x.at(from),
                                      course_.evidence.at(from), count, &deficit) /
                      channels;
}

// Runs the wide beam from a little before the present, and returns whether it got as far as `to`.
// Its last samples are still open, so it goes on beyond that while it can.
bool Tracker::run_wide(int floor, int to, int end, float deficit, Track& track)
{
    int& now = runs_.back().to;
    const Span span{std::max(now - tuning::long_window, floor),
                    usable_end(std::min(to + tuning::long_window, end))};
    const Span known = Span{now - tuning::windows[2] / 4, now}.within(runs_.back());
    const Predictor predictor =
        sharpest(knowledge_.bank.predictor(knowledge_.process), tools_.plan->catalogue, course_.x,
                 known, knowledge_.noise);
    const Span failure = tools_.wide.run(course_, predictor, mean_of(course_.x, known), span,
                                         deficit, track.disputed);
    track.work += tools_.wide.work();
    track.end = std::max(now, failure.to);
    now = std::min(failure.from, to);
    erase_where(track.disputed, [&](Span dispute) { return dispute.from >= now; });
    track.end = now == to ? now : track.end;
    return now == to;
}

// Goes as far as the lane can, with the wide beam's help near the limit. The track's end is where
// that met trouble.
void Tracker::run_fast(int floor, int wanted, int end, int budget, Track& track)
{
    int& now = runs_.back().to;
    float deficit = 0;
    for (bool goes_on = true; goes_on && now < wanted;) {
        if (now >= knowledge_.next_fit)
            learn(false);
        const int goal = std::min(wanted, knowledge_.next_fit);
        const bool is_clean = !knowledge_.frequent_gaps && !knowledge_.is_glitchy();
        const float error =
            is_clean && track.work < budget ? std::sqrt(knowledge_.error_variance()) : 0;
        // Near the limit, one path can slip and come back with too little loss to call the beam.
        if (error > tuning::lane_limit) {
            goes_on =
                run_wide(floor, std::min(goal, now + WideBeam::longest - 2 * tuning::long_window),
                         end, tuning::unbroken, track);
        } else if (!(goes_on = (now = run_lane(goal, deficit)) == goal) &&
                   error > tuning::rough_error) {
            goes_on = run_wide(floor, std::min(now + tuning::short_window, wanted), end,
                               tuning::strong, track);
            deficit = 0;
        }
    }
}

// That far back, or before a glitch whose estimate may be to blame.
int Tracker::rewound(int place, int distance, int floor) const
{
    int from = std::max(place - distance, floor);
    floor = std::max(floor, from - tuning::windows[0]);
    for (int back = from - 1; back >= std::max(from - tuning::short_window / 2, floor); --back)
        if (simd::table().count_estimates(course_.x.at(back), course_.y.at(back),
                                          course_.x.channels))
            from = back;
    return from;
}

// Tries the beam with rising care, until one gets past the trouble at the present.
Track Tracker::run_beams(int floor, Track& fast, int end, int budget)
{
    const int &now = runs_.back().to, process = knowledge_.process,
              trouble = std::max(now, fast.end);
    // The mistake lies before the errors that show it: the closer to the limit, the further.
    const double variance = knowledge_.error_variance();
    const int rewind =
        tuning::rewind + static_cast<int>(tuning::rewind_at_limit *
                                          square(std::min(variance / variance_limit, 1.0)));
    const int from = rewound(now, rewind, floor);
    knowledge_.bank.recentre(course_.x, {runs_.back().from, from});
    const bool crowded = variance > square(tuning::rough_error) || knowledge_.is_glitchy();
    Care care = crowded && knowledge_.is_steady(from) ? Care::steady : Care::switching;
    Track track = run_beam(from, trouble, end, budget, care);
    while (care != Care::switching && track.is_lost && !track.met_gap && track.work < budget) {
        care = care == Care::steady ? Care::deep : Care::switching;
        if (care == Care::switching && !knowledge_.is_glitchy())
            knowledge_.restless = now + tuning::windows[2];
        const int again =
            rewound(now, care == Care::deep ? 2 * rewind + tuning::short_window : rewind, floor);
        knowledge_.process = process;
        Track retry = run_beam(again, std::max(trouble, now) + tuning::short_window, end,
                               budget - track.work, care);
        erase_where(track.disputed, [&](Span span) { return span.from >= again; });
        erase_where(track.slips, [&](const Slip& slip) { return slip.span.from >= again; });
        retry.add(track);
        retry.work += track.work;
        track = std::move(retry);
    }
    erase_where(fast.disputed, [&](Span span) { return span.from >= from; });
    return track;
}

Track Tracker::follow(int floor, int wanted, int end, int budget)
{
    Track fast;
    fast.end = runs_.back().to;
    run_fast(floor, wanted, end, budget, fast);
    const int &now = runs_.back().to, trouble = now, process = knowledge_.process;
    Track track = now < wanted ? run_beams(floor, fast, end, budget - fast.work) : Track();
    track.add(fast);
    track.work += fast.work;
    track.end = now;
    if (trouble >= wanted)
        return track;
    knowledge_.process = tools_.beam.process();
    if (Bank::are_unrelated(knowledge_.process, process) || !Bank::is_learned(knowledge_.process)) {
        // A fit can wait while the errors are trivial.
        knowledge_.interval =
            tuning::windows[knowledge_.error_variance() < square(tuning::calm_error)];
        knowledge_.next_fit = std::min(knowledge_.next_fit, now + knowledge_.interval);
    }
    return track;
}

} // namespace msquid
