// Recovery of an endless stream of folded samples.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

namespace msquid {

// Maps `count` samples to unrounded fold jumps, as ConvNetwork::forward does.
using Network = std::function<void(const float* samples, float* jumps, std::size_t count)>;

enum class Method : std::int32_t {
    automatic, // The search, and the network where the search has trouble.
    network,
    search,
    verify, // The input is already unfolded. Non-zero folds in the output dispute its offset.
};

struct StreamSettings {
    double threshold = 1;
    int channels = 1; // 2 for interleaved I and Q.
    // Occupied bands in cycles a sample, in [-0.5, 0.5], disjoint. For a real signal, list the
    // negative frequencies too.
    std::vector<std::pair<double, double>> bands;
    // Rms noise of one channel, in the input's units; 0 if unknown.
    double quantizer_noise = 0, other_noise = 0;
    Method method = Method::automatic;
    Network network;       // Optional for Method::automatic.
    int network_reach = 0; // Past samples that the network needs, at most 1024.
    int latency = 4096;    // From 256 to 4096 samples.
    int threads = 1;
};

// What the decoder saw in one frame of output.
struct FrameStatus {
    std::int64_t start;
    std::int32_t length;
    Method method;
    std::int32_t doubtful; // Samples that are not reliable.
    bool locked;           // Whether the last sample is reliable.
    float fold_rate;       // The share of values whose fold count differs from the one before.
    float noise;           // Rms of one channel, in the input's units.
    float headroom_db;     // How much the signal may grow before no decoder can recover it.
};

// Where output goes: `channels` values a sample in samples and folds, and one flag a sample.
template <typename T> struct Output {
    T* samples;
    std::int32_t* folds;
    bool* reliable;
};

// Output depends only on the samples, not on how they are split or on the number of threads.
class Stream {
public:
    explicit Stream(StreamSettings settings);
    ~Stream();

    // How many samples the next push of `count` samples will write.
    std::size_t output_size(std::size_t count, bool last) const;

    // Takes `count` samples (T is float or double). With `last`, it writes all that remains and
    // starts a new stream.
    template <typename T>
    std::vector<FrameStatus> push(const T* samples, std::size_t count, bool last, Output<T> output);

    // Forgets the stream, held samples included.
    void reset();

private:
    class Implementation;
    std::unique_ptr<Implementation> implementation_;
};

} // namespace msquid
