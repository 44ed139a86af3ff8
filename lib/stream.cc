// Cuts a stream into frames on a fixed grid.
#include "decoder.h"

#include <set>

namespace msquid {
namespace {

// The samples at a frame's end that are decoded again with the next. A gap shows only in what
// follows it, so more of them mean fewer wrong samples, and less speed.
int look_ahead_for(int latency) { return std::max(std::min(256, latency / 2), latency / 8); }

void validate(const StreamSettings& settings)
{
    require(settings.threshold > 0 && std::isnormal(2 * settings.threshold),
            "threshold must be above 0");
    require(settings.channels == 1 || settings.channels == 2, "channels must be 1 or 2");
    const double occupancy = width_of(settings.bands);
    for (const auto& [low, high] : settings.bands)
        require(-0.5 <= low && low < high && high <= 0.5, "bands must lie in [-0.5, 0.5]");
    require(occupancy < 1, "the bands must leave part of the spectrum empty");
    require(occupancy > 0 || settings.method == Method::automatic ||
                settings.method == Method::search,
            "only the search can find the bands itself");
    for (const double noise : {settings.quantizer_noise, settings.other_noise})
        require(noise >= 0 && noise <= 1e3 * settings.threshold,
                "noise must be from 0 to 1000 times the threshold");
    require(settings.method != Method::network || settings.network, "the method needs a network");
    require(settings.network_reach >= 0 && settings.network_reach <= 1024,
            "network_reach must be from 0 to 1024");
    for (const Fallback& fallback : settings.fallbacks)
        require(fallback.network && fallback.reach >= 0 && fallback.reach <= 1024,
                "a fallback needs a network, and a reach from 0 to 1024");
    require(settings.latency >= 256 && settings.latency <= 4096,
            "latency must be from 256 to 4096");
    require(settings.threads >= 1 && settings.threads <= 256, "threads must be from 1 to 256");
}

} // namespace

class Stream::Implementation {
public:
    explicit Implementation(StreamSettings given)
        : settings(std::move(given)), look_ahead(look_ahead_for(settings.latency)),
          hop(settings.latency - look_ahead)
    {
    }

    std::size_t whole_frames(std::size_t total) const
    {
        return total < look_ahead ? 0 : (total - look_ahead) / hop;
    }

    // `start` counts from the first held sample, and `samples` follow those.
    template <typename T>
    FrameStatus decode(const T* samples, std::size_t start, std::size_t length, std::size_t commit,
                       Output<T> output)
    {
        const std::size_t channels = settings.channels, size = held.size() / channels;
        std::vector<T> joined;
        if (start < size) {
            joined.assign(held.begin() + start * channels, held.end());
            joined.insert(joined.end(), samples, samples + (start + length - size) * channels);
        }
        Frame frame;
        frame.commit = static_cast<int>(commit);
        frame.length = static_cast<int>(length);
        frame.index = frames_done++;
        frame.start = frame.index * static_cast<std::int64_t>(hop);
        for (auto gap = gaps.lower_bound(start); gap != gaps.end() && *gap < start + length; ++gap)
            frame.gaps.push_back(static_cast<int>(*gap - start));
        if (!decoder)
            decoder.emplace(settings);
        return decoder->decode(
            start < size ? joined.data() : samples + (start - size) * channels, frame,
            Output<T>{output.samples + start * channels, output.folds + start * channels,
                      output.reliable + start, output.reasons ? output.reasons + start : nullptr,
                      output.confidence ? output.confidence + start : nullptr, output.notes});
    }

    void reset()
    {
        held.clear();
        gaps.clear();
        frames_done = 0;
        decoder.reset();
    }

    const StreamSettings settings;
    const std::size_t look_ahead, hop;
    std::optional<Decoder> decoder;
    std::vector<double> held;
    std::set<std::size_t> gaps; // Counted from the first held sample.
    std::int64_t frames_done = 0;
};

Stream::Stream(StreamSettings settings)
{
    validate(settings);
    implementation_ = std::make_unique<Implementation>(std::move(settings));
}

Stream::~Stream() = default;

void Stream::announce_gap()
{
    Implementation& self = *implementation_;
    if (self.frames_done > 0 || !self.held.empty())
        self.gaps.insert(self.held.size() / self.settings.channels);
}

void Stream::reset() { implementation_->reset(); }

std::size_t Stream::output_size(std::size_t count, bool last) const
{
    const Implementation& self = *implementation_;
    const std::size_t total = self.held.size() / self.settings.channels + count;
    return last ? total : self.whole_frames(total) * self.hop;
}

template <typename T>
std::vector<FrameStatus> Stream::push(const T* samples, std::size_t count, bool last,
                                      Output<T> output)
{
    Implementation& self = *implementation_;
    const std::size_t channels = self.settings.channels, held = self.held.size() / channels;
    const std::size_t total = held + count, whole = self.whole_frames(total);
    std::vector<FrameStatus> statuses(whole + (last && total > 0));
    try {
        for (std::size_t frame = 0, start = 0; frame < statuses.size();
             ++frame, start += self.hop) {
            if (self.settings.poll)
                self.settings.poll();
            statuses[frame] =
                frame < whole
                    ? self.decode(samples, start, self.hop + self.look_ahead, self.hop, output)
                    : self.decode(samples, start, total - start, total - start, output);
        }
    } catch (...) {
        self.reset(); // A network, or the poll, has thrown.
        throw;
    }
    if (last) {
        self.reset();
        return statuses;
    }
    const std::size_t done = whole * self.hop, dropped = std::min(done, held);
    self.held.erase(self.held.begin(), self.held.begin() + dropped * channels);
    self.held.insert(self.held.end(), samples + (done - dropped) * channels,
                     samples + count * channels);
    std::set<std::size_t> gaps;
    for (auto gap = self.gaps.lower_bound(done); gap != self.gaps.end(); ++gap)
        gaps.insert(*gap - done);
    self.gaps = std::move(gaps);
    return statuses;
}

template std::vector<FrameStatus> Stream::push(const float*, std::size_t, bool, Output<float>);
template std::vector<FrameStatus> Stream::push(const double*, std::size_t, bool, Output<double>);

} // namespace msquid
