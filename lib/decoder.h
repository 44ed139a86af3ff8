// Decodes one frame after another: proposals, their check, the choice among them, the anchor.
#pragma once

#include "anchor.h"
#include "check.h"
#include "search.h"

namespace msquid {

// The last values of a stream, with room for a frame after them.
class Tape {
public:
    Tape(int history, int room) : history_(history), values_(history + room + simd::max_lanes) {}

    float* now() { return values_.data() + history_; }
    void advance(int count) { std::copy_n(values_.begin() + count, history_, values_.begin()); }
    bool operator==(const Tape& other) const
    {
        return std::equal(values_.begin(), values_.begin() + history_, other.values_.begin());
    }

private:
    int history_;
    std::vector<float> values_;
};

// All that one frame passes to the next. Two decoders in equal states give equal output, and the
// state forgets all but the recent past; that is what lets threads share a stream.
struct DecoderState {
    explicit DecoderState(const StreamSettings& settings);
    bool operator==(const DecoderState& other) const;

    Tape y, x;
    int past = 0;
    int clean = 0; // Values since the last doubt.
    bool network_failing = false;
    SearchState search;
    AnchorState anchor;
};

class Decoder {
public:
    explicit Decoder(const StreamSettings& settings);

    // Decodes `length` samples and outputs the first `commit`.
    template <typename T>
    FrameStatus decode(const T* samples, int commit, int length, bool last, std::int64_t index,
                       Output<T> output);

    DecoderState state;

private:
    void run_network(const Frame& frame, Proposal& proposal);
    void judge(const Frame& frame, Proposal& proposal);
    Proposal propose(const Frame& frame);
    FrameStatus conclude(const Frame& frame, Proposal& proposal, bool* reliable);

    const StreamSettings settings_;
    Bands bands_;
    PredictorBank bank_;
    OutOfBand out_of_band_;
    Search search_;
    Check check_;
    Anchor anchor_;
    Tape rival_; // The network's answer, while the search's is in the state's own tape.
    std::vector<std::uint8_t> unusable_;
    std::vector<float> network_input_, jumps_;
    std::vector<std::int32_t> folds_;
};

} // namespace msquid
