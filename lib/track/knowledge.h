// What the search has learned of the signal and of the converter's faults.
#pragma once

#include "../model/bank.h"
#include "plan.h"
#include "unfolding.h"

namespace msquid {

struct Knowledge {
    Bank bank;
    int process = 0;  // The lane's.
    int next_fit = 0; // When the bank learns again.
    int interval = 0; // From that fit to the next.
    float noise = 0;  // Its variance.
    float glitch_rate = 0;
    float fold_glitch_rate = 0; // What a fold adds to the chance of a glitch,
    float fold_share = 0;       // and the share of all glitches that this accounts for.
    bool frequent_gaps = false;
    std::array<int, 3> gaps = {-history, -history, -history}; // The latest.
    int restless = 0;      // Up to this sample, the process is expected to switch.
    bool borrowed = false; // The glitches and gaps are those of a longer past, and stay.

    bool is_glitchy() const { return glitch_rate > tuning::frequent_glitches; }
    bool is_steady(int sample) const
    {
        return !frequent_gaps && Bank::is_learned(process) && (restless <= sample || is_glitchy());
    }

    bool has_faults() const { return is_glitchy() || gaps.front() > -history; }
    float error_variance() const { return bank.mixture().variance[process]; }
    float gap_cost() const { return frequent_gaps ? tuning::clear : tuning::decisive; }

    // Measures the runs again. The last one ends at the present.
    void refit(const Plan& plan, const Course& course, const Spans& runs, float least_noise,
               bool afresh)
    {
        const Span run = runs.back();
        if (const Span span{
                std::max(run.from + plan.stopband.length(), run.to - tuning::noise_samples),
                run.to};
            span.size() >= tuning::noise_samples / 4)
            noise = plan.stopband.variance(course.x, span, least_noise);
        noise = std::max(noise, least_noise);
        bank.learn(plan.catalogue, course.x, runs, noise, afresh);

        if (borrowed)
            return;
        count_glitches(course, runs);
        fold_glitch_rate = fold_share = 0;
        if (is_glitchy())
            count_glitches_at_folds(course, runs);
        frequent_gaps = gaps.front() > run.to - tuning::gap_window;
    }

    // Chooses the lane's process, and when to fit again.
    void choose(Signal x, Span run, bool afresh)
    {
        process = bank.likeliest(x, run);
        const int longest = run.size() < history ? run.size() : 2 * tuning::longest_interval;
        interval = afresh && run.size() >= history
                       ? longest
                       : std::min(tuning::fit_growth * interval, longest);
        next_fit = run.to + std::max(interval, tuning::short_window);
    }

    void note_gap(int sample)
    {
        if (sample <= gaps.back() + tuning::long_window)
            return;
        gaps = {gaps[1], gaps[2], sample};
        frequent_gaps = gaps.front() > sample - tuning::gap_window;
    }

    void advance(int samples)
    {
        bank.advance(samples);
        for (int* sample : {&next_fit, &restless})
            *sample = std::max(*sample - samples, 0);
        for (int& gap : gaps)
            gap = std::max(gap - samples, -history);
    }

private:
    void count_glitches(const Course& course, const Spans& runs)
    {
        const Span run = runs.back();
        int glitches = 0, values = 0;
        for (const Span whole : runs) {
            const Span span = whole.within({run.to - tuning::windows[2], run.to});
            values += course.x.values(span);
            glitches += simd::table().count_estimates(
                course.x.at(span.from), course.y.at(span.from), course.x.values(span));
        }
        // What the window lacks is filled in from the rate before, unless that was lower.
        const float seen = static_cast<float>(values),
                    lacking = static_cast<float>(tuning::windows[2] * course.x.channels - values);
        const float count = static_cast<float>(glitches);
        glitch_rate =
            std::clamp(std::max((count + tuning::first_glitch) / (seen + tuning::windows[0]),
                                (count + glitch_rate * lacking) / (seen + lacking)),
                       tuning::least_glitch_rate, tuning::most_glitch_rate);
    }

    // Most converters glitch only as they fold, which leaves a wrong path far fewer excuses.
    void count_glitches_at_folds(const Course& course, const Spans& runs)
    {
        int counts[2][2] = {}; // By whether the value follows a fold, and whether it is a glitch.
        const int channels = course.x.channels, now = runs.back().to;
        for (const Span run : runs) {
            const Span span = run.within({now - tuning::windows[2], now});
            const float *x = course.x.at(span.from), *y = course.y.at(span.from);
            for (int i = channels; i < course.x.values(span); ++i)
                ++counts[nearest(x[i]) != nearest(x[i - channels])][is_estimate(x[i], y[i])];
        }
        const auto rate = [&](int folds, float unseen) {
            return (static_cast<float>(counts[folds][1]) + unseen) /
                   static_cast<float>(counts[folds][0] + counts[folds][1] + tuning::windows[0]);
        };
        const float anywhere = rate(0, tuning::unseen_glitches), added = rate(1, 0) - anywhere;
        if (added > 0 && anywhere < glitch_rate) {
            fold_glitch_rate = added;
            fold_share = 1 - anywhere / glitch_rate;
        }
    }
};

} // namespace msquid
