#include "search.h"

#include "ghosts.h"

#include <cmath>

namespace msquid {
namespace {

constexpr int learning_samples = 4096;
constexpr int first_lesson = 256; // Samples after a change until the predictor is fitted again.
constexpr int tracking_width = 16, retry_width = 48;
constexpr int audit_samples = 144, audits_due = 3;
constexpr int rewind_values = 8;
constexpr float comfortable_variance = 0.08f * 0.08f;
constexpr float widening_error = 0.33f;

template <typename Pointer> bool same(const Pointer& a, const Pointer& b)
{
    return a == b || (a && b && *a == *b);
}

Alarm alarm_for(const Predictor& predictor, int position)
{
    return {std::clamp(3 * predictor.variance, 0.012f, 0.045f),
            std::clamp(45 * predictor.variance, 0.15f, 0.9f), 0, position};
}

} // namespace

bool SearchState::operator==(const SearchState& other) const
{
    return run == other.run && audits == other.audits && budget == other.budget &&
           outlier_watch == other.outlier_watch && was_locked == other.was_locked &&
           same(predictor, other.predictor) && same(spectrum, other.spectrum);
}

Search::Search(PredictorBank& bank, OutOfBand& out_of_band, double hinted_variance,
               double quantizer_variance)
    : bank_(bank), out_of_band_(out_of_band),
      // Without a hint, start from the noise of six bits.
      hinted_variance_(hinted_variance > 0 ? hinted_variance : 2e-5),
      quantizer_variance_(quantizer_variance), acquisition_(bank, out_of_band, hinted_variance_)
{
}

double Search::noise_before(int position)
{
    const int from = std::max(run_start_ + memory, position - 256 * frame_->channels);
    if (position - from < 32)
        return hinted_variance_;
    // A signal that rests within one step shows less noise than it will once it moves.
    const double measured = out_of_band_.variance(proposal_->x, from, position);
    return std::max({measured, std::min(quantizer_variance_, 4e-4), 1e-9});
}

void Search::learn(int position)
{
    const int channels = frame_->channels;
    const int known = std::min(position - run_start_, learning_samples * channels);
    if (known < 96 * channels)
        return;
    const float* end = proposal_->x + position;

    // A short predictor is enough for an easy signal. Its spare margin is spent on being ready
    // for a louder one anywhere in the bands, which is how bursts are met.
    const double noise = noise_before(position), occupancy = bank_.occupancy();
    const int recent = std::min(known, 1024 * channels);
    // A level that is climbing will go on, and the fit must be for where it will be.
    const auto power = [&](int size) {
        return simd::table().energy(end - size, size) / static_cast<float>(size);
    };
    const double climb = power(known / 4) / (power(known) + 1e-9);
    const auto anticipate = [&](Covariance& covariance) {
        if (climb > 2 && known < 1024 * channels)
            covariance.amplify(4 * climb, 100 * noise);
    };
    Covariance measured = measured_covariance(end - recent, recent, 16 * channels, channels);
    anticipate(measured);
    Covariance ready = measured;
    ready.add(bank_.flat(), noise * std::min(std::pow(0.002 / noise, 1 / occupancy), 1e8));
    ready.add_noise(0.3 * noise);
    auto predictor = std::make_shared<Predictor>(ready, channels, false);
    predictor->variance = static_cast<float>(predictor->variance_on(measured));
    if (predictor->variance <= comfortable_variance) {
        state_->predictor = std::move(predictor);
        state_->spectrum = nullptr;
        return;
    }

    const int size = std::clamp(known / channels / 96 * 8, 16, memory);
    auto spectrum =
        std::make_shared<Covariance>(measured_covariance(end - known, known, size, channels));
    anticipate(*spectrum);
    predictor = std::make_shared<Predictor>(*spectrum, channels, false);
    // A fit does worse on new values than on those it was made from.
    predictor->variance *=
        1 + 2.f * static_cast<float>(size * channels) / static_cast<float>(known);
    state_->spectrum = std::move(spectrum);
    if (state_->predictor && known < learning_samples * channels) {
        const int compared = (known - memory) / 2 * 2;
        if (state_->predictor->variance_on(end - compared, compared) < predictor->variance &&
            climb <= 2)
            return;
    }
    state_->predictor = std::move(predictor);
}

Search::Stop Search::follow(int from, int to, Alarm& alarm)
{
    const Predictor& predictor = *state_->predictor;
    const int channels = frame_->channels;
    const float limit = std::clamp(5 * std::sqrt(predictor.variance), 0.2f, widening_error);
    // Near the limit, the freedom to skip a value would let wrong paths survive.
    const bool outliers = state_->outlier_watch > 0 && predictor.variance < 0.01f;
    float* x = proposal_->x;
    for (int position = from; position < to;) {
        float energy = 0;
        const int count = std::min(to - position, 512);
        const int reached = position + simd::table().track(predictor.tracking_weights(),
                                                           predictor.order(), frame_->y + position,
                                                           x + position, count, limit, &energy);
        energy_ += energy;
        counted_ += reached - position;
        if (alarm.add(energy, reached - position, reached))
            return {reached, true};
        if (reached == position + count) {
            position = reached;
            continue;
        }
        if (state_->budget <= 0)
            return {reached, true};
        // The mistake may lie a little before the error that shows it.
        const int start = std::max(position, (reached - rewind_values) / channels * channels);
        const Beam::Result result =
            beam_.run(predictor, frame_->y, x,
                      {start, frame_->length, tracking_width, true, outliers, reached + 1}, alarm);
        state_->budget -= result.steps;
        proposal_->strained = true;
        if (result.lost)
            return {result.end, true};
        proposal_->patched |= result.outliers > 0;
        energy_ += result.energy;
        counted_ += result.end - start;
        from = position = result.end;
    }
    return {std::max(from, to), false};
}

// The negative log-likelihood of x if level and spectrum may change every few samples. Plain
// squared error would favour a predictor for the quiet part of a burst over one that gets it right.
double Search::surprise(const float* x, Span span, const std::vector<PredictorPointer>& predictors)
{
    constexpr int block = 16;
    double total = 0;
    for (int from = span.from; from < span.to; from += block) {
        const int count = std::min(block, span.to - from);
        double least = INFINITY;
        for (const PredictorPointer& predictor : predictors)
            least = std::min(least, predictor->variance_on(x + from, count));
        total += 0.5 * count * std::log(least + 1e-4);
    }
    return total;
}

// Decodes the trouble again with other ideas of the signal. Returns how far that got, or -1.
int Search::retry(int trouble, int noticed)
{
    const int channels = frame_->channels;
    const int earliest = std::max({0, run_start_ + memory, noticed - 256 * channels});
    const Span span{(std::max(trouble - 32 * channels, earliest) + channels - 1) / channels *
                        channels,
                    std::min(frame_->length, (noticed / channels + 96) * channels)};
    float* x = proposal_->x;

    std::vector<PredictorPointer> ideas{state_->predictor};
    const double noise = noise_before(span.from);
    if (const int recent = std::min(span.from - run_start_, 512 * channels);
        recent >= 96 * channels) {
        // The recent spectrum, and the same grown louder.
        Covariance spectrum = measured_covariance(x + span.from - recent, recent,
                                                  recent < 256 * channels ? 16 : 32, channels);
        for (int step = 0; step < 3; ++step) {
            auto predictor = std::make_shared<Predictor>(spectrum, channels, false);
            predictor->variance = std::max(predictor->variance, 0.01f);
            ideas.push_back(std::move(predictor));
            spectrum.amplify(12, 100 * noise);
        }
    }
    const auto add_rungs = [&](int first, int last, int narrowing) {
        const std::vector<int> rungs = bank_.rungs_for(noise, narrowing);
        for (int i = first; i < last; ++i)
            ideas.push_back(bank_.get(rungs[i], false, false, narrowing));
    };
    add_rungs(0, 4, 0);
    const std::size_t always_tried = ideas.size();
    for (int narrowing = 1; narrowing < PredictorBank::narrowings; ++narrowing)
        add_rungs(0, 2, narrowing);
    add_rungs(4, 8, 0);

    const int before = std::min(span.from - run_start_, 1024 * channels);
    const float plausible = 6 * std::sqrt(simd::table().energy(x + span.from - before, before) /
                                          static_cast<float>(before));

    struct Trial {
        PredictorPointer predictor;
        const float* x;
        int outliers;
    };
    std::vector<Trial> passed;
    const int stride = memory + span.size();
    trials_.resize(ideas.size() * stride);
    std::size_t tried = 0;
    for (; tried < ideas.size() && state_->budget > 0; ++tried) {
        if (tried >= always_tried && !passed.empty() && passed.back().outliers == 0)
            break;
        float* trial = trials_.data() + tried * stride + memory;
        std::copy_n(x + span.from - memory, memory, trial - memory);
        Alarm alarm{0.05f, 1.2f};
        const Beam::Result result =
            beam_.run(*ideas[tried], frame_->y + span.from, trial,
                      {0, span.size(), retry_width, true, tried == 0}, alarm);
        state_->budget -= result.steps;
        if (!result.lost && result.energy < 0.042f * static_cast<float>(span.size()) &&
            result.outliers <= span.size() / 24 &&
            !grows_steadily(trial, {std::max(0, span.size() - 96 * channels), span.size()},
                            channels, plausible))
            passed.push_back({ideas[tried], trial, result.outliers});
    }
    if (passed.empty())
        return -1;

    ideas.resize(tried);
    const Trial* best = nullptr;
    double least = INFINITY;
    for (const Trial& trial : passed) {
        const double score = surprise(trial.x, {0, span.size()}, ideas) + 20.0 * trial.outliers;
        if (!best || score < least - 1e-6) {
            best = &trial;
            least = score;
        }
    }
    std::copy_n(best->x, span.size(), x + span.from);
    if (best->outliers > 0) {
        proposal_->patched = true;
    } else {
        // Several ideas often agree on the fold counts. Go on with the one that fits them best.
        const auto variance = [&](const PredictorPointer& predictor) {
            return predictor->variance_on(best->x, span.size());
        };
        state_->predictor =
            *std::min_element(ideas.begin(), ideas.end(), [&](const auto& a, const auto& b) {
                return variance(a) < variance(b);
            });
    }
    proposal_->shakes.push_back(span.from);
    return span.to == frame_->length ? span.to : span.to - 16 * channels;
}

// The start of a run was decoded with a short past and a guessed spectrum. Decoding it again
// backward, from what came later, mends it and may reach into what was lost before.
// Returns the run's new start, no earlier than `limit`.
int Search::backtrack(int limit, int end)
{
    const int channels = frame_->channels;
    end = std::min(end, run_start_ + 2048 * channels);
    const int trusted = (end - run_start_) * 3 / 4 / channels * channels;
    if (trusted < 192 * channels || state_->budget <= 0)
        return run_start_;
    const int size = end - limit;
    const auto mirror = [&](int i) { return end - channels - i + 2 * (i % channels); };
    reversed_y_.resize(size);
    reversed_x_.resize(size);
    for (int i = 0; i < size; ++i) {
        reversed_y_[i] = frame_->y[mirror(i)];
        reversed_x_[i] = proposal_->x[mirror(i)];
    }
    const int order = std::clamp(trusted / channels / 128 * 8, 16, memory);
    Predictor predictor(measured_covariance(reversed_x_.data(), trusted, order, channels), channels,
                        false);
    predictor.variance *= 1.2f;
    Alarm alarm = alarm_for(predictor, trusted);
    const Beam::Result result = beam_.run(predictor, reversed_y_.data(), reversed_x_.data(),
                                          {trusted, size, retry_width}, alarm);
    state_->budget -= result.steps;
    const int reached = result.lost ? alarm.calm_until / channels * channels - 16 * channels : size;
    if (end - reached > run_start_)
        return run_start_;
    for (int i = trusted; i < reached; ++i)
        proposal_->x[mirror(i)] = reversed_x_[i];
    return end - reached;
}

// Even an empty span is a seam between two runs, whose offsets are unrelated.
void Search::give_up(Span span)
{
    std::copy(frame_->y + span.from, frame_->y + span.to, proposal_->x + span.from);
    proposal_->doubts.push_back({span.from, std::max(span.to, span.from + frame_->channels)});
}

void Search::decode(const Frame& frame, SearchState& state, Proposal& proposal)
{
    frame_ = &frame;
    state_ = &state;
    proposal_ = &proposal;
    run_start_ = -state.run;
    energy_ = counted_ = 0;
    const int channels = frame.channels;
    bool locked = state.run >= memory;
    if (locked && !state.predictor)
        state.predictor = bank_.get(bank_.rungs_for(hinted_variance_).front(), false, false);

    // Learning is a large part of the time on an easy signal, and on short frames.
    const bool easy = state.run == history_samples * channels &&
                      state.predictor->variance < comfortable_variance / 2;
    const int frames_a_lesson =
        std::max(1, (easy ? 16384 : 1024) * channels / std::max(frame.commit, 1));
    bool lesson_due = frame.index % frames_a_lesson == 0;
    int interval = std::max(state.run, first_lesson * channels) / channels * channels;
    if (state.audits > 0)
        interval = first_lesson * channels;
    else if (state.run >= learning_samples * channels)
        interval = frame.length;
    // Closes the run that ends at `end`, and gives up on what lies between it and the last one.
    int lost_from = 0;
    bool acquired = false;
    const auto close_run = [&](int end) {
        if (!acquired)
            return;
        if (const int start = backtrack(lost_from, end); start > 0 || frame.past > 0)
            give_up({lost_from, start});
        acquired = false;
    };
    int position = 0, unaudited = 0;
    while (position < frame.length) {
        if (!locked) {
            const auto [span, predictor] = acquisition_.find(
                frame, proposal.x, position, state.was_locked, state.spectrum.get(), state.budget);
            state.was_locked = predictor != nullptr;
            if (!predictor)
                break;
            state.predictor = predictor;
            proposal.strained = locked = acquired = lesson_due = true;
            run_start_ = unaudited = span.from;
            state.audits = audits_due;
            position = span.to == frame.length ? span.to : span.to - 16 * channels;
            interval = first_lesson * channels / 2;
            continue;
        }
        if (lesson_due)
            learn(position);
        Alarm alarm = alarm_for(*state.predictor, position);
        const Stop stop = follow(position, std::min(position + interval, frame.length), alarm);
        lesson_due = true;
        interval = std::min(interval * 3 / 2 / channels * channels, frame.length);
        position = stop.position;
        int trouble = alarm.calm_until / channels * channels;
        if (stop.lost) {
            if (const int resumed = retry(trouble, stop.position); resumed >= 0) {
                unaudited = state.audits == audits_due ? std::min(unaudited, trouble) : trouble;
                state.audits = audits_due;
                position = resumed;
                lesson_due = false;
                interval = first_lesson * channels / 2;
                continue;
            }
        } else {
            // An acquisition, or a retry that bridged a gap in the input, may carry a loud ghost.
            const Span audit{position - audit_samples * channels, position};
            if (state.audits == 0 || audit.from - 32 * channels < unaudited)
                continue;
            --state.audits;
            trouble = unaudited;
            if (state.budget < SearchState::most_budget / 4 ||
                !acquisition_.finds_quieter(frame.y, proposal.x, audit, state.budget))
                continue;
            position = audit.from;
        }
        locked = false;
        const int end = std::max({0, run_start_, trouble - 16 * channels});
        close_run(end);
        lost_from = end;
        position = std::min(frame.length, (position / channels + 1) * channels);
    }
    if (locked)
        close_run(frame.length);
    else
        give_up({lost_from, frame.length});
    state.audits *= locked;
    proposal.error_variance = static_cast<float>(std::max(energy_ / (counted_ + 1), 1e-9));
    state.outlier_watch = proposal.patched ? 4 : std::max(state.outlier_watch - 1, 0);
    state.budget = std::min(state.budget + SearchState::budget_a_value * frame.commit,
                            SearchState::most_budget);
}

} // namespace msquid
