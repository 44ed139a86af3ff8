#include "decoder.h"

#include "resolve/dwell.h"
#include "resolve/jump.h"
#include "resolve/near_ghost.h"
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

// The rms of each channel about its mean.
float swing_of(Signal x, Span span)
{
    return static_cast<float>(std::sqrt(std::max(power_in(x, span), 0.0)));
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
                        s.surveyed_noise, s.network_budget, s.search, s.anchor);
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
    std::for_each(reasons_.begin() + span.from, reasons_.begin() + span.to,
                  [&](std::uint8_t& flags) { flags |= reason; });
}

void Decoder::correct(const Frame& frame, const Ghost& ghost, int origin, Span span)
{
    take_away(plan_->ghosts.values(ghost, span.from - origin, span.size()),
              state.x.view().at(span.from), frame.y.at(span.from));
    state.search.joint.knowledge.next_lesson = 0;
}

// Chooses the ghost for a span without seams. A correction goes on up to `reach`. Returns whether
// there was one.
bool Decoder::settle(const Frame& frame, Span span, int reach, float noise, Proposal& proposal)
{
    Anchor& anchor = state.anchor;
    const auto record_from = [&](int from) {
        anchor.record = Record(anchor.shape_open ? plan_->ghosts.turns() : std::vector<Complex>());
        anchor.record.add(proposal.x, {from, span.from});
    };
    if (anchor.record.samples() == 0)
        record_from(span.from);
    Verdict verdict;
    int round = 0;
    for (; round < 4; ++round) {
        Record record = anchor.record;
        record.add(proposal.x, span);
        if (const Span start{0, tuning::still_samples};
            anchor.from_start && frame.past == 0 && span.to >= start.to) {
            const float power =
                energy_of(frame.y, start) / static_cast<float>(frame.y.values(start));
            anchor.still_start = power < square(tuning::rest_level) + 2 * noise
                                     ? constant_between(proposal.x, frame.y, start)
                                     : std::nullopt;
        }
        double most = anchor.shape_open
                          ? evidence_of_repeats(proposal.x, frame.y, span, frame.least_noise, noise)
                          : 0;
        const int origin = span.from - anchor.record.samples(),
                  from = std::max(origin, -frame.past);
        for (int channel = 0; channel < frame.y.channels && anchor.offset_open; ++channel)
            anchor.dwelling[channel].update(proposal.x, {from, span.to}, channel);
        if (anchor.offset_open)
            anchor.middle = middle_of_crests(proposal.x, {from, span.to});
        const Span tail{std::max(from, span.to - tuning::windows[2]), span.to};
        const bool exposed = anchor.shape_open && anchor.trust < tuning::drifting_trust &&
                             !anchor.still_start && most > tuning::certain;
        if (exposed && tail.size() >= 2 * tuning::short_window)
            most = std::min(most,
                            evidence_against_near_ghosts(plan_->ghosts, proposal.x, tail, noise));
        verdict =
            weigh(plan_->ghosts, record, most, anchor, settings_.coupling, frame.y.channels, noise);
        if (exposed && tail.size() >= tuning::long_rest)
            if (auto pattern =
                    find_near_ghost(proposal.x, tail, origin, noise, plan_->catalogue.occupancy);
                !pattern.empty())
                verdict.ghost = {0, {}, std::move(pattern)};
        // Under "dc", the stream's first sample is unfolded.
        if (settings_.coupling == Coupling::dc && anchor.from_start &&
            verdict.ghost.lines.empty() && verdict.ghost.pattern.empty()) {
            verdict.ghost.constant = frame.past ? 0 : nearest(proposal.x[0] - frame.y[0]);
            verdict.reasons &= ~doubt::offset;
            verdict.anchor.offset_open = verdict.anchor.conflict = false;
        }
        if (verdict.ghost.is_zero())
            break;
        std::copy_n(verdict.anchor.centre, 2, anchor.centre); // It may have been found wanting.
        int slip = from;
        const auto locate = [&](Span near) {
            near = near.within({-frame.past, span.to});
            return locate_slip(proposal.x, near,
                               plan_->ghosts.values(verdict.ghost, near.from - origin, near.size()),
                               from, {anchor.centre[0].value, anchor.centre[1].value},
                               plan_->catalogue.occupancy);
        };
        if (from > -frame.past && anchor.guessed && anchor.trust > 0)
            slip = locate({from - tuning::windows[1], from + tuning::windows[1]});
        else if (from > 0 && anchor.seam_length > tuning::long_window) // It may hide a short run.
            slip = locate({from - anchor.seam_length, from + 1});
        if (from > -frame.past && anchor.guessed)
            proposal.doubts.push_back({std::min(from - anchor.seam_length, slip) - tuning::rewind,
                                       std::max(from, slip) + 2 * tuning::short_window});
        correct(frame, verdict.ghost, origin, {slip, reach});
        verdict.reasons |= doubt::shape;
        anchor.conflict = verdict.anchor.conflict;
        anchor.rested = anchor.guessed = false;
        anchor.offset_open = true;
        anchor.trust = 0;
        anchor.vouched = 0;
        anchor.still_start.reset();
        for (int channel = 0; channel < frame.y.channels; ++channel)
            anchor.dwelling[channel].shift(-part(verdict.ghost.constant, channel));
        record_from(from);
    }
    if (!verdict.ghost.is_zero()) // It has not come to rest.
        verdict.anchor.confidence = 0;
    const bool follows_seam = anchor.record.samples() == 0 && anchor.guessed;
    mark(frame, {span.from - follows_seam * anchor.seam_length, span.to}, verdict.reasons);
    anchor = std::move(verdict.anchor);
    anchor.guessed = true;
    if (!anchor.shape_open)
        anchor.record.drop_lines();
    anchor.record.add(proposal.x, span.within({span.from, frame.commit}));
    if (verdict.at_rest && verdict.reasons == 0 && anchor.record.samples() > tuning::history) {
        anchor.rested = true; // The record of a long rest would hide what follows it.
        anchor.record = Record();
    }
    if (!anchor.is_open())
        anchor.close();
    return round > 0;
}

