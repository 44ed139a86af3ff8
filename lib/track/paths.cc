#include "paths.h"

namespace msquid {
namespace {

using simd::most_pending;
using simd::path_values;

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

void Paths::make_room(int count)
{
    if (const auto size = static_cast<std::size_t>(count); forecasts_.size() < size) {
        paths_.resize(size);
        children_.resize(size);
        forecasts_.resize(size);
        shares_.reset(new simd::Shares[size * simd::most_branches]);
        branches_.reset(new simd::Branch[size * simd::most_branches]);
    }
}

simd::Path& Paths::add()
{
    make_room(++count_);
    return paths_[count_ - 1];
}

float Paths::extend(const simd::Step& step, int width)
{
    make_room(std::max(width, count_));
    const auto first = branches_.get();
    auto end = first + simd::table().branch(step, paths_.data(), count_, forecasts_.data(),
                                            shares_.get(), branches_.get());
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
    simd::table().grow(step, paths_.data(), branches_.get(), count_, children_.data());
    for (int i = 0; i < count_; ++i) {
        const auto [parent, folds, probability, shares] = branches_[i];
        children_[i].probability = probability / total;
        if (paths_[parent].pending > 0 || std::isnan(folds))
            estimate_glitches(step, paths_[parent], forecasts_[parent], folds,
                              tuning::short_window * step.channels, children_[i]);
    }
    paths_.swap(children_);
    return total;
}

} // namespace msquid
