// The closest-vector problem: which whole numbers, added to given values, make a quadratic cost
// least? As in satellite navigation, the basis is reduced once (Lenstra, Lenstra and Lovász), after
// which rounding one coordinate at a time comes close.
#pragma once

#include "../frame.h"

namespace msquid {

class Lattice {
public:
    struct Point {
        std::vector<float> values; // The given ones plus whole numbers.
        double cost;
    };

    // The cost of v is the squared length of the sum of v[i] * basis[i]. With `complex`, v comes in
    // pairs of a real and an imaginary part; otherwise the basis must be real.
    Lattice(const std::vector<std::vector<Complex>>& basis, bool complex);

    int size() const { return size_; }
    // Up to `wanted` points that cost less than `limit`, the closest first. It keeps `width`
    // candidates on its way.
    std::vector<Point> closest(const float* values, int width, int wanted,
                               double limit = 1e30) const;

private:
    int size_;
    // Column by column: to the reduced coordinates, from them, and their triangular factor.
    std::vector<float> forward_, backward_, triangle_;
};

} // namespace msquid
