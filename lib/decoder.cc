#include "decoder.h"

#include "track/others.h"

#include <random>

namespace msquid {
namespace {

// Rounded to single precision, so that scaling all the settings alike gives the same number.
float variance(double rms, double threshold)
{
    return square(static_cast<float>(rms / (2 * threshold)));
}

// What can be gone on from. The search passes a short dispute at the frame's end.
Spans runs_of(const Frame& frame, const Unfolding& answer, const Spans& past_runs)
{
    Spans breaks = complement(past_runs, {-frame.past, 0});
    for (const Span span : answer.disputed)
        if (span.to <= frame.commit - tuning::long_window || span.size() > tuning::windows[0])
            breaks.push_back(span);
    for (const Span span : answer.lost())
        breaks.push_back({span.from - (span.from > -frame.past), span.to});
    return complement(merged(std::move(breaks)), {-frame.past, frame.length});
}

} // namespace

Decoder::Decoder(const StreamSettings& settings)
    : settings_(settings), networks_(settings.fallbacks), y_(settings.channels, settings.latency),
      x_(y_), evidence_(y_), unusable_(settings.latency * settings.channels),
      reasons_(settings.latency), search_(settings)
{
    if (settings.network)
        networks_.insert(networks_.begin(), {settings.network, settings.network_reach});
}

// The samples lie on the converter's grid, and so show its step whatever was declared.
float Decoder::least_noise()
{
    const Frame& frame = *frame_;
    std::int32_t bits[2];
    simd::table().grid_bits(frame.y.at(0), frame.y.values({0, frame.length}), bits);
    const float declared = variance(settings_.quantizer_noise, settings_.threshold);
    const auto lowest = [](std::int32_t value) {
        return static_cast<float>(value & -value) * 0x1p-18f;
    };
    // The zeros that stand for unusable values would halve the step.
    if (bits[1] != 0 && !(frame.unusable.origin && step_ > 0))
        step_ = std::min(2 * lowest(bits[0]), lowest(bits[1]));
    const float seen = square(step_) / 12, coarsest = square(tuning::coarsest_step) / 12;
    // A fine grid may only mean that the samples were scaled.
    if (step_ < tuning::finest_step)
        return declared > 0 ? std::min(declared, coarsest)
                            : square(step_ > 0 ? tuning::finest_step : tuning::assumed_step) / 12;
    return std::min(seen, declared > 0 ? std::max(declared, coarsest) : coarsest);
}

template <typename T> void Decoder::take_in(const T* samples, Frame& frame)
{
    const double height = 2 * settings_.threshold;
    const View<float> y = y_.view(), x = x_.view();
    const int count = y.values(frame.whole());
    if (settings_.method == Method::verify) {
        for (int i = 0; i < count; ++i) {
            const double level =
                std::abs(samples[i] / height) < deepest_fold ? samples[i] / height : 0;
            y.origin[i] =
                static_cast<float>(std::round((level - std::round(level)) * 0x1p18) * 0x1p-18);
            x.origin[i] = y.origin[i] + static_cast<float>(std::round(level));
        }
    } else if (simd::conversions<T>().normalize(samples, y.origin, unusable_.data(), count,
                                                1 / height) > 0) {
        frame.unusable = {unusable_.data(), y.channels};
    }
    frame.y = y;
    frame.past = past_;
    frame_ = &frame;
    course_ = {y, frame.unusable, x, evidence_.view()};
    frame.least_noise = least_noise();
    frame.declared_noise = variance(settings_.other_noise, settings_.threshold);
}

Unfolding Decoder::weighed(Unfolding answer) const
{
    weigh(*frame_, course_, unbroken(last_.runs) > 0, answer);
    return answer;
}

Unfolding Decoder::first_answer()
{
    const Frame& frame = *frame_;
    if (settings_.method == Method::verify)
        return weighed({Source::differences});
    if (settings_.method == Method::network)
        return weighed(by_network(networks_.front(), frame, course_.x, {frame.whole()}, {}));
    // The search is slow to fail, so it is only tried now and then where another has done well.
    if (frame.index % tuning::search_rarity != 0 && !settings_.realtime &&
        4 * total_size(last_.judgement.doubts()) < frame.commit) {
        const Knowledge& knowledge = search_.knowledge();
        std::optional<Unfolding> answer;
        if (last_.answer.source == Source::phase)
            answer = by_phase(frame, course_.x, unbroken(last_.runs));
        else if (knowledge.frequent_gaps && unbroken(last_.runs) < tuning::gap_window)
            answer =
                by_pieces(frame, course_.x, last_.runs, knowledge.noise, knowledge.glitch_rate);
        if (answer && 4 * total_size(answer->disputed) <
                          frame.length * (1 + (answer->source == Source::phase)))
            return weighed(std::move(*answer));
    }
    return search_.decode(frame, course_, last_.runs);
}

// A short frame that gave the search no trouble keeps a final verdict, until the next is due.
Decoder::Opinion Decoder::as_before(Unfolding answer)
{
    Opinion opinion = std::move(last_);
    opinion.answer = std::move(answer);
    opinion.runs.back().to = frame_->length;
    opinion.alignment.revisions.clear();
    Verdict verdict = opinion.judgement.verdicts.back();
    std::tie(verdict.start, verdict.length, verdict.follows_slip) =
        std::tuple(0, frame_->commit, false);
    opinion.judgement.verdicts = {verdict};
    opinion.judgement.score = frame_->commit;
    return opinion;
}

// Aligns x, and has the referee judge it.
Decoder::Opinion Decoder::assess(Unfolding answer) const
{
    const Frame& frame = *frame_;
    if (!(peak_of(course_.x, frame.whole()) < deepest_fold)) {
        std::copy(frame.y.at(0), frame.y.at(frame.length), course_.x.at(0));
        std::fill(course_.evidence.at(0), course_.evidence.at(frame.length), 0.f);
        answer = {answer.source, {frame.whole()}, {{frame.whole(), 0, false}}};
    }
    Spans runs = runs_of(frame, answer, last_.runs);
    Alignment alignment =
        align(last_.alignment.stretches, frame, course_, answer, runs, settings_.coupling);
    Blocks blocks = blocks_of(frame, course_, answer, alignment,
                              {search_.plan(), settings_.coupling, !settings_.bands.empty()});
    Judgement judgement =
        judge(blocks, alignment, frame.y.channels, settings_.coupling, last_.judgement.next,
              settings_.training ? settings_.training->weights.data() : nullptr);
    return {std::move(answer), std::move(runs), std::move(alignment), std::move(blocks),
            std::move(judgement)};
}

void Decoder::revise(const Opinion& opinion, Span room, int sign) const
{
    for (const Revision& revision : opinion.alignment.revisions)
        apply(revision, course_.y, course_.x, room, sign);
}

// `make` finds x as it was tracked, and may write another answer there. That replaces the best if
// the referee expects more of its samples to be right, counting a share `favour` as given.
template <typename Make> bool Decoder::consider(Opinion& best, Make make, double favour)
{
    const Frame& frame = *frame_;
    const Span all{-frame.past, frame.length};
    revise(best, all, -1);
    const std::vector<float> x(course_.x.at(0), course_.x.at(frame.length)),
        evidence(course_.evidence.at(0), course_.evidence.at(frame.length));
    if (std::optional<Unfolding> answer = make()) {
        other_work_ +=
            answer->source == Source::differences ? 0 : frame.length * tuning::tracking_income;
        Opinion other = assess(weighed(std::move(*answer)));
        const auto seed = static_cast<unsigned>(std::fmod(other.blocks.power * 1e6, 1e9));
        const bool explores =
            settings_.training && std::mt19937(seed)() < settings_.training->exploration * 0x1p32;
        if (explores || other.judgement.score + favour * frame.commit > best.judgement.score) {
            best = std::move(other);
            return true;
        }
        revise(other, {all.from, 0}, -1);
    }
    std::copy(x.begin(), x.end(), course_.x.at(0));
    std::copy(evidence.begin(), evidence.end(), course_.evidence.at(0));
    revise(best, all, 1);
    return false;
}

// Lets a network decide the spans in doubt. Work that is of no use is paid for out of a reserve.
void Decoder::consult_network(Opinion& best, std::size_t rank)
{
    const Fallback& network = networks_[rank];
    // In noise, or after a smaller network, the next is often better even where doubt is slight.
    const bool is_due =
        best.answer.source == Source::network || frame_->declared_noise > frame_->least_noise;
    const float enough = is_due ? reliable_confidence : tuning::contested;
    Spans spans = best.judgement.doubts(enough);
    const int doubted = total_size(spans);
    for (Span& span : spans)
        span = span.widened(tuning::trial_samples).within(frame_->whole());
    spans = merged(std::move(spans), network.reach);
    const int cost = total_size(spans) + static_cast<int>(spans.size()) * network.reach;
    if (spans.empty() || network_budget_ < cost || best.answer.source == Source::pieces)
        return;
    consider(best, [&] {
        Unfolding answer = by_network(network, *frame_, course_.x, spans, best.answer);
        answer.rank = static_cast<int>(rank) + (settings_.method == Method::automatic);
        return std::optional(answer);
    });
    const bool has_paid = 2 * total_size(best.judgement.doubts(enough)) < doubted;
    network_budget_ -= has_paid && !settings_.realtime ? 0 : cost;
}

void Decoder::consult_others(Opinion& best)
{
    const Frame& frame = *frame_;
    const Knowledge& knowledge = search_.knowledge();
    // A doubt that only lingers from earlier frames seldom gains from another tracker.
    const bool lingers = last_.answer.source == Source::search && best.answer.disputed.empty() &&
                         best.answer.slips.empty() && frame.index % tuning::search_rarity != 0;
    const double most = lingers ? frame.commit : tuning::broken_share * frame.commit;
    const auto is_doubted = [&] { return total_size(best.judgement.doubts()) > most; };
    // Only samples on a circle give it an answer, so it wins where nothing is believed.
    const bool goes_on = last_.judgement.score > tuning::favour * frame.commit;
    const auto phase = [&] { return by_phase(frame, course_.x, goes_on * unbroken(last_.runs)); };
    if (!settings_.realtime && best.answer.source != Source::phase && frame.y.channels == 2 &&
        is_doubted())
        consider(best, phase, tuning::favour);
    if (!settings_.realtime && best.answer.source == Source::search &&
        4 * total_size(best.answer.lost()) < 3 * frame.length &&
        (knowledge.frequent_gaps || (knowledge.has_faults() && is_doubted())))
        consider(best, [&] {
            revise(best, frame.whole(), 1);
            return by_pieces(frame, course_.x, best.runs, knowledge.noise, knowledge.glitch_rate);
        });
    // A user who promises an unfolded start expects plain unwrapping, unless something is better.
    const bool is_dc = settings_.coupling == Coupling::dc;
    if (is_doubted() || (is_dc && best.judgement.score < reliable_confidence * frame.commit)) {
        const int order = calmest_order(frame);
        if (order > 1)
            consider(best, [&] { return std::optional(by_differences(frame, course_.x, order)); });
        const auto unwrap = [&] { return std::optional(by_differences(frame, course_.x, 1)); };
        if (order > 0 || is_dc)
            consider(best, unwrap, is_dc * tuning::favour);
    }
}

FrameStatus Decoder::status_of(const Opinion& opinion) const
{
    const Frame& frame = *frame_;
    const int values = frame.y.values({0, frame.commit});
    // Among gaps and glitches hardly a block is free of them, but the search has measured between.
    const Knowledge& knowledge = search_.knowledge();
    const float heard =
        std::min(opinion.blocks.noise, knowledge.has_faults() ? knowledge.noise : 1e9f);
    const double occupancy = search_.plan().catalogue.occupancy, power = opinion.blocks.power,
                 noise = std::max(heard, frame.least_noise);
    const double error = std::clamp<double>(opinion.answer.error_variance, noise,
                                            flat_error_variance(power, noise, occupancy));
    // A louder signal raises the prediction error, and at last outgrows the predictor's precision.
    const double most = square(tuning::sustained_error),
                 loudest = std::min(most / flat_error_variance(1, tuning::dynamic_range, occupancy),
                                    square(deepest_fold / 16.0));
    const double headroom =
        10 * std::min(std::log10(most / error) / occupancy, std::log10(loudest / (power + noise))) -
        tuning::headroom_margin;
    FrameStatus status{};
    status.start = frame.start;
    status.length = frame.commit;
    status.method = opinion.answer.source == Source::network ? Method::network : Method::search;
    status.fold_rate = static_cast<float>(simd::table().count_folds(course_.x.at(0), frame.y.at(0),
                                                                    values, frame.y.channels)) /
                       static_cast<float>(values);
    status.noise = static_cast<float>(2 * settings_.threshold * std::sqrt(heard));
    status.headroom_db = 2 * covered(opinion.runs, {0, frame.commit}) > frame.commit
                             ? static_cast<float>(std::max(headroom, 0.0))
                             : 0;
    status.bits = step_ >= tuning::finest_step ? -std::ilogb(step_) : 0;
    status.found_bands = search_.found();
    for (const Stretch& stretch : opinion.alignment.stretches) {
        const Span span = stretch.slip.span;
        const bool is_new =
            span.to > 0 ? span.to <= frame.commit
                        : stretch.slip.joined && span.to > -frame.past &&
                              std::any_of(opinion.alignment.revisions.begin(),
                                          opinion.alignment.revisions.end(),
                                          [&](const Revision& one) { return one.from == span.to; });
        status.gaps += is_new && span.size() < tuning::windows[0] && frame.start + span.from > 0 &&
                       (!stretch.slip.joined || stretch.slip.margin <= tuning::overturned_margin);
    }
    return status;
}

// The referee's offsets are taken away only here, so the earlier stages never depend on it.
template <typename T>
void Decoder::give_out(const T* samples, const Opinion& opinion, Output<T> output)
{
    const Frame& frame = *frame_;
    const double height = 2 * settings_.threshold;
    const int channels = frame.y.channels, count = frame.y.values({0, frame.commit});
    std::vector<float> moved;
    for (const Verdict& verdict : opinion.judgement.verdicts) {
        std::fill_n(&reasons_[verdict.start], verdict.length, verdict.reasons);
        if (output.confidence)
            std::fill_n(output.confidence + verdict.start, verdict.length, verdict.confidence);
        if (verdict.offset[0] == 0 && verdict.offset[1] == 0)
            continue;
        if (moved.empty())
            moved.assign(course_.x.at(0), course_.x.at(frame.commit));
        for (auto i = verdict.start * channels; i < (verdict.start + verdict.length) * channels;
             ++i)
            moved[i] -= static_cast<float>(verdict.offset[i % channels]);
    }
    const float *x = course_.x.at(0), *y = frame.y.at(0),
                *answer = moved.empty() ? x : moved.data();
    simd::conversions<T>().unfold(samples, answer, count, height, output.samples, output.folds);
    if (frame.unusable.origin || simd::table().count_estimates(x, y, count) > 0)
        for (int i = 0; i < count; ++i)
            if (is_estimate(x[i], y[i]) || (frame.unusable.origin && frame.unusable.origin[i])) {
                reasons_[i / channels] |= doubt::sample;
                if (output.confidence)
                    output.confidence[i / channels] = 0;
                if (settings_.repair && is_estimate(x[i], y[i]))
                    output.samples[i] = static_cast<T>(height * answer[i]);
            }
    std::transform(reasons_.begin(), reasons_.begin() + frame.commit, output.reliable,
                   std::logical_not());
    if (output.reasons)
        std::copy_n(reasons_.begin(), frame.commit, output.reasons);
    if (!output.notes)
        return;
    for (Verdict verdict : opinion.judgement.verdicts) {
        verdict.start += frame.start;
        output.notes->verdicts.push_back(verdict);
    }
    for (Revision revision : opinion.alignment.revisions)
        if (revision.from < 0) {
            revision.from += frame.start;
            revision.to = frame.start + std::min<std::int64_t>(revision.to, 0);
            output.notes->revisions.push_back(revision);
        }
}

void Decoder::advance(Opinion opinion)
{
    const Frame& frame = *frame_;
    if (Training* training = settings_.training.get()) {
        const Blocks& blocks = opinion.blocks;
        training->work = search_.work() + other_work_;
        training->features.insert(training->features.end(), blocks.features.begin(),
                                  blocks.features.end());
        training->frames.insert(training->frames.end(),
                                {static_cast<int>(blocks.all.size()), blocks.kept});
    }
    // Otherwise the search would go on expecting a ghost that it has learned.
    if (!opinion.alignment.revisions.empty() || opinion.answer.source != Source::search)
        search_.unsettle();
    past_ = std::min(frame.past + frame.commit, history);
    for (Span& run : opinion.runs)
        run = Span{run.from - frame.commit, run.to - frame.commit}.within({-past_, 0});
    opinion.runs = at_least(std::move(opinion.runs), 1);
    opinion.alignment.stretches = opinion.alignment.carried(frame);
    last_ = std::move(opinion);
    network_budget_ =
        std::min(network_budget_ + frame.commit / tuning::network_rarity, tuning::network_reserve);
    for (Tape* tape : {&y_, &x_, &evidence_})
        tape->advance(frame.commit);
}

template <typename T> FrameStatus Decoder::decode(const T* samples, Frame frame, Output<T> output)
{
    take_in(samples, frame);
    const Method method = settings_.method;
    const std::int64_t work = search_.work();
    Unfolding answer = first_answer();
    const bool is_routine = !frame.is_due() && !settings_.training &&
                            answer.source == Source::search && answer.slips.empty() &&
                            search_.work() == work && last_.judgement.verdicts.back().is_final();
    Opinion best = is_routine ? as_before(std::move(answer)) : assess(std::move(answer));
    if (method == Method::automatic || method == Method::search)
        consult_others(best);
    if ((method == Method::automatic && !settings_.realtime) || method == Method::network)
        for (std::size_t rank = method == Method::network; rank < networks_.size(); ++rank)
            consult_network(best, rank);
    give_out(samples, best, output);
    FrameStatus status = status_of(best);
    count_doubts(status, reasons_.data(), best.judgement.verdicts.data(),
                 best.judgement.verdicts.size());
    advance(std::move(best));
    return status;
}

template FrameStatus Decoder::decode(const float*, Frame, Output<float>);
template FrameStatus Decoder::decode(const double*, Frame, Output<double>);

} // namespace msquid
