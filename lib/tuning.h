#pragma once

// The decoder's tuned numbers. A fold is 2λ, a nat is a unit of log odds, and a value is one
// channel of one sample. docs/method.md defines the other terms. tests/tuned_numbers.csv and
// tests/tuned_tests.csv name a signal or a test that fails without a number, where one is known.
namespace msquid::tuning {

// The model: lib/model

constexpr int history = 8192; // Samples kept: twice the longest frame.
// Folds. Beyond it, a float no longer resolves the converter's step.
constexpr float deepest_fold = 0x1p15f;
constexpr int order = 47; // Taps. Enough for a band edge at oversampling 1.5; more cost speed.
// Samples to learn from: an onset, a packet, a steady signal.
constexpr int windows[] = {128, 512, 4096};
constexpr int window_orders[] = {15, 31, 47}; // Taps that each of those supports.
constexpr int samples_a_tap = 6;              // Fewer, and a fit learns its own noise.
constexpr int loud_memory =
    32768; // Samples for which the last loud signal may return, as packets do.
// Share of the noise added to a spectrum, to keep the fit well posed.
constexpr double added_noise = 0.1;
constexpr double louder = 8;    // Power ratio of a variant that is ready for a rise.
constexpr double loudest = 100; // Power ratio of one that is ready for an onset.
// Share of the power that those two spread over all the bands, as an onset or a hop does.
constexpr double spreading = 5e-5;
constexpr double short_fit_loss = 1.2; // Variance ratio by which short fits flatter themselves.
constexpr double calm_error = 0.04;    // Folds rms. Error of the fixed processes for easy signals,
constexpr double rough_error = 0.13;   // and for hard ones.
// Odds of a switch to a process outside the bands, against one inside. With more, a wrong path
// crosses a change of frequency in such a process.
constexpr float unbounded_prior = 1e-4f;
// Folds rms. Error of the ladder's top rung, just under the limit of 0.242.
constexpr double ladder_top = 0.21;
constexpr double ladder_range = 100; // Variance ratio from its top to its bottom.
// Samples. Over n, the mean is taken as unknown by this many folds over n.
constexpr double centre_samples = 16;
constexpr double loud_share =
    0.5; // Share of the remembered loud power at which a lesson replaces it.
// Nepers of noise power between the levels for which the fixed processes are made, for speed.
constexpr double noise_grid = 0.2;
constexpr int choice_samples = 32; // Samples on which the lane's process is chosen.
constexpr float long_window_favour =
    4; // Nats. The longest fit predicts best if the others only tie.

// Finding a run: lib/acquire and search.cc

constexpr int short_window = 24; // Samples. Decodes most signals, at the least cost.
constexpr int long_window = 64;  // Samples, for signals near the limit.
constexpr int part_window = 36;  // Samples, for a signal in a narrow part of the bands.
constexpr double window_offset =
    1e4; // Folds². A window's mean is free; resolving settles it later.
constexpr double narrowest_part = 0.008; // Cycles a sample. A window cannot resolve less.
constexpr int wide_rungs = 3; // Rungs near the limit that get more than one path; each is costly.
constexpr double bump =
    20; // Density ratio of a third of a band to the rest, in guesses near the limit.
constexpr int window_width = 16; // Paths for those.
constexpr double acquiring_evidence =
    9; // Nats. Chance reaches this too seldom to waste many trials.
constexpr double convincing_evidence = 1; // Nats a value, at which no further guess is tried.
constexpr double overruling_evidence =
    8; // Nats by which a fresh window must beat the tracked answer.
// Folds rms of noise that is allowed for once a run has climbed away. A spur that large can cause
// it.
constexpr double small_spur = 0.02;
constexpr int backing_off = 4; // Samples added to the step after each failed attempt, to save work.
constexpr int trial_samples = 96;  // Samples tracked before a new run is audited.
constexpr float run_evidence = 40; // Nats that a run must gather, or it was chance.
// Nats, where a backward pass met the run before it. Just above `sure`.
constexpr float joining_trust = 5;

// Following it: lib/track

// Folds rms. A tiny error must not make every small change a surprise.
constexpr float lane_error_floor = 0.06f;
constexpr float lane_deficit = 6;  // Nats of lost evidence that call in the beam.
constexpr float lane_surprise = 7; // Standard deviations. Gaussian errors never reach this.
constexpr float lane_slack =
    0.1f; // Folds added to that, for quantization error that comes in steps.
constexpr int rewind =
    10; // Samples before the trouble at which the beam starts; causes come early.
constexpr int beam_width = 40;   // Paths. More gained little at the limit.
constexpr int narrow_width = 12; // Paths, once half the frame's work is spent.
constexpr float pruning =
    6e-6f; // Share of the best path's probability below which a path is dropped.
constexpr float switching = 0.003f; // Chance a sample that the process changes, at onsets,
constexpr float steady_switching =
    1e-6f; // and in a steady signal, where switching would excuse wrong paths.
constexpr float steady_deficit =
    14; // Nats at which the steady beam hands over to the switching one.
// The same among glitches, where a wrong path costs little more than the true one.
constexpr float glitchy_deficit = 8;
constexpr int widening[] = {1, 4, 18}; // Factors on the width: usually, after a failure or among
                                       // glitches, after a failure among them.
// Values. A widened beam narrows so that the work that is left would last for this many.
constexpr int spending_values = 1000;
constexpr float first_glitch =
    0.1f; // Glitches counted before any is seen, or a young run takes them for signal.
constexpr float unseen_glitches = 2; // The same between folds, where a rare one must stay possible.
constexpr float lane_limit = 0.16f;  // Folds rms of error above which one path slips too often.
constexpr int rewind_at_limit = 160; // Samples. Near the limit, a slip shows this late.
constexpr float polishing_error =
    0.125f; // Folds rms of error above which wrong turns are looked for.
// Nats of misfit from which one is suspected. Those of the lane cost 40 and more.
constexpr double wrong_turn_cost = 23;
constexpr double polished_fit = 1.3;   // Variance ratio to tracking's error that may then be left.
constexpr float gap_cost = 14;         // Nats against an unannounced gap,
constexpr float frequent_gap_cost = 6; // and once three have come close together.
constexpr int gap_margin = 3;          // Samples by which a gap's place may be misjudged.
constexpr float least_stumble =
    5.5f; // Nats that a path loses at a gap. A hop or a fade costs less.
constexpr double expected_share =
    0.6; // Share of the usual evidence below which a gap is suspected.
// Folds rms above which a narrow fit is also tried, for it may fit better.
constexpr double vague_level = 8;
constexpr double audit_spread = 4; // Variance ratio of the noise that an audit allows.
// Standard deviations that stop the lane where glitches are common.
constexpr float glitch_surprise = 4;
// Variance ratio to the floor at which a higher order would only fit noise.
constexpr double close_enough = 8;
constexpr float deeper_pruning = 500; // Factor by which a second attempt keeps less likely paths.
constexpr float frequent_glitches = 1e-3f; // Share of samples above which glitches are expected.
constexpr int glitch_widening =
    3; // Factor on the width of a first attempt among them, near the limit.
constexpr int glitch_work = 12; // Factor on the work allowed among them; each one spawns paths.
constexpr float crowded_error =
    0.12f;                        // Folds rms of error above which a failure earns a wider beam.
constexpr float glitch_trust = 8; // Nats across a glitch that tracking explained.
// Folds a sample. Wrong paths of a narrow process grow faster than this.
constexpr float runaway_slope = 0.15f;
// Samples. A true signal that climbs a fold a sample for this long has a peak of over 1,000 λ.
constexpr int shortest_ramp = 1024;
// Nats across a suspected gap where a fresh window agreed with the path.
constexpr float bridging_trust = 6;
// Samples after a change in which the steady beam is skipped, for speed.
constexpr int restless_samples = 4096;
constexpr int fruitless_orders = 12;    // Taps without gain after which a fit stops, for speed.
constexpr float trivial_error = 0.035f; // Folds rms of error at which learning more gains nothing,
constexpr float comfortable_error = 0.07f; // and at which it seldom does.
constexpr float glitchy_error = 0.06f;     // Folds rms above which glitches earn a wider beam.
// Ratio to the noise floor at which a frequency counts as signal.
constexpr double occupied_density = 8;
// Folds rms of error above which the beam is needed so often that I and Q are better taken apart,
constexpr float parting_error = 0.09f;
constexpr double parting_loss = 1.05;  // if that raises its variance by less than this ratio.
constexpr int rejoining = 24;          // Samples on which two paths must agree to count as one.
constexpr float same_estimate = 0.03f; // Folds within which two estimates of a glitch agree.
constexpr float dispute_trust =
    9; // Nats across a dispute, in which both paths may have entered a ghost.
constexpr float least_rival = 1e-3f; // Probability below which a rival path is forgotten.
// Probability of a rival that makes samples doubtful: the 1% of `sure`.
constexpr float disputing_share = 0.01f;
// Nats a value. A wrong path gathers less, so its deficit grows.
constexpr float least_evidence = 0.08f;
constexpr float suspect_deficit = 10; // Nats of deficit at which learning stops and a seam is laid.
constexpr float break_cost = 22; // Nats of trust in an unbroken run, from which a deficit is taken.
constexpr float lost_deficit = 28; // Nats of deficit that end a run.
constexpr float lost_variance = 4; // Folds² of uncertainty from glitches that end a run.
constexpr int first_study = 48;    // Samples after trouble at which the bank learns again.
constexpr int lesson_growth = 8;   // Ratio of one interval between lessons to the last, for speed.
// Samples between lessons at most. It bounds the state's memory, for threads.
constexpr int longest_interval = 32768;
constexpr float least_near_ghost = 4; // Folds. A smaller pattern would show outside the bands.
// The same where the bands fill more than this share of the spectrum, and leave little outside.
constexpr float least_crowded_ghost = 1.5f, crowded_bands = 0.55f;
constexpr double least_pattern = 0.25; // Folds². No pattern of whole numbers has less power.
// Ratio to chance of the lines of a pattern that cannot be an accident,
constexpr double glaring_lines = 1000;
constexpr double loose_fit =
    1.5; // and nats a value that it may then leave unexplained; 0.5 is usual.
constexpr int noise_samples = 256; // Samples from which the noise is measured, to within about 15%.
constexpr int glitch_memory = 24;  // Samples for which a glitch's value is still revised.
constexpr int glitch_window = 4096;        // Samples over which glitches are counted.
constexpr float least_glitch_rate = 2e-5f; // Share of values. Any converter may have one.
// Share of values. With more, glitches would explain anything.
constexpr float most_glitch_rate = 0.06f;

// A constant envelope that the search loses: lib/acquire/radius.cc and lib/track/phase.cc

constexpr double envelope_noise = 0.008; // Folds rms that need not be declared on a circle.
// Fold counts that put a sample on a circle by chance. With more, its radius hardly shows.
constexpr double most_rivals = 2.2;
constexpr int radius_samples = 256; // Samples that show it, at that many,
constexpr int radius_misses = 8;    // and how many of them may miss it, as noise or glitches do.
constexpr float envelope_deviations = 4; // Standard deviations by which a sample may miss it.
constexpr float rough_turn = 0.3f;  // Radians rms of a phase's error, before anything is learned.
constexpr float phase_pruning = 16; // Nats behind the best path at which one is dropped.
constexpr int phase_passes = 6;     // Over a frame. Two to four reach the answer, if any do.
// Variance ratio by which a pass must have improved the prediction, to earn another.
constexpr float phase_progress = 0.9f;
// Samples. What repeats within twice the predictor's length can be learned by heart.
constexpr unsigned longest_echo = 64;
// Radians of the circle that an answer must cover, to lie nowhere else on it.
constexpr double wide_arc = 3.1;

// Work, in steps of one path by one value

constexpr int reserve = 1000000;       // Enough for a hard start and its audits.
constexpr int searching_income = 2;    // For each value. It sets the speed on hopeless input.
constexpr int tracking_income = 60;    // For each decoded value: a full beam, with some to spare.
constexpr int study_work = 100;        // The cost of one lesson.
constexpr int network_reserve = 16384; // Samples that further networks may decide in a row.
constexpr int network_rarity =
    64;                          // One sample in this many refills that; they are that much slower.
constexpr int network_edge = 32; // Samples at a frame's end for which a network lacks context.
constexpr int network_margin = 96; // Samples by which a smooth mistake may reach beyond its doubt.

// The check: lib/check

constexpr float coarsest_step = 1.f / 16; // Folds: 4 bits. A coarser grid may be the signal's own.
constexpr float assumed_step = 1.f / 64;  // Folds, when the samples show no grid.
constexpr float finest_step = 1.f / 8192; // Folds. A finer grid is rounding, not a converter.
// Share of the spectrum above which the witness needs its longer filter.
constexpr double crowded = 0.4;
constexpr int hearing_samples = 1024; // Samples from which the noise floor is judged.
constexpr int shortest_run = 32;      // Samples between two doubts that are too few to trust.
// Standard deviations. Noise reaches this once in 10⁹ windows.
constexpr float spike_deviations = 6.2f;
constexpr float least_jump = 0.02f; // Folds. A smaller step is no wrong fold count.
constexpr float same_noise =
    1.5f; // Variance ratio by which two frames' estimates differ by chance.
// Ratio of prediction errors' power to that just before. A spur that swells stays below it.
constexpr double abrupt_rise = 12;
constexpr float largest_spur =
    0.25f; // Folds. Lasting energy below such a step's is a spur. A wrong slope starts with more.
constexpr int spike_margin = 8;         // Samples to each side of a spike that it may stem from.
constexpr float harmless_noise = 0.04f; // Folds rms that need not be declared.
constexpr float most_noise = 0.07f; // Folds rms above which undeclared noise could hide anything.
constexpr float noise_spread =
    6; // Variance ratio by which true noise may exceed the declared: 8 dB.
constexpr float spur_share = 0.01f; // Share of the signal's power that may lie outside the bands.
// Standard deviations. Gaussian noise spans more in 256 samples.
constexpr float hard_edged_range = 5.2f;
// Folds. At 4 bits, samples that fold span 0.94 of one.
constexpr float full_range = 0.85f;
constexpr float height_tolerance =
    0.08f; // Share by which a converter's folds may miss their height.
// Share of the energy outside the bands that folds of the right height may leave, beyond noise.
constexpr float unexplained_share = 0.1f;
constexpr int fewest_folds = 12; // Folds that show their height. A few may be wrong ones.
// Samples times the share of the noise that a wrong height explains. Chance gives a few.
constexpr float height_evidence = 100;
// Share of the limit's variance. Wrong answers come close to the limit.
constexpr double convincing_share = 0.8;
constexpr float resting_power = 1.7f; // Ratio to the noise's power within which a signal is still.
// Share by which the error of a coarse converter on data may exceed its usual variance.
constexpr float coarse_excess = 0.3f;
// Power ratio of a line to its surroundings. Noise reaches this in under one frame of 10⁵.
constexpr double clock_line = 25;
// Share of the bands' width. Faster data have no sharp edges, and a faster beat is one of spurs,
// unless the answer is near the limit.
constexpr double fastest_clock = 0.3;
// Folds rms of error from which a clock outside the bands is a warning. Below, it is a sidelobe.
constexpr float clocked_error = 0.07f;
// Folds rms from a wrong fold height at which λ counts as wrong.
constexpr float harmful_distortion = 0.06f;

// Offsets and ghosts: lib/resolve

constexpr float sure = 4.6f;  // Nats: odds of 99 to 1. This is what `reliable` means.
constexpr float certain = 11; // Nats at which a choice is no longer watched.
// Nats needed to change a choice, so that a doubtful offset seldom jumps.
constexpr float hysteresis = 3;
constexpr int most_blocks = 128;  // Blocks in a record. It bounds memory and time.
constexpr int fewest_blocks = 12; // Blocks from which the error of a mean can be estimated.
// Excursions that show that a series returns. One random walk of 128 steps in 400 has as many.
constexpr int fewest_excursions = 32;
// Standard deviations by which a fit must show that the signal returns.
constexpr double unit_root_deviations = 3.5;
constexpr double extrapolation =
    0.3; // Share of a fit's shift of the mean that counts as its error.
// Samples. A record of this length understates its variance by half,
constexpr double short_record = 100;
constexpr double overruling_record = 256; // and is taken to, where it would overrule tracking.
constexpr double ghost_margin = 0.01; // Cycles a sample. The witness is deaf this close to a band.
constexpr double line_rarity = 9;     // Nats against a true tone at a ghost's very frequency.
constexpr double harmonic_rarity = 7; // The same for a spur at a harmonic of such a tone.
constexpr double hidden_tone = 10; // Folds rms of such a tone that a near-ghost may have cancelled.
constexpr double usual_spur = 0.06;   // Folds rms of a spur that a near-ghost may have cancelled.
constexpr double line_caution = 1.25; // Ratio by which a line's variance may be understated.
// Nats. Noise seldom leaves a stronger line, even at a band's edge, so a true tone is likelier.
constexpr double largest_chance_line = 11;
// Ratio of a line to the signal's rms that a frame of noise does not reach. A tone has 0.7.
constexpr double plain_line = 0.15;
// Ratio of a line's variance to that of its steps, above which it may be a trend.
constexpr double roughness = 4;
// Folds within which short fits of a line agree: a seventh of the weakest common ghost's.
constexpr double lull_agreement = 0.05;
constexpr int fewest_lulls = 4; // Such fits, beyond twice as many as agree elsewhere by chance.
// Folds rms of a line's error from which they are tried. With less, the mean shows any ghost.
constexpr double vague_line = 0.07;
constexpr double harmless_line = 0.0025; // Folds. Converters have spurs of this size.
// Samples of a tone elsewhere that do not cancel in a line's sum, as its last period is cut short.
constexpr double tone_remainder = 1.2;
constexpr int short_rest = 64; // Samples of stillness that rule out a repeating ghost,
constexpr int long_rest = 256; // and that settle the offset.
// Samples after a long loss that cannot rule out a ghost. A sweep stays about this long near one.
constexpr int shortest_island = 512;
constexpr double rest_level = 0.06; // Folds rms within which a signal is still.
constexpr int resting_blocks = 3;   // Blocks. In fewer, a slow signal may only have been passing.
constexpr double plain_trend = 8;   // Nats for a slope or a bend. Chance gives that once in 3,000.
constexpr double trend_reach = 8;   // Ratio to a trend's rms of the swing that it may be part of.
constexpr double rest_tolerance = 0.1; // Folds by which a rest may miss a whole number.
constexpr double rest_majority = 0.8;  // Share of the resting time that must agree on it.
// Ratio of the time at its baseline to that at other levels, below which a signal is data.
constexpr int rest_ratio = 4;
constexpr double departing = 0.6; // Folds by which a mean must move for a gap to be looked for.
// Share of that move by which it may go on in half the time. A drift goes on by 0.5.
constexpr double going_further = 0.2;
// Ratio of a signal's rms about its median to the spread of its closer half, at which it dwells
// there. Noise has 1.
constexpr float dwelling_contrast = 2;
// The same for its closest third. A tone, which lingers at its crests, has 1.8.
constexpr float baseline_contrast = 6;
// Ratio to its rms by which a symmetric signal's mean may miss its axis. A duty of 30% gives 0.44.
constexpr double imbalance = 0.25;
// Ratio of a signal's reach to either side of its median, at which it has a floor. A power has 4.8.
constexpr float lopsided = 3;
// Variance ratio by which quantiles must show a centre better than the mean does, to stand in.
constexpr double quantile_gain = 4;
// Folds within which that centre must surely lie on a whole number. Real data do so by chance at
// 0.12.
constexpr double close_hit = 0.07;
// Share of a signal's range within which its troughs agree, if it has a floor. Noise has 0.1.
constexpr double hard_bound = 0.01;
// Ratio of a signal's reach above its mean to that below, at which it may have one too. An envelope
// has 1.7.
constexpr double leaning = 1.3;
// Ratio to a signal's rms of a level's error, at which it is half as likely to be a baseline.
constexpr double sharp_level = 0.03;
// Odds that such a floor or a blurred level is at 0, against the mean. Most signals are bipolar.
constexpr double bound_prior = 0.03;
// Folds by which a level of data may miss a whole number. One level in 10 is this near by chance.
constexpr double level_tolerance = 0.05;
constexpr int most_visits = 8; // Visits that average out that level's error. More may share a bias.
// Folds. A signal that bends this much elsewhere was not just at its crest.
constexpr double sharp_bend = 0.6;
constexpr double mean_slack = 0.02; // Folds rms of a mean that is nominally zero.
// Folds by which the mean of a piece between gaps may differ from the first one's. Halfway to a
// tie.
constexpr double straying = 0.25;
constexpr float most_strays =
    8; // Nats from such pieces that show a drift: four of them. One may hide a gap.
constexpr double chance_centre = 5;  // Standard deviations. It is measured at every seam, roughly.
constexpr double mean_spread = 0.15; // Folds rms of a small true offset.
constexpr double small_mean_share = 0.1; // Share of signals taken to have one.
// Ratio of a large offset to the signal's density at 0 Hz, in amplitude,
constexpr double wander_a_density = 0.025;
constexpr double wander_a_swing = 0.1;    // to its rms at most,
constexpr double least_wander = 0.015;    // and to its rms at least.
constexpr double least_ghost_line = 0.25; // Folds. The weakest common ghost has a line of 0.35.
constexpr double line_deviations = 3;     // Standard deviations. A false alarm costs only time.
constexpr int still_samples = 12; // Samples of stillness at the very start that hint at the offset.
// Folds rms of error above which a network's mistakes can hide in the band.
constexpr float deaf_error = 0.11f;
constexpr float uneasy_error = 0.14f; // Folds rms of error above which the search's can.
// Nats across trouble there. Below `sure`, so the mean must bear it out.
constexpr float uneasy_trust = 3;
constexpr float firm_jump = 0.2f; // Folds. A network's jumps within this of whole numbers are firm.
// Folds from a whole number beyond which one has a real rival. Nearly all wrong bursts have such a
// jump, and few right ones.
constexpr float wavering_jump = 0.33f;
constexpr int wavering_reach = 16; // Samples to each side of it that a wrong turn often spans.
// Ratio of a wrong jump's energy to the noise's peaks that the witness needs.
constexpr float deafness = 1.5f;
constexpr float deaf_trust = 7; // Nats across a stretch where it had less.
// Nats across a seam that the signal has shown to be a slip. With less, it counts as a gap.
constexpr float overruled_trust = 1;
constexpr float drifting_trust = 8; // Nats against a drift that begins near any given seam.
// Nats for a step that has no kink, near the limit. One loud drift in 100 reaches half of this.
constexpr double smoothed_gap = 6;
constexpr double visible_ramp = 1;    // Nats by which a ramp must fit better than a step, to stand.
constexpr double unseen_kinks = 0.02; // Kinks counted before any is seen in a signal's past.
constexpr double new_swing_odds = 4;  // Nats for a jump, where a steady signal changes its swing.
constexpr double same_swing = 0.25;   // Nepers by which a steady signal's rms may seem to change.
constexpr int slow_drift = 700;       // Samples. A drift that takes fewer is rarer than a gap,
constexpr double fast_drift_cost =
    7; // by this many nats, or by half that if it takes twice as long.
// Drifts a sample. With more, a gap in a loud, steady signal would leave doubt for good.
constexpr double drift_rate = 5e-7;
// Share of gaps near the limit after which tracking strays for a few hundred samples.
constexpr double wrong_turn_share = 0.01;
constexpr double drift_size = 2; // Folds rms. A smaller size would have one fold count as far.
// Power ratio across a seam beyond which it is another signal, with a mean of its own.
constexpr double same_source = 16;
constexpr double large_mean_share = 0.1; // Share of signals taken to have a large offset.
// Ratio of rms to a distance, above which a signal swings and has not just moved.
constexpr double crest_swing = 0.4;
// Ratio to its radius by which a constant envelope may ripple, as after a channel filter.
constexpr double envelope_ripple = 0.03;
// The same for a ring, which is a rival to the mean. Gaussian noise has 0.5.
constexpr double ring_ripple = 0.15;
constexpr int ring_points = 512; // Samples that show the centre of one that is a fold wide.
// Folds of radius. A smaller circle hardly folds, and the folded samples of others can lie on one.
constexpr double least_circle = 0.7;
// Standard deviations of its ripple by which no sample of a frame strays from a circle,
constexpr double circle_deviations = 6;
constexpr double widest_miss = 0.15; // and the folds beyond which wrong counts would fit too.
constexpr double telling_arc = 1.5;  // Radians. The points of a ghost's period cover less.
constexpr int fewest_acquitted = 4;  // Glitches. Fewer may all lie on a circle by chance.
// Share of signals that bring an offset of their own, as large as `wander_a_swing` allows.
constexpr double odd_mean_share = 0.01;
// Folds rms of such an offset at least, at a cold start. A mean beyond a quarter fold is then in
// doubt.
constexpr double cold_offset = 0.35;
// Ratio of the density at 0 Hz to that of white noise of the same power, from which a signal may
// bring one. Tones and bandpass signals have far less, and only the converter's offset.
constexpr double baseband_density = 0.1;
// Folds rms below which an answer is still between its stumbles. With 0.12, the ringing of real
// on-off data gets past.
constexpr double idle_swing = 0.2;
constexpr int shortest_edge = 3;    // Samples. A shorter stumble may be a flipped bit.
constexpr int fewest_edges = 4;     // Such stumbles in a frame. A lost pulse or two leave fewer.
constexpr int final_samples = 2048; // Samples for which every choice stays open.
// Samples after which a choice that is `sure` is closed, for speed.
constexpr int longest_probation = 16384;

// Second thoughts among gaps and glitches: lib/revise

constexpr double broken_share = 0.02; // Share of a frame in doubt at which it is decoded as pieces.
constexpr int fewest_pieces = 4;      // In a frame. Fewer are long enough to show their own floors.
constexpr int steady_samples = 256;   // Reliable samples from which a steady process is learned.
// Chance a sample that a piece ends. Most of it goes to `stays_lost`, so it stands for one gap in
// 500.
constexpr double break_rate = 0.02;
constexpr double stays_lost = 0.9; // Chance that a sample after a break cannot be decoded either.
// Share of the best path's probability. A piece that starts afresh falls this far behind at first.
constexpr float piece_pruning = 1e-7f;
constexpr int piece_width = 48; // Paths for each channel.
// Share of the samples that a steady process may dispute or fail on, or the signal is not steady.
constexpr double steady_dissent = 0.15;
constexpr double most_scatter =
    0.2; // Folds rms of the pieces' means. With more, they may lie anywhere.
constexpr double scatter_caution = 3; // Factor on that variance: whole folds of it do not show.
constexpr int cluster_reach = 8; // Samples within which two glitches can lead into a ghost or out.
// Nats against that, at a glitch that is alone, has another within reach, or two within half of it.
constexpr float cluster_trust[] = {7.5f, 4.5f, 1.5f};
constexpr int longest_excursion = 512; // Samples. The anchor sees a ghost that lasts longer.

} // namespace msquid::tuning
