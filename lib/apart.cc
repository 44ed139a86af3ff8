#include "apart.h"

namespace msquid {
namespace {

// Lessons on a fixed grid make all that was learned a function of the recent past alone.
bool is_on_grid(const Frame& frame)
{
    return frame.index % (tuning::longest_interval / frame.commit + 1) == 0;
}

} // namespace

bool PairSearch::is_worth_parting(Signal x, Span run, const Knowledge& knowledge) const
{
    if (x.channels == 1 || knowledge.is_glitchy() || knowledge.restless > 0 ||
        knowledge.error_variance() < square(tuning::parting_error) ||
        !plan_.catalogue.is_symmetric())
        return false;
    Spectrum spectrum = measure(x, {run.within({-tuning::windows[2], 0})}, tuning::short_window);
    const double together = predictor_for(spectrum, tuning::order).variance;
    for (Complex& lag : spectrum)
        lag = lag.real();
    return predictor_for(spectrum, tuning::order).variance < tuning::parting_loss * together;
}

// Returns nothing if either channel meets trouble that it cannot settle alone.
std::optional<Proposal> PairSearch::decode_apart(const Frame& frame, View<float> x, Span run,
                                                 bool wary, PairState& state)
{
    if (!single_)
        single_.emplace(*(real_plan_ = Plan::shared(plan_.catalogue.bands, 1)));
    const int lead = tuning::history + simd::path_values;
    for (std::vector<float>* plane : {&y_, &x_})
        plane->resize(lead + frame.length + simd::max_lanes);
    Frame part = frame;
    part.y = {&y_[lead], 1};
    Proposal whole{Method::search, x};
    for (int channel = 0; channel < 2; ++channel) {
        for (int sample = -lead; sample < frame.length; ++sample)
            y_[lead + sample] = frame.y.origin[2 * sample + channel];
        for (int sample = -lead; sample < 0; ++sample)
            x_[lead + sample] = x.origin[2 * sample + channel];
        SearchState own{std::move(state.apart[channel]), state.joint.budget};
        const Spans runs{run};
        if (own.knowledge.interval == 0)
            single_->review(part, {&x_[lead], 1}, runs, own.knowledge);
        const Proposal found = single_->decode(part, {&x_[lead], 1}, runs, wary, own);
        state.apart[channel] = std::move(own.knowledge);
        state.joint.budget = own.budget;
        if (!found.doubts.empty() || std::any_of(found.seams.begin(), found.seams.end(), is_weak))
            return {};
        for (int sample = 0; sample < frame.length; ++sample)
            x.origin[2 * sample + channel] = x_[lead + sample];
        whole.seams.insert(whole.seams.end(), found.seams.begin(), found.seams.end());
        whole.uneasy.insert(whole.uneasy.end(), found.uneasy.begin(), found.uneasy.end());
        whole.error_variance = std::max(whole.error_variance, found.error_variance);
    }
    return whole;
}

Proposal PairSearch::decode(const Frame& frame, View<float> x, Spans runs, bool wary,
                            PairState& state)
{
    const bool smooth =
        unbroken(runs) >= tuning::final_samples && frame.gaps.empty() && !frame.unusable.origin;
    Knowledge& knowledge = state.joint.knowledge;
    const bool reviews = is_on_grid(frame);
    if (reviews)
        joint_.review(frame, x, runs, knowledge);
    if (reviews || !smooth)
        state.apart.clear();
    if (state.apart.empty() && smooth && is_worth_parting(x, runs.back(), knowledge))
        state.apart.resize(2);
    if (!state.apart.empty()) {
        if (std::optional<Proposal> proposal = decode_apart(frame, x, runs.back(), wary, state)) {
            knowledge.advance(frame.commit);
            knowledge.next_lesson = 0;
            return std::move(*proposal);
        }
        state.apart.clear();
    }
    return joint_.decode(frame, x, std::move(runs), wary, state.joint);
}

} // namespace msquid
