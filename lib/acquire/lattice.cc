#include "lattice.h"

#include <cstring>

namespace msquid {
namespace {

constexpr int most_size = simd::most_coordinates;
constexpr double lovasz = 0.99;

template <typename T> using Columns = std::vector<std::vector<T>>;

double conjugate(double value) { return value; }
Complex conjugate(Complex value) { return std::conj(value); }
double rounded(double value) { return std::round(value); }
Complex rounded(Complex value) { return nearest(value); }

template <typename T>
void subtract(std::vector<T>& from, T factor, const std::vector<T>& what, int count)
{
    for (int i = 0; i < count; ++i)
        from[i] -= factor * what[i];
}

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

// Returns the reduced triangle, the change of basis, and the rows of its inverse.
template <typename T> std::array<Columns<T>, 3> reduce(Columns<T> r)
{
    const int size = static_cast<int>(r.size());
    Columns<T> change(size, std::vector<T>(size));
    for (int j = 0; j < size; ++j) {
        change[j][j] = 1;
        for (int row = j + 1; row < static_cast<int>(r[j].size()); ++row)
            if (r[j][row] != T())
                rotate(r, j, j, row);
    }
    Columns<T> inverse = change;
    const auto shorten = [&](int k, int j) {
        if (4 * std::norm(r[k][j]) <= std::norm(r[j][j]))
            return;
        if (const T steps = rounded(r[k][j] / r[j][j]); steps != T()) {
            subtract(r[k], steps, r[j], j + 1);
            subtract(change[k], steps, change[j], size);
            subtract(inverse[j], -steps, inverse[k], size);
        }
    };
    for (int k = 1; k < size;) {
        shorten(k, k - 1);
        if (lovasz * std::norm(r[k - 1][k - 1]) > std::norm(r[k][k - 1]) + std::norm(r[k][k])) {
            for (Columns<T>* matrix : {&r, &change, &inverse})
                std::swap((*matrix)[k - 1], (*matrix)[k]);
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
    return {r, change, inverse};
}

template <typename T> std::vector<float> flattened(const Columns<T>& matrix, bool transposed)
{
    constexpr int parts = sizeof(T) / sizeof(double);
    const int size = parts * static_cast<int>(matrix.size());
    std::vector<float> result;
    result.reserve(size * size + simd::max_lanes);
    for (int column = 0; column < size; ++column)
        for (int row = 0; row < size; ++row) {
            const Complex entry = transposed ? matrix[row / parts][column / parts]
                                             : matrix[column / parts][row / parts];
            const int turn = row % parts - column % parts;
            result.push_back(static_cast<float>(turn ? turn * entry.imag() : entry.real()));
        }
    return result;
}

struct Choice {
    float cost, whole;
    int parent;
};

// In order. Counting each one's rank has no branch to mispredict.
void keep_cheapest(const std::vector<Choice>& choices, int width, std::vector<Choice>& kept)
{
    constexpr int most = 2 * Lattice::widest;
    const int count = static_cast<int>(choices.size());
    std::int32_t keys[most]; // Costs order like their bits, and the last few break ties.
    std::fill_n(keys, most, INT32_MAX);
    for (int i = 0; i < count; ++i) {
        std::memcpy(&keys[i], &choices[i].cost, sizeof(float));
        keys[i] = (keys[i] & INT32_MAX & -most) | i;
    }
    kept.resize(count);
    for (int i = 0; i < count; ++i) {
        int rank = 0;
        for (const std::int32_t key : keys)
            rank += key < keys[i];
        kept[rank] = choices[i];
    }
    kept.resize(std::min(count, width));
}

} // namespace

Lattice::Lattice(const Columns<Complex>& basis, bool complex)
    : size_(static_cast<int>(basis.size()) * (1 + complex))
{
    assert(size_ <= most_size);
    const auto keep = [&](const auto& reduced) {
        triangle_ = flattened(reduced[0], false);
        backward_ = flattened(reduced[1], false);
        forward_ = flattened(reduced[2], true);
    };
    Columns<double> real(basis.size());
    for (std::size_t j = 0; j < basis.size(); ++j)
        for (const Complex entry : basis[j])
            real[j].push_back(entry.real());
    complex ? keep(reduce(basis)) : keep(reduce(real));
    triangle_.resize(triangle_.size() + simd::max_lanes);
}

void Lattice::transform(const float* values, float* out) const
{
    simd::table().weighted_sum(forward_.data(), size_, values, size_, out, size_);
}

double Lattice::rounded_cost(const float* values, double limit) const
{
    float start[most_size];
    transform(values, start);
    const double cost = simd::table().round_in_turn(triangle_.data(), start, size_,
                                                    static_cast<float>(std::min(limit, 1e30)));
    return cost <= limit ? cost : INFINITY;
}

std::vector<Lattice::Point> Lattice::closest(const float* values, int width, int wanted) const
{
    assert(width <= widest);
    float start[most_size];
    transform(values, start);
    // A candidate's row holds its partial sums below the level, and its whole numbers above.
    std::vector<float> rows(width * size_), next(rows);
    std::vector<Choice> kept{{0, 0, 0}}, choices;
    for (int level = size_ - 1; level >= 0; --level) {
        const float* column = &triangle_[level * size_];
        choices.clear();
        for (int i = 0; i < static_cast<int>(kept.size()); ++i) {
            const float distance = start[level] + rows[i * size_ + level] / column[level];
            const float first = nearest(distance), second = first + (distance > first ? 1 : -1);
            for (const float whole : {first, second})
                choices.push_back(
                    {kept[i].cost + square((distance - whole) * column[level]), -whole, i});
        }
        keep_cheapest(choices, width, kept);
        for (std::size_t i = 0; i < kept.size(); ++i) {
            float* row = &next[i * size_];
            std::copy_n(&rows[kept[i].parent * size_], size_, row);
            simd::table().add_multiple(row, start[level] + kept[i].whole, column, level);
            row[level] = kept[i].whole;
        }
        rows.swap(next);
    }
    std::vector<Point> points;
    for (int i = 0; i < std::min(wanted, static_cast<int>(kept.size())); ++i) {
        std::vector<double> whole(size_);
        for (int column = 0; column < size_; ++column)
            for (int row = 0; row < size_; ++row)
                whole[row] +=
                    static_cast<double>(backward_[column * size_ + row]) * rows[i * size_ + column];
        Point point{{values, values + size_}, kept[i].cost};
        for (int row = 0; row < size_; ++row)
            point.values[row] += static_cast<float>(whole[row]);
        points.push_back(std::move(point));
    }
    return points;
}

} // namespace msquid