void Decoder::resolve(const Frame& frame, float noise, Proposal& proposal)
{
    Anchor& anchor = state.anchor;
    std::vector<Seam> seams = seams_of(frame, noise, proposal);
    seams.push_back({{frame.length, frame.length}, 0, false});
    for (std::size_t i = 1; i < seams.size() && state.search.joint.knowledge.had_gaps(); ++i)
        anchor.note_piece(proposal.x,
                          Span{seams[i - 1].span.to, seams[i].span.from}.within({0, frame.commit}),
                          noise);
    int from = 0, vouched = 0, sure_from = -state.settled;
    bool challenged = false;
    for (auto seam = seams.begin(); from < frame.commit; ++seam) {
        const auto apart =
            std::find_if(seam, seams.end(), [](const Seam& one) { return !one.joined; });
        // A short piece shows its mean poorly, so the first guess is that of all its run.
        if (const Span run{from, apart->span.from}; state.search.joint.knowledge.frequent_gaps &&
                                                    !anchor.guessed && seam != apart &&
                                                    run.size() > 0) {
            correct(frame, {likeliest_offset(proposal.x, run, noise, anchor)}, 0, run);
            anchor.guessed = true;
        }
        // Nor need a quiet piece lie at the mean of a run that is about to be loud.
        if (anchor.from_start && frame.past == 0 && seam->span.from > from &&
            seam->span.from < frame.length)
            anchor.swing = std::max(anchor.swing, swing_of(proposal.x, {from, frame.length}));
        // Seams that tracking is sure of do not end the evidence for a choice that is still in
        // doubt.
        const Span span{from, seam->span.from};
        const Anchor before = anchor;
        // A correction that follows a stretch which only tracking vouched for may be overdue.
        if (anchor.is_open() && span.size() > 0 &&
            settle(frame, span, apart->span.from, noise, proposal) && before.guessed) {
            if (vouched < from)
                proposal.doubts.push_back({vouched, from});
            if (!proposal.seams.empty())
                proposal.seams.back().trust =
                    std::min(proposal.seams.back().trust, tuning::overruled_trust);
        }
        // A longer record that shows nothing, as one with a step in it, does not answer a doubt.
        if (std::exchange(challenged, false) && anchor.trust >= tuning::sure &&
            anchor.confidence <= anchor.trust) {
            anchor.confidence = anchor.trust = tuning::uneasy_trust;
            mark(frame, span, doubt::offset);
        }
        if (!anchor.is_open() || anchor.trust < tuning::sure ||
            anchor.confidence > anchor.trust + tuning::hysteresis)
            vouched = span.to;
        // Nor does a first choice stop at the seam where it happens to be just sure enough.
        const bool hasty =
            before.trust < tuning::sure && !opens_offset(*seam) &&
            (anchor.confidence < tuning::sure + tuning::hysteresis ||
             (anchor.offset_open && anchor.record.samples() < tuning::hearing_samples));
        if ((anchor.confidence < tuning::sure || hasty) && seam->trust >= tuning::sure &&
            span.size() >= tuning::trial_samples &&
            !(opens_offset(*seam) &&
              differ_in_mean(proposal.x, span, {seam->span.to, seam[1].span.from}, noise))) {
            // Doubt that has overcome a trusted seam stays, for the next one may undo that slip.
            challenged = before.trust >= tuning::sure;
            const Span tried =
                Span{from, challenged && anchor.confidence <= 0 ? from : seam->span.from}.within(
                    {0, frame.commit});
            std::fill(reasons_.begin() + tried.from, reasons_.begin() + tried.to, 0);
            anchor.record =
                before.record.samples() && anchor.trust == before.trust ? before.record : Record();
            continue;
        }
        if (anchor.confidence < tuning::sure)
            sure_from = std::min(seam->span.from, frame.commit);
        if (seam->span.from >= frame.commit)
            break;
        const bool sure = seam->span.from - sure_from >= tuning::final_samples;
        const Span lead{
            std::max(sure ? sure_from : seam->span.from - anchor.record.samples(), -frame.past),
            seam->span.from};
        if (lead.size() >= tuning::final_samples && settings_.coupling != Coupling::ac) {
            anchor.note_lead_in(proposal.x, lead, sure);
            if (sure)
                remember_centre(proposal.x, lead, noise, anchor);
        }
        anchor.reopen(*seam, frame.past == 0 && seam->span.to <= 0);
        if (anchor.trust < tuning::sure) {
            proposal.doubts.push_back(seam->span);
            sure_from = std::min(seam->span.to, frame.commit);
        }
        proposal.seams.push_back(*seam);
        from = seam->span.to;
    }
    state.settled = std::min(frame.commit - sure_from, tuning::history);
}

