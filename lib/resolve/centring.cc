#include "centring.h"

#include "../tuning.h"
#include "offset.h"
#include "outline.h"
#include "rest.h"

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

// What both channels of a record show.
struct Scene {
    Scene(const Record& record, Signal x, Span kept, Coupling coupling, double noise,
          Anchor& anchor);

    Signal x;
    Span kept;
    Rest rest;
    bool rests;   // For long enough to have a say.
    bool at_rest; // Nearly throughout.
    bool hinted;  // By a moment of stillness before a fast signal.
    Blocks moving;
    int in_motion;            // The samples in those.
    Complex circle{NAN, NAN}; // Its centre, if there is one.
    // The latest samples, if the stream began at rest. The record's blocks are too coarse for them.
    Span after_rest{};

    bool circles() const { return !std::isnan(circle.real()); }

private:
    bool began_at_rest(const Anchor& anchor) const
    {
        return rests && rest.count <= 1 && anchor.from_start;
    }
    void find_circle(Complex rest_level, Anchor& anchor);
};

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
        rest = main_rest(blocks, still, record.block_size(), centre);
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
}

void Scene::find_circle(Complex rest_level, Anchor& anchor)
{
    std::optional<Circle> found = whole_circle(moving);
    if (!found && !at_rest && !anchor.adrift && kept.size() >= tuning::long_window)
        found = whole_circle(circle_through(x, {kept}));
    if (!found && after_rest.size() > 0)
        found = whole_circle(kept_circle(x, {after_rest}));
    // A drift blurs the circle, and the blur would let it end near any whole number.
    if (!found || (anchor.adrift && found->error > tuning::mean_slack))
        return;
    circle = found->centre;
    // Silence would lie at the centre. A start that rests on the circle is a carrier.
    if (began_at_rest(anchor) && 2 * found->miss(rest_level) < std::min(found->radius, 1.0)) {
        rests = hinted = false;
        rest = {};
        anchor.forget_rests();
    }
}

bool misses_wholes(Estimate level)
{
    return std::abs(std::remainder(level.value, 1.0)) >
           tuning::line_deviations / 2 * std::sqrt(level.variance) + tuning::level_tolerance;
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

struct Levels {
    Estimate mean;                    // Or whatever shows the same centre better.
    std::vector<Footing> rivals = {}; // Levels where the signal dwells, which may be 0 instead.
    bool stands_in = false;           // For a mean that is vaguer. It gets no surer with time.
};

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
    const auto widened = [](Estimate level) {
        return Estimate{level.value, level.variance + square(tuning::rest_tolerance)};
    };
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
    const auto [middle, bottom] = outline_of(scene.x, scene.kept, channel);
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
    return {rivals.empty() ? mean : centre, rivals};
}

// One channel's offset. Each cue in turn may overrule the choice.
class Cues {
public:
    Cues(const Record& record, const Scene& scene, int channel, Coupling coupling, double noise,
         Anchor& anchor);

    Estimate mean;
    double rms;
    Offset choice, alone; // With the seam's trust and all cues, and by the mean alone.
    bool drifted = false, adrift = false;
    // The mean may yet turn out to lie on another whole number than the rests.
    bool two_ways = false;

private:
    double offset_size(bool stands_in) const;
    void heed_drift();
    void heed_opening();
    void heed_still_start(Wander wander);
    void heed_other_pieces(double size);
    void heed_rest(double noise);

    const Record& record_;
    const Scene& scene_;
    const int channel_;
    const Coupling coupling_;
    Anchor& anchor_;
};

Cues::Cues(const Record& record, const Scene& scene, int channel, Coupling coupling, double noise,
           Anchor& anchor)
    : record_(record), scene_(scene), channel_(channel), coupling_(coupling), anchor_(anchor)
{
    const Levels levels = levels_of(scene, record, channel, noise, coupling, anchor);
    mean = levels.mean;
    rms = swing(scene.moving, channel, mean.value);
    // A centre that was measured roughly may have been chance, if tracking has come back to 0.
    if (const Estimate old = anchor.centre[channel];
        !anchor.guessed || square(old.value) > square(tuning::chance_centre) * old.variance ||
        std::abs(mean.value) > std::abs(old.value) / 2)
        mean = about_centre(mean, old);
    const double size = offset_size(levels.stands_in);
    // The mean before the seam says little about a signal that is far louder.
    Wander wander{size, rms > 2 * anchor.centre_swing ? tuning::wander_a_swing * rms : 0};
    // A mean that has plainly moved since the seam may have moved any distance.
    if (anchor.centre_swing > 0 && std::abs(std::remainder(mean.value, 1.0)) >
                                       2 * std::sqrt(mean.variance) + tuning::mean_spread)
        wander = {INFINITY, tuning::drift_size};
    alone =
        choose_offset(mean, levels.rivals, wander, coupling, part(scene.rest.offset, channel), 0);
    // With nothing before it, even a weak signal may bring an offset of its own, unless it keeps
    // clear of 0 Hz.
    if ((anchor.from_start ? anchor.trust == 0 : anchor.cold && anchor.trust < tuning::sure) &&
        (anchor.dwelling[channel].is_known() ||
         mean.variance * scene.in_motion > tuning::baseband_density * square(rms)))
        wander.odd = std::max(wander.odd, tuning::cold_offset);
    choice = choose_offset(mean, levels.rivals, wander, coupling, 0, anchor.trust);
    heed_drift();
    heed_opening();
    if (choice.whole != 0 && choice.gain < anchor.needed_gain())
        choice = {};
    if (scene.hinted && choice.confidence < tuning::certain)
        heed_still_start(wander);
    heed_other_pieces(size);
    if (scene.rests)
        heed_rest(noise);
}

