// Folds a tone with the kernels, and recovers it with the search.
#include <cmath>
#include <cstdio>
#include <msquid/kernels.h>
#include <msquid/stream.h>

int main()
{
    constexpr std::size_t count = 10000;
    std::vector<float> clean(count), folded(count), recovered(count);
    for (std::size_t i = 0; i < count; ++i)
        clean[i] = static_cast<float>(5 * std::sin(0.7 * static_cast<double>(i)));
    msquid::fold(clean.data(), folded.data(), count, 1.0);
    msquid::quantize(folded.data(), folded.data(), count, {1.0, 6});

    msquid::StreamSettings settings;
    settings.threshold = 1.0;
    settings.bands = {{-1.0 / 6, 1.0 / 6}};
    msquid::Stream stream(settings);
    std::vector<std::int32_t> folds(count);
    const auto reliable = std::make_unique<bool[]>(count);
    stream.push<float>(folded.data(), count, true,
                       {recovered.data(), folds.data(), reliable.get()});

    int wrong = 0;
    for (std::size_t i = 0; i < count; ++i)
        wrong += std::abs(recovered[i] - clean[i]) > 1;
    std::printf("%d wrong\n", wrong);
}
