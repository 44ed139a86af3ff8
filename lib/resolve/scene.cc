#include "scene.h"

#include "../tuning.h"
#include "outline.h"

namespace msquid {
namespace {

// A slow swing before a seam can pass for the start of a drift. A drift would hardly end just on a
// whole number.
void forget_vague_centre(const Blocks& blocks, int channels, double floor, Anchor& anchor)
{
    for (int channel = 0; channel < channels; ++channel) {
        Estimate& centre = anchor.centre[channel];
        if (centre.variance < square(tuning::mean_spread) ||
            square(centre.value) > square(tuning::line_deviations) * centre.variance)
            continue;
        const Estimate mean = estimate_mean(blocks, channel, floor);
        if (mean.variance + square(std::remainder(mean.value, 1.0)) <
                square(2 * tuning::mean_slack) ||
            (channels == 2 && whole_circle(blocks)))
            centre = {};
    }
}

bool misses_wholes(Estimate level)
{
    return std::abs(std::remainder(level.value, 1.0)) >
           tuning::line_deviations / 2 * std::sqrt(level.variance) + tuning::level_tolerance;
}

Estimate widened(Estimate level)
{
    return {level.value, level.variance + square(tuning::rest_tolerance)};
}

// The density of a level's fraction, if it is the one that belongs at 0.
double wholeness(Estimate level)
{
    return std::exp(
        mean_likelihood({std::remainder(level.value, 1.0), std::min(level.variance, 0.25)},
                        {INFINITY}, Coupling::automatic));
}

// Whether the other channel, if there is one, carries no signal.
bool is_real(const Scene& scene, int channel)
{
    if (scene.x.channels == 1)
        return true;
    double power = 0;
    const double mean = part(mean_of(scene.x, scene.kept), 1 - channel);
    for (int sample = scene.kept.from; sample < scene.kept.to; ++sample)
        power += square(scene.x.at(sample)[1 - channel] - mean);
    return power < square(tuning::idle_swing) * scene.kept.size();
}

} // namespace

Scene::Scene(const Record& record, Signal x, Span kept, Coupling coupling, double noise,
             Anchor& anchor)
    : x(x), kept(kept)
{
    const int channels = x.channels;
    const Blocks blocks = record.blocks();
    const Spans still = still_spans(blocks, record.block_size(), tuning::rest_level, noise);
    forget_vague_centre(blocks, channels, noise / record.block_size(), anchor);
    const bool has_baseline = anchor.baseline.is_known() && !anchor.conflict;
    const Complex centre = has_baseline ? anchor.baseline.level : anchor.level();
    if (coupling != Coupling::ac &&
        (has_baseline ||
         anchor.centre[0].variance + anchor.centre[1].variance < square(tuning::mean_spread)))
        rest = main_rest(blocks, still, record.block_size(), centre, !anchor.was_lost);
    const auto is_plateau = [&](Complex level) {
        return anchor.dwelling[0].is_plateau((level + centre).real()) ||
               anchor.dwelling[1].is_plateau((level + centre).imag());
    };
    if (rest.samples < tuning::final_samples * rest.count &&
        (is_plateau(rest.offset) || anchor.baseline.is_one_of_several()))
        rest = {};
    if (anchor.rested && coupling != Coupling::ac)
        rest = {0, tuning::history, rest.offset == 0.0 ? rest.count : 0};
    rests = rest.samples >= (anchor.wanders ? tuning::final_samples : tuning::long_rest);

    // Where a rest has a say of its own, the mean is that of the signal in motion.
    for (const Span span : complement(still, {0, static_cast<int>(blocks.size())}))
        moving.insert(moving.end(), blocks.begin() + span.from, blocks.begin() + span.to);
    at_rest = moving.size() < blocks.size() / 16;
    const bool leading = still.size() == 1 && still[0].from == 0 &&
                         static_cast<int>(moving.size()) >= tuning::fewest_blocks;
    const bool may_be_crests = rest.count > 1 && rest.samples < tuning::long_rest * rest.count;
    if ((!rests && !leading) || may_be_crests)
        moving = blocks;

    in_motion = static_cast<int>(moving.size()) * record.block_size();
    hinted = anchor.still_start && coupling != Coupling::ac && is_fast(blocks) &&
             !is_plateau(*anchor.still_start);
    if (began_at_rest(anchor) && in_motion > tuning::windows[1])
        after_rest = kept.within({kept.to - tuning::windows[1], kept.to});
    if (channels == 2)
        find_circle(centre + rest.offset, anchor);
    if (!circles() && !rests && coupling != Coupling::ac)
        ring = ring_through(x, kept);
    leans = ring && lies_apart(*ring, moving, noise / record.block_size());
}

void Scene::find_circle(Complex rest_level, Anchor& anchor)
{
    std::optional<Circle> found = whole_circle(moving);
    if (!found && !at_rest && !anchor.adrift && kept.size() >= tuning::long_window)
        found = whole_circle(circle_through(x, {kept}));
    if (!found && after_rest.size() > 0)
        found = whole_circle(kept_circle(x, {after_rest}));
    // A wrong turn at the start spoils the circle of the whole record.
    if (!found && anchor.by_mean && !rests && kept.size() >= tuning::hearing_samples &&
        kept.size() <= tuning::windows[2])
        found = whole_circle(kept_circle(x, {{kept.to - tuning::windows[1], kept.to}}));
    // A drift blurs the circle, and the blur would let it end near any whole number.
    if (!found || (anchor.adrift && found->error > tuning::mean_slack))
        return;
    circle = found->centre;
    // The mean of FM can be anywhere, so its circle overrules what went by that alone.
    if (anchor.by_mean && anchor.from_start && circle != 0.0) {
        anchor.centre[0] = anchor.centre[1] = {};
        anchor.trust = 0;
        anchor.vouched = 0;
    }
    // Silence would lie at the centre. A start that rests on the circle is a carrier.
    if (began_at_rest(anchor) && 2 * found->miss(rest_level) < std::min(found->radius, 1.0)) {
        rests = hinted = false;
        rest = {};
        anchor.forget_rests();
    }
}

Levels levels_of(const Scene& scene, const Record& record, int channel, double noise,
                 Coupling coupling, const Anchor& anchor)
{
    const Blocks& moving = scene.moving;
    const Complex circle = scene.circle;
    const double floor = noise / record.block_size();
    Estimate mean = estimate_mean(moving, channel, floor);
    if (mean.variance < Estimate::unknown)
        mean.variance += square(tuning::trend_reach * trend_of(means(moving, channel),
                                                               floor + square(tuning::mean_slack)));
    if (mean.variance < Estimate::unknown)
        mean.variance *= anchor.caution(static_cast<int>(moving.size()) * record.block_size());
    if (scene.after_rest.size() > 0 && mean.variance > square(tuning::mean_spread))
        if (const Estimate late = estimate_mean(scene.x, scene.after_rest, channel, noise);
            mean.variance >= Estimate::unknown || late.variance < square(tuning::mean_spread))
            mean = late;
    if (anchor.pieces > 0) // One piece among many may look steady by chance.
        mean.variance = std::max<double>(mean.variance, std::exp(anchor.vagueness) /
                                                            static_cast<float>(record.samples()));
    if (mean.variance + square(mean.value - part(circle, channel)) > square(tuning::mean_slack))
        mean = {part(circle, channel), square(tuning::rest_tolerance)};
    if (scene.rests || scene.circles())
        return {mean, {}};
    if (scene.ring && anchor.lean != 0.0)
        return {widened(hub_of(*scene.ring, channel)), {}, true};
    // Both channels go by the ring or both by the mean, so the other one gives the odds.
    if (scene.leans)
        return {mean,
                {{about_centre(hub_of(*scene.ring, channel), anchor.centre[channel]),
                  wholeness(hub_of(*scene.ring, 1 - channel)) /
                      wholeness(estimate_mean(moving, 1 - channel, floor))}}};
    const auto is_apart = [&](Estimate level) {
        return std::abs(level.value - mean.value) >
               std::max(3 * std::sqrt(mean.variance), tuning::mean_spread);
    };
    const auto may_stand_in = [&](Estimate level) {
        return widened(level).variance < std::min(mean.variance, Estimate::unknown) &&
               std::abs(std::remainder(level.value, 1.0)) < tuning::rest_tolerance;
    };
    const Dwelling& dwelling = anchor.dwelling[channel];
    const Estimate axis = dwelling.axis;
    const double rms = swing(moving, channel, mean.value);
    const bool axis_stands_in = may_stand_in(axis) && dwelling.is_balanced(mean.value, rms);
    std::vector<Footing> rivals;
    const auto add_rival = [&](Estimate level, double prior) {
        if (coupling != Coupling::ac)
            rivals.push_back({about_centre(widened(level), anchor.centre[channel]), prior});
    };
    if (anchor.lean != 0.0) // It may be the same signal, with too little to show its ring.
        add_rival({mean.value - part(anchor.lean, channel), mean.variance}, 1);
    for (const Estimate edge : dwelling.whole_edges(mean.value, rms))
        add_rival(edge, 1);
    // The more blurred a level is, the less likely it is a baseline.
    if (axis.variance < Estimate::unknown &&
        (is_apart(axis) || (widened(axis).variance < mean.variance && !axis_stands_in)))
        add_rival(axis, std::max(1 / (1 + axis.variance / square(tuning::sharp_level * rms)),
                                 tuning::bound_prior));
    if (!rivals.empty()) {
        // A mean that the record cannot show is still no further off than the signal swings.
        mean.variance = std::min(mean.variance, square(rms));
        return {mean, rivals};
    }
    if (axis_stands_in)
        return {widened(axis), {}, true};
    const double miss = std::abs(std::remainder(mean.value, 1.0));
    if (miss + std::sqrt(mean.variance) < tuning::level_tolerance)
        return {mean};
    const auto [middle, crests, bottom] = outline_of(scene.x, scene.kept, channel);
    const bool is_centre = !is_apart(middle) && middle.variance < mean.variance &&
                           std::abs(middle.value - mean.value) < tuning::imbalance * rms;
    // Real data are often lopsided or off centre, so it takes a close hit.
    if (is_centre &&
        middle.variance + square(std::remainder(middle.value, 1.0)) < square(tuning::close_hit))
        return may_stand_in(middle) ? Levels{widened(middle), {}, true} : Levels{mean};
    // A centre that plainly is not at 0 may be that of a one-sided signal.
    const Estimate centre = is_centre ? middle : mean;
    if (bottom && misses_wholes(centre) && is_real(scene, channel))
        add_rival({*bottom}, tuning::bound_prior);
    // Or it is that of FM with a line at 0 Hz, which has no ring to show in one channel.
    if (is_apart(crests) && is_whole(crests) && misses_wholes(centre))
        add_rival(crests, tuning::bound_prior);
    return {rivals.empty() ? mean : centre, rivals};
}

} // namespace msquid
