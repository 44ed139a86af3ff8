#include "frame.h"

namespace msquid {

Spans merged(Spans spans, int gap)
{
    std::sort(spans.begin(), spans.end(), [](Span a, Span b) { return a.from < b.from; });
    Spans result;
    for (const Span span : spans)
        if (!result.empty() && span.from <= result.back().to + gap)
            result.back().to = std::max(result.back().to, span.to);
        else
            result.push_back(span);
    return result;
}

Spans complement(const Spans& spans, Span whole)
{
    Spans result;
    for (const Span span : spans) {
        if (const Span before = Span{whole.from, span.from}.within(whole); before.size() > 0)
            result.push_back(before);
        whole.from = std::clamp(span.to, whole.from, whole.to);
    }
    if (whole.size() > 0)
        result.push_back(whole);
    return result;
}

int covered(const Spans& spans, Span whole)
{
    int total = 0;
    for (const Span span : spans)
        total += span.within(whole).size();
    return total;
}

Spans at_least(Spans spans, int size)
{
    erase_where(spans, [&](Span span) { return span.size() < size; });
    return spans;
}

Tape::Tape(int channels, int room)
    : channels_(channels), history_((history + simd::path_values) * channels),
      room_(room * channels + simd::max_lanes), now_(history_)
{
    values_.reserve(3 * history_ + room_);
    values_.resize(history_ + room_);
}

void Tape::advance(int samples)
{
    now_ += samples * channels_;
    if (now_ > 3 * history_) { // With that slack, the past is seldom moved.
        std::copy_n(&values_[now_ - history_], history_, values_.begin());
        now_ = history_;
    }
    values_.resize(std::max<std::size_t>(values_.size(), now_ + room_));
}

bool repeats_between(Signal a, Signal b, Span span, int period)
{
    for (int sample = span.from + period; sample < span.to; ++sample)
        if (nearest(a[sample] - b[sample] - a[sample - period] + b[sample - period]) != 0.0)
            return false;
    return true;
}

} // namespace msquid