FrameStatus Decoder::conclude(const Frame& frame, const Proposal& proposal,
                              const Judgement& judgement)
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
                reasons_[i / x.channels] |= doubt::sample;
    status.reasons = std::accumulate(reasons_.begin(), reasons_.begin() + frame.commit,
                                     std::uint8_t{}, std::bit_or<std::uint8_t>());
    for (int sample = 0; sample < frame.commit && status.reasons; ++sample)
        status.doubtful += reasons_[sample] != 0;
    for (int sample = 0; sample < frame.commit && (status.reasons & doubt::sample); ++sample)
        status.glitches += (reasons_[sample] & (doubt::sample | doubt::shape)) == doubt::sample;

    // The search goes on through a short doubt at the frame's end, unless it was lost there.
    Spans breaks;
    std::copy_if(
        proposal.doubts.begin(), proposal.doubts.end(), std::back_inserter(breaks), [&](Span span) {
            return proposal.error_variance == 0 || span.to <= frame.commit - tuning::long_window ||
                   span.size() > tuning::windows[0];
        });
    for (const Span span : complement(state.runs, {-frame.past, 0}))
        breaks.push_back(span);
    for (const Seam& seam : proposal.seams)
        if (!seam.joined)
            breaks.push_back({seam.span.from - 1, seam.span.to});
    state.past = std::min(frame.past + frame.commit, tuning::history);
    const auto carried = [&](Spans without) {
        for (Span& span : without)
            span = {span.from - frame.commit, span.to - frame.commit};
        return complement(merged(std::move(without)), {-state.past, 0});
    };
    state.runs = carried(std::move(breaks));
    state.sure = carried(complement(sure_spans(frame, proposal), {-frame.past, frame.commit}));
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
    const int shapeless = covered(merged(proposal.doubts), output);
    if (judgement.cause != Cause::none || !status.reasons)
        status.cause = status.reasons ? judgement.cause : Cause::none;
    else if (shapeless > status.gaps * tuning::windows[0])
        status.cause = Cause::level;
    else if (status.gaps > 0 && status.reasons != doubt::sample)
        status.cause = Cause::gaps;
    else if (status.reasons & doubt::shape)
        status.cause = Cause::ghost;
    else if (status.reasons & doubt::offset)
        status.cause = state.anchor.conflict ? Cause::conflict : Cause::offset;
    else
        status.cause = Cause::glitches;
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
    std::fill_n(reasons_.begin(), frame.commit, 0);

    Judgement judgement;
    Proposal proposal = propose(frame, judgement);
    const float noise = std::max(judgement.noise, frame.least_noise);
    resolve(frame, noise, proposal);
    revise(frame, noise, proposal);
    const FrameStatus status = conclude(frame, proposal, judgement);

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
