#include "referee.h"

namespace msquid {
namespace {

namespace sizes = simd::referee;

// CMake makes this file from weights.f32.
alignas(64) const std::uint32_t built_in[] = {
#include "referee_weights.inc"
};
static_assert(sizeof built_in == sizes::weights * sizeof(float), "run `msquid train-referee`");

float logistic(float logit) { return 1 / (1 + std::exp(std::min(-logit, 80.f))); }

Odds odds_of(const float* logits)
{
    const float *offsets = logits + 2 * sizes::levels, *flags = offsets + sizes::offsets,
                *causes = flags + 3;
    Odds odds{{},
              logistic(flags[0]),
              logistic(flags[2]),
              static_cast<Cause>(1 + (std::max_element(causes, causes + 8) - causes))};
    const float most = *std::max_element(offsets, flags);
    float total = 0;
    for (int i = 0; i < sizes::offsets; ++i)
        total += odds.offsets[i] = std::exp(std::max(offsets[i] - most, -30.f));
    const float scale = odds.shape * logistic(flags[1]) / total;
    for (float& probability : odds.offsets)
        probability *= scale;
    return odds;
}

// At a possible slip the likeliest offset is taken. Elsewhere a change is a step in the output, and
// needs good odds, the more so once the offset has been sure.
int offset_for(const Odds& odds, const Block& block, int current, bool is_sure, Coupling coupling)
{
    if (block.is_lost || block.is_given)
        return 0;
    const float* none = odds.offsets + sizes::reach; // It has met too few larger errors to mend.
    const auto best = static_cast<int>(std::max_element(none - 1, none + 2) - none);
    if (coupling == Coupling::ignore)
        return block.follows_break ? best : current;
    const float needed = block.follows_slip ? odds.of(current)
                                            : std::max(tuning::hysteresis * odds.of(current),
                                                       tuning::step_odds[is_sure]);
    return odds.of(best) > needed ? best : current;
}

} // namespace

std::vector<float> logits_of(const float* weights, const float* features, int blocks, int kept,
                             float* memory)
{
    thread_local std::vector<float> scratch;
    scratch.resize(std::max<std::size_t>(scratch.size(), (blocks + 3) * sizes::scratch));
    std::vector<float> logits((blocks + 3) * sizes::outputs);
    simd::table().judge(weights ? weights : reinterpret_cast<const float*>(built_in), features,
                        blocks, kept, memory, scratch.data(), logits.data());
    logits.resize(blocks * sizes::outputs);
    return logits;
}

Spans Judgement::doubts(float probability) const
{
    Spans spans;
    for (const Verdict& verdict : verdicts)
        if (const auto from = static_cast<int>(verdict.start); verdict.shape < probability)
            spans.push_back({from, from + verdict.length});
    return merged(std::move(spans));
}

Judgement judge(const Blocks& blocks, const Alignment& alignment, int channels, Coupling coupling,
                const RefereeState& state, const float* weights)
{
    Judgement judgement{{}, state};
    RefereeState& next = judgement.next;
    const int count = static_cast<int>(blocks.all.size());
    std::vector<float> logits[2];
    for (int channel = 0; channel < channels; ++channel)
        logits[channel] = logits_of(weights, &blocks.features[channel * count * sizes::features],
                                    count, blocks.kept, next.memory[channel]);
    // The output goes on as it was, whatever has been taken from the past.
    for (const Revision& revision : alignment.revisions)
        for (int channel = 0; channel < channels && revision.from < 0 && revision.to > 0;
             ++channel) {
            next.offset[channel] -=
                revision.is_constant() ? static_cast<int>(revision.pattern[channel]) : 0;
            next.reliable = 0;
        }
    for (int index = 0; index < blocks.kept; ++index) {
        const Block& block = blocks.all[index];
        Verdict verdict{block.span.from, block.span.size()};
        verdict.is_disputed = block.is_disputed;
        verdict.follows_slip = block.follows_slip;
        float least = INFINITY;
        for (int channel = 0; channel < channels; ++channel) {
            const Odds odds = odds_of(&logits[channel][index * sizes::outputs]);
            const int offset = offset_for(odds, block, next.offset[channel],
                                          next.reliable >= tuning::gap_window, coupling);
            const float right = coupling != Coupling::ignore
                                    ? odds.of(offset)
                                    : odds.shape * (block.follows_break ? 1 : odds.tied);
            verdict.steps |= offset != next.offset[channel] && !block.follows_slip;
            verdict.offset[channel] = next.offset[channel] = offset;
            verdict.own *= right;
            verdict.shape *= coupling == Coupling::ignore ? right : odds.shape;
            verdict.tied *= odds.tied;
            if (right < least)
                std::tie(least, verdict.cause) = std::pair(right, odds.cause);
        }
        verdict.state();
        next.reliable =
            block.follows_break || verdict.steps
                ? 0
                : std::min(next.reliable + (verdict.reasons ? 0 : verdict.length), history);
        judgement.score += verdict.length * (double{verdict.own} + verdict.shape) / 2;
        judgement.verdicts.push_back(verdict);
    }
    return judgement;
}

} // namespace msquid
