// The places in a frame at which the anchor must choose again.
#include "decoder.h"
#include "resolve/jump.h"
#include "resolve/near_ghost.h"
#include "resolve/stray.h"
#include "revise/excursion.h"
#include "tuning.h"

#include <utility>

namespace msquid {
namespace {

// In order, with those that touch joined into one that has all their doubt.
std::vector<Seam> merged(std::vector<Seam> seams)
{
    std::sort(seams.begin(), seams.end(),
              [](const Seam& a, const Seam& b) { return a.span.from < b.span.from; });
    std::vector<Seam> result;
    for (const Seam& seam : seams)
        if (result.empty() || seam.span.from > result.back().span.to + tuning::shortest_run)
            result.push_back(seam);
        else
            result.back() = {
                {result.back().span.from, std::max(result.back().span.to, seam.span.to)},
                std::min(result.back().trust, seam.trust),
                result.back().joined && seam.joined,
                result.back().disputed || seam.disputed};
    return result;
}

bool changes_circle(const Frame& frame, Signal x, Span seam)
{
    // A seam may lie at the end of its trouble.
    const Span before{std::max(seam.from - tuning::final_samples, -frame.past),
                      seam.from - tuning::windows[0]},
        after{seam.to, std::min(seam.to + tuning::final_samples, frame.length)};
    if (x.channels == 1 || std::min(before.size(), after.size()) < tuning::windows[1])
        return false;
    const std::optional<Complex> centre = circle_centre(x, before);
    return centre && circle_centre(x, after).value_or(*centre) != *centre;
}

// No slip keeps a signal on its circle.
void drop_on_circle(const Frame& frame, const Proposal& proposal, std::vector<Seam>& seams)
{
    if (proposal.x.channels == 1 || seams.empty())
        return;
    const Spans parts = complement(merged(proposal.doubts),
                                   {-std::min(frame.past, tuning::windows[1]), frame.length});
    const auto is_inside = [&](const Seam& seam) {
        return seam.joined && covered(parts, {-frame.past, seam.span.from}) > 0 &&
               covered(parts, {seam.span.to, frame.length}) >= tuning::windows[0];
    };
    if (std::any_of(seams.begin(), seams.end(), is_inside) && kept_circle(proposal.x, parts))
        erase_where(seams, is_inside);
}

// A still signal gives tracking no cause to stumble. Where it does so again and again, the stumbles
// may be the edges of data whose levels fold alike.
Spans still_among_stumbles(const Frame& frame, Signal x, std::vector<Seam> seams)
{
    erase_where(seams, [](const Seam& seam) { return seam.span.size() < tuning::shortest_edge; });
    const auto is_still_after = [&](std::size_t i) {
        return power_in(x, {seams[i].span.to, seams[i + 1].span.from}) < square(tuning::idle_swing);
    };
    Spans found;
    for (std::size_t first = 0, last = 0; first < seams.size(); first = ++last) {
        while (last + 1 < seams.size() && is_still_after(last))
            ++last;
        if (static_cast<int>(last - first) + 1 >= tuning::fewest_edges)
            found.push_back(
                Span{seams[first].span.from, seams[last].span.to}.within({0, frame.length}));
    }
    return found;
}

// Whether the frame's mean is beyond the converter's range, by more than the signal's own swings
// would take it. A sweep lingers on one side each time that it passes 0 Hz.
bool leaves_range(Signal x, Span run)
{
    double usual = 0;
    for (int from = run.from; from + 2 * run.to <= 0; from += (run.to + 1) / 2)
        usual = std::max(usual, std::abs(mean_of(x, {from, from + run.to})));
    return std::max(std::abs(mean_of(x, {0, run.to})) - usual, std::abs(mean_of(x, run))) > 0.5;
}

} // namespace

// A ghost that came and went is taken away. One that stays gets a seam, for the anchor to weigh.
void Decoder::catch_strays(const Frame& frame, Proposal& proposal)
{
    const double occupancy = plan_->catalogue.occupancy;
    Spans breaks;
    for (const Seam& seam : proposal.seams)
        if (is_weak(seam))
            breaks.push_back(seam.span);
    for (const Span run : complement(merged(std::move(breaks)), {-state.settled, frame.length})) {
        for (int round = 0; round < 4; ++round) {
            const std::optional<Stray> stray =
                find_stray(plan_->ghosts, proposal.x, run, occupancy);
            if (!stray)
                break;
            const auto& [heard, span, suspect] = *stray;
            // So many stretches are tried that chance reaches half of these odds.
            const bool stays = span.to == run.to, plain = suspect.odds > 2 * tuning::certain;
            if (stays || span.from - heard.from < tuning::long_window) {
                const int place = stays ? span.from : span.to;
                proposal.seams.push_back({{place, place + 1},
                                          plain ? tuning::overruled_trust
                                          : suspect.odds > tuning::certain
                                              ? tuning::joining_trust
                                              : tuning::dispute_trust});
                break;
            }
            if (suspect.odds > tuning::certain)
                proposal.doubts.push_back(
                    {span.from - tuning::shortest_run, span.to + tuning::shortest_run});
            if (!plain)
                break;
            take_away(suspect.values, proposal.x.at(span.from), frame.y.at(span.from));
        }
    }
}

// Where a near-ghost has set in that lasts to the frame's end. After a weak seam, the anchor looks
// for one itself.
std::optional<int> Decoder::near_ghost_onset(const Frame& frame, float noise,
                                             const Proposal& proposal) const
{
    const Signal x = proposal.x;
    const double occupancy = plan_->catalogue.occupancy;
    Span run{-unbroken(state.runs), frame.length};
    for (const Seam& seam : proposal.seams)
        if (is_weak(seam))
            run.from = std::max(run.from, seam.span.to);
    const Span before{run.from, run.from + tuning::long_rest},
        tail{run.to - tuning::windows[1], run.to};
    if (before.to > tail.from)
        return {};
    const Ghost found{0, {}, find_near_ghost(x, tail, run.from, noise, occupancy)};
    if (found.is_zero())
        return {};
    const Complex centre = mean_of(x, before);
    const std::vector<float> values = plan_->ghosts.values(
        plan_->ghosts.centred(found, x, tail, run.from, centre), 0, run.size());
    const int slip = locate_slip(x, run, values, before.to, centre, occupancy);
    return slip > before.to ? std::optional(slip) : std::nullopt;
}

// The steps of the level that no weak seam accounts for.
std::vector<Seam> Decoder::jumps_between(const Frame& frame, const std::vector<Seam>& seams,
                                         float noise, const Proposal& proposal)
{
    const bool is_ac = settings_.coupling == Coupling::ac;
    rests_ = is_ac ? Spans() : rests_in(proposal.x, {0, frame.length}, noise);
    Spans breaks;
    for (const Seam& seam : seams)
        if (is_weak(seam))
            breaks.push_back(seam.span);
    const int from = -unbroken(state.runs);
    const bool among_gaps =
        state.runs.size() > 1 ||
        std::any_of(breaks.begin(), breaks.end(), [&](Span span) { return span.from > 0; });
    // A true step of the mean would hardly have come just where tracking stumbled.
    const auto stumbled_in = [&](Span span) {
        return std::any_of(seams.begin(), seams.end(), [&](const Seam& seam) {
            return seam.trust < tuning::glitch_trust &&
                   seam.span.to > span.from - tuning::windows[0] && seam.span.from < span.to;
        });
    };
    const std::optional<Step> of_rests = state.anchor.baseline.step(proposal.x, rests_);
    std::vector<Seam> jumps;
    // A run that begins with the frame is left to the anchor, unless glitches may have hidden a
    // slip.
    for (const Span run : complement(merged(breaks), {from, frame.length}))
        if (run.from != 0 || state.search.joint.knowledge.is_glitchy())
            if (const auto jump =
                    hidden_jump(proposal.x, run, of_rests, noise,
                                proposal.error_variance > square(tuning::deaf_error), among_gaps))
                jumps.push_back(
                    {jump->span, 0, true,
                     jump->disputed && !is_ac && state.settled > 0 && !stumbled_in(jump->span)});
    return jumps;
}

// Takes the proposal's seams, and adds those that only a change in the signal's mean or lines
// shows.
std::vector<Seam> Decoder::seams_of(const Frame& frame, float noise, Proposal& proposal)
{
    Anchor& anchor = state.anchor;
    // Having learned from the look-ahead, tracking may pass a slip there without a stumble.
    const std::vector<Seam> earlier = std::exchange(state.ahead, {});
    for (const Seam& seam : proposal.seams)
        if (const Span span = seam.span; seam.joined && span.from >= frame.commit &&
                                         span.to < frame.length - tuning::long_window)
            state.ahead.push_back({{span.from - frame.commit, span.to - frame.commit}, seam.trust});
    proposal.seams.insert(proposal.seams.end(), earlier.begin(), earlier.end());
    const bool glitchy = state.search.joint.knowledge.is_glitchy();
    if (proposal.error_variance > square(tuning::deaf_error)) {
        // So close to the limit, a lone glitch may be all that shows of a gap.
        if (!glitchy && simd::table().count_estimates(proposal.x.at(0), frame.y.at(0),
                                                      frame.y.values({0, frame.length})) > 0)
            for (const Seam& seam :
                 glitch_seams(proposal.x, frame.y, {0, frame.length}, proposal.error_variance))
                proposal.seams.push_back({seam.span, tuning::glitch_trust});
        catch_strays(frame, proposal);
        if (const auto slip = near_ghost_onset(frame, noise, proposal))
            proposal.seams.push_back({{*slip, *slip + 1}});
    }
    // A transient near the limit can lead into a ghost with no rival left to show it. The next
    // frame has learned from the look-ahead, and would not stumble there again.
    if (proposal.method == Method::search &&
        std::min(proposal.error_variance, state.search.joint.knowledge.bank.steady_variance()) <=
            square(tuning::deaf_error))
        for (const Span span : merged(proposal.uneasy, tuning::long_window))
            if (const int place = std::min(span.to, frame.commit - 1); span.from > 0)
                proposal.seams.push_back({{place, place + 1}, tuning::dispute_trust});
    std::vector<Seam> seams = merged(std::move(proposal.seams));
    drop_on_circle(frame, proposal, seams);
    for (const Span span : still_among_stumbles(frame, proposal.x, seams)) {
        proposal.doubts.push_back(span);
        seams.push_back({span});
    }
    seams = merged(std::move(seams));
    // Tracking can be sure of a gap's far side, and yet have come to another centre there.
    for (Seam& seam : seams)
        if (!opens_offset(seam) && changes_circle(frame, proposal.x, seam.span))
            seam.trust = tuning::overruled_trust;
    const std::vector<Seam> jumps = jumps_between(frame, seams, noise, proposal);
    seams.insert(seams.end(), jumps.begin(), jumps.end());
    if (jumps.empty() && settings_.coupling == Coupling::ac && unbroken(state.runs) > 0 &&
        !anchor.is_open()) {
        anchor.offset_open = leaves_range(proposal.x, {-unbroken(state.runs), frame.length});
        anchor.trust = anchor.offset_open ? tuning::certain : 0;
    }
    return merged(std::move(seams));
}

} // namespace msquid
