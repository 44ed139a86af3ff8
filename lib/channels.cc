#include "channels.h"

#include <cmath>

namespace msquid {
namespace {

bool symmetric(Bands bands)
{
    std::sort(bands.begin(), bands.end());
    return std::equal(bands.begin(), bands.end(), bands.rbegin(), [](const auto& a, const auto& b) {
        return std::abs(a.first + b.second) < 1e-9;
    });
}

} // namespace

ChannelDecoders::ChannelDecoders(const StreamSettings& settings) : settings_(settings)
{
    if (symmetric(settings.bands))
        settings_.channels = 1;
    for (int i = 0; i < settings.channels / settings_.channels; ++i)
        decoders_.push_back(std::make_unique<Decoder>(settings_));
    folds_.resize(settings.latency);
    reliable_ = std::make_unique<bool[]>(settings.latency);
}

void ChannelDecoders::reset()
{
    for (const auto& decoder : decoders_)
        decoder->state = DecoderState(settings_);
}

void ChannelDecoders::refill_budget()
{
    for (const auto& decoder : decoders_)
        decoder->state.search.budget = SearchState::most_budget;
}

std::vector<DecoderState> ChannelDecoders::states() const
{
    std::vector<DecoderState> result;
    for (const auto& decoder : decoders_)
        result.push_back(decoder->state);
    return result;
}

template <typename T>
FrameStatus ChannelDecoders::decode(const T* samples, int commit, int length, bool last,
                                    std::int64_t index, Output<T> output)
{
    if (decoders_.size() == 1)
        return decoders_[0]->decode(samples, commit, length, last, index, output);

    auto& scratch = std::get<std::vector<T>>(samples_);
    scratch.resize(length + commit);
    T *folded = scratch.data(), *unfolded = folded + length;
    FrameStatus parts[2];
    for (int channel = 0; channel < 2; ++channel) {
        for (int i = 0; i < length; ++i)
            folded[i] = samples[2 * i + channel];
        parts[channel] = decoders_[channel]->decode(
            folded, commit, length, last, index,
            Output<T>{unfolded, folds_.data(), channel ? reliable_.get() : output.reliable});
        for (int i = 0; i < commit; ++i) {
            output.samples[2 * i + channel] = unfolded[i];
            output.folds[2 * i + channel] = folds_[i];
        }
    }
    FrameStatus status = parts[parts[1].method == Method::network];
    status.doubtful = parts[0].doubtful;
    for (int i = 0; i < commit && parts[1].doubtful > 0; ++i) {
        status.doubtful += output.reliable[i] && !reliable_[i];
        output.reliable[i] &= reliable_[i];
    }
    status.locked = parts[0].locked && parts[1].locked;
    status.fold_rate = (parts[0].fold_rate + parts[1].fold_rate) / 2;
    status.noise = std::hypot(parts[0].noise, parts[1].noise) / std::sqrt(2.f);
    status.headroom_db = std::min(parts[0].headroom_db, parts[1].headroom_db);
    return status;
}

template FrameStatus ChannelDecoders::decode(const float*, int, int, bool, std::int64_t,
                                             Output<float>);
template FrameStatus ChannelDecoders::decode(const double*, int, int, bool, std::int64_t,
                                             Output<double>);

} // namespace msquid
