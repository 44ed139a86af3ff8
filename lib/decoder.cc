#include "decoder.h"

#include <cmath>
#include <msquid/kernels.h>

namespace msquid {
namespace {

constexpr float deepest_fold = 0x1p15f; // Single precision is too coarse beyond.
constexpr int network_edge_samples = 64;
constexpr int frames_between_network_trials = 16;
// In more noise than this, the search can miss a short burst without noticing.
constexpr float noisy_variance = 0.022f * 0.022f;

// Converters have offsets, so the bands always hold 0 Hz.
Bands with_zero(Bands bands)
{
    const auto holds_zero = [](const auto& band) { return band.first <= 0 && band.second >= 0; };
    if (std::none_of(bands.begin(), bands.end(), holds_zero))
        bands.emplace_back(-1e-4, 1e-4);
    return bands;
}

// Rounded to single precision, so that scaling all the settings alike gives the same number.
double variance(double rms, double threshold)
{
    const double scaled = static_cast<float>(rms / (2 * threshold));
    return scaled * scaled;
}

// The far end of the look-ahead lacks context, so mistakes there mean nothing.
Frame judged(Frame frame)
{
    const int samples = (frame.length - frame.commit) / frame.channels;
    frame.length -= std::min(network_edge_samples, samples / 2) * frame.channels;
    return frame;
}

int normalize(const float* in, float* y, std::uint8_t* unusable, int count, double scale)
{
    return simd::table().normalize_f32(in, y, unusable, count, scale);
}

int normalize(const double* in, float* y, std::uint8_t* unusable, int count, double scale)
{
    return simd::table().normalize_f64(in, y, unusable, count, scale);
}

void unfold(const float* in, const float* x, int count, double height, Output<float> output)
{
    simd::table().unfold_f32(in, x, count, height, output.samples, output.folds);
}

void unfold(const double* in, const float* x, int count, double height, Output<double> output)
{
    simd::table().unfold_f64(in, x, count, height, output.samples, output.folds);
}

} // namespace

DecoderState::DecoderState(const StreamSettings& settings)
    : y(history_samples * settings.channels, settings.latency * settings.channels), x(y)
{
}

bool DecoderState::operator==(const DecoderState& other) const
{
    return y == other.y && x == other.x && past == other.past && clean == other.clean &&
           network_failing == other.network_failing && search == other.search &&
           anchor == other.anchor;
}

Decoder::Decoder(const StreamSettings& settings)
    : state(settings), settings_(settings), bands_(with_zero(settings.bands)),
      bank_(bands_, settings.channels), out_of_band_(bank_),
      search_(
          bank_, out_of_band_,
          variance(std::hypot(settings.quantizer_noise, settings.other_noise), settings.threshold),
          variance(settings.quantizer_noise, settings.threshold)),
      check_(out_of_band_, bank_.occupancy(),
             variance(settings.quantizer_noise, settings.threshold),
             variance(settings.other_noise, settings.threshold)),
      anchor_(bands_, bank_, out_of_band_), rival_(state.x),
      unusable_(settings.latency * settings.channels)
{
}

void Decoder::run_network(const Frame& frame, Proposal& proposal)
{
    const int channels = frame.channels, length = frame.length / channels;
    const int lead = std::min(settings_.network_reach, frame.past / channels);
    network_input_.resize(lead + length);
    jumps_.resize(lead + length);
    folds_.resize(length);
    for (int channel = 0; channel < channels; ++channel) {
        const float* y = frame.y + channel;
        float* x = proposal.x + channel;
        for (int i = -lead; i < length; ++i)
            network_input_[lead + i] = y[i * channels];
        settings_.network(network_input_.data(), jumps_.data(), jumps_.size());
        const float carry = nearest(x[-channels] - y[-channels]);
        accumulate_jumps(jumps_.data() + lead, folds_.data(), length, static_cast<int>(carry));
        for (int i = 0; i < length; ++i)
            x[i * channels] = y[i * channels] + static_cast<float>(folds_[i]);
    }
    // The network takes the signal as zero beyond the stream's ends, and the check sees little
    // there, so an end is trusted only if it is quiet.
    const int edge = std::min(network_edge_samples * channels / 2, frame.length);
    const auto doubt_if_folded = [&](int from) {
        for (int i = from; i < from + edge; ++i) {
            const int inner = from + i % channels;
            if (std::abs((proposal.x[i] - frame.y[i]) - (proposal.x[inner] - frame.y[inner])) >
                0.5f)
                return proposal.doubts.push_back({from, from + edge});
        }
    };
    if (frame.past == 0)
        doubt_if_folded(0);
    if (frame.last)
        doubt_if_folded(frame.length - edge);
}

void Decoder::judge(const Frame& frame, Proposal& proposal)
{
    if (!(simd::table().peak(proposal.x, frame.length) < deepest_fold)) {
        std::copy_n(frame.y, frame.length, proposal.x);
        proposal.doubts.assign(1, {0, frame.length});
    }
    check_.judge(judged(frame), proposal, state.clean);
}

Proposal Decoder::propose(const Frame& frame)
{
    Proposal first;
    first.x = state.x.now();
    first.method = settings_.method == Method::automatic ? Method::search : settings_.method;
    if (first.method == Method::search)
        search_.decode(frame, state.search, first);
    else if (first.method == Method::network)
        run_network(frame, first);
    judge(frame, first);
    if (settings_.method != Method::automatic || !settings_.network)
        return first;

    const int first_doubt = first.doubtful(0, frame.commit);
    const bool noisy = first.noise_variance > noisy_variance;
    if (first_doubt == 0 && first.shakes.empty() && !noisy) {
        state.network_failing = false;
        return first;
    }
    if (state.network_failing && frame.index % frames_between_network_trials != 0)
        return first;

    Proposal second;
    second.method = Method::network;
    rival_ = state.x;
    second.x = rival_.now();
    run_network(frame, second);
    judge(frame, second);
    const int second_doubt = second.doubtful(0, frame.commit);
    state.network_failing = 2 * second_doubt > frame.commit;
    // The search's mistakes are the very ones that the check sees least, so the network wins ties.
    if (second_doubt > first_doubt && (second_doubt == frame.commit || first_doubt == 0))
        return first;
    if (second_doubt > first_doubt && second.misfit > first.misfit)
        return first;
    if (first_doubt == frame.commit && second_doubt == frame.commit && settings_.other_noise == 0)
        return first;
    std::swap(rival_, state.x);
    return second;
}

FrameStatus Decoder::conclude(const Frame& frame, Proposal& proposal, bool* reliable)
{
    const int channels = frame.channels, samples = frame.commit / channels;
    const int history = history_samples * channels;
    const Anchor::Outcome outcome =
        anchor_.settle(judged(frame), proposal, state.anchor, state.clean);

    std::fill_n(reliable, samples, true);
    const auto mark = [&](Span span) {
        const int from = std::clamp(span.from, 0, frame.commit) / channels;
        const int to = (std::clamp(span.to, 0, frame.commit) + channels - 1) / channels;
        std::fill(reliable + from, reliable + std::max(from, to), false);
    };
    std::for_each(proposal.doubts.begin(), proposal.doubts.end(), mark);
    std::for_each(outcome.unsure.begin(), outcome.unsure.end(), mark);
    for (int i = 0; i < frame.commit && (frame.unusable || proposal.patched); ++i) {
        const float folds = proposal.x[i] - frame.y[i];
        if ((frame.unusable && frame.unusable[i]) || std::abs(folds - nearest(folds)) > 0.05f)
            reliable[i / channels] = false;
    }

    state.clean += frame.commit;
    for (const Span& doubt : proposal.doubts)
        if (doubt.from < frame.commit)
            state.clean = std::min(state.clean, std::max(frame.commit - doubt.to, 0));
    state.clean = std::min(state.clean, history);
    state.search.run = std::min(state.clean, frame.commit - outcome.unbroken_from);
    if (state.search.run == 0 && proposal.method == Method::search && state.search.was_locked)
        state.search.spectrum = nullptr; // It was learned from values that failed the check.
    state.past = std::min(frame.past + frame.commit, history);

    const int changes = simd::table().count_folds(proposal.x, frame.y, frame.commit, channels);
    int trusted = 0;
    for (int i = 0; i < samples; ++i)
        trusted += reinterpret_cast<const std::uint8_t*>(reliable)[i];
    double error = check_.flat_error_variance(proposal.power, proposal.noise_variance);
    if (proposal.error_variance > 0)
        error = std::min(error, static_cast<double>(proposal.error_variance));
    const double headroom = 10 * std::log10(variance_limit / error) / bank_.occupancy();
    return {0,
            samples,
            proposal.method,
            samples - trusted,
            reliable[samples - 1],
            static_cast<float>(changes) / static_cast<float>(frame.commit),
            static_cast<float>(2 * settings_.threshold * std::sqrt(proposal.noise_variance)),
            2 * trusted > samples ? static_cast<float>(headroom) : 0};
}

template <typename T>
FrameStatus Decoder::decode(const T* samples, int commit, int length, bool last, std::int64_t index,
                            Output<T> output)
{
    const int channels = settings_.channels;
    const double height = 2 * settings_.threshold;
    float* y = state.y.now();
    Frame frame{y,    nullptr, channels, state.past, commit * channels, length * channels,
                last, index};
    if (settings_.method == Method::verify) {
        for (int i = 0; i < frame.length; ++i) {
            const double level = samples[i] / height;
            state.x.now()[i] = std::abs(level) < deepest_fold ? static_cast<float>(level) : 0;
            y[i] = state.x.now()[i] - nearest(state.x.now()[i]);
        }
    } else if (normalize(samples, y, unusable_.data(), frame.length, 1 / height) > 0) {
        frame.unusable = unusable_.data();
    }
    Proposal proposal = propose(frame);
    const FrameStatus status = conclude(frame, proposal, output.reliable);
    unfold(samples, proposal.x, frame.commit, height, output);
    state.y.advance(frame.commit);
    state.x.advance(frame.commit);
    return status;
}

template FrameStatus Decoder::decode(const float*, int, int, bool, std::int64_t, Output<float>);
template FrameStatus Decoder::decode(const double*, int, int, bool, std::int64_t, Output<double>);

} // namespace msquid
