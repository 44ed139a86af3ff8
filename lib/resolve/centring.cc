#include "centring.h"

#include "../tuning.h"
#include "scene.h"

namespace msquid {
namespace {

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
        is_whole(first) && choice.whole != std::round(first.value) && !scene_.circles() &&
        !scene_.leans)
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
    // After a louder signal, a level that is held says no more for being held long.
    const bool is_held =
        anchor_.wanders && anchor_.was_lost && scene_.at_rest && coupling_ != Coupling::ac;
    if (is_held || record_.samples() < (strays  ? tuning::history
                                        : quiet ? tuning::hearing_samples
                                                : 0))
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
    bool agreed = rests; // The rest and the mean.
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
    anchor.by_mean &= !rests && !scene.circles();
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