// Real offsets come with signals that are strong near 0 Hz, or much stronger at other times.
double Cues::offset_size(bool stands_in) const
{
    if (anchor_.was_lost)
        return INFINITY;
    const int samples =
        stands_in ? std::min(scene_.in_motion, tuning::final_samples) : scene_.in_motion;
    return std::max(std::min(tuning::wander_a_density * std::sqrt(mean.variance * samples),
                             tuning::wander_a_swing * rms),
                    anchor_.swing > 2 * rms ? tuning::wander_a_swing * anchor_.swing
                                            : tuning::least_wander * rms);
}

void Cues::heed_drift()
{
    if (anchor_.disputed)
        return;
    const std::optional<Drift> drift =
        scene_.circles() || scene_.rests
            ? std::nullopt
            : weigh_drift(anchor_.lead_in, record_, channel_, anchor_.trust, choice);
    drifted = drift && drift->likely;
    // A drift would hardly have ended just on another whole number.
    const bool at_odds =
        drifted && anchor_.trust < tuning::sure && drift->offset.whole != choice.whole &&
        std::abs(mean.value - choice.whole) + std::sqrt(mean.variance) < 2 * tuning::mean_slack;
    choice = at_odds                               ? Offset()
             : drift                               ? drift->offset
             : anchor_.adrift && !scene_.circles() ? Offset()
                                                   : choice;
    alone = drifted ? choice : alone;
    adrift = drift ? drifted && choice.confidence < tuning::sure : anchor_.adrift;
}

// A mean that began on a whole number may have drifted from there before it was ever reliable.
void Cues::heed_opening()
{
    const Estimate first = anchor_.opening[channel_];
    if (coupling_ != Coupling::ac && first.variance < square(tuning::rest_tolerance) &&
        is_whole(first) && choice.whole != std::round(first.value) && !scene_.circles())
        choice = {std::round(first.value), INFINITY};
}

// That is a hint, which any sign from the mean overrules.
void Cues::heed_still_start(Wander wander)
{
    const double start = part(*anchor_.still_start, channel_);
    // A signal that is keyed on stumbles, and may then swing about any whole number.
    const bool slipped =
        anchor_.trust > 0 && alone.whole != start && alone.confidence > tuning::sure;
    const bool overruled =
        (slipped || std::abs(mean.value - start) > tuning::crest_swing * rms) &&
        (mean.variance >= Estimate::unknown ||
         choose_offset(mean, {}, wander, coupling_, start, 0).gain > tuning::hysteresis);
    if (!overruled && !(choice.whole != start && choice.confidence > tuning::sure))
        choice = {start, 0,
                  anchor_.trust > 0 ? std::min(anchor_.trust, tuning::certain) : tuning::certain};
}

// A short piece need not lie at the signal's mean, if it is quiet or others have not.
void Cues::heed_other_pieces(double size)
{
    anchor_.wanders |= (size > tuning::crest_swing || (scene_.at_rest && !anchor_.from_start)) &&
                       std::abs(mean.value - std::round(mean.value)) >
                           3 * std::sqrt(mean.variance) + tuning::mean_spread / 2;
    const bool strays = anchor_.wanders || (anchor_.drifts() && coupling_ != Coupling::ac);
    // One that keeps right on a whole number is as good as a rest.
    const bool quiet =
        2 * rms < anchor_.swing &&
        (record_.samples() < tuning::long_rest || rms > tuning::idle_swing ||
         std::abs(mean.value - choice.whole) + std::sqrt(mean.variance) > tuning::mean_slack);
    if (record_.samples() < (strays ? tuning::history : quiet ? tuning::hearing_samples : 0))
        choice = anchor_.guessed ? Offset{0, 0, anchor_.trust} : Offset{choice.whole};
}

