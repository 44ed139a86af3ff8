#include "decoder.h"

#include "tuning.h"

#include <numeric>
#include <utility>

namespace msquid {
namespace {

// Rounded to single precision, so that scaling all the settings alike gives the same number.
float variance(double rms, double threshold)
{
    return square(static_cast<float>(rms / (2 * threshold)));
}

int normalize(const float* in, float* y, std::uint8_t* unusable, int count, double scale)
{
    return simd::table().normalize_f32(in, y, unusable, count, scale);
}

int normalize(const double* in, float* y, std::uint8_t* unusable, int count, double scale)
{
    return simd::table().normalize_f64(in, y, unusable, count, scale);
}

void unfold(const float* in, const float* x, int count, double height, Output<float> output)
{
    simd::table().unfold_f32(in, x, count, height, output.samples, output.folds);
}

void unfold(const double* in, const float* x, int count, double height, Output<double> output)
{
    simd::table().unfold_f64(in, x, count, height, output.samples, output.folds);
}

// Of the doubt in a frame that the check has passed. Tracking or a spike left `lost` samples.
Cause cause_of(const FrameStatus& status, int lost, const Anchor& anchor)
{
    const Cause of_offset = anchor.conflict || anchor.disputed ? Cause::conflict : Cause::offset;
    // A stumble does not explain a doubt that lasts, and began before it.
    if (status.gaps == 0 && (status.reasons & doubt::offset) && lost > 0 &&
        lost < tuning::shortest_run && status.doubtful == status.length)
        return of_offset;
    if (lost > status.gaps * tuning::windows[0])
        return Cause::level;
    if (status.gaps > 0 && status.reasons != doubt::sample)
        return Cause::gaps;
    if (status.reasons & doubt::shape)
        return Cause::ghost;
    return status.reasons & doubt::offset ? of_offset : Cause::glitches;
}

// Where the next frame cannot go on from. The search passes a short doubt at the frame's end,
// unless it was lost there.
Spans breaks_in(const Frame& frame, const Proposal& proposal, const Spans& past_runs)
{
    Spans breaks = complement(past_runs, {-frame.past, 0});
    for (const Span span : proposal.doubts)
        if (proposal.error_variance == 0 || proposal.in_orbit ||
            span.to <= frame.commit - tuning::long_window || span.size() > tuning::windows[0])
            breaks.push_back(span);
    for (const Seam& seam : proposal.seams)
        if (!seam.joined)
            breaks.push_back({seam.span.from - 1, seam.span.to});
    return breaks;
}

} // namespace

DecoderState::DecoderState(const StreamSettings& settings)
    : y(settings.channels, settings.latency), x(y), network_budget(tuning::network_reserve),
      search{{{}, tuning::reserve}}
{
}

bool DecoderState::operator==(const DecoderState& other) const
{
    const auto fields = [](const DecoderState& s) {
        return std::tie(s.y, s.x, s.past, s.runs, s.sure, s.ahead, s.settled, s.step, s.cells,
                        s.surveyed_noise, s.fault, s.fault_noise, s.network_budget, s.search,
                        s.anchor, s.in_moved_silence, s.in_orbit);
    };
    return fields(*this) == fields(other);
}

Decoder::Decoder(const StreamSettings& settings)
    : state(settings), settings_(settings),
      declared_noise_(variance(settings.other_noise, settings.threshold)),
      unusable_(settings.latency * settings.channels), reasons_(settings.latency)
{
    if (!settings.bands.empty())
        use_bands(settings.bands);
}

void Decoder::use_bands(const Bands& bands)
{
    if (std::shared_ptr<const Plan> plan = Plan::shared(bands, settings_.channels); plan != plan_) {
        search_.emplace(*plan);
        plan_ = std::move(plan);
    }
}

// The samples lie on the converter's grid, and so show its step whatever was declared.
float Decoder::least_noise(const Frame& frame)
{
    std::int32_t bits[2];
    simd::table().grid_bits(frame.y.at(0), frame.y.values({0, frame.length}), bits);
    const float declared = variance(settings_.quantizer_noise, settings_.threshold);
    const auto lowest = [](std::int32_t value) {
        return static_cast<float>(value & -value) * 0x1p-18f;
    };
    // The zeros that stand for unusable values would halve the step.
    if (bits[1] != 0 && !(frame.unusable.origin && state.step > 0))
        state.step = std::min(2 * lowest(bits[0]), lowest(bits[1]));
    const float seen = square(state.step) / 12, coarsest = square(tuning::coarsest_step) / 12;
    // A fine grid may only mean that the samples were scaled.
    if (state.step < tuning::finest_step)
        return declared > 0
                   ? std::min(declared, coarsest)
                   : square(state.step > 0 ? tuning::finest_step : tuning::assumed_step) / 12;
    return std::min(seen, declared > 0 ? std::max(declared, coarsest) : coarsest);
}

void Decoder::mark(const Frame& frame, Span span, std::uint8_t reason)
{
    span = span.within({0, frame.commit});
    marked_ |= reason != 0 && span.size() > 0;
    std::for_each(reasons_.begin() + span.from, reasons_.begin() + span.to,
                  [&](std::uint8_t& flags) { flags |= reason; });
}

void Decoder::correct(const Frame& frame, const Ghost& ghost, int origin, Span span)
{
    take_away(plan_->ghosts.values(ghost, span.from - origin, span.size()),
              state.x.view().at(span.from), frame.y.at(span.from));
    state.search.joint.knowledge.next_lesson = 0;
}

// Strong spurs put all of a frame in doubt, and are hard to acquire in, but a run that has learned
// them may well be right. It goes on, with the offset that its mean suggests. Returns that run.
Span Decoder::keep_following(const Frame& frame, float noise, const Proposal& proposal, Cause fault)
{
    const Span run = proposal.followed;
    if (fault == Cause::none || run.to < frame.length ||
        frame.commit - run.from < tuning::windows[1] ||
        proposal.error_variance > square(tuning::crowded_error))
        return {};
    const std::optional<Complex> circle = circle_centre(proposal.x, run);
    const Complex centre =
        circle ? *circle : likeliest_offset(proposal.x, run, noise, state.anchor);
    if (centre != 0.0)
        correct(frame, {centre}, 0, run);
    return run;
}

FrameStatus Decoder::conclude(const Frame& frame, const Proposal& proposal,
                              const Judgement& judgement, Span followed)
{
    const Span output{0, frame.commit};
    const Signal x = proposal.x;
    for (const Span span : proposal.doubts)
        mark(frame, span, doubt::shape);
    FrameStatus status{};
    if (frame.unusable.origin ||
        simd::table().count_estimates(x.at(0), frame.y.at(0), x.values(output)) > 0)
        for (int i = 0; i < x.values(output); ++i)
            if (is_estimate(x.origin[i], frame.y.origin[i]) ||
                (frame.unusable.origin && frame.unusable.origin[i]))
                mark(frame, {i / x.channels, i / x.channels + 1}, doubt::sample);
    if (marked_)
        status.reasons = std::accumulate(reasons_.begin(), reasons_.begin() + frame.commit,
                                         std::uint8_t{}, std::bit_or<std::uint8_t>());
    for (int sample = 0; sample < frame.commit && status.reasons; ++sample)
        status.doubtful += reasons_[sample] != 0;
    for (int sample = 0; sample < frame.commit && (status.reasons & doubt::sample); ++sample)
        status.glitches += (reasons_[sample] & (doubt::sample | doubt::shape)) == doubt::sample;

    state.past = std::min(frame.past + frame.commit, tuning::history);
    const auto carried = [&](Spans without) {
        for (Span& span : without)
            span = {span.from - frame.commit, span.to - frame.commit};
        return complement(merged(std::move(without)), {-state.past, 0});
    };
    state.runs = carried(followed.size() > 0 ? Spans{{-frame.past, followed.from}}
                                             : breaks_in(frame, proposal, state.runs));
    const Spans sure = sure_spans(frame, proposal);
    state.sure = carried(complement(sure, {-frame.past, frame.commit}));
    for (const Span rest : rests_)
        if (const Span kept = rest.within(output);
            2 * covered(sure, kept) > kept.size() && kept.size() >= tuning::shortest_run)
            state.anchor.baseline.note(x, kept);
    state.anchor.baseline.advance(frame.commit);
    const int decoded = covered(state.runs, {-frame.commit, 0});
    // Work is paid for out of a bounded reserve, so time a sample is bounded on any input.
    int& budget = state.search.joint.budget;
    const int factor = state.search.joint.knowledge.is_glitchy() && 2 * decoded > frame.commit
                           ? tuning::glitch_work
                           : 1;
    budget = std::min(budget + x.channels * (tuning::searching_income * frame.commit +
                                             factor * tuning::tracking_income * decoded),
                      factor * tuning::reserve);
    state.network_budget = std::min(state.network_budget + frame.commit / tuning::network_rarity,
                                    tuning::network_reserve);

    const double occupancy = plan_->catalogue.occupancy,
                 noise = std::max(judgement.noise, frame.least_noise);
    double error = flat_error_variance(judgement.power, noise, occupancy);
    if (proposal.error_variance > 0)
        error = std::clamp<double>(proposal.error_variance, noise, error);
    const double headroom = std::min(
        10 * std::log10(variance_limit / error) / occupancy,
        10 * std::log10(Catalogue::ratio(Catalogue::rungs) * noise / (judgement.power + noise)));
    status.length = frame.commit;
    status.method = proposal.method;
    status.locked =
        (reasons_[frame.commit - 1] & ~doubt::sample) == 0 && 2 * status.glitches < frame.commit;
    status.fold_rate = static_cast<float>(simd::table().count_folds(x.at(0), frame.y.at(0),
                                                                    x.values(output), x.channels)) /
                       static_cast<float>(x.values(output));
    status.noise = static_cast<float>(2 * settings_.threshold * std::sqrt(judgement.noise));
    status.headroom_db = status.locked && 2 * decoded > frame.commit
                             ? static_cast<float>(std::max(headroom, 0.0))
                             : 0;
    status.bits = state.step >= tuning::finest_step ? -std::ilogb(state.step) : 0;
    status.found_bands = state.cells;
    for (const Seam& seam : proposal.seams)
        status.gaps +=
            seam.trust < 1 && seam.span.to > -frame.past && seam.span.size() < tuning::windows[0];
    if (status.reasons)
        status.cause =
            judgement.cause != Cause::none
                ? judgement.cause
                : cause_of(status, covered(merged(proposal.doubts), output), state.anchor);
    return status;
}

template <typename T> FrameStatus Decoder::decode(const T* samples, Frame frame, Output<T> output)
{
    const double height = 2 * settings_.threshold;
    const View<float> y = state.y.view(), x = state.x.view();
    const int count = y.values({0, frame.length}), kept = y.values({0, frame.commit});
    frame.y = y;
    frame.past = state.past;
    if (settings_.method == Method::verify) {
        for (int i = 0; i < count; ++i) {
            const double level =
                std::abs(samples[i] / height) < tuning::deepest_fold ? samples[i] / height : 0;
            y.origin[i] =
                static_cast<float>(std::round((level - std::round(level)) * 0x1p18) * 0x1p-18);
            x.origin[i] = y.origin[i] + static_cast<float>(std::round(level));
        }
    } else if (normalize(samples, y.origin, unusable_.data(), count, 1 / height) > 0) {
        frame.unusable = {unusable_.data(), y.channels};
    }
    frame.least_noise = least_noise(frame);
    if (std::exchange(marked_, false))
        std::fill(reasons_.begin(), reasons_.end(), 0);

    Judgement judgement;
    Proposal proposal = propose(frame, judgement);
    const float noise = std::max(judgement.noise, frame.least_noise);
    if (proposal.in_orbit) {
        settle_orbit(frame, judgement.noise, proposal);
    } else {
        resolve(frame, noise, proposal);
        revise(frame, noise, proposal);
    }
    const Span followed = keep_following(frame, noise, proposal, judgement.cause);
    const FrameStatus status = conclude(frame, proposal, judgement, followed);

    unfold(samples, x.origin, kept, height, output);
    for (int i = 0; i < kept && settings_.repair && (status.reasons & doubt::sample); ++i)
        if (is_estimate(x.origin[i], y.origin[i]))
            output.samples[i] = static_cast<T>(height * x.origin[i]);
    if (status.reasons)
        std::transform(reasons_.begin(), reasons_.begin() + frame.commit, output.reliable,
                       std::logical_not());
    else
        std::fill_n(output.reliable, frame.commit, true);
    if (output.reasons)
        std::copy_n(reasons_.begin(), frame.commit, output.reasons);
    state.y.advance(frame.commit);
    state.x.advance(frame.commit);
    return status;
}

template FrameStatus Decoder::decode(const float*, Frame, Output<float>);
template FrameStatus Decoder::decode(const double*, Frame, Output<double>);

} // namespace msquid
