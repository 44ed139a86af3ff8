// A constant envelope can spread far beyond its bands, or beyond the limit, and still be decoded
// by its phase. An answer on a circle about 0 leaves the anchor nothing to choose.
#include "acquire/radius.h"
#include "check/envelope.h"
#include "decoder.h"
#include "model/circle.h"
#include "track/phase.h"
#include "tuning.h"

namespace msquid {
namespace {

// That of a circle about 0 which all of the span lies on.
std::optional<double> radius_of(Signal x, Span span, double deviation)
{
    if (span.size() < tuning::windows[0])
        return {};
    const Circle circle{0, std::sqrt(energy_of(x, span) / static_cast<float>(span.size())), 0, 0};
    for (int sample = span.from; sample < span.to; ++sample)
        if (circle.miss(x[sample]) > tuning::circle_deviations * deviation)
            return {};
    return circle.radius;
}

// The answer on that circle, if no more than `most_doubt` of its samples are in doubt.
std::optional<Orbit> orbit_of(const Frame& frame, Signal x, int known, std::optional<double> radius,
                              double deviation, int most_doubt)
{
    if (!radius || *radius < tuning::least_circle || *radius > largest_radius(deviation))
        return {};
    const Span whole{0, frame.length};
    Orbit orbit = follow_phase(frame, x, known, *radius, deviation);
    for (const Span span :
         sudden_silences(frame.y, {known ? -tuning::shortest_run : 0, frame.length}, deviation))
        orbit.doubts.push_back({span.from - tuning::rewind, span.to + tuning::rewind});
    Spans pieces = complement(merged(std::move(orbit.doubts)), whole);
    // A carrier that hardly turns could lie at several places on the circle.
    erase_where(pieces, [&](Span piece) {
        return (known == 0 || piece.from > 0) &&
               !covers_arc({orbit.x.data(), 2}, {piece}, 0, tuning::wide_arc);
    });
    orbit.doubts = complement(pieces, whole);
    if (total_size(orbit.doubts) > most_doubt ||
        (known == 0 && repeats_in_turns(frame.y, pieces, deviation)))
        return {};
    return orbit;
}

} // namespace

// It replaces an answer that has `lost` samples in doubt, if it has half as many at most.
bool Decoder::follow_orbit(const Frame& frame, int lost, Proposal& proposal, Judgement& judgement)
{
    // A mean that has drifted may have taken the circle to another whole number.
    if (frame.y.channels == 1 || state.anchor.adrift || nearest(state.anchor.level()) != 0.0)
        return false;
    const View<float> x = proposal.x;
    const double deviation =
        std::max<double>(std::sqrt(frame.least_noise + declared_noise_), tuning::envelope_noise);
    const int known = std::min({unbroken(state.runs), state.settled, tuning::final_samples});
    std::optional<Orbit> orbit =
        orbit_of(frame, x, known, radius_of(x, {-known, 0}, deviation), deviation, lost / 2);
    const bool goes_on = orbit.has_value();
    if (!goes_on)
        orbit = orbit_of(frame, x, 0, find_radius(frame.y, {0, frame.length}, deviation), deviation,
                         lost / 2);
    if (!orbit)
        return false;
    std::copy(orbit->x.begin(), orbit->x.end(), x.at(0));
    proposal = {Method::search, x, std::move(orbit->doubts)};
    proposal.error_variance = static_cast<float>(orbit->error_variance);
    proposal.in_orbit = true;
    if (!goes_on)
        proposal.seams.push_back({{0, 0}, 0, false});
    add_input_seams(frame, proposal);
    proposal.doubts = merged(std::move(proposal.doubts));
    if (settings_.bands.empty())
        use_bands(bands_of(state.cells ? state.cells : first_guesses(2).front()));
    judgement = listen(*plan_, frame, complement(state.runs, {-frame.past, 0}), proposal);
    return true;
}

// Forgets what the search and the anchor made of a signal that they could not follow.
void Decoder::settle_orbit(const Frame& frame, float noise, const Proposal& proposal)
{
    state.search = {{{}, state.search.joint.budget}};
    state.anchor.baseline = {};
    state.anchor.close();
    state.ahead.clear();
    state.fault = Cause::none;
    state.in_moved_silence = false;
    const Spans sure = complement(proposal.doubts, {-state.settled, frame.commit});
    state.settled = sure.empty() || sure.back().to < frame.commit
                        ? 0
                        : std::min(sure.back().size(), tuning::history);
    if (state.settled == 0)
        state.anchor.reopen({{sure.empty() ? 0 : sure.back().to, frame.commit}, 0, false}, false);
    rests_.clear();
    // The search is far faster, wherever it can cope. A pause does not show that it can.
    const Signal x = state.x.view();
    const Span last =
        Span{frame.commit - tuning::windows[1], frame.commit}.within({0, frame.commit});
    const int order = tuning::window_orders[0];
    state.in_orbit = noise > square(tuning::harmless_noise) ||
                     (state.in_orbit && !covers_arc(x, {last}, 0, tuning::wide_arc)) ||
                     predictor_for(measure(x, {{0, frame.length}}, order), order).variance >
                         square(tuning::comfortable_error);
}

} // namespace msquid
