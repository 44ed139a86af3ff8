// Drives every kernel and every path of the stream decoder with ordinary and hostile input.
// It is built with the sanitizers, and also checks the promises that hold for any input.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <msquid/converter.h>
#include <msquid/kernels.h>
#include <msquid/stream.h>
#include <random>
#include <thread>

namespace {

using Values = std::vector<float>;

std::mt19937 rng(1);

double uniform(double low, double high) { return std::uniform_real_distribution(low, high)(rng); }

void check(bool holds, const char* what)
{
    if (!holds) {
        std::fprintf(stderr, "failed: %s\n", what);
        std::exit(1);
    }
}

Values folded_tones(std::size_t count, int channels, double low, double high, double rms)
{
    Values values(count * channels);
    for (int tone = 0; tone < 24; ++tone) {
        const double step = 6.283185307 * uniform(low, high), phase = uniform(0, 6.3);
        for (std::size_t i = 0; i < values.size(); ++i)
            values[i] += static_cast<float>(
                rms * 0.29 *
                std::cos(step * (i / channels) + phase - 1.570796327 * (i % channels)));
    }
    msquid::fold(values.data(), values.data(), values.size(), 1);
    msquid::quantize(values.data(), values.data(), values.size(), {1, 5});
    return values;
}

// Its phase leaps at every fourth sample, so only its circle can be followed.
Values folded_fm(std::size_t count)
{
    Values values(2 * count);
    const double rate = uniform(0.005, 0.02);
    for (std::size_t i = 0; i < values.size(); ++i)
        values[i] = static_cast<float>(
            4 * std::cos(30 * std::sin(rate * (i / 8 * 4)) - 1.570796327 * (i % 2)));
    msquid::fold(values.data(), values.data(), values.size(), 1);
    msquid::quantize(values.data(), values.data(), values.size(), {1, 5});
    return values;
}

void damage(Values& values)
{
    const float fills[] = {NAN, INFINITY, -3e38f, 1e4f, 0.f, 0.7f, 1e-42f};
    for (std::size_t event = 0; event < values.size() / 1500; ++event) {
        const std::size_t start = rng() % values.size(), length = rng() % 2 ? 1 : rng() % 400;
        const std::size_t choice = rng() % 8;
        for (std::size_t i = start; i < std::min(start + length, values.size()); ++i)
            values[i] = choice < 7 ? fills[choice] : static_cast<float>(uniform(-1, 1));
    }
}

msquid::ConvNetwork random_network(double scale)
{
    Values w1(3 * 33), w2(3 * 33);
    for (Values* weights : {&w1, &w2})
        for (float& weight : *weights)
            weight = static_cast<float>(uniform(-scale, scale));
    return {w1, w2, {0.1f, 0.f, 0.2f}, {2, 14, 0.1f}, 3, scale < 1};
}

Values decode(const msquid::StreamSettings& settings, const Values& in, std::size_t largest_chunk)
{
    const std::size_t channels = settings.channels, total = in.size() / channels;
    msquid::Stream stream(settings);
    Values out;
    for (std::size_t done = 0;;) {
        const std::size_t count =
            std::min<std::size_t>(total - done, largest_chunk ? rng() % largest_chunk : total);
        const bool last = done + count == total;
        const std::size_t size = stream.output_size(count, last);
        Values samples(size * channels);
        std::vector<std::int32_t> folds(size * channels);
        const auto reliable = std::make_unique<bool[]>(size);
        stream.push<float>(in.data() + done * channels, count, last,
                           {samples.data(), folds.data(), reliable.get()});
        out.insert(out.end(), samples.begin(), samples.end());
        done += count;
        if (last)
            return out;
    }
}

void stress_stream(int round)
{
    const auto network = random_network(round % 2 ? 0.05 : 2);
    // Few band plans, because each new one takes long to prepare under the sanitizers.
    const double edge = round % 3 == 1 ? 0.4 : 0.17, low = round % 3 ? -edge : -0.03;
    msquid::StreamSettings settings;
    settings.channels = round % 3 == 1 ? 1 : 2;
    settings.bands = {{low, edge}};
    settings.quantizer_noise = rng() % 2 ? 0.018 : 0;
    settings.other_noise = rng() % 4 ? 0 : uniform(0, 0.4);
    settings.method = static_cast<msquid::Method>(round % 5 % 4);
    settings.network = [&](const float* in, float* out, std::size_t count) {
        network.forward(in, out, count);
    };
    settings.network_reach = 49;
    settings.fallbacks = {{settings.network, 20}};
    settings.coupling = static_cast<msquid::Coupling>(rng() % 4);
    settings.repair = rng() % 2;
    settings.realtime = round % 7 == 3;
    if (round % 30 == 7)
        settings.bands.clear();
    settings.latency = rng() % 2 ? 4096 : 256 + static_cast<int>(rng() % 900);
    const std::size_t count = rng() % 4 ? rng() % 14'000 : rng() % 300;
    Values in = folded_tones(count, settings.channels, low, edge, std::exp(uniform(-2, 2.5)));
    if (round % 9 == 0 || round % 9 == 5)
        in = folded_fm(count);
    if (round % 4)
        damage(in);

    const Values chunked = decode(settings, in, 3000);
    check(chunked == decode(settings, in, 0), "any split gives the same output");
    check(chunked.size() == in.size(), "one output for each input");
    check(std::all_of(chunked.begin(), chunked.end(),
                      [](float value) { return std::isfinite(value); }),
          "output is finite");
}

// Streams share their network, and fill the plan for their bands together.
void stress_threads()
{
    const auto network = random_network(0.05);
    msquid::StreamSettings settings;
    settings.bands = {{-0.15, 0.15}};
    settings.network = [&](const float* in, float* out, std::size_t count) {
        network.forward(in, out, count);
    };
    Values in = folded_tones(20'000, 1, 0, 0.15, 2), outputs[3];
    damage(in);
    std::vector<std::thread> threads;
    for (Values& output : outputs)
        threads.emplace_back([&] { output = decode(settings, in, 0); });
    for (std::thread& thread : threads)
        thread.join();
    check(std::count(outputs, outputs + 3, decode(settings, in, 3000)) == 3,
          "threads change nothing");
}

void stress_kernels(std::size_t count)
{
    Values in = folded_tones(count, 1, 0, 0.2, 3), out(count);
    damage(in);
    std::vector<std::int32_t> folds(count);
    msquid::fold(in.data(), out.data(), count, 0.3);
    check(std::none_of(out.begin(), out.end(),
                       [](float value) { return value < -0.3f || value >= 0.3f; }),
          "the fold is half open");
    msquid::quantize(in.data(), out.data(), count, {0.5, 32, true});
    msquid::soft_threshold(in.data(), out.data(), count, 0.1f);
    msquid::soft_quantize(in.data(), out.data(), count, 10, 4);
    msquid::accumulate_jumps(in.data(), folds.data(), count, std::numeric_limits<int>::min());
    random_network(1).forward(in.data(), out.data(), count);
    std::vector<double> wide(in.begin(), in.end());
    msquid::FoldingCircuit(1).process(wide.data(), wide.data(), count, 0.2, {0.01, 0.02, 0.1, 0.5});
}

} // namespace

int main(int argc, char** argv)
{
    for (const std::size_t count : {0, 1, 15, 16, 17, 127, 129, 5119, 5120, 5121, 20'000})
        stress_kernels(count);
    const int rounds = argc > 1 ? std::atoi(argv[1]) : 60;
    if (rounds == 0)
        stress_threads();
    for (int round = 0; round < rounds; ++round)
        stress_stream(round);
    std::printf("%s: %d streams\n", msquid::simd_level(), rounds);
}
