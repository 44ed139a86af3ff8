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

// What decides the offset of the fold counts, which the folded samples leave open.
enum class Coupling : std::int32_t {
    automatic, // Whatever the signal shows: its rests, its mean, its circle.
    ac,        // The long-run mean is within the converter's range.
    dc,        // The first sample is unfolded.
    ignore,    // It does not matter, and never changes within a run.
};

// A sample is reliable from this probability on that its fold count is right.
constexpr float reliable_confidence = 0.99f;

// The bits that say why a sample is not reliable.
namespace doubt {
constexpr std::uint8_t shape = 1;  // The waveform may be wrong here.
constexpr std::uint8_t offset = 2; // It is right up to a constant multiple of the fold height.
constexpr std::uint8_t sample = 4; // This input sample was unusable or a glitch.
} // namespace doubt

// The likeliest cause of a frame's doubt.
enum class Cause : std::int32_t {
    none,
    level,
    threshold,
    bands,
    gaps,
    glitches,
    ghost,
    offset,
    conflict
};

// A further network, for the spans that are still in doubt.
struct Fallback {
    Network network;
    int reach = 0; // Samples that it needs to each side, at most 1024.
};

struct Training;

struct StreamSettings {
    double threshold = 1;
    int channels = 1; // 2 for interleaved I and Q.
    // Occupied bands in cycles a sample, in [-0.5, 0.5], disjoint. For a real signal, list the
    // negative frequencies too. With none, the search finds them.
    std::vector<std::pair<double, double>> bands;
    // Rms noise of one channel, in the input's units; 0 if unknown.
    double quantizer_noise = 0, other_noise = 0;
    Method method = Method::automatic;
    Network network;       // Optional for Method::automatic.
    int network_reach = 0; // Past samples that the network needs, at most 1024.
    int latency = 4096;    // From 256 to 4096 samples.
    int threads = 1;       // One stream is decoded by one thread, whatever this is.
    Coupling coupling = Coupling::automatic;
    bool repair = false;                  // Put its estimate in the place of each glitch.
    std::vector<Fallback> fallbacks = {}; // Tried in turn, after `network`.
    bool realtime = false; // Bounds the work for each sample tightly, and marks what needs more.
    // Called between frames by the thread that pushes. If it throws, the stream is reset.
    std::function<void()> poll = {};
    std::shared_ptr<Training> training = {}; // Set only while a referee is trained.
};

// What the decoder saw in one frame of output.
struct FrameStatus {
    std::int64_t start;
    std::int32_t length;
    Method method;
    std::int32_t doubtful;    // Samples that are not reliable.
    bool locked;              // Whether the last sample is reliable.
    float fold_rate;          // The share of values whose fold count differs from the one before.
    float noise;              // Rms of one channel, in the input's units.
    float headroom_db;        // How much louder, at least, the signal may get and be decoded.
    std::uint8_t reasons = 0; // The doubt bits of all its samples.
    std::int32_t glitches = 0, gaps = 0;
    std::int32_t bits = 0; // That the samples' grid shows over the fold height; 0 if it shows none.
    // The bands that were found, if none were declared. Bit n stands for the frequencies from
    // n / 64 - 1 / 2 to (n + 1) / 64 - 1 / 2 cycles a sample.
    std::uint64_t found_bands = 0;
    Cause cause = Cause::none;
};

// What the referee said of one block of samples.
struct Verdict {
    std::int64_t start;
    std::int32_t length;
    float confidence = 0; // As it is stated: `own`, unless the output steps here.
    // The probabilities that it is right, that it is right up to a constant, and that the block
    // before is off by the same constant.
    float own = 1, shape = 1, tied = 1;
    std::int32_t offset[2] = {}; // The folds that the referee took from I and Q.
    Cause cause = Cause::none;
    std::uint8_t reasons = 0;
    bool is_disputed = false, follows_slip = false;
    bool steps = false; // The offset changes at its start, where tracking saw no slip.

    void state();          // Sets `confidence` and `reasons`.
    bool is_final() const; // Nothing that comes later changes it, or anything before it.
};

// Whole folds that later samples have shown to be too many: a pattern that repeats, and a ramp.
struct Revision {
    std::int64_t from, to;
    std::int32_t period;
    float pattern[24], slope[2];

    bool is_constant() const { return period == 1 && slope[0] == 0 && slope[1] == 0; }
    float at(std::int64_t sample, int channel, int channels) const
    {
        return pattern[(period > 1 ? (sample - from) % period : 0) * channels + channel] +
               slope[channel] * static_cast<float>(sample - from);
    }
};

struct Notes {
    std::vector<Verdict> verdicts;
    std::vector<Revision> revisions;
};

// Where output goes: `channels` values a sample in samples and folds, and one flag a sample.
template <typename T> struct Output {
    T* samples;
    std::int32_t* folds;
    bool* reliable;
    std::uint8_t* reasons = nullptr; // If not null, each sample's doubt bits.
    float* confidence = nullptr;     // If not null, the probability that its fold count is right.
    Notes* notes = nullptr;          // If not null, it is added to, for `look_back`.
};

// Corrects earlier output by what later samples showed. It takes any whole frames of one stream in
// a row: their input, their output with its reasons and notes, and their statuses.
template <typename T>
void look_back(const StreamSettings& settings, const T* input, Output<T> output,
               FrameStatus* frames, std::size_t frame_count);

// Output depends only on the samples, not on how they are split.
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

    // Says that samples are missing before the next one to be pushed.
    void announce_gap();

    // Forgets the stream, held samples included.
    void reset();

private:
    class Implementation;
    std::unique_ptr<Implementation> implementation_;
};

} // namespace msquid
