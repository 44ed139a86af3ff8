#include "proposals.h"

#include "model/circle.h"
#include "simd/table.h"
#include "tuning.h"

#include <msquid/kernels.h>

namespace msquid {

namespace {

// The number of channels is a constant, so that the loops vectorize.
template <int channels>
void run_on_channel(const Fallback& network, const Frame& frame, Span span, int channel,
                    Proposal& proposal)
{
    const Span seen = Span{span.from - network.reach, span.to + network.reach}.within(
        {-frame.past, frame.length});
    const int lead = span.from - seen.from, size = span.size();
    std::vector<float> input(seen.size()), jumps(seen.size());
    std::vector<std::int32_t> folds(size);
    const float* y = frame.y.at(span.from) + channel;
    float* x = proposal.x.at(span.from) + channel;
    for (int i = 0; i < seen.size(); ++i)
        input[i] = y[(i - lead) * channels];
    network.network(input.data(), jumps.data(), jumps.size());
    const auto count = [&](int i) { return nearest(x[i * channels] - y[i * channels]); };
    const float end = count(size - 1);
    accumulate_jumps(&jumps[lead], folds.data(), size, static_cast<int>(count(-1)));
    for (int i = 0; i < size; ++i)
        x[i * channels] = y[i * channels] + static_cast<float>(folds[i]);
    for (float& jump : jumps)
        jump -= nearest(jump);
    const float hesitation = simd::table().peak(&jumps[lead], size);
    proposal.hesitation = std::max(proposal.hesitation, hesitation);
    for (int i = 0; i < size && hesitation > tuning::wavering_jump; ++i)
        if (std::abs(jumps[lead + i]) > tuning::wavering_jump)
            proposal.wavering.push_back(
                {span.from + i - tuning::wavering_reach, span.from + i + tuning::wavering_reach});
    if (const float shift = count(size - 1) - end; shift != 0)
        for (int i = size; i < frame.length - span.from; ++i)
            x[i * channels] = shifted(x[i * channels], y[i * channels], shift);
}

Hearing hearing_of(const Plan& plan, const Frame& frame, Spans breaks, const Proposal& proposal)
{
    for (const Seam& seam : proposal.seams)
        if (!seam.joined)
            breaks.push_back(seam.span);
    // The far end of the look-ahead lacks context, and a short frame borrows from the past.
    const int end =
        frame.length - std::min(tuning::network_edge, (frame.length - frame.commit) / 2);
    return hear(plan.witness, frame, proposal.x,
                {std::min(end - tuning::hearing_samples, -tuning::network_edge), end}, breaks);
}

// What speaks against all of an answer.
Cause fault_of(const Hearing& hearing, const Plan& plan, const Proposal& proposal,
               float least_noise, float declared_noise)
{
    const float known_noise = least_noise + declared_noise;
    const double occupancy = plan.catalogue.occupancy;
    if (std::abs(height_error(hearing, least_noise)) * std::sqrt(hearing.power) >
            tuning::harmful_distortion ||
        folded_elsewhere(hearing, std::max(least_noise, declared_noise)) ||
        folds_early(hearing, known_noise) || unwraps_at_another_height(hearing, known_noise))
        return Cause::threshold;
    if (outside_the_bands(hearing, declared_noise + least_noise / 3,
                          proposal.method == Method::search))
        return Cause::bands;
    if ((proposal.method != Method::search && beyond_the_limit(hearing, occupancy)) ||
        (proposal.error_variance > square(tuning::lane_limit) &&
         fits_roughly(hearing, known_noise)) ||
        (proposal.error_variance > square(tuning::clocked_error) &&
         keeps_time(hearing, known_noise, occupancy)))
        return Cause::level;
    return Cause::none;
}

} // namespace

void run_network(const Fallback& network, const Frame& frame, Span span, Proposal& proposal)
{
    const View<float> x = proposal.x;
    const int channels = x.channels;
    for (int channel = 0; channel < channels; ++channel)
        (channels == 1 ? run_on_channel<1> : run_on_channel<2>)(network, frame, span, channel,
                                                                proposal);
    // The network takes the signal as zero beyond the stream's ends, and the witness hears little
    // there, so an end is trusted only if it does not fold.
    const int edge = std::min(tuning::network_edge, frame.length);
    for (const Span end :
         {Span{0, frame.past ? 0 : edge},
          Span{frame.commit < frame.length ? frame.length : frame.length - edge, frame.length}})
        if (end.within(span).size() > 1 &&
            simd::table().count_folds(x.at(end.from + 1), frame.y.at(end.from + 1),
                                      x.values(end) - channels, channels) > 0)
            proposal.doubts.push_back(end);
}

void add_input_seams(const Frame& frame, Proposal& proposal)
{
    for (const Span doubt : proposal.doubts)
        proposal.seams.push_back({doubt});
    for (const int gap : frame.gaps) {
        const Span span{gap - tuning::network_edge, gap + tuning::network_edge};
        proposal.doubts.push_back(span);
        proposal.seams.push_back({span, 0, false});
    }
    for (int sample = 0; sample < frame.length && frame.unusable.origin; ++sample)
        if (frame.unusable[sample] != 0.0)
            proposal.seams.push_back({{sample, sample + 1}});
}

Judgement listen(const Plan& plan, const Frame& frame, const Spans& past_doubts,
                 const Proposal& proposal)
{
    const Hearing hearing = hearing_of(plan, frame, past_doubts, proposal);
    return {hearing.noise, hearing.power};
}

Judgement judge(const Plan& plan, const Frame& frame, const Spans& past_doubts,
                float declared_noise, Proposal& proposal)
{
    const Span whole{0, frame.length};
    const auto doubt = [&](Span span) {
        proposal.doubts.push_back(span);
        proposal.seams.push_back({span});
    };
    if (!(peak_of(proposal.x, whole) < tuning::deepest_fold)) {
        std::copy_n(frame.y.at(0), frame.y.values(whole), proposal.x.at(0));
        proposal = {proposal.method, proposal.x, {whole}, {{whole, 0, false}}};
        return {0, 0, Cause::level};
    }
    const Hearing hearing = hearing_of(plan, frame, past_doubts, proposal);

    Judgement judgement{hearing.noise, hearing.power,
                        fault_of(hearing, plan, proposal, frame.least_noise, declared_noise)};
    // What a constant envelope has outside the bands is its own.
    const auto circle = [&] {
        Spans doubts = past_doubts;
        doubts.insert(doubts.end(), proposal.doubts.begin(), proposal.doubts.end());
        const Spans parts = complement(merged(std::move(doubts)),
                                       {-std::min(frame.past, tuning::windows[0]), frame.length});
        return 2 * total_size(parts) > frame.length ? kept_circle(proposal.x, parts) : std::nullopt;
    };
    // A wrong threshold would leave it rough.
    if (const auto kept = judgement.cause != Cause::none ? circle() : std::nullopt;
        kept && (judgement.cause != Cause::threshold ||
                 square(kept->ripple) < tuning::noise_spread * frame.least_noise))
        judgement.cause = Cause::none;
    if (judgement.cause != Cause::none) {
        doubt(whole);
    } else {
        if (proposal.method != Method::search &&
            simd::table().count_folds(proposal.x.at(0), frame.y.at(0), frame.y.values(whole),
                                      frame.y.channels) > 0)
            judgement.deaf = deaf_spans(hearing, plan.catalogue.occupancy);
        // Nothing else vouches for a network's offset after those, so it is weighed again and
        // again.
        for (int at = 0; at < frame.commit && proposal.method == Method::network;
             at += tuning::hearing_samples)
            if (frame.past + at > 0 &&
                covered(judgement.deaf, {at - tuning::hearing_samples, at}) > 0)
                proposal.seams.push_back({{at, at + 1}, tuning::deaf_trust});
        Spans bursts = spikes(hearing, frame.least_noise);
        if (!bursts.empty() && circle())
            bursts.clear();
        if (proposal.method == Method::search &&
            proposal.error_variance < square(tuning::deaf_error))
            drop_swells(hearing, proposal.uneasy, bursts);
        for (const Spans& spans :
             {bursts, judgement.deaf.empty() ? Spans() : between_unequal_rests(hearing)})
            for (const Span span : spans)
                if (span.to > 0)
                    doubt(span);
    }
    proposal.doubts = merged(at_least(std::move(proposal.doubts), 1), tuning::shortest_run);
    return judgement;
}

} // namespace msquid
