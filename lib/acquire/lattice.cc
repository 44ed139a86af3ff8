#include "lattice.h"

namespace msquid {
namespace {

constexpr int most_size = simd::most_coordinates;
constexpr double lovasz = 0.99;

template <typename T> using Columns = std::vector<std::vector<T>>;

double conjugate(double value) { return value; }
Complex conjugate(Complex value) { return std::conj(value); }
double rounded(double value) { return std::round(value); }
Complex rounded(Complex value) { return nearest(value); }

// Rotates rows `row` and `other` so that `column` is real in the first and zero in the second.
template <typename T> void rotate(Columns<T>& r, int column, int row, int other)
{
    const double length = std::sqrt(std::norm(r[column][row]) + std::norm(r[column][other]));
    if (length == 0)
        return;
    const T a = r[column][row] / length, b = r[column][other] / length;
    for (std::size_t j = column; j < r.size(); ++j) {
        const T top = r[j][row], bottom = r[j][other];
        r[j][row] = conjugate(a) * top + conjugate(b) * bottom;
        r[j][other] = a * bottom - b * top;
    }
}

// Each column of the result has three parts: the reduced triangle, the change of basis, and a row
// of its inverse.
template <typename T> Columns<T> reduce(Columns<T> r)
{
    const int size = static_cast<int>(r.size());
    for (int j = 0; j < size; ++j) {
        r[j].resize(3 * size);
        r[j][size + j] = r[j][2 * size + j] = 1;
        for (int row = j + 1; row < size; ++row)
            if (r[j][row] != T())
                rotate(r, j, j, row);
    }
    const auto shorten = [&](int k, int j) {
        if (4 * std::norm(r[k][j]) <= std::norm(r[j][j]))
            return;
        const T steps = rounded(r[k][j] / r[j][j]);
        T *own = r[k].data(), *other = r[j].data();
        for (int i = 0; i < 2 * size; ++i)
            own[i] -= steps * other[i];
        for (int i = 2 * size; i < 3 * size; ++i)
            other[i] += steps * own[i];
    };
    for (int k = 1; k < size;) {
        shorten(k, k - 1);
        if (lovasz * std::norm(r[k - 1][k - 1]) > std::norm(r[k][k - 1]) + std::norm(r[k][k])) {
            std::swap(r[k - 1], r[k]);
            rotate(r, k - 1, k - 1, k);
            k = std::max(k - 1, 1);
        } else {
            for (int j = k - 2; j >= 0; --j)
                shorten(k, j);
            ++k;
        }
    }
    // With a real diagonal, the triangle stays one when I and Q are written out.
    for (int row = 0; row < size; ++row) {
        const T turn = conjugate(r[row][row]) / std::abs(r[row][row]);
        for (int j = row; j < size; ++j)
            r[j][row] *= turn;
    }
    return r;
}

template <typename T> std::vector<float> flattened(const Columns<T>& matrix, int part)
{
    constexpr int parts = sizeof(T) / sizeof(double);
    const int size = parts * static_cast<int>(matrix.size());
    const int first = part * size / parts;
    std::vector<float> result(size * size + simd::max_lanes);
    for (int column = 0; column < size; ++column)
        for (int row = 0; row < size; ++row) {
            const Complex entry = part == 2 ? matrix[row / parts][first + column / parts]
                                            : matrix[column / parts][first + row / parts];
            const int turn = row % parts - column % parts;
            result[column * size + row] =
                static_cast<float>(turn ? turn * entry.imag() : entry.real());
        }
    return result;
}

} // namespace

Lattice::Lattice(const Columns<Complex>& basis, bool complex)
    : size_(static_cast<int>(basis.size()) * (1 + complex))
{
    assert(size_ <= most_size);
    const auto keep = [&](const auto& reduced) {
        triangle_ = flattened(reduced, 0);
        backward_ = flattened(reduced, 1);
        forward_ = flattened(reduced, 2);
    };
    Columns<double> real(basis.size());
    for (std::size_t j = 0; j < basis.size() && !complex; ++j) {
        real[j].reserve(3 * size_);
        for (const Complex entry : basis[j])
            real[j].push_back(entry.real());
    }
    complex ? keep(reduce(basis)) : keep(reduce(real));
}

std::vector<Lattice::Point> Lattice::closest(const float* values, int width, int wanted,
                                             double limit) const
{
    float start[most_size], wholes[simd::most_points * most_size], costs[simd::most_points];
    simd::table().weighted_sum(forward_.data(), size_, values, size_, start, size_);
    const int count = simd::table().round_in_turn(triangle_.data(), start, size_, width,
                                                  static_cast<float>(limit), wholes, costs);
    std::vector<Point> points;
    for (int i = 0; i < std::min(wanted, count) && costs[i] <= limit; ++i) {
        double whole[most_size] = {};
        for (int column = 0; column < size_; ++column)
            for (int row = 0; row < size_; ++row)
                whole[row] += double{backward_[column * size_ + row]} * wholes[i * size_ + column];
        Point& point = points.emplace_back(Point{{values, values + size_}, costs[i]});
        for (int row = 0; row < size_; ++row)
            point.values[row] -= static_cast<float>(whole[row]);
    }
    return points;
}

} // namespace msquid
