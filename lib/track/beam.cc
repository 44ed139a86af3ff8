#include "beam.h"

#include "../tuning.h"

namespace msquid {
namespace {

using simd::most_pending;
using simd::path_values;

int heaviest(const simd::Path& path, int active)
{
    return static_cast<int>(std::max_element(path.weights, path.weights + active) - path.weights);
}

// The Kalman filter over a path's pending glitches, under its heaviest process. A new glitch starts
// as its prediction; every other value moves the estimates by what its error says about them.
void estimate_glitches(const simd::Step& step, const simd::Path& parent,
                       const simd::Forecast& forecast, float folds, int oldest, simd::Path& child)
{
    const int process = heaviest(child, step.active), pending = parent.pending;
    const bool glitch = std::isnan(folds);
    const float variance = forecast.variance[process];
    const float prediction = forecast.prediction[process];
    float shared[most_pending] = {};
    for (int i = 0; i < pending; ++i)
        for (int j = 0; j < pending; ++j)
            shared[i] += parent.covariance[i][j] *
                         step.mixture->taps[step.channel][simd::most_taps - parent.age[j]][process];
    for (int i = 0; i < pending && !glitch; ++i)
        child.values[path_values - 1 - parent.age[i]] +=
            shared[i] * (folds - prediction) / variance;

    const int dropped =
        pending > 0 && (parent.age[0] >= oldest || (glitch && pending == most_pending));
    const int kept = child.pending = pending - dropped;
    for (int i = 0; i < kept; ++i) {
        child.age[i] = parent.age[i + dropped] + 1;
        for (int j = 0; j < kept; ++j)
            child.covariance[i][j] =
                parent.covariance[i + dropped][j + dropped] -
                (glitch ? 0 : shared[i + dropped] * shared[j + dropped] / variance);
    }
    if (!glitch)
        return;
    for (int i = 0; i < kept; ++i)
        child.covariance[i][kept] = child.covariance[kept][i] = shared[i + dropped];
    child.covariance[kept][kept] = variance;
    child.age[child.pending++] = 1;
    child.values[path_values - 1] = step.y + prediction;
}

} // namespace

void Beam::start(const Course& course, int sample, int process, Care care, float pruning)
{
    const float switching = step_.switching =
        care == Care::switching ? tuning::switching : tuning::steady_switching;
    step_.active = care == Care::switching ? Bank::size : Bank::size / 2;
    step_.pruning = pruning;
    course_ = course;
    start_ = position_ = sample;
    count_ = 1;
    paths_.resize(std::max<std::size_t>(paths_.size(), 1));
    simd::Path& path = paths_.front();
    std::copy_n(course.x.at(sample) - path_values, path_values, path.values);
    std::fill_n(path.weights, Bank::size, tuning::rewind * switching / Bank::size);
    path.weights[process] += 1 - tuning::rewind * switching;
    path.probability = 1;
    path.pending = 0;
}

// Returns the density of the value.
float Beam::step(int width)
{
    const simd::Step& step = step_;
    const auto first = branches_.begin();
    auto end = first + simd::table().branch(step, paths_.data(), count_, forecasts_.data(),
                                            shares_.data(), branches_.data());
    const auto likelier = [](const auto& a, const auto& b) {
        return a.probability > b.probability;
    };
    assert(end > first);
    std::iter_swap(first, std::min_element(first, end, likelier));
    const float floor = first->probability * step.pruning;
    end = std::remove_if(first + 1, end,
                         [&](const auto& branch) { return branch.probability <= floor; });
    if (end - first > width) {
        std::nth_element(first + 1, first + width, end, likelier);
        end = first + width;
    }
    count_ = static_cast<int>(end - first);
    float total = 0;
    for (int i = 0; i < count_; ++i)
        total += branches_[i].probability;
    simd::table().grow(step, paths_.data(), branches_.data(), count_, children_.data());
    for (int i = 0; i < count_; ++i) {
        const auto [parent, folds, probability, shares] = branches_[i];
        children_[i].probability = probability / total;
        if (paths_[parent].pending > 0 || std::isnan(folds))
            estimate_glitches(step, paths_[parent], forecasts_[parent], folds,
                              tuning::glitch_memory * course_.y.channels, children_[i]);
    }
    paths_.swap(children_);
    return total;
}

int Beam::advance(const simd::Mixture& mixture, int samples, int width, float glitch_rate)
{
    assert(samples <= stride);
    if (const auto size = static_cast<std::size_t>(width); forecasts_.size() < size) {
        paths_.resize(size);
        children_.resize(size);
        forecasts_.resize(size);
        shares_.resize(size * simd::most_branches);
        branches_.resize(size * simd::most_branches);
    }
    int steps = 0;
    for (const int end = position_ + samples; position_ < end; ++position_)
        for (int channel = 0; channel < course_.y.channels; ++channel) {
            const bool unusable =
                course_.unusable.origin && course_.unusable.at(position_)[channel];
            steps += count_ + 2;
            step_.mixture = &mixture;
            step_.channel = channel;
            step_.y = course_.y.at(position_)[channel];
            step_.glitch_rate = unusable ? 1 : glitch_rate;
            course_.evidence.at(position_)[channel] = std::log(step(width));
        }
    return steps;
}

void Beam::decide(bool last, std::vector<Rival>& rivals)
{
    const int channels = course_.y.channels, depth = path_values / channels;
    const int known = std::min(position_ - start_, depth) * channels;
    simd::Path& best = paths_.front();
    std::copy_n(best.values + path_values - known, known, course_.x.at(position_) - known);

    const int leaving = last ? path_values : stride * channels;
    const int recent =
        path_values - std::max(tuning::rejoining * channels,
                               step_.active == Bank::size ? 0 : step_.mixture->length);
    const auto distance = [&](const simd::Path& path, int from, int to) {
        return simd::table().distance(path.values + from, best.values + from, to - from);
    };
    int kept = 1;
    for (int i = 1; i < count_; ++i) {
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
    count_ = kept;
}

int Beam::process() const { return heaviest(paths_.front(), step_.active); }

float Beam::uncertainty() const
{
    const simd::Path& best = paths_.front();
    return best.pending ? best.covariance[best.pending - 1][best.pending - 1] : 0;
}

int Beam::since_glitch() const
{
    const simd::Path& best = paths_.front();
    return best.pending ? best.age[best.pending - 1] / course_.y.channels : path_values;
}

} // namespace msquid
