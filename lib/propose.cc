// How the decoder comes by its answer for a frame: a first method, and second opinions.
#include "decoder.h"
#include "tuning.h"

#include <numeric>
#include <utility>

namespace msquid {
namespace {

// Where the waveform or its offset hangs on more than tracking can vouch for.
Spans troubles(const Proposal& proposal)
{
    Spans spans = proposal.doubts;
    for (const Seam& seam : proposal.seams)
        if (is_weak(seam) && seam.span.to > 0)
            spans.push_back(seam.span);
    return merged(std::move(spans));
}

// What lies between the doubts, if it is long enough to learn from.
Spans long_parts(const Spans& doubts, int length)
{
    return at_least(complement(doubts, {0, length}), 2 * tuning::order);
}

// The error variance of a predictor that is fitted to the spans.
double error_on(Signal x, const Spans& spans, double noise)
{
    const int order = std::min(tuning::short_window, total_size(spans) / tuning::samples_a_tap);
    return std::max(predictor_for(measure(x, spans, order), order).variance, noise);
}

// Spurs that come in bursts can pass for glitches, which would not all lie on the signal's circle.
void acquit_glitches(const Frame& frame, Proposal& proposal)
{
    const Span whole{0, frame.length};
    const View<float> x = proposal.x;
    const int values = x.values(whole);
    if (x.channels == 1 || frame.unusable.origin ||
        simd::table().count_estimates(x.at(0), frame.y.at(0), values) < tuning::fewest_acquitted)
        return;
    std::vector<float> taken(values);
    for (int i = 0; i < values; ++i)
        taken[i] = frame.y.origin[i] + nearest(x.origin[i] - frame.y.origin[i]);
    if (kept_circle({taken.data(), 2}, complement(merged(proposal.doubts), whole)))
        std::copy(taken.begin(), taken.end(), x.at(0));
}

} // namespace

Judgement Decoder::check(const Frame& frame, Proposal& proposal) const
{
    return judge(*plan_, frame, complement(state.runs, {-frame.past, 0}), declared_noise_,
                 proposal);
}

// Lets a network decide the spans in doubt, and keeps its answer if that leaves less doubt. Where
// the check cannot tell two answers apart, the later network must be firm or the earlier one not.
void Decoder::consult(const Fallback& network, const Frame& frame, Proposal& proposal,
                      Judgement& judgement)
{
    const Span whole{0, frame.length}, output{0, frame.commit};
    const Spans before = troubles(proposal);
    // In declared noise a network knows more than the search does close to the limit.
    Spans spans = settings_.method == Method::network ? judgement.deaf
                  : declared_noise_ > 0               ? proposal.uneasy
                                                      : Spans();
    spans.insert(spans.end(), before.begin(), before.end());
    erase_where(spans, [&](Span span) { return span.from >= frame.commit || span.to <= 0; });
    // The search's mistakes are smooth, and reach further beyond its doubt.
    const int margin = proposal.method == Method::search || !judgement.deaf.empty()
                           ? tuning::network_margin
                           : tuning::spike_margin;
    for (Span& span : spans)
        span = Span{span.from - margin, span.to + margin}.within(whole);
    spans = merged(std::move(spans), network.reach);
    const int cost = covered(spans, whole) + static_cast<int>(spans.size()) * network.reach;
    if (spans.empty() || state.network_budget < cost)
        return;
    const std::vector<float> kept(proposal.x.at(0), proposal.x.at(frame.length));
    Proposal second{Method::network, proposal.x};
    for (const Span span : spans)
        run_network(network, frame, span, second);
    // A fold in the stream's last samples is hidden from the network and from the witness.
    if (const Span last = Span{frame.length - tuning::gap_margin - 1, frame.length}.within(whole);
        proposal.method == Method::search && frame.commit == frame.length &&
        !constant_between(second.x, {kept.data(), frame.y.channels}, last))
        second.doubts.push_back(last);
    add_input_seams(frame, second);
    for (const Seam& seam : proposal.seams)
        if (covered(spans, seam.span) < seam.span.size() || (seam.span.to <= 0 && frame.past == 0))
            second.seams.push_back(seam);
    second.error_variance = proposal.error_variance;
    const Judgement verdict = check(frame, second);
    const Spans after = troubles(second);
    const int gain = covered(before, output) - covered(after, output);
    const bool sound = after.empty(),
               firm = second.hesitation < std::max(tuning::firm_jump, proposal.hesitation);
    const bool same =
        constant_between(second.x, {kept.data(), frame.y.channels}, whole).has_value();
    // Work that is of no use is paid for out of a reserve.
    state.network_budget -=
        2 * gain > covered(before, output) || (sound && settings_.method == Method::network) ? 0
                                                                                             : cost;
    // Samples that the search was sure of are not given up for a guess.
    const bool spreads =
        proposal.method == Method::search &&
        covered(after, output) >
            std::accumulate(before.begin(), before.end(), 0, [&](int sum, Span span) {
                return sum + covered(after, span.within(output));
            }) + tuning::shortest_run;
    // Mistakes that come often enough pass for noise. Nor is it enough to slip just under the
    // limit.
    const bool noisier =
        judgement.noise > 0 &&
        verdict.noise > (proposal.method == Method::search && judgement.cause == Cause::bands
                             ? 1 / tuning::audit_spread
                             : tuning::audit_spread) *
                            std::max(judgement.noise, frame.least_noise);
    if (!noisier && ((gain > 0 && !spreads) || (sound && firm && !same))) {
        second.uneasy = verdict.deaf;
        for (const Span span : proposal.wavering)
            if (covered(spans, span) < span.size())
                second.wavering.push_back(span);
        proposal = std::move(second);
        judgement = verdict;
    } else {
        std::copy(kept.begin(), kept.end(), proposal.x.at(0));
    }
}

void Decoder::polish(const Frame& frame, Proposal& proposal) const
{
    const Span whole{0, frame.length};
    const Knowledge& knowledge = state.search.joint.knowledge;
    const float least = std::min(proposal.error_variance, knowledge.bank.steady_variance()),
                most = std::max(proposal.error_variance, knowledge.bank.steady_variance());
    if (least < square(tuning::polishing_error) || least > variance_limit ||
        knowledge.has_faults() || !plan_->catalogue.is_symmetric() ||
        2 * covered(merged(proposal.doubts), whole) > frame.length)
        return;
    const double noise = std::max(knowledge.noise, frame.least_noise);
    // Tracking's processes come and go, so the level is taken from the samples.
    const double density =
        power_in(proposal.x, {frame.length / 2, frame.length}) / plan_->catalogue.occupancy / noise;
    // Each rung takes milliseconds to prepare, so every other one must do.
    const int rung = std::min(static_cast<int>(std::log2(std::max(2 * density, 1.0))),
                              plan_->catalogue.rung_for(0, most / noise) + 2) /
                     2 * 2;
    if (rung > Polisher::top_rung)
        return;
    Spans rough, breaks = complement(state.runs, {-tuning::history, 0});
    for (const Seam& seam : proposal.seams)
        if (!seam.joined)
            breaks.push_back({seam.span.from - 1, seam.span.to + 1});
    for (int channel = 0; channel < proposal.x.channels; ++channel)
        for (const Span span :
             plan_->polisher(rung).polish(frame, breaks, proposal.x, channel, most))
            rough.push_back(span);
    // A slip would have left its trace too.
    for (Seam& seam : proposal.seams)
        if (!is_weak(seam) && covered(rough, seam.span) == 0)
            seam.trust += tuning::hysteresis;
}

Proposal Decoder::search(const Frame& frame, Judgement& judgement)
{
    Proposal proposal =
        search_->decode(frame, state.x.view(), state.runs, state.settled == 0, state.search);
    polish(frame, proposal);
    acquit_glitches(frame, proposal);
    judgement = check(frame, proposal);
    return proposal;
}

// Searches with no declared bands. They are found from the first samples that can be decoded under
// any guess, and they widen whenever more is heard outside them.
Proposal Decoder::survey(const Frame& frame, Judgement& judgement)
{
    const PairState before = state.search;
    Proposal proposal;
    Spans decoded;
    const auto attempt = [&](Cells cells) {
        const int budget = state.search.joint.budget;
        state.search = before;
        state.search.joint.budget = std::min(budget, tuning::reserve / 8);
        state.search.joint.knowledge.bank.begin({});
        use_bands(bands_of(cells));
        proposal =
            search_->decode(frame, state.x.view(), state.runs, state.settled == 0, state.search);
        state.search.joint.budget += std::max(budget - tuning::reserve / 8, 0);
        decoded = long_parts(merged(proposal.doubts), frame.length);
        return covered(decoded, {0, frame.length});
    };
    std::vector<Cells> guesses = first_guesses(frame.y.channels);
    if (state.cells != 0) {
        use_bands(bands_of(state.cells));
        proposal = search(frame, judgement);
        const Knowledge& knowledge = state.search.joint.knowledge;
        const int excused = knowledge.has_faults() ? 3 * frame.length / 4 : 0;
        if (covered(troubles(proposal), {-frame.past, frame.length}) <= excused &&
            judgement.noise < 2 * state.surveyed_noise)
            return proposal;
        if (state.search.joint.budget < tuning::reserve / 2 && frame.index % 16 != 0)
            return proposal;
        guesses.insert(guesses.begin(), state.cells);
    }
    // Of the answers that cover most, the one with the least prediction error is the signal.
    Cells best = state.cells;
    double most = 0, best_error = INFINITY;
    Spans best_lost;
    for (const Cells guess : guesses) {
        const int count = attempt(guess);
        if (count < std::min(frame.length / 2, tuning::windows[1]) || decoded.empty())
            continue;
        const double error = error_on(proposal.x, decoded, frame.least_noise),
                     evidence = count * std::log(variance_limit / error);
        // Folded input that repeats is a signal too, and easier to follow, but a worse one.
        Spans either = complement(decoded, {0, frame.length});
        either.insert(either.end(), best_lost.begin(), best_lost.end());
        const Spans shared = long_parts(merged(either), frame.length);
        const bool worse =
            covered(shared, {0, frame.length}) >= tuning::windows[1] &&
            error_on(proposal.x, shared, frame.least_noise) > tuning::audit_spread * best_error;
        if (evidence > most * 1.02 && !worse) {
            best = occupied_cells(proposal.x, decoded, frame.least_noise, state.cells);
            std::tie(most, best_error, best_lost) =
                std::tuple(evidence, error, complement(decoded, {0, frame.length}));
        }
        if (10 * count > 9 * frame.length && evidence > count && !worse)
            break;
    }
    if (best != state.cells)
        state.anchor.record = Record(); // Its lines were those of other bands.
    state.cells = best;
    const int budget = state.search.joint.budget;
    state.search = before;
    state.search.joint.budget = budget;
    state.search.joint.knowledge.bank.begin({});
    use_bands(bands_of(best ? best : guesses.front()));
    proposal = search(frame, judgement);
    state.surveyed_noise = std::max(judgement.noise, frame.least_noise);
    return proposal;
}

// A verdict against all of a frame holds for the next too, if that has the same excess outside the
// bands.
void Decoder::carry_fault(const Frame& frame, Proposal& proposal, Judgement& judgement)
{
    const Cause last = std::exchange(state.fault, judgement.cause);
    const float noise = judgement.noise,
                before = std::exchange(state.fault_noise, state.fault == Cause::none ? 0 : noise);
    if (last == Cause::none || judgement.cause != Cause::none)
        return;
    const Span whole{0, frame.length};
    const bool unchanged = std::max(before, noise) < tuning::same_noise * std::min(before, noise) &&
                           noise > tuning::same_noise * (frame.least_noise + declared_noise_) &&
                           !kept_circle(proposal.x, complement(merged(proposal.doubts), whole));
    if (unchanged) {
        judgement.cause = last;
        proposal.doubts = {whole};
        proposal.seams.push_back({whole});
    }
}

Proposal Decoder::propose(const Frame& frame, Judgement& judgement)
{
    const Fallback first{settings_.network, settings_.network_reach};
    Proposal proposal{settings_.method, state.x.view()};
    if (settings_.method == Method::network)
        run_network(first, frame, {0, frame.length}, proposal);
    if (settings_.method == Method::network || settings_.method == Method::verify) {
        add_input_seams(frame, proposal);
        judgement = check(frame, proposal);
    } else if (!state.in_orbit || !follow_orbit(frame, frame.length, proposal, judgement)) {
        proposal = settings_.bands.empty() ? survey(frame, judgement) : search(frame, judgement);
        if (const int lost = covered(troubles(proposal), {0, frame.length});
            !state.in_orbit && lost >= tuning::shortest_run)
            follow_orbit(frame, lost, proposal, judgement);
    }
    state.in_orbit &= proposal.in_orbit;
    if (proposal.in_orbit)
        return proposal;
    if (settings_.method == Method::automatic && first.network)
        consult(first, frame, proposal, judgement);
    if (settings_.method == Method::automatic || settings_.method == Method::network)
        for (const Fallback& network : settings_.fallbacks)
            consult(network, frame, proposal, judgement);
    // Where the witness is deaf, nothing but a network's own firmness bears it out.
    for (const Span span : merged(std::move(proposal.wavering), tuning::shortest_run))
        if (settings_.method == Method::automatic || covered(judgement.deaf, span) > 0)
            proposal.doubts.push_back(span);
    carry_fault(frame, proposal, judgement);
    return proposal;
}

} // namespace msquid
