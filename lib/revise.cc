// Second thoughts about a resolved frame, in streams with many gaps or glitches.
#include "decoder.h"
#include "revise/excursion.h"
#include "revise/pieces.h"
#include "tuning.h"

#include <numeric>

namespace msquid {

// What is reliable but for glitches, in the past and in the output so far.
Spans Decoder::sure_spans(const Frame& frame, const Proposal& proposal) const
{
    Spans breaks = complement(state.sure, {-frame.past, 0});
    breaks.insert(breaks.end(), proposal.doubts.begin(), proposal.doubts.end());
    const auto doubtful = [&](int sample) { return reasons_[sample] & ~doubt::sample; };
    if (marked_)
        for (const Span span : spans_where({0, frame.commit}, doubtful))
            breaks.push_back(span);
    return complement(merged(std::move(breaks)), {-frame.past, frame.commit});
}

void Decoder::revise(const Frame& frame, float noise, Proposal& proposal)
{
    const Knowledge& knowledge = state.search.joint.knowledge;
    // Many glitches can keep gaps from being known for what they are.
    const bool broken =
        knowledge.has_faults() &&
        covered(merged(proposal.doubts), {0, frame.commit}) > tuning::broken_share * frame.commit;
    const bool pieced =
        (knowledge.frequent_gaps || broken) && decode_pieces(frame, noise, proposal);
    if (!pieced && knowledge.is_glitchy())
        remove_excursions(frame, noise, proposal);
    anchor_pieces(frame, noise, proposal);
}

// Short pieces can only be given a common mean. Whether that is 0, or a floor or a baseline is,
// shows once they are laid end to end.
void Decoder::anchor_pieces(const Frame& frame, float noise, const Proposal& proposal)
{
    Anchor& anchor = state.anchor;
    const View<float> x = proposal.x;
    if (!anchor.cold || settings_.coupling == Coupling::ac ||
        std::count_if(proposal.seams.begin(), proposal.seams.end(), is_weak) <
            tuning::fewest_pieces)
        return;
    std::vector<float> values;
    for (const Span span : complement(merged(proposal.doubts), {0, frame.commit}))
        values.insert(values.end(), x.at(span.from), x.at(span.to));
    const Signal joined{values.data(), x.channels};
    const Span whole{0, static_cast<int>(values.size()) / x.channels};
    if (whole.size() < tuning::final_samples)
        return;
    const Spans rests = at_least(rests_in(joined, whole, noise), tuning::long_rest);
    const auto is_silence = [&](Span rest) {
        return std::abs(mean_of(joined, rest)) < tuning::rest_tolerance;
    };
    // Pieces that go by their rests need no common mean.
    if (std::any_of(rests.begin(), rests.end(), is_silence))
        return;
    Anchor fresh;
    fresh.shape_open = false;
    fresh.note_levels(joined, whole);
    const Verdict verdict = weigh(plan_->ghosts, Record(joined, whole), joined, whole, 0, fresh,
                                  Coupling::automatic, noise);
    if (verdict.reasons || !verdict.ghost.is_zero())
        mark(frame, {0, frame.commit}, doubt::offset);
}

void Decoder::remove_excursions(const Frame& frame, float noise, Proposal& proposal)
{
    const std::optional<Steady> steady = fit_steady(proposal.x, sure_spans(frame, proposal), noise);
    if (!steady)
        return;
    const int from = -std::min(unbroken(state.runs), tuning::longest_excursion);
    std::vector<Seam> seams =
        glitch_seams(proposal.x, frame.y, {from, frame.length}, proposal.error_variance);
    for (const Seam& seam : proposal.seams)
        if (is_weak(seam))
            seams.push_back({seam.span.within({from, frame.length}), seam.trust, seam.joined});
    for (const auto& [span, odds, values] :
         find_excursions(plan_->ghosts, *steady, proposal.x, seams)) {
        if (odds > 1)
            take_away(values, proposal.x.at(span.from), frame.y.at(span.from));
        proposal.doubts.push_back(
            {span.from - tuning::cluster_reach, span.to + tuning::cluster_reach});
    }
}

// Returns whether the signal is steady enough for that.
bool Decoder::decode_pieces(const Frame& frame, float noise, Proposal& proposal)
{
    const View<float> x = proposal.x;
    const Spans sure = sure_spans(frame, proposal);
    const Span output{0, frame.commit}, whole{0, frame.length},
        span{-std::min(frame.past, tuning::long_rest), frame.length};
    if (const Span lately{-std::min(frame.past, tuning::windows[2]), frame.commit};
        state.anchor.drifts() || covered(sure, lately) < tuning::steady_dissent * lately.size())
        return false;
    const std::optional<Steady> steady = learn_steady(x, sure, noise);
    if (!steady)
        return false;
    // The rests between packets are no guide to the packets.
    const double rms = std::sqrt(steady->spectrum[0].real());
    if (rms < tuning::crest_swing || 2 * rms < state.anchor.swing)
        return false;
    // Near the limit, the beam follows glitches better with its many more paths.
    if (!state.search.joint.knowledge.had_gaps() &&
        predictor_for(steady->spectrum, Steady::order).variance > square(tuning::glitchy_error))
        return false;
    std::vector<bool> calm(span.size());
    for (Span run : sure) {
        run = run.within(span);
        const std::vector<bool> explained = steady->explains(x, run);
        for (int sample = run.to - 1, left = 0; sample >= run.from + Steady::order; --sample) {
            left = explained[sample - run.from] ? left + 1 : 0;
            calm[sample - span.from] = left > tuning::short_window;
        }
    }
    const Pieces pieces = find_pieces(
        frame, span, plan_->ghosts, *steady,
        std::max(state.search.joint.knowledge.glitch_rate, 3 * tuning::frequent_glitches), calm);
    const Signal found{pieces.x.data() - span.from * x.channels, x.channels};
    const auto differs = [&](int sample) { return !(std::norm(found[sample] - x[sample]) < 0.25); };
    int dissent = 0;
    for (const Span run : sure)
        dissent += covered(spans_where(run.within(output), differs), output);
    const auto shapeless = std::count_if(pieces.reasons.begin(), pieces.reasons.end(),
                                         [](std::uint8_t flags) { return flags & doubt::shape; });
    if (pieces.scatter > square(tuning::most_scatter) ||
        dissent > tuning::steady_dissent * covered(sure, output) ||
        shapeless > tuning::steady_dissent * span.size())
        return false;

    const auto reasons = [&](int sample) { return pieces.reasons[sample - span.from]; };
    Proposal second{Method::search, x};
    second.error_variance = proposal.error_variance;
    second.doubts = spans_where(whole, [&](int sample) { return reasons(sample) & doubt::shape; });
    for (const int start : pieces.starts)
        if (start + span.from >= 0)
            second.doubts.push_back({start + span.from - 1, start + span.from + 1});
    if (frame.past > 0 && differs(-1))
        second.doubts.push_back({-1, 1});
    second.doubts = merged(std::move(second.doubts), tuning::rewind);
    for (const Span doubt : second.doubts)
        second.seams.push_back({doubt, 0, false});
    for (int i = 0; i < x.values(whole); ++i)
        x.origin[i] = std::isnan(found.origin[i]) ? x.origin[i] : found.origin[i];
    check(frame, second);
    for (int sample = 0; sample < frame.commit; ++sample)
        reasons_[sample] = reasons(sample) & doubt::offset;
    marked_ = true;
    const auto later = [&](const Seam& seam) { return seam.span.from >= frame.commit; };
    erase_where(second.seams, later);
    proposal = std::move(second);
    state.anchor.confidence = tuning::certain;
    state.anchor.reopen({{}, reasons(frame.commit - 1) ? 0 : tuning::drifting_trust}, false);
    Knowledge& knowledge = state.search.joint.knowledge;
    if (!knowledge.frequent_gaps)
        knowledge.gaps.fill(-tuning::history);
    for (const int start : pieces.starts)
        if (start > 0 && start + span.from < frame.commit)
            knowledge.note_gap(start + span.from - frame.commit);
    return true;
}

} // namespace msquid
