// One decoder for a real stream or for coupled I and Q; two where I and Q say nothing about each
// other. Apart, each has twice the predictor length and half the paths.
#pragma once

#include "decoder.h"

namespace msquid {

class ChannelDecoders {
public:
    explicit ChannelDecoders(const StreamSettings& settings);

    // As Decoder::decode.
    template <typename T>
    FrameStatus decode(const T* samples, int commit, int length, bool last, std::int64_t index,
                       Output<T> output);

    void reset();
    void refill_budget();
    std::vector<DecoderState> states() const;

private:
    StreamSettings settings_;
    std::vector<std::unique_ptr<Decoder>> decoders_;
    std::tuple<std::vector<float>, std::vector<double>> samples_;
    std::vector<std::int32_t> folds_;
    std::unique_ptr<bool[]> reliable_;
};

} // namespace msquid
