// The numbers here are those of the network's definition, in nn/general.py.
#include "planes.h"

namespace msquid {
namespace {

constexpr int taps = 5, projector_taps = 97, dilations[] = {1, 2, 1, 3};
enum Feature { scaled_samples, slope, jump, residual, audible, spread, features };

} // namespace

GeneralNetwork::GeneralNetwork(int layers, const Weights& filters, const Weights& biases,
                               const Weights& mixers, Weights readouts, const Weights& projector,
                               const Weights& levels)
    : channels_(layers > 0 ? static_cast<int>(readouts.size()) / (2 * layers) : 0),
      readouts_(std::move(readouts)), projector_(128)
{
    const std::size_t rows = layers * channels_;
    const int inputs = channels_ + features;
    if (rows == 0 || layers > 16 || channels_ > 256 || filters.size() != rows * taps * inputs ||
        biases.size() != rows * 3 || mixers.size() != rows * channels_ ||
        projector.size() != projector_taps || levels.size() != 2)
        throw std::invalid_argument("the weights do not fit a general network");
    require_finite({&filters, &biases, &mixers, &readouts_, &projector, &levels});
    std::copy_backward(projector.begin(), projector.end(), projector_.end());
    loudness_ = std::exp(-levels[0]) / 2;
    for (int layer = 0; layer < layers; ++layer) {
        const int first = layer * channels_, dilation = dilations[layer % 4];
        // Here the features come before the hidden channels, whose number is padded.
        // They are all zero in the first layer.
        filters_.emplace_back(channels_, layer ? inputs : features, taps, dilation,
                              [&](int output, int input, int tap) {
                                  return filters[((first + output) * taps + tap) * inputs +
                                                 (input + channels_) % inputs];
                              });
        for (int output = 0; output < channels_; ++output) {
            const float* row = &biases[3 * (first + output)];
            filters_.back().bias[output] =
                row[0] + row[1] * (levels[0] + 3.3f) + row[2] * (5 * levels[1] - 2);
        }
        filters_.emplace_back(channels_, channels_, 1, 1, [&](int output, int input, int) {
            return mixers[(first + output) * channels_ + input];
        });
        reach_ += projector_taps / 2 + taps / 2 * dilation;
    }
}

const float* GeneralNetwork::run(const float* samples, int count) const
{
    const int hidden = features, drive = hidden + Filters::padded(channels_);
    const Planes planes(drive + Filters::padded(channels_), count);
    const simd::Table& table = simd::table();
    float *centres = planes[drive], *sharpness = planes[drive + 1];
    for (int i = 0; i < count; ++i)
        planes[scaled_samples][i] = 2 * samples[i];
    for (std::size_t layer = 0; 2 * layer < filters_.size(); ++layer) {
        for (int i = 0; i < count; ++i)
            planes[slope][i] =
                (planes[scaled_samples][i] - planes[scaled_samples][i - 1]) / 2 + planes[jump][i];
        table.filter(projector_.data(), projector_.data(), 128, planes[slope] + projector_taps / 2,
                     planes[residual], count);
        for (int i = 0; i < count; ++i) {
            const float heard = planes[residual][i] * loudness_;
            planes[audible][i] = heard / (1 + std::abs(heard));
            planes[residual][i] *= 3;
            planes[spread][i] *= 2;
        }
        filters_[2 * layer].apply(planes, 0, -1, drive);
        filters_[2 * layer + 1].apply(planes, drive, hidden, -1);
        for (const int output : {0, 1})
            table.weighted_sum(planes[hidden], planes.stride,
                               &readouts_[(2 * layer + output) * channels_], channels_,
                               planes[drive + output], count);
        for (int i = 0; i < count; ++i)
            centres[i] += planes[jump][i] - planes[residual][i] / 3;
        table.soft_choice(centres, sharpness, planes[jump], planes[spread], count);
        planes.trim(0, features);
    }
    return planes[jump];
}

} // namespace msquid
