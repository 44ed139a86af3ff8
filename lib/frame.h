// What the decoder's stages hand to each other. Levels are in units of the fold height, 2λ.
//
// Every position is a sample, counted from the frame's start; negative ones reach into the past.
// The values of I and Q have no positions of their own: they are reached through a Signal.
#pragma once

#include <algorithm>
#include <cassert>
#include <cmath>
#include <complex>
#include <cstdint>
#include <msquid/stream.h>
#include <optional>
#include <vector>

#ifdef __FAST_MATH__
#error "-ffast-math optimizes away the rounding in nearest(); build without it"
#endif

namespace msquid {

using Complex = std::complex<double>;
using Bands = std::vector<std::pair<double, double>>;
constexpr double pi = 3.14159265358979323846;

// For values below 2^22. Unlike std::rint, it needs no library call on plain x86-64.
inline float nearest(float value) { return (value + 0x1.8p23f) - 0x1.8p23f; }
inline Complex nearest(Complex value)
{
    return {std::round(value.real()), std::round(value.imag())};
}
inline double part(Complex value, int channel) { return channel ? value.imag() : value.real(); }
template <typename T> constexpr T square(T value) { return value * value; }

template <typename T, typename Test> void erase_where(std::vector<T>& items, Test holds)
{
    items.erase(std::remove_if(items.begin(), items.end(), holds), items.end());
}

// The upper one, of an even count.
template <typename T> T median(std::vector<T> values)
{
    const auto middle = values.begin() + values.size() / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

struct Span {
    int from = 0, to = 0;

    int size() const { return to - from; }
    Span within(Span other) const
    {
        return {std::clamp(from, other.from, other.to), std::clamp(to, other.from, other.to)};
    }
    bool operator==(const Span& other) const { return from == other.from && to == other.to; }
};
using Spans = std::vector<Span>;

// Sorts, and joins spans that are at most `gap` apart.
Spans merged(Spans spans, int gap = 0);
// What merged `spans` leave of `whole`, and how many of its samples they cover.
Spans complement(const Spans& spans, Span whole);
int covered(const Spans& spans, Span whole);
int total_size(const Spans& spans);
// How many samples of the last run lead up to the frame.
inline int unbroken(const Spans& runs)
{
    return runs.empty() || runs.back().to < 0 ? 0 : -runs.back().from;
}
// Those of `size` samples or more.
Spans at_least(Spans spans, int size);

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

// The whole numbers by which a exceeds b, if they are the same all through the span.
std::optional<Complex> constant_between(Signal a, Signal b, Span span);

struct Frame {
    Signal y;                          // Folded values on [-past, length).
    View<const std::uint8_t> unusable; // Its origin is null if every value is usable.
    int past = 0;
    int commit =
        0; // Samples to output. The rest is look-ahead, which the next frame decodes again.
    int length = 0;
    std::int64_t index = 0;
    std::vector<int> gaps = {}; // Samples before which others are known to be missing.
    float least_noise = 0;      // The variance that the converter's steps add to a moving signal.
};

// A place after which the fold counts may be off by a ghost.
struct Seam {
    Span span;
    float trust = 0;       // Nats by which tracking favours that they are not.
    bool joined = true;    // False if the two sides were decoded apart.
    bool disputed = false; // The mean steps here by a whole number, which may be its own doing.

    bool operator==(const Seam& other) const
    {
        return span == other.span && trust == other.trust && joined == other.joined &&
               disputed == other.disputed;
    }
};

bool is_weak(const Seam& seam);

// One method's answer for a frame.
struct Proposal {
    Method method = Method::search;
    View<float> x = {}; // Unfolded values on [-past, length). A glitch is replaced by its estimate.
    Spans doubts = {};  // Where the waveform may be wrong.
    std::vector<Seam> seams = {};
    Spans uneasy = {};     // Where the search was close to the limit and the signal was changing.
    float hesitation = 0;  // The furthest that a network's jump lay from a whole number.
    Spans wavering = {};   // Around those of its jumps that had a real rival.
    Span followed = {};    // The search's last run.
    bool in_orbit = false; // It was put on a circle about 0, which settles its ghosts.
    float error_variance = 0; // Of the search's prediction; 0 from other methods.
};

// Whether the unfolded value is an estimate, and not the folded one plus a whole number.
inline bool is_estimate(float x, float y) { return x != y + nearest(x - y); }

// x plus a whole number, to the last bit as if it had been decoded so.
inline float shifted(float x, float y, float whole)
{
    return is_estimate(x, y) ? x + whole : y + (nearest(x - y) + whole);
}

inline void take_away(const std::vector<float>& wholes, float* x, const float* y)
{
    for (std::size_t i = 0; i < wholes.size(); ++i)
        x[i] = shifted(x[i], y[i], -wholes[i]);
}

} // namespace msquid
