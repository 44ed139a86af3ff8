#include "record.h"

namespace msquid {
namespace {

// A tone whose last period is cut short leaves almost nothing in it.
float tapered_mean(Signal x, Span span, int channel)
{
    float sum = 0, total = 0;
    const float step = 2.f / static_cast<float>(span.size());
    const float* values = x.at(span.from) + channel;
    for (int i = 0; i < span.size(); ++i) {
        const float weight = square(1 - square((static_cast<float>(i) + 0.5f) * step - 1));
        sum += weight * values[i * x.channels];
        total += weight;
    }
    return sum / total;
}

} // namespace

void Record::add_block(Channel& channel, const simd::Summary& summary, int size, float noise) const
{
    Outline& shown = channel.shown;
    if (size_ == 0) {
        shown.first = shown.low = shown.high = summary.mean;
        shown.first_rms = std::sqrt(summary.variance);
    }
    const double mean = summary.mean, still = square(tuning::rest_level) + 2 * noise;
    channel.sum += size * mean;
    channel.sums[bin_] += size * mean;
    channel.power += size * (square(mean) + summary.variance);
    shown.low = std::min(shown.low, summary.low);
    shown.high = std::max(shown.high, summary.high);
    if (size_ < tuning::windows[2])
        shown.early = static_cast<float>(channel.sum / (size_ + size));
    const double weight = square(size * still / (still + summary.variance)) / block;
    channel.weight += weight;
    channel.quiet_sum += weight * mean;
    channel.quiet_power += weight * square(mean);
    if (summary.variance + square(mean - channel.level) > still)
        std::tie(channel.level, channel.staying) = std::pair(summary.mean, 0);
    if (summary.variance < still && (channel.staying += static_cast<float>(size)) > shown.rest_size)
        std::tie(shown.rest, shown.rest_size) = std::pair(channel.level, channel.staying);
}

void Record::add(Signal x, Span span, float noise)
{
    for (int from = span.from; from < span.to; from += block) {
        if (sizes_[bin_] >= bin_size_ && ++bin_ == bins) {
            for (double* values : {sizes_, channels_[0].sums, channels_[1].sums})
                for (int bin = 0; bin < bins; ++bin)
                    values[bin] = 2 * bin < bins ? values[2 * bin] + values[2 * bin + 1] : 0;
            std::tie(bin_, bin_size_) = std::pair(bins / 2, 2 * bin_size_);
        }
        const int size = std::min(block, span.to - from);
        simd::Summary summaries[2];
        simd::table().summarize(x.at(from), size, x.channels, summaries);
        for (int channel = 0; channel < x.channels; ++channel)
            add_block(channels_[channel], summaries[channel], size, noise);
        size_ += size;
        sizes_[bin_] += size;
    }
}

void Record::shift(Complex by)
{
    for (int index = 0; index < 2; ++index) {
        Channel& channel = channels_[index];
        Outline& shown = channel.shown;
        const double step = part(by, index);
        channel.power += step * (2 * channel.sum + step * size_);
        channel.quiet_power += step * (2 * channel.quiet_sum + step * channel.weight);
        channel.sum += step * size_;
        channel.quiet_sum += step * channel.weight;
        for (int bin = 0; bin <= bin_; ++bin)
            channel.sums[bin] += step * sizes_[bin];
        for (float* level :
             {&shown.low, &shown.high, &shown.first, &shown.early, &shown.rest, &channel.level})
            *level += static_cast<float>(step);
    }
}

Outline Record::outline(int index, Signal x, Span span) const
{
    const Channel& channel = channels_[index];
    if (size_ == 0)
        return {};
    const double mean = channel.sum / size_, quiet = channel.quiet_sum / channel.weight,
                 power = std::max(channel.power / size_ - square(mean), 0.0), count = bin_ + 1;
    double scatter = 1e-9, steps = 1e-9;
    for (int bin = 0; bin <= bin_; ++bin) {
        const double level = channel.sums[bin] / sizes_[bin], share = sizes_[bin] / size_;
        scatter += share * square(level - mean);
        steps += bin ? share * square(level - channel.sums[bin - 1] / sizes_[bin - 1]) : 0;
    }
    // Bins that follow each other closely are fewer independent ones.
    const double dependence = std::clamp(4 * scatter / steps - 1, 1.0, count);
    Outline shown = channel.shown;
    shown.size = static_cast<float>(size_);
    shown.mean = span.size() == size_ && size_ <= tuning::windows[2] / 4
                     ? tapered_mean(x, span, index)
                     : static_cast<float>(mean);
    shown.mean_error = static_cast<float>(
        std::sqrt(scatter * dependence / count + power / std::pow(count, 3) / 4));
    shown.rms = static_cast<float>(std::sqrt(power));
    shown.quiet = static_cast<float>(quiet);
    shown.quiet_error = static_cast<float>(
        std::sqrt(std::max(channel.quiet_power / channel.weight - square(quiet), 0.0)));
    shown.stillness = static_cast<float>(channel.weight / size_);
    shown.rest = shown.rest_size > 0 ? shown.rest : shown.quiet;
    return shown;
}

} // namespace msquid
