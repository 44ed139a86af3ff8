// The decoder's tuned numbers. A fold is 2λ, a nat is a unit of log odds, and a value is one
// channel of one sample. docs/method.md defines the other terms.
#pragma once

namespace msquid::tuning {

// Nats of evidence. Every test in tracking takes one step of this scale.
constexpr float slight = 3;    // A surprise that counts.
constexpr float sure = 4.6f;   // Odds of 99 to 1. A slip with less margin is weak.
constexpr float clear = 6;     // A stumble, as at a gap. A hop or a fade costs less.
constexpr float strong = 9;    // Chance reaches this too seldom to waste many trials.
constexpr float decisive = 14; // What a rare event must explain, such as an unannounced gap.
constexpr float unbroken = 22; // The trust in a run, from which a deficit is taken.
constexpr float lost = 28;     // A deficit that ends a run.
constexpr float earned = 40;   // What a new run must gather, or it was chance.

// The processes
constexpr int order = 47; // Taps. Enough for a band edge at oversampling 1.5; more cost speed.
constexpr int windows[] = {128, 512, 4096}; // Samples to learn from: onset, packet, steady signal.
constexpr int samples_a_tap = 6;            // Fewer, and a fit learns its own noise.
constexpr int fruitless_orders = 12;        // Taps without gain after which a fit stops, for speed.
constexpr int fit_growth = 8;           // Ratio of an interval between fits to the last, for speed.
constexpr int longest_interval = 32768; // Samples between fits, and for which a packet may return.
constexpr int noise_samples = 256;      // Samples that show a variance to within about 15%.
constexpr double added_noise = 0.1;     // Share of the noise added to keep a fit well posed.
constexpr double louder = 8;            // Power ratio of a variant that is ready for a rise,
constexpr double loudest = 100;         // and of one that is ready for an onset.
constexpr double spreading = 5e-5;      // Share of their power spread over the bands, as by a hop.
constexpr double short_fit_loss = 1.2;  // Variance ratio by which short fits flatter themselves,
constexpr double long_fit_loss = 1.06;  // and by which long ones do.
constexpr double centre_samples = 16;   // The mean of n samples is unknown by this many folds / n.
constexpr double noise_grid = 0.2;      // Nepers between the fixed processes' noises, for speed.
constexpr double ladder_range = 100;    // Variance ratio from their ladder's top to its bottom.
constexpr float unbounded_prior = 1e-4f; // Odds of a process outside the bands; more excuse slips.

// Folds rms of prediction error
constexpr float calm_error = 0.04f;        // An easy signal.
constexpr float comfortable_error = 0.06f; // Below it, learning more or trusting more gains little.
constexpr float rough_error = 0.125f;      // A hard one, where a failure earns a wider beam.
constexpr float lane_limit = 0.15f;        // Above it, one path slips too often.
constexpr float sustained_error = 0.175f;  // The most at which a stream stays free of slips.
constexpr float ladder_top = 0.21f;        // Just under the limit of 0.242.

constexpr double dynamic_range = 2e-10; // Power ratio. Under it, a fit takes the signal for noise.
constexpr double headroom_margin = 3.5; // dB. Signals differ by this much in where they fail.

// Finding a run
constexpr int short_window = 24;         // Samples. Decodes most signals, at the least cost,
constexpr int part_window = 36;          // one in a narrow part of the bands,
constexpr int long_window = 64;          // and those near the limit.
constexpr double window_offset = 1e4;    // Folds². A window's mean is free, and is aligned later.
constexpr double narrowest_part = 0.008; // Cycles a sample. A window cannot resolve less.
constexpr int wide_rungs = 3;            // Rungs that get more than one path; each is costly.
constexpr double bump = 20;              // Density ratio of a third of a band, near the limit.
constexpr double convincing = 1;         // Nats a value, at which no further guess is tried.
constexpr double vague_level = 8;        // Folds rms above which a narrow process may fit better.
constexpr int backing_off = 4;           // Samples added to the step after a failure, to save work.
constexpr int trial_samples = 96;        // Samples tracked before a new run is judged.
constexpr double occupied_density = 8;   // Ratio to the noise floor at which a band is found.

// Following it
constexpr float lane_surprise = 7; // Standard deviations. Gaussian errors never reach this.
constexpr float lane_slack = 0.1f; // Folds added to that, for quantization error's steps.
constexpr float outlier = 4;       // Standard deviations, where glitches are expected.
constexpr int rewind = 10; // Samples before the trouble at which the beam starts; causes are early,
constexpr int rewind_at_limit = 160;    // and far more so near the limit.
constexpr int beam_width = 28;          // Paths. More gained little at the limit.
constexpr int wide_width = 96;          // Paths of the wide beam, for each channel.
constexpr int narrow_width = 12;        // Paths, where work is short or the choices are few.
constexpr float widening = 3.75f;       // Factor on the width after a failure, and among glitches.
constexpr float pruning = 1e-5f;        // Share of the best path's probability that is dropped,
constexpr float steady_pruning = 1e-4f; // and in a steady signal, where no switch revives one.
constexpr float deeper_pruning = 500;   // Factor by which a second attempt keeps less likely paths.
constexpr float least_rival = 1e-3f;    // Probability below which a rival path is forgotten.
constexpr float switching = 0.003f;     // Chance a sample that the process changes, at onsets,
constexpr float steady_switching = 1e-6f; // and in a steady signal, where it would excuse slips.
constexpr float least_evidence = 0.08f;   // Nats a value. A wrong path gathers less.
constexpr double expected_share = 0.6;    // Share of the usual evidence below which a gap may be.
constexpr int gap_window = 2048;          // Samples within which three gaps make them common.
constexpr int gap_margin = 3;             // Samples by which a gap's place may be misjudged.

// Glitches
constexpr float least_glitch_rate = 2e-5f; // Share of values. Any converter may have one.
constexpr float frequent_glitches = 1e-3f; // Above this, they are expected.
constexpr float most_glitch_rate = 0.06f;  // With more, they would explain anything.
constexpr float first_glitch = 0.1f;   // Counted before any is seen, or a young run learns them.
constexpr float unseen_glitches = 2;   // The same between folds, where one must stay possible.
constexpr float same_estimate = 0.03f; // Folds within which two estimates of one agree.
constexpr float lost_variance = 4;     // Folds² of uncertainty from them that end a run.

// A constant envelope
constexpr double least_circle = 0.7;     // Folds of radius. Folded noise can lie on a smaller one.
constexpr double envelope_noise = 0.008; // Folds rms that need not be declared on a circle.
constexpr double most_rivals = 2.2; // Chance places a sample. With more, a radius hardly shows.
constexpr int radius_misses = 8;    // Samples of 256 that may miss it, as noise or glitches do.
constexpr float rough_turn = 0.3f;  // Radians rms of a phase's error, before anything is learned.
constexpr int phase_passes = 6;     // Over a frame. Two to four reach the answer, if any do.
constexpr float phase_progress = 0.9f; // Variance ratio that a pass must reach, to earn another.

// Work, in steps of one path by one value
constexpr int reserve = 300000;         // Enough for a hard start,
constexpr int realtime_reserve = 60000; // and for a usual one.
constexpr int searching_income = 2;     // For each value. It sets the speed on hopeless input.
constexpr int tracking_income = 30;     // For each decoded value: a full beam, with some to spare.
constexpr int glitch_work = 5;          // Factor on both among glitches; each one spawns paths.
constexpr int spending_values = 1000;   // A widened beam leaves enough work for this many values.
constexpr int wide_steps = 4;      // Steps of the wide beam that cost as much as one of the other.
constexpr int fit_work = 100;      // The cost of one fit.
constexpr int network_rarity = 64; // One sample in this many may go to a network in vain,
constexpr int network_reserve = 6000; // and at first a frame with its context.
constexpr int search_rarity = 32;     // One frame in this many retries a search that has failed.

// The converter
constexpr float coarsest_step = 1.f / 16; // Folds: 4 bits. A coarser grid may be the signal's own.
constexpr float assumed_step = 1.f / 64;  // Folds, when the samples show no grid.
constexpr float finest_step = 1.f / 8192; // Folds. A finer grid is rounding, not a converter.
constexpr double crowded = 0.4;   // Share of the spectrum from which the stopband filter is long.
constexpr float noise_spread = 5; // Variance ratio by which a window's noise may exceed a run's.

// Second opinions
constexpr float contested = 0.8f;      // Probability of a shape below which another may beat it.
constexpr double broken_share = 0.02;  // Share of a frame that must be so, for the slow ones.
constexpr double favour = 0.05;        // Share credited to the phase, and to unwrapping under "dc".
constexpr double break_rate = 0.02;    // Chance a sample that a piece ends: one gap in 500, given
constexpr double stays_lost = 0.9;     // the chance that the next sample cannot be decoded either.
constexpr float piece_pruning = 1e-7f; // A piece that starts afresh falls this far behind at first.

// Align
constexpr float overturned_margin = 1; // Nats left to a slip once the answer has been moved there.
constexpr float hidden_margin = 12; // Nats against an unreported slip. Levels never give this many.
constexpr double hidden_reach = 4;  // Ratio to a signal's rms of the largest step that a gap hides.
constexpr double stumble_slack = 0.7; // Nats a value by which evidence may fall without a stumble.
constexpr unsigned open_slips = 4;    // Slips that are weighed again in the next frame, for speed.
constexpr double rest_level = 0.04;   // Folds rms within which a signal is still.
constexpr double quiet_level = 0.1;   // Folds rms below which all parts show a line equally well.
constexpr double level_shares[] = {0.12, 0.03}; // Of signals with a small offset, and with any.
constexpr double level_spreads[] = {0.03, 0.2}; // Folds rms of no offset, and of a small one.
constexpr double continuity = 0.5;   // Odds that a level goes on as before a slip, against at zero.
constexpr double ring_ripple = 0.15; // Ratio to a circle's radius. Gaussian noise has 0.5.
constexpr double least_line = 0.15;  // Folds. The weakest common ghost has a line of 0.29.
constexpr double harmless_line = 0.003; // Folds. Converters have spurs of this size.
constexpr double true_line = 1e-3;      // Density per fold² of a true tone at a ghost's frequency.

// Referee
constexpr float firm_jump = 0.2f;      // Folds. A network's jump that misses by more is looked at,
constexpr float residual_spike = 4.5f; // as is a residual of this many standard deviations.
constexpr float hysteresis = 1.5f;     // Odds by which another offset must win, away from a slip,
constexpr float step_odds[] = {0.3f, 0.9f}; // and its probability, before and after one was sure.
constexpr float final_confidence = 0.999f;  // From it on, later samples cannot change a block.

} // namespace msquid::tuning
