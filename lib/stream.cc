// Cuts a stream into frames on a fixed grid, and shares them out among threads.
#include "decoder.h"
#include "tuning.h"

#include <atomic>
#include <cmath>
#include <future>
#include <set>
#include <stdexcept>

namespace msquid {
namespace {

const int warm_up_samples =
    tuning::longest_probation + tuning::longest_interval + 2 * tuning::history;
const int least_share = 3 * warm_up_samples / 2; // Less is not worth a thread.

// The samples at a frame's end that are decoded again with the next. A gap shows only in what
// follows it, so more of them mean fewer wrong samples, and less speed.
int look_ahead_for(int latency) { return std::max(std::min(256, latency / 2), latency / 8); }

void validate(const StreamSettings& settings)
{
    const auto require = [](bool holds, const char* message) {
        if (!holds)
            throw std::invalid_argument(message);
    };
    require(settings.threshold > 0 && std::isnormal(2 * settings.threshold),
            "threshold must be above 0");
    require(settings.channels == 1 || settings.channels == 2, "channels must be 1 or 2");
    double occupancy = 0;
    for (const auto& [low, high] : settings.bands) {
        require(-0.5 <= low && low < high && high <= 0.5, "bands must lie in [-0.5, 0.5]");
        occupancy += high - low;
    }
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
        decoders.push_back(std::make_unique<Decoder>(settings));
    }

    // Held samples followed by new ones, and where their output goes.
    template <typename T> struct Batch {
        const T* samples;
        std::size_t held, total, frames;
        bool last;
        Output<T> output;
        FrameStatus* statuses;
    };

    std::size_t whole_frames(std::size_t total) const
    {
        return total < look_ahead ? 0 : (total - look_ahead) / hop;
    }

    // Without `keep`, the output is thrown away.
    template <typename T>
    void decode(Decoder& decoder, const Batch<T>& batch, std::size_t first, std::size_t end,
                bool keep)
    {
        const std::size_t channels = settings.channels, size = keep ? 0 : hop;
        std::vector<T> joined, spare_samples(size * channels);
        std::vector<std::int32_t> spare_folds(size * channels);
        const auto spare_flags = std::make_unique<bool[]>(size);
        for (std::size_t frame = first; frame < end; ++frame) {
            if (abandoned)
                return;
            if (std::this_thread::get_id() == caller && settings.poll)
                settings.poll();
            const std::size_t start = frame * hop;
            const bool last = batch.last && frame + 1 == batch.frames;
            const std::size_t length = last ? batch.total - start : hop + look_ahead;
            if (start < batch.held) {
                joined.assign(held.begin() + start * channels, held.end());
                joined.insert(joined.end(), batch.samples,
                              batch.samples + (start + length - batch.held) * channels);
            }
            const T* samples = start < batch.held ? joined.data()
                                                  : batch.samples + (start - batch.held) * channels;
            const Output<T> output =
                keep ? Output<T>{batch.output.samples + start * channels,
                                 batch.output.folds + start * channels,
                                 batch.output.reliable + start,
                                 batch.output.reasons ? batch.output.reasons + start : nullptr}
                     : Output<T>{spare_samples.data(), spare_folds.data(), spare_flags.get()};
            Frame layout;
            layout.commit = static_cast<int>(last ? length : hop);
            layout.length = static_cast<int>(length);
            layout.index = frames_done + static_cast<std::int64_t>(frame);
            for (auto gap = gaps.lower_bound(start); gap != gaps.end() && *gap < start + length;
                 ++gap)
                layout.gaps.push_back(static_cast<int>(*gap - start));
            FrameStatus status = decoder.decode(samples, layout, output);
            status.start = layout.index * static_cast<std::int64_t>(hop);
            if (keep)
                batch.statuses[frame] = status;
        }
    }

    // Each later thread starts early and guesses the state at its share. Its work counts only if
    // the guess proves to be exactly what the thread before it arrived at.
    template <typename T> void decode_in_parallel(const Batch<T>& batch, std::size_t shares)
    {
        while (decoders.size() < shares)
            decoders.push_back(std::make_unique<Decoder>(settings));
        const std::size_t warm_up = (warm_up_samples + hop - 1) / hop + 1;
        const auto boundary = [&](std::size_t share) {
            return share == 0 ? 0 : warm_up + (batch.frames - warm_up) * share / shares;
        };
        std::vector<std::future<DecoderState>> guesses;
        for (std::size_t share = 1; share < shares; ++share)
            guesses.push_back(std::async(std::launch::async, [&, share] {
                Decoder& decoder = *decoders[share];
                decoder.state = DecoderState(settings);
                decode(decoder, batch, boundary(share) - warm_up, boundary(share), false);
                decoder.state.search.joint.budget = tuning::reserve;
                DecoderState guess = decoder.state;
                decode(decoder, batch, boundary(share), boundary(share + 1), true);
                return guess;
            }));
        try {
            decode(*decoders.front(), batch, 0, boundary(1), true);
            for (std::size_t share = 1; share < shares; ++share) {
                while (settings.poll && guesses[share - 1].wait_for(std::chrono::milliseconds(
                                            50)) != std::future_status::ready)
                    settings.poll();
                if (guesses[share - 1].get() == decoders.front()->state)
                    std::swap(decoders.front(), decoders[share]);
                else
                    decode(*decoders.front(), batch, boundary(share), boundary(share + 1), true);
            }
        } catch (...) {
            abandoned = true;
            throw;
        }
    }

    void reset()
    {
        held.clear();
        gaps.clear();
        frames_done = 0;
        decoders.front()->state = DecoderState(settings);
    }

    const StreamSettings settings;
    const std::size_t look_ahead, hop;
    std::vector<std::unique_ptr<Decoder>> decoders;
    std::vector<double> held;
    std::set<std::size_t> gaps; // Counted from the first held sample.
    std::int64_t frames_done = 0;
    std::thread::id caller;
    std::atomic<bool> abandoned = false;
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
    const Implementation::Batch<T> batch{samples, held,   total,          statuses.size(),
                                         last,    output, statuses.data()};
    const std::size_t shares = std::min<std::size_t>(
        self.settings.threads, whole / std::max<std::size_t>(least_share / self.hop, 8));
    self.caller = std::this_thread::get_id();
    self.abandoned = false;
    try {
        if (shares > 1)
            self.decode_in_parallel(batch, shares);
        else
            self.decode(*self.decoders.front(), batch, 0, batch.frames, true);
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
    self.frames_done += static_cast<std::int64_t>(whole);
    return statuses;
}

template std::vector<FrameStatus> Stream::push(const float*, std::size_t, bool, Output<float>);
template std::vector<FrameStatus> Stream::push(const double*, std::size_t, bool, Output<double>);

} // namespace msquid
