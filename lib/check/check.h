// The rules that judge any method's answer. Each sees only the samples, and returns where the
// waveform may be wrong.
#pragma once

#include "hearing.h"

namespace msquid {

// Bursts of energy outside the bands: a wrong fold count, or a jump or a gap in the input.
Spans spikes(const Hearing& hearing, float least_noise);
// Drops those that set in no faster than a spur swells, unless tracking was `uneasy` there.
void drop_swells(const Hearing& hearing, const Spans& uneasy, Spans& spikes);
// Whether there is more outside the bands than noise or small spurs explain. Only an answer that
// has `learned` them can be right among spurs that are large against the fold height.
bool outside_the_bands(const Hearing& hearing, float declared_noise, bool learned);
// The share by which the fold height seems to be off, if that explains much of the noise; else 0.
float height_error(const Hearing& hearing, float least_noise);
// Whether the "noise" has hard edges, as a signal that was folded at a smaller threshold has.
bool folded_elsewhere(const Hearing& hearing, float least_noise);
// Whether the samples jump between two sharp ends that lie well within the threshold.
bool folds_early(const Hearing& hearing, float least_noise);
// Whether plain unwrapping, at the height of the samples' own range, explains what they have
// outside the bands. It owes nothing to the answer, which rare folds at a wrong height break up.
bool unwraps_at_another_height(const Hearing& hearing, float least_noise);
// Whether x is no more predictable than a wrong answer can be.
bool beyond_the_limit(const Hearing& hearing, double occupancy);
// Whether the answer is hard to predict, and also leaves far more noise than is known of.
bool fits_roughly(const Hearing& hearing, float known_noise);
// Whether there is more outside the bands than is known of, and it comes and goes with a clock.
bool keeps_time(const Hearing& hearing, float known_noise, double occupancy);
// Where wrong fold counts could pass the witness: a single jump in heavy noise, or a smooth bump
// where the signal is close to the limit.
Spans deaf_spans(const Hearing& hearing, double occupancy);
// What lies between rests at different fold counts.
Spans between_unequal_rests(const Hearing& hearing);

// Input that repeats exactly holds one period of evidence, however long it runs. Returns that, in
// nats, for the end of the span; infinity if it does not repeat or lies in the bands as it is.
double evidence_of_repeats(Signal x, Signal y, Span span, double least_noise, double noise);

} // namespace msquid
