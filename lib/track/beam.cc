#include "beam.h"

namespace msquid {

using simd::path_values;

void Beam::start(const Course& course, const simd::Mixture& mixture, int sample, int process,
                 Care care, float pruning)
{
    const float switching = step_.switching =
        care == Care::switching ? tuning::switching : tuning::steady_switching;
    step_.active = care == Care::switching ? Bank::size : Bank::size / 2;
    step_.pruning = pruning;
    step_.channels = course.y.channels;
    course_ = course;
    start_ = position_ = sample;
    paths_.keep(0);
    simd::Path& path = paths_.add();
    std::copy_n(course.x.at(sample) - path_values, path_values, path.values);
    for (int other = 0; other < Bank::size; ++other)
        path.weights[other] = tuning::rewind * switching * mixture.prior[other];
    path.weights[process] += 1 - tuning::rewind * switching;
    path.probability = 1;
    path.pending = 0;
}

int Beam::advance(const simd::Mixture& mixture, int samples, int width, GlitchRates rates)
{
    assert(samples <= stride);
    int steps = 0;
    for (const int end = position_ + samples; position_ < end; ++position_)
        for (int channel = 0; channel < course_.y.channels; ++channel) {
            const bool unusable =
                course_.unusable.origin && course_.unusable.at(position_)[channel];
            steps += paths_.size() + 2;
            step_.mixture = &mixture;
            step_.channel = channel;
            step_.y = course_.y.at(position_)[channel];
            step_.glitch_rate = unusable ? 1 : rates.anywhere;
            step_.fold_glitch_rate = unusable ? 0 : rates.at_folds;
            course_.evidence.at(position_)[channel] = std::log(paths_.extend(step_, width));
        }
    return steps;
}

void Beam::decide(bool last, std::vector<Rival>& rivals)
{
    const int channels = course_.y.channels, depth = path_values / channels;
    const int known = std::min(position_ - start_, depth) * channels;
    simd::Path& best = paths_[0];
    std::copy_n(best.values + path_values - known, known, course_.x.at(position_) - known);

    const int leaving = last ? path_values : stride * channels;
    const int recent =
        path_values - std::max(tuning::short_window * channels,
                               step_.active == Bank::size ? 0 : step_.mixture->length);
    const auto distance = [&](const simd::Path& path, int from, int to) {
        return simd::table().distance(path.values + from, best.values + from, to - from);
    };
    int kept = 1;
    for (int i = 1; i < paths_.size(); ++i) {
        simd::Path& path = paths_[i];
        const bool rejoined = distance(path, recent, path_values) < tuning::same_estimate;
        if (!rejoined && distance(path, 0, leaving) < 0.5f) {
            if (kept++ != i)
                paths_[kept - 1] = path;
            continue;
        }
        int from = 0, to = path.probability > tuning::least_rival ? path_values : 0;
        const auto agrees = [&](int place) {
            return std::abs(path.values[place] - best.values[place]) < 0.5f;
        };
        while (from < to && agrees(from))
            ++from;
        while (from < to && agrees(to - 1))
            --to;
        if (from < to)
            rivals.push_back(
                {{position_ - depth + from / channels, position_ - depth + (to - 1) / channels + 1},
                 path.probability,
                 to <= recent});
        best.probability += path.probability;
    }
    paths_.keep(kept);
}

int Beam::process() const { return heaviest(paths_[0], step_.active); }

float Beam::uncertainty() const
{
    const simd::Path& best = paths_[0];
    return best.pending ? best.covariance[best.pending - 1][best.pending - 1] : 0;
}

int Beam::since_glitch() const
{
    const simd::Path& best = paths_[0];
    return best.pending ? best.age[best.pending - 1] / course_.y.channels : path_values;
}

} // namespace msquid
