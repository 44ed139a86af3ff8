#include "lull.h"

#include "../tuning.h"

#include <numeric>

namespace msquid {
namespace {

constexpr int lull_lags = 6; // They can cancel three real tones.

// Fits a few samples by their lags and by all the lines that a ghost can have. So adding a ghost
// adds just its own lines to the answer.
class LocalFit {
public:
    explicit LocalFit(const std::vector<Complex>& turns)
        : size(4 * lull_lags + 2 * static_cast<int>(turns.size())),
          count_(static_cast<int>(turns.size())), columns_(count_ + lull_lags + 1)
    {
        for (int line = 0; line < count_; ++line) {
            Column& column = columns_[line];
            for (int i = 0; i < size; ++i)
                column.push_back(std::polar(1.0, std::arg(turns[line]) * i));
            column.resize(size + 2 * count_);
            column[size + line] = -1;
            orthonormalize(line, 0);
        }
        responses_.assign(count_, 1);
        for (int i = 0; i < count_ * lull_lags; ++i)
            responses_.push_back(responses_[i] * std::conj(turns[i % count_]));
    }

    // With their phases at `from`.
    std::vector<Complex> lines(Signal x, int from, double noise)
    {
        std::vector<Complex> found(count_);
        for (int lag = lull_lags; lag >= 0; --lag) {
            Column& column = columns_[count_ + lull_lags - lag];
            column.assign(size + 2 * count_, 0);
            for (int i = 0; i < size; ++i)
                column[i] = x[from + i - lag];
            std::copy_n(&responses_[lag * count_], count_, &column[size + count_]);
            orthonormalize(count_ + lull_lags - lag, noise);
        }
        const Complex* parts = &columns_.back()[size];
        for (int line = 0; line < count_; ++line)
            found[line] = parts[line] / parts[count_ + line];
        return found;
    }

    const int size; // Samples in a fit.

private:
    // Samples; then how much of each line has been taken from them; then how the lags that they
    // combine respond to each line.
    using Column = std::vector<Complex>;

    Complex product(const Column& a, const Column& b) const
    {
        return std::inner_product(
            a.begin(), a.begin() + size, b.begin(), Complex(), std::plus(),
            [](Complex one, Complex other) { return std::conj(one) * other; });
    }

    void orthonormalize(int index, double noise)
    {
        Column& column = columns_[index];
        for (int earlier = 0; earlier < index; ++earlier) {
            const Complex share = product(columns_[earlier], column);
            for (std::size_t i = 0; i < column.size(); ++i)
                column[i] -= share * columns_[earlier][i];
        }
        const double scale = 1 / std::sqrt(product(column, column).real() + noise);
        for (Complex& entry : column)
            entry *= scale;
    }

    const int count_;
    std::vector<Column> columns_;
    std::vector<Complex> responses_; // Of each lag to each line.
};

// A tone near the line's frequency lingers too, but in one place no longer than in others.
Ghosts::Line agreed(const std::vector<Complex>& fits)
{
    const auto is_near = [](Complex a, Complex b, double reach) {
        return std::norm(a - b) < square(reach * tuning::lull_agreement);
    };
    std::vector<int> counts;
    for (const Complex fit : fits)
        counts.push_back(static_cast<int>(std::count_if(
            fits.begin(), fits.end(), [&](Complex other) { return is_near(fit, other, 1); })));
    const auto best = std::max_element(counts.begin(), counts.end()) - counts.begin();
    Complex sum = 0;
    int rival = 0;
    for (std::size_t i = 0; i < fits.size(); ++i) {
        sum += is_near(fits[i], fits[best], 1) ? fits[i] : 0;
        rival = std::max(rival, is_near(fits[i], fits[best], 3) ? 0 : counts[i]);
    }
    if (counts[best] < 2 * rival + tuning::fewest_lulls)
        return {0, Estimate::unknown};
    return {sum / (1.0 * counts[best]), square(tuning::lull_agreement)};
}

} // namespace

std::vector<Ghosts::Line> lines_in_lulls(const std::vector<Complex>& turns, Signal x, Span span,
                                         int origin, double noise)
{
    std::vector<Ghosts::Line> lines(turns.size(), {0, Estimate::unknown});
    if (span.size() < tuning::long_rest)
        return lines;
    std::vector<Complex> all = turns;
    all.push_back(1);
    for (const Complex turn : turns)
        if (x.channels == 1 && turn.imag() > 1e-9)
            all.push_back(std::conj(turn));
    LocalFit fit(all);
    std::vector<std::vector<Complex>> fits(turns.size());
    for (int from = span.from + lull_lags; from + fit.size <= span.to;
         from += std::max(fit.size / 2, span.size() / tuning::most_blocks)) {
        const std::vector<Complex> found = fit.lines(x, from, noise);
        for (std::size_t line = 0; line < turns.size(); ++line)
            fits[line].push_back(found[line] *
                                 std::polar(1.0, std::arg(turns[line]) * (origin - from)));
    }
    std::transform(fits.begin(), fits.end(), lines.begin(), agreed);
    return lines;
}

} // namespace msquid
