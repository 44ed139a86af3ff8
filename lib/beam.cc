#include "beam.h"

#include "frame.h"

#include <cmath>

namespace msquid {
namespace {

constexpr float margin = 14;      // Nats by which a path may trail the best one.
constexpr float outlier_cost = 8; // Nats.
constexpr float outlier_energy = 0.12f;
constexpr int outlier_refinements = 12;
constexpr int most_candidates = 24; // For one path at one value.
// Learned variances average over loud and quiet stretches, so small ones are not believed.
constexpr float least_variance = 0.005f;

} // namespace

bool Alarm::add(float energy, int count, int position)
{
    level += energy - allowance * static_cast<float>(count);
    if (level <= 0) {
        level = 0;
        calm_until = position;
    }
    return level > limit;
}

void Beam::branch(const Predictor::Row& row, float variance, float y, bool outliers)
{
    candidates_.clear();
    best_cost_ = INFINITY;
    const float weight = 0.5f / variance, unspread = 1 / row.spread;
    for (int parent = 0; parent < static_cast<int>(paths_.size()); ++parent) {
        Path path = paths_[parent];
        const float distance = predictions_[parent] - y;
        if (!(std::abs(distance) < 1e5f))
            continue;
        // An estimated value in the past makes this prediction vaguer, and this error in turn
        // improves the estimate: a scalar Kalman update.
        float scale = unspread, gain = 0;
        const int patch_index = memory - 1 - path.outlier_age;
        const bool refining = path.outlier_age > 0;
        if (refining) {
            const float tap = row.taps.values[memory - path.outlier_age];
            const float precision = path.precision + tap * tap;
            scale *= path.precision / precision;
            path.cost += 0.5f * std::log(precision / path.precision);
            gain = tap / precision;
            path.precision = precision;
            path.outlier_age = path.outlier_age < outlier_refinements ? path.outlier_age + 1 : 0;
        }
        float folds = nearest(distance), step = folds > distance ? -1 : 1;
        for (int tried = 0; tried < most_candidates; ++tried) {
            const float error = folds - distance, energy = error * error * scale;
            Path child = path;
            child.cost += energy * weight;
            child.energy += energy;
            if (child.cost > best_cost_ + margin)
                break;
            best_cost_ = std::min(best_cost_, child.cost);
            candidates_.push_back({child, {parent, y + folds, patch_index, gain * error}});
            folds += step; // Outward from the prediction, on alternate sides.
            step = step > 0 ? -step - 1 : 1 - step;
        }
        if (outliers && (!refining || paths_[parent].outlier_age > 2))
            candidates_.push_back(
                {{path.cost + outlier_cost, path.energy + outlier_energy, path.outliers + 1, 1, 1},
                 {parent, predictions_[parent], 0, 0}});
    }
}

// Leaves the best candidate first.
void Beam::prune(int width)
{
    const auto cheaper = [](const Candidate& a, const Candidate& b) {
        return a.path.cost < b.path.cost;
    };
    std::swap(candidates_.front(),
              *std::min_element(candidates_.begin(), candidates_.end(), cheaper));
    // The oldest value is about to leave the history and become final. Dropping the paths that
    // dispute it also merges those whose recent values have become equal.
    const float oldest = histories_[candidates_.front().branch.parent].values[0];
    const float worst = candidates_.front().path.cost + margin;
    const auto beaten = [&](const Candidate& candidate) {
        return candidate.path.cost > worst ||
               histories_[candidate.branch.parent].values[0] != oldest;
    };
    candidates_.erase(std::remove_if(candidates_.begin() + 1, candidates_.end(), beaten),
                      candidates_.end());
    if (static_cast<int>(candidates_.size()) > width) {
        std::nth_element(candidates_.begin() + 1, candidates_.begin() + width, candidates_.end(),
                         cheaper);
        candidates_.resize(width);
    }
}

Beam::Result Beam::run(const Predictor& predictor, const float* y, float* x, const Pass& pass,
                       Alarm& alarm)
{
    if (static_cast<int>(histories_.size()) < pass.width) {
        histories_.resize(pass.width);
        next_histories_.resize(pass.width);
        predictions_.resize(pass.width);
        branches_.resize(pass.width);
    }
    const auto row_at = [&](int position) -> const Predictor::Row& {
        return predictor.row(position, pass.has_past ? memory : position - pass.from);
    };
    histories_[0] = {};
    predictions_[0] = 0;
    if (pass.has_past) {
        std::copy_n(x + pass.from - memory, memory, histories_[0].values);
        const float* taps = row_at(pass.from).taps.values;
        float totals[8] = {};
        for (int j = 0; j < memory; j += 8)
            for (int lane = 0; lane < 8; ++lane)
                totals[lane] += histories_[0].values[j + lane] * taps[j + lane];
        for (const float total : totals)
            predictions_[0] += total;
    }
    paths_.assign(1, Path{});

    const float variance = std::max(predictor.variance, least_variance);
    const auto extend = simd::table().extend;
    Result result;
    int position = pass.from;
    while (position < pass.to && !result.lost) {
        branch(row_at(position), variance, y[position], pass.outliers);
        if (candidates_.empty()) {
            result.lost = true;
            break;
        }
        // Without a past the offset is unknown, and trying others would only fill the beam.
        const bool first = !pass.has_past && position - pass.from < predictor.channels();
        prune(first ? 1 : pass.width);
        if (position - memory >= pass.from)
            x[position - memory] = histories_[candidates_.front().branch.parent].values[0];

        const int count = static_cast<int>(candidates_.size());
        const float best = candidates_.front().path.cost;
        paths_.resize(count);
        for (int i = 0; i < count; ++i) {
            paths_[i] = candidates_[i].path;
            paths_[i].cost -= best;
            branches_[i] = candidates_[i].branch;
        }
        ++position;
        extend(histories_.data(), branches_.data(), count, row_at(position).taps.values,
               next_histories_.data(), predictions_.data());
        histories_.swap(next_histories_);
        result.steps += count;
        result.lost = alarm.add(paths_[0].energy - result.energy, 1, position);
        result.energy = paths_[0].energy;
        result.outliers = paths_[0].outliers;
        if (count == 1 && position > pass.settle_after && paths_[0].outlier_age == 0 &&
            position % predictor.channels() == 0)
            break;
    }
    const int pending = std::min(memory, position - pass.from);
    std::copy_n(histories_[0].values + memory - pending, pending, x + position - pending);
    result.end = position;
    return result;
}

} // namespace msquid
