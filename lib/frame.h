// What the decoder's stages hand to each other. Levels are in units of the fold height, 2λ.
//
// Every position is a sample, counted from the frame's start; negative ones reach into the past.
// The values of I and Q have no positions of their own: they are reached through a Signal.
#pragma once

#include "simd/table.h"
#include "tuning.h"

#include <algorithm>
#include <array>
#include <cassert>
#include <cmath>
#include <complex>
#include <cstdint>
#include <msquid/stream.h>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

namespace msquid {

using Complex = std::complex<double>;
using Bands = std::vector<std::pair<double, double>>;
constexpr double pi = 3.14159265358979323846;
constexpr int history = 8192;           // Samples kept: twice the longest frame.
constexpr float deepest_fold = 0x1p15f; // Beyond it, a float no longer resolves a converter's step.

// For values below 2^22. Unlike std::rint, it needs no library call on plain x86-64.
inline float nearest(float value) { return (value + 0x1.8p23f) - 0x1.8p23f; }
inline Complex nearest(Complex value)
{
    return {std::round(value.real()), std::round(value.imag())};
}
inline double part(Complex value, int channel) { return channel ? value.imag() : value.real(); }
template <typename T> constexpr T square(T value) { return value * value; }

inline void require(bool holds, const char* message)
{
    if (!holds)
        throw std::invalid_argument(message);
}

template <typename T, typename Test> void erase_where(std::vector<T>& items, Test holds)
{
    items.erase(std::remove_if(items.begin(), items.end(), holds), items.end());
}

struct Span {
    int from = 0, to = 0;

    int size() const { return to - from; }
    Span within(Span other) const
    {
        return {std::clamp(from, other.from, other.to), std::clamp(to, other.from, other.to)};
    }
    Span widened(int margin) const { return {from - margin, to + margin}; }
};
using Spans = std::vector<Span>;

// Sorts, and joins spans that are at most `gap` apart.
inline Spans merged(Spans spans, int gap = 0)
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

// What merged `spans` leave of `whole`, and how many of its samples they cover.
inline Spans complement(const Spans& spans, Span whole)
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

inline int covered(const Spans& spans, Span whole)
{
    int total = 0;
    for (const Span span : spans)
        total += span.within(whole).size();
    return total;
}

inline int total_size(const Spans& spans) { return covered(spans, {-(1 << 30), 1 << 30}); }
// How many samples of the last run lead up to the frame.
inline int unbroken(const Spans& runs)
{
    return runs.empty() || runs.back().to < 0 ? 0 : -runs.back().from;
}
// Those of `size` samples or more.
inline Spans at_least(Spans spans, int size)
{
    erase_where(spans, [&](Span span) { return span.size() < size; });
    return spans;
}

template <typename Test> Spans spans_where(Span whole, Test holds)
{
    Spans spans;
    for (int sample = whole.from; sample < whole.to; ++sample)
        if (holds(sample)) {
            if (spans.empty() || spans.back().to < sample)
                spans.push_back({sample, sample});
            ++spans.back().to;
        }
    return spans;
}

// Samples of one value each, or of I and Q.
template <typename T> struct View {
    T* origin = nullptr;
    int channels = 1;

    T* at(int sample) const { return origin + sample * channels; }
    int values(Span span) const { return span.size() * channels; }
    Complex operator[](int sample) const
    {
        return Complex(at(sample)[0], channels == 2 ? at(sample)[1] : 0);
    }
    operator View<const T>() const { return {origin, channels}; }
};
using Signal = View<const float>;

// The last samples of a stream, with room for a frame after them.
class Tape {
public:
    Tape(int channels, int room)
        : channels_(channels), history_((history + simd::path_values) * channels),
          room_(room * channels + simd::max_lanes), now_(history_)
    {
        values_.reserve(3 * history_ + room_);
        values_.resize(history_ + room_);
    }

    View<float> view() { return {values_.data() + now_, channels_}; }
    void advance(int samples)
    {
        now_ += samples * channels_;
        if (now_ > 3 * history_) { // With that slack, the past is seldom moved.
            std::copy_n(&values_[now_ - history_], history_, values_.begin());
            now_ = history_;
        }
        values_.resize(std::max<std::size_t>(values_.size(), now_ + room_));
    }

private:
    int channels_, history_, room_, now_;
    std::vector<float> values_;
};

// A ghost is a sequence of whole numbers that lies inside the bands, as 1, 1, 0, -1, -1, 0 does at
// a sixth of the sample rate. These periods hold every ghost of a low-pass band down to an
// oversampling of 1.4, and those patterns that leave so little outside the bands that noise can
// hide them.
constexpr int ghost_periods[] = {12, 10, 8};

// Whether two answers differ by whole numbers that repeat with this period.
inline bool repeats_between(Signal a, Signal b, Span span, int period)
{
    for (int sample = span.from + period; sample < span.to; ++sample)
        if (nearest(a[sample] - b[sample] - a[sample - period] + b[sample - period]) != 0.0)
            return false;
    return true;
}

// The whole numbers by which a exceeds b, if they are the same all through the span.
inline std::optional<Complex> constant_between(Signal a, Signal b, Span span)
{
    return repeats_between(a, b, span, 1) ? std::optional(nearest(a[span.from] - b[span.from]))
                                          : std::nullopt;
}

struct Frame {
    Signal y;                          // Folded values on [-past, length).
    View<const std::uint8_t> unusable; // Its origin is null if every value is usable.
    int past = 0;
    int commit = 0; // Samples to output. The next frame decodes the rest again.
    int length = 0;
    std::int64_t index = 0, start = 0; // In the stream: of the frame, and of its first sample.
    std::vector<int> gaps = {};        // Samples before which others are known to be missing.
    float least_noise = 0;    // The variance that the converter's steps add to a moving signal.
    float declared_noise = 0; // The variance of other noise, if the user knows it.

    bool is_last() const { return commit == length; }
    // Short frames share the checks that need much work, and little haste.
    bool is_due() const { return start % (history / 8) < commit || is_last(); }
    Span whole() const { return {0, length}; }
};

// Whether the unfolded value is an estimate, and not the folded one plus a whole number.
inline bool is_estimate(float x, float y) { return x != y + nearest(x - y); }

// x plus a whole number, to the last bit as if it had been decoded so.
inline float shifted(float x, float y, float whole)
{
    return is_estimate(x, y) ? x + whole : y + (nearest(x - y) + whole);
}

} // namespace msquid
