// What the tests of the decoder's parts share. Levels are in fold heights.
#pragma once

#include "frame.h"

#include <cstdio>
#include <cstdlib>
#include <random>

namespace msquid {

inline std::vector<void (*)()>& all_tests()
{
    static std::vector<void (*)()> tests;
    return tests;
}

#define TEST(name)                                                                                 \
    static void name();                                                                            \
    [[maybe_unused]] static const bool name##_listed = (all_tests().push_back(name), true);        \
    static void name()

#define CHECK(condition)                                                                           \
    ((condition)                                                                                   \
         ? void()                                                                                  \
         : (std::fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), std::exit(1)))

inline bool near(Complex a, Complex b, double tolerance) { return std::abs(a - b) <= tolerance; }

inline std::vector<float> normals(int count, unsigned seed, float rms = 1)
{
    std::mt19937 rng(seed);
    std::normal_distribution<float> normal(0, rms);
    std::vector<float> values(count);
    std::generate(values.begin(), values.end(), [&] { return normal(rng); });
    return values;
}

// A signal behind a 6-bit converter, with zeros on both sides. `x` is what a decoder should find.
class Capture {
public:
    static constexpr float noise = 1.f / (12 * 64 * 64);

    template <typename Wave> Capture(int channels, int samples, Wave wave) : length(samples)
    {
        for (auto [values, view] : {std::pair{&x_, &x}, {&y_, &y}}) {
            values->resize((samples + 2 * margin) * channels);
            *view = {values->data() + margin * channels, channels};
        }
        for (int sample = 0; sample < samples; ++sample)
            for (int channel = 0; channel < channels; ++channel) {
                const auto level =
                    static_cast<float>((std::floor(part(wave(sample), channel) * 64) + 0.5) / 64);
                x.at(sample)[channel] = level;
                y.at(sample)[channel] = level - nearest(level);
            }
    }
    Capture(const Capture&) = delete;

    Frame frame() const { return {y, {}, 0, length, length, 0, 0, {}, noise}; }

    const int length;
    View<float> x, y;

private:
    static constexpr int margin = 256;
    std::vector<float> x_, y_;
};

// Many tones between two frequencies, with this rms in each channel.
inline auto tones(double low, double high, double rms, unsigned seed = 1)
{
    std::mt19937 rng(seed);
    std::uniform_real_distribution<double> uniform;
    std::vector<std::pair<double, double>> parts(40);
    for (auto& [frequency, phase] : parts)
        std::tie(frequency, phase) = std::tuple{low + (high - low) * uniform(rng), uniform(rng)};
    return [=](int sample) {
        Complex total = 0;
        for (const auto& [frequency, phase] : parts)
            total += std::polar(rms / std::sqrt(20.0), 2 * pi * (frequency * sample + phase));
        return total;
    };
}

inline const Bands third = {{-1.0 / 6, 1.0 / 6}};

} // namespace msquid