// A signal that swings about another whole number may have paused on its crest. One that swings
// less than it has moved has only moved.
void Cues::heed_rest(double noise)
{
    const double rest = part(scene_.rest.offset, channel_),
                 needed = scene_.rest.count > 1 ? tuning::certain : tuning::hysteresis;
    const bool disputed =
        alone.gain > needed && alone.confidence > needed / 2 &&
        std::abs(mean.value - alone.whole) < 4 * std::sqrt(mean.variance) + tuning::mean_spread &&
        rms > tuning::crest_swing * std::abs(alone.whole - rest);
    anchor_.conflict |= disputed && alone.confidence > tuning::sure;
    choice = {disputed && anchor_.conflict ? alone.whole : rest, 0,
              disputed ? 0 : 2 * tuning::certain};
    // Pulses that have passed a capacitor have their mean at 0, and may rest on a whole number.
    if (anchor_.from_start && record_.samples() < tuning::history && scene_.rest.count > 1) {
        const Estimate all =
            estimate_mean(record_.blocks(), channel_, noise / record_.block_size());
        const double slack = tuning::line_deviations * std::sqrt(all.variance) + tuning::mean_slack;
        const double apart = std::abs(all.value - rest),
                     miss = std::abs(std::remainder(all.value, 1.0));
        two_ways = apart > 0.5 && miss < slack + tuning::rest_tolerance;
        if (apart > std::max(slack, 0.5) && miss < slack && anchor_.vouched < tuning::final_samples)
            choice.confidence = 0;
    }
}

} // namespace

void weigh_offset(const Record& record, Signal x, Span kept, Coupling coupling, double noise,
                  float earlier, Verdict& verdict)
{
    const int channels = x.channels;
    Anchor& anchor = verdict.anchor;
    const Scene scene(record, x, kept, coupling, noise, anchor);
    const bool rests = scene.rests;
    verdict.at_rest = scene.at_rest;
    bool agreed = rests && !anchor.rested; // The rest and the mean.
    bool adrift = false, two_ways = false;
    double wholes[2] = {}, confidence = INFINITY, fresh_confidence = INFINITY, largest_swing = 0,
           roughest = 0;
    for (int channel = 0; channel < channels; ++channel) {
        const Cues cues(record, scene, channel, coupling, noise, anchor);
        agreed &= cues.alone.whole == part(scene.rest.offset, channel) &&
                  cues.alone.confidence > tuning::sure;
        adrift |= cues.adrift;
        two_ways |= cues.two_ways;
        wholes[channel] = cues.choice.whole;
        confidence = std::min(confidence, cues.choice.confidence);
        fresh_confidence =
            std::min(fresh_confidence, cues.alone.whole == 0 ? cues.alone.confidence : 0);
        roughest = std::max(roughest, scene.circles() || cues.drifted ? 0 : cues.mean.variance);
        largest_swing =
            std::max(largest_swing, cues.mean.variance < Estimate::unknown || rests ? cues.rms : 0);
    }
    verdict.ghost.constant = {wholes[0], wholes[1]};
    // With no seam since, another choice than a reliable one may as well be the work of a drift.
    if ((anchor.disputed || anchor.vouched >= tuning::final_samples) &&
        verdict.ghost.constant != 0.0 && coupling != Coupling::ac) {
        verdict.ghost.constant = 0;
        confidence = 0;
    }
    anchor.swing = static_cast<float>(std::max<double>(
        largest_swing, anchor.swing * (record.samples() < tuning::hearing_samples ? 0.9 : 0.5)));
    anchor.conflict &= !agreed;
    anchor.adrift = adrift;
    // Each frame's estimate of the odds is rough, so one that falls counts with the one before.
    if (anchor.vouched >= tuning::final_samples && confidence > tuning::hysteresis)
        confidence =
            std::max(confidence, (confidence + std::min<double>(earlier, tuning::certain)) / 2);
    confidence = anchor.conflict ? 0 : confidence;
    // A shorter record of the same signal does not settle what a long one could not.
    if (anchor.cold && anchor.doubted >= tuning::final_samples &&
        record.samples() < std::min(anchor.doubted, tuning::history) &&
        !(rests && scene.rest.count > 1) && !scene.circles())
        confidence = 0;
    else
        anchor.doubted = confidence < tuning::sure ? std::max(anchor.doubted, record.samples()) : 0;
    anchor.confidence = std::min(anchor.confidence, static_cast<float>(confidence));
    if (confidence < tuning::sure) {
        verdict.reasons |= doubt::offset;
        return;
    }
    anchor.disputed = false;
    anchor.cold &= record.samples() < tuning::final_samples;
    anchor.vouched = verdict.ghost.is_zero() ? std::max(anchor.vouched, record.samples()) : 0;
    // The choice stays open until a signal in motion has borne it out, or has had long enough to.
    // With nothing else to go by, a rough mean may be the work of one slow stretch.
    const bool borne_out =
        (rests || anchor.trust > 0 || roughest < square(tuning::mean_spread / 3)) &&
        fresh_confidence >
            (anchor.trust > 0 ? tuning::hysteresis : tuning::sure + tuning::hysteresis / 2) &&
        largest_swing > tuning::crest_swing / 2;
    anchor.offset_open =
        record.samples() < tuning::final_samples ||
        !(borne_out || (rests && scene.rest.count > 1 && !two_ways) ||
          (largest_swing > tuning::crest_swing / 2 && scene.in_motion > tuning::longest_probation));
}

} // namespace msquid
