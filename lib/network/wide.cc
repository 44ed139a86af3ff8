#include "planes.h"

namespace msquid {

WideNetwork::WideNetwork(const Weights& start, const Weights& filters, const Weights& mixers,
                         const Weights& biases, Weights readouts, Weights gamma, Weights beta,
                         int levels)
    : channels_(static_cast<int>(start.size()) / filter_taps), levels_(levels),
      readouts_(std::move(readouts)), gamma_(std::move(gamma)), beta_(std::move(beta))
{
    const std::size_t layers = gamma_.size(), rows = layers * channels_;
    if (rows == 0 || layers > 16 || channels_ > 256 || filters.size() != rows * 2 * filter_taps ||
        mixers.size() != rows * channels_ * mixer_taps || biases.size() != rows ||
        readouts_.size() != rows || beta_.size() != (levels ? layers : 0))
        throw std::invalid_argument("the weights do not fit a wide network");
    require_finite({&start, &filters, &mixers, &biases, &readouts_, &gamma_, &beta_});
    filters_.emplace_back(channels_, 1, filter_taps, 1, [&](int output, int, int tap) {
        return start[output * filter_taps + tap];
    });
    for (int layer = 0; layer < static_cast<int>(layers); ++layer) {
        const int first = layer * channels_, dilation = 1 << layer % 3;
        filters_.emplace_back(channels_, 2, filter_taps, 1, [&](int output, int input, int tap) {
            return filters[((first + output) * 2 + input) * filter_taps + tap];
        });
        filters_.emplace_back(
            channels_, channels_, mixer_taps, dilation, [&](int output, int input, int tap) {
                return mixers[((first + output) * channels_ + input) * mixer_taps + tap];
            });
        std::copy_n(&biases[first], channels_, filters_.back().bias.begin());
        reach_ += filter_taps / 2 + dilation;
    }
}

const float* WideNetwork::run(const float* samples, int count) const
{
    const int differences = 0, jumps = 1, hidden = 2,
              rectified = hidden + Filters::padded(channels_);
    const Planes planes(rectified + Filters::padded(channels_), count);
    std::copy_n(samples, count, planes[differences]);
    filters_[0].apply(planes, differences, hidden, -1);
    std::adjacent_difference(samples, samples + count, planes[differences]);
    for (std::size_t layer = 0; layer < gamma_.size(); ++layer) {
        filters_[2 * layer + 1].apply(planes, differences, hidden, rectified);
        filters_[2 * layer + 2].apply(planes, rectified, hidden, -1);
        float* change = planes[rectified];
        simd::table().weighted_sum(planes[hidden], planes.stride, &readouts_[layer * channels_],
                                   channels_, change, count);
        std::transform(change, change + count, planes[jumps], planes[jumps], std::plus());
        soft_threshold(planes[jumps], planes[jumps], count, gamma_[layer]);
        if (levels_ > 0)
            soft_quantize(planes[jumps], planes[jumps], count, beta_[layer], levels_);
    }
    return planes[jumps];
}

} // namespace msquid
