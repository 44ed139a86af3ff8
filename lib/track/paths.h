// Rival ways to unfold the same values, and their step to the next value.
#pragma once

#include "../frame.h"

#include <memory>

namespace msquid {

// The process that has most weight in a path, of the first `active`.
inline int heaviest(const simd::Path& path, int active)
{
    return static_cast<int>(std::max_element(path.weights, path.weights + active) - path.weights);
}

class Paths {
public:
    int size() const { return count_; }
    simd::Path& operator[](int index) { return paths_[index]; }
    const simd::Path& operator[](int index) const { return paths_[index]; }
    // One more, which the caller fills in.
    simd::Path& add();
    void keep(int count) { count_ = count; }

    // Replaces the paths by their `width` likeliest children, the best first. Returns the density
    // of the value.
    float extend(const simd::Step& step, int width);
    // How a child of the last step came about.
    const simd::Branch& branch(int index) const { return branches_[index]; }

private:
    void make_room(int count);

    int count_ = 0;
    std::vector<simd::Path> paths_, children_;
    std::vector<simd::Forecast> forecasts_;
    // Few of these are ever used, so they are not cleared.
    std::unique_ptr<simd::Shares[]> shares_;
    std::unique_ptr<simd::Branch[]> branches_;
};

} // namespace msquid
