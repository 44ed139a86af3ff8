// Carries the final choice of offset, and its confidence, back through each unbroken run.
#include "referee.h"

namespace msquid {
namespace {

// Goes backward through the verdicts, and changes each to what the later ones say of it.
class Hindsight {
public:
    Hindsight(const Notes& notes, int channels)
        : next_(notes.revisions.rbegin()), end_(notes.revisions.rend()), channels_(channels)
    {
    }

    // Returns whether its samples change: by `shift`, less the `active` revisions.
    bool visit(Verdict& verdict, Verdict* later);

    std::vector<Revision> active;
    int shift[2] = {};

private:
    std::vector<Revision>::const_reverse_iterator next_, end_;
    const int channels_;
    int offset_[2] = {};              // The choice that is carried, against the revised answer.
    float confidence_ = 0, link_ = 0; // Its probability, and that of there being no slip since.
    bool moved_ = false;              // The later block was changed.
};

bool Hindsight::visit(Verdict& verdict, Verdict* later)
{
    const std::int64_t end = verdict.start + verdict.length;
    for (; next_ != end_ && next_->to >= end; ++next_)
        active.push_back(*next_);
    const std::size_t count = active.size();
    erase_where(active, [&](const Revision& one) { return one.from >= end || verdict.is_final(); });
    if (active.size() < count)
        confidence_ = link_ = 0;
    int own[2] = {verdict.offset[0], verdict.offset[1]};
    bool reshaped = false, is_cut = false;
    for (const Revision& revision : active) {
        reshaped |= !revision.is_constant();
        is_cut |= revision.from > verdict.start;
        for (int channel = 0; channel < channels_ && revision.is_constant(); ++channel)
            own[channel] -= static_cast<int>(revision.pattern[channel]);
    }
    const bool agrees = std::equal(own, own + 2, offset_) && !reshaped;
    const float carried = std::min(confidence_, verdict.shape);
    const bool follows =
        !verdict.is_final() &&
        (carried > verdict.own || (link_ > 0.5f && verdict.own < reliable_confidence) || reshaped ||
         agrees);
    if (follows)
        verdict.own = is_cut ? 0 : agrees ? std::max(verdict.own, carried) : carried;
    for (int channel = 0; channel < 2; ++channel)
        shift[channel] = verdict.offset[channel] - (follows ? offset_ : own)[channel];
    const bool moves = follows && !agrees;
    if (later && !later->follows_slip) {
        later->steps = !follows && !agrees && (later->steps || moved_);
        later->state();
    }
    verdict.steps |= is_cut && moves;
    verdict.state();
    moved_ = moves;
    if (!verdict.is_disputed || !follows) {
        std::copy_n(follows ? offset_ : own, 2, offset_);
        confidence_ = verdict.own * verdict.tied;
        link_ = (follows && !agrees ? link_ : 1) * verdict.tied;
    }
    return moves;
}

template <typename T>
void move(const StreamSettings& settings, const Hindsight& hindsight, std::int64_t origin,
          const Verdict& verdict, const T* input, Output<T> output)
{
    const double height = 2 * settings.threshold;
    for (std::int64_t sample = verdict.start; sample < verdict.start + verdict.length; ++sample)
        for (int channel = 0; channel < settings.channels; ++channel) {
            const std::int64_t i = (sample - origin) * settings.channels + channel;
            int change = hindsight.shift[channel];
            for (const Revision& revision : hindsight.active)
                change -= sample < revision.from
                              ? 0
                              : static_cast<int>(revision.at(sample, channel, settings.channels));
            output.folds[i] += change;
            output.samples[i] = static_cast<T>(output.reasons[sample - origin] & doubt::sample
                                                   ? output.samples[i] + height * change
                                                   : input[i] + height * output.folds[i]);
        }
}

} // namespace

void Verdict::state()
{
    confidence = steps ? std::min(own, 0.5f) : own;
    reasons = confidence >= reliable_confidence      ? 0
              : steps || shape < reliable_confidence ? doubt::shape
                                                     : doubt::offset;
}

bool Verdict::is_final() const { return own >= tuning::final_confidence && !steps; }

void count_doubts(FrameStatus& status, const std::uint8_t* reasons, const Verdict* verdicts,
                  std::size_t count)
{
    status.reasons = std::accumulate(reasons, reasons + status.length, std::uint8_t{},
                                     std::bit_or<std::uint8_t>());
    status.doubtful = status.glitches = 0;
    for (int sample = 0; sample < status.length && status.reasons; ++sample) {
        status.doubtful += reasons[sample] != 0;
        status.glitches += (reasons[sample] & (doubt::sample | doubt::shape)) == doubt::sample;
    }
    const std::uint8_t *end = reasons + status.length,
                       *late = end - std::min(status.length, tuning::short_window);
    status.locked = (end[-1] & ~doubt::sample) == 0 && 2 * status.glitches < status.length &&
                    std::count(late, end, 0) > 0;
    status.headroom_db =
        end[-1] & doubt::shape || 2 * status.glitches >= status.length ? 0 : status.headroom_db;
    int sizes[9] = {}; // Of the doubt that each cause explains.
    sizes[static_cast<int>(Cause::glitches)] = status.glitches;
    for (const Verdict* verdict = verdicts; verdict < verdicts + count; ++verdict)
        sizes[static_cast<int>(verdict->cause)] += verdict->reasons ? verdict->length : 0;
    status.cause = static_cast<Cause>(std::max_element(sizes, sizes + 9) - sizes);
}

template <typename T>
void look_back(const StreamSettings& settings, const T* input, Output<T> output,
               FrameStatus* frames, std::size_t frame_count)
{
    std::vector<Verdict>& verdicts = output.notes->verdicts;
    if (settings.coupling == Coupling::ignore || verdicts.empty())
        return;
    const std::vector<Verdict> before = verdicts;
    const std::int64_t origin = verdicts.front().start;
    Hindsight hindsight(*output.notes, settings.channels);
    for (std::size_t i = verdicts.size(); i-- > 0;)
        if (hindsight.visit(verdicts[i], i + 1 < verdicts.size() ? &verdicts[i + 1] : nullptr))
            move(settings, hindsight, origin, verdicts[i], input, output);
    std::size_t i = 0;
    for (FrameStatus* frame = frames; frame < frames + frame_count; ++frame) {
        const std::size_t first = i;
        bool changed = false;
        for (; i < verdicts.size() && verdicts[i].start < frame->start + frame->length; ++i) {
            const Verdict& verdict = verdicts[i];
            const bool differs = verdict.reasons != before[i].reasons ||
                                 (output.confidence && verdict.confidence != before[i].confidence);
            for (auto at = verdict.start - origin;
                 differs && at < verdict.start - origin + verdict.length; ++at) {
                const std::uint8_t glitch = output.reasons[at] & doubt::sample;
                output.reliable[at] = !(output.reasons[at] = glitch | verdict.reasons);
                if (output.confidence)
                    output.confidence[at] = glitch ? 0 : verdict.confidence;
            }
            changed |= differs;
        }
        if (changed)
            count_doubts(*frame, output.reasons + (frame->start - origin), &verdicts[first],
                         i - first);
    }
}

template void look_back(const StreamSettings&, const float*, Output<float>, FrameStatus*,
                        std::size_t);
template void look_back(const StreamSettings&, const double*, Output<double>, FrameStatus*,
                        std::size_t);

} // namespace msquid
