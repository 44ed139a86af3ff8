// Each of the decoder's vector kernels against a plain reference.
#include "harness.h"
#include "model/process.h"
#include "network/planes.h"
#include "simd/table.h"

#include <memory>
#include <numeric>

namespace msquid {

using simd::table;

TEST(sums_and_counts)
{
    for (const int count : {0, 1, 15, 16, 17, 131}) {
        const std::vector<float> a = normals(140, 1), b = normals(140, 2);
        std::vector<float> whole(140);
        float sums[2] = {}, expected[2] = {}, peak = 0, distance = 0;
        int folds = 0;
        for (int i = 0; i < 140; ++i)
            whole[i] = i % 5 ? b[i] + nearest(3 * a[i]) : a[i];

        for (int i = 0; i < count; ++i) {
            expected[i % 2] += a[i];
            peak = std::max(peak, std::abs(a[i]));
            distance = std::max(distance, std::abs(a[i] - b[i]));
            folds += std::abs(whole[i + 2] - b[i + 2] - (whole[i] - b[i])) > 0.5f;
        }
        table().sum_pairs(a.data(), count, sums);
        CHECK(near(sums[0], expected[0], 1e-4) && near(sums[1], expected[1], 1e-4));
        CHECK(near(table().inner_product(a.data(), b.data(), count),
                   std::inner_product(&a[0], &a[count], b.data(), 0.0), 1e-4));
        CHECK(table().peak(a.data(), count) == peak);
        CHECK(table().distance(a.data(), b.data(), count) == distance);
        CHECK(table().count_folds(&whole[2], &b[2], count, 2) == folds);
        CHECK(table().count_estimates(whole.data(), b.data(), count) == (count + 4) / 5);
    }
    const float poisoned[] = {1, NAN, 3}, levels[] = {3 / 32.f, -1 / 32.f, 7 / 32.f};
    std::int32_t bits[2];
    table().grid_bits(levels, 3, bits);
    CHECK(std::isnan(table().peak(poisoned, 3)) && (bits[0] & -bits[0]) == 1 << 13 &&
          (bits[1] & -bits[1]) == 1 << 15);
}

TEST(summaries)
{
    std::vector<float> values = normals(300, 1);
    for (float& value : values)
        value += 1000;
    for (const int channels : {1, 2})
        for (const int count : {1, 7, 64, 131}) {
            simd::Summary found[2];
            table().summarize(&values[2], count, channels, found);
            for (int channel = 0; channel < channels; ++channel) {
                double mean = 0, power = 0, steps = 0, low = INFINITY, high = -INFINITY;
                for (int i = 2 + channel; i < 2 + count * channels; i += channels) {
                    const double value = values[i];
                    mean += value / count;
                    power += square(value) / count;
                    steps += square(value - values[i - channels]) / count;
                    std::tie(low, high) = std::pair(std::min(low, value), std::max(high, value));
                }
                const simd::Summary& own = found[channel];
                CHECK(near(own.mean, mean, 1e-3) && near(own.variance, power - square(mean), 1e-3));
                CHECK(own.low == low && own.high == high && near(own.roughness, steps, 1e-3));
            }
        }
}

TEST(complex_product)
{
    const std::vector<float> parts = normals(160, 1);
    std::vector<Complex> values;
    for (int i = 0; i < 80; ++i)
        values.emplace_back(parts[2 * i], parts[2 * i + 1]);
    for (const int count : {0, 1, 8, 39})
        CHECK(near(product_of(&values[0], &values[40], count),
                   std::inner_product(&values[0], &values[count], &values[40], Complex()), 1e-12));
}

TEST(round_in_turn)
{
    constexpr int size = 21;
    std::vector<float> triangle = normals(size * size + simd::max_lanes, 1, 0.3f),
                       left = normals(size, 2, 3);
    const std::vector<float> start = left;
    double expected = 0;
    for (int row = size - 1; row >= 0; --row) {
        const float diagonal = triangle[row * size + row] += 2;
        float sum = 0;
        for (int column = row + 1; column < size; ++column)
            sum += triangle[column * size + row] * left[column];
        left[row] -= std::round(left[row] + sum / diagonal);
        expected += square(sum + diagonal * left[row]);
    }
    float wholes[simd::most_points * simd::most_coordinates], costs[simd::most_points];
    const auto round = [&](int width, double limit) {
        return table().round_in_turn(triangle.data(), start.data(), size, width,
                                     static_cast<float>(limit), wholes, costs);
    };
    CHECK(round(1, 1e9) == 1 && near(costs[0], expected, 1e-3));
    CHECK(round(8, 1e9) == 8 && std::is_sorted(costs, costs + 8) && costs[0] < expected + 1e-3);
    CHECK(round(1, expected / 2) == 0);
}

TEST(weighted_sum)
{
    constexpr int stride = 50, count = 7;
    const std::vector<float> rows = normals(stride * count, 1), weights = normals(count, 2);
    for (const int size : {1, 3, 16, 37}) {
        std::vector<float> out(size + 1, 9);
        table().weighted_sum(rows.data(), stride, weights.data(), count, out.data(), size);
        for (int i = 0; i < size; ++i) {
            double expected = 0;
            for (int row = 0; row < count; ++row)
                expected += weights[row] * rows[row * stride + i];
            CHECK(near(out[i], expected, 1e-5));
        }
        CHECK(out[size] == 9);
    }
}

TEST(normalize_and_unfold)
{
    const double in[] = {0.3, -2.9, NAN, 1e9, 7};
    const float x[] = {3.15f, -1.45f, 1, 0, 2.5f};
    float y[5];
    std::uint8_t unusable[5];
    double samples[5];
    std::int32_t folds[5];
    CHECK(simd::conversions<double>().normalize(in, y, unusable, 5, 0.5) == 3 && !unusable[1] &&
          unusable[4]);
    CHECK(near(y[0], 0.15, 4e-6) && y[2] == 0 && y[3] == 0 && std::abs(y[4]) == 0.5f);
    simd::conversions<double>().unfold(in, x, 5, 2, samples, folds);
    CHECK(near(samples[0], 6.3, 1e-12) && samples[2] == 2 && folds[1] == 0 && folds[4] == -1);
}

TEST(filter)
{
    const std::vector<float> taps[] = {normals(128, 1), normals(128, 2)}, in = normals(500, 3);
    for (const int length : {32, 64, 128}) {
        std::vector<float> out(151);
        table().filter(taps[0].data(), taps[1].data(), length, &in[200], out.data(), 151);
        for (int i = 0; i < 151; ++i) {
            double expected = 0;
            for (int j = 0; j < length; ++j)
                expected += taps[i % 2][j] * in[200 + i - length + 1 + j];
            CHECK(near(out[i], expected, 1e-4));
        }
    }
}

TEST(burg_step)
{
    for (const int channels : {1, 2})
        for (const int count : {20, 333}) {
            std::vector<float> planes[] = {normals(400, 1), normals(400, 2), normals(400, 3),
                                           normals(400, 4)};
            const Complex reflection(0.3, channels == 2 ? -0.5 : 0);
            const auto at = [&](int plane, int i) {
                return Complex(planes[plane][i], channels == 2 ? planes[plane + 1][i] : 0);
            };
            double energy = 0, sums[3] = {};
            Complex product = 0;
            for (int i = 1; i < count; ++i) {
                const Complex f = at(0, i) + reflection * at(2, i),
                              b = at(2, i - 1) + std::conj(reflection) * at(0, i - 1);
                energy += std::norm(f) + std::norm(b);
                product += f * std::conj(b);
            }
            simd::Lattice errors{{planes[0].data(), planes[1].data()},
                                 {planes[2].data(), planes[3].data()},
                                 count,
                                 channels};
            table().burg_step(errors, 0.3f, static_cast<float>(reflection.imag()), sums);
            CHECK(near(sums[0], energy, 1e-2) && near({sums[1], sums[2]}, product, 1e-3) &&
                  errors.count == count - 1);
        }
}

TEST(levinson)
{
    Spectrum spectrum(64);
    spectrum[0] = 1;
    add_bands(spectrum, {{0.05, 0.3}}, 1000);
    Predictor plain{{1}, spectrum[0].real()};
    while (plain.order() < 63)
        plain.extend(spectrum);
    const Predictor fast = predictor_for(spectrum, 63);
    CHECK(near(fast.variance, plain.variance, 1e-6));
    for (int lag = 0; lag < 64; ++lag)
        CHECK(near(fast.taps[lag], plain.taps[lag], 1e-6));
}

TEST(track)
{
    for (const int length : {8, 40, 96}) {
        const std::vector<float> taps = normals(length + 1, 1, 0.05f), y = normals(100, 2, 0.3f);
        simd::Lane lane{{}, {}, length, 1, 2, -100, 100};
        for (int place = 0; place < 8; ++place)
            for (int back = 1; back <= length; ++back) {
                lane.weights[length + place - back][place] = taps[back];
                lane.bias[place] = 2.3f;
            }
        std::vector<float> x = normals(200, 3), expected = x, evidence(100);
        float deficit = 0;
        CHECK(table().track(lane, y.data(), &x[96], evidence.data(), 61, &deficit) == 61);
        for (int i = 0; i < 61; ++i) {
            float prediction = 2.3f;
            for (int back = 1; back <= length; ++back)
                prediction += taps[back] * expected[96 + i - back];
            expected[96 + i] = y[i] + nearest(prediction - y[i]);
            CHECK(x[96 + i] == expected[96 + i] &&
                  near(evidence[i], 1 - 2 * square(x[96 + i] - prediction), 1e-4));
        }
        lane.least_gain = *std::min_element(&evidence[0], &evidence[61]) + 1e-5f;
        const auto worst = std::min_element(&evidence[0], &evidence[61]) - &evidence[0];
        CHECK(table().track(lane, y.data(), &x[96], evidence.data(), 61, &deficit) == worst);
    }
}

TEST(mixture)
{
    const auto mixture = std::make_unique<simd::Mixture>();
    std::vector<simd::Path> paths(1), children(simd::most_branches);
    const std::vector<float> taps = normals(8 * simd::processes, 1, 0.2f),
                             past = normals(simd::path_values, 2);
    const auto predict = [&](int process, int end) {
        double total = mixture->bias[0][process];
        for (int back = 1; back <= 8; ++back)
            total += mixture->taps[0][simd::most_taps - back][process] * past[end - back];
        return total;
    };
    mixture->length = 8;
    std::copy(taps.begin(), taps.end(),
              reinterpret_cast<float*>(mixture->taps) + (simd::most_taps - 8) * simd::processes);
    std::copy(past.begin(), past.end(), paths[0].values);
    paths[0].probability = 1;
    for (int process = 0; process < simd::processes; ++process) {
        mixture->bias[0][process] = 0.1f * static_cast<float>(process % 3);
        mixture->variance[process] = 0.01f * static_cast<float>(1 + process);
        paths[0].weights[process] = 1.f / simd::processes;
    }
    float energies[simd::processes];
    table().mixture_errors(*mixture, &past[20], 4, 1, energies);
    CHECK(near(energies[31],
               square(past[20] - predict(31, 20)) + square(past[21] - predict(31, 21)) +
                   square(past[22] - predict(31, 22)) + square(past[23] - predict(31, 23)),
               1e-4));

    const simd::Step step{mixture.get(), 0, simd::processes, 0.2f, 0.01f, 1e-6f, 0};
    simd::Forecast forecast;
    std::vector<simd::Shares> shares(simd::most_branches);
    simd::Branch branches[simd::most_branches];
    const int count = table().branch(step, paths.data(), 1, &forecast, shares.data(), branches);
    table().grow(step, paths.data(), branches, count, children.data());
    const auto density = [&](int process, float folds) {
        const double variance = mixture->variance[process];
        return std::exp(-square(0.2 + folds - predict(process, simd::path_values)) /
                        (2 * variance)) /
               std::sqrt(2 * pi * variance);
    };
    const auto total = [&](float folds) {
        double sum = 0;
        for (int process = 0; process < simd::processes; ++process)
            sum += density(process, folds);
        return sum;
    };
    double missed = 0;
    for (float folds = -9; folds <= 9; ++folds)
        missed += 0.99 * total(folds) / simd::processes;
    for (int i = 0; i + 1 < count; ++i) {
        const float folds = branches[i].folds;
        CHECK(near(branches[i].probability / (0.99 * total(folds) / simd::processes), 1, 0.06));
        CHECK(near(children[i].weights[20], density(20, folds) / total(folds), 0.005));
        CHECK(children[i].values[0] == past[1] &&
              children[i].values[simd::path_values - 1] == 0.2f + folds);
        missed -= branches[i].probability;
    }
    CHECK(near(missed, 0, 0.01) && std::isnan(branches[count - 1].folds) &&
          branches[count - 1].probability == 0.01f);
}

TEST(convolve_planes)
{
    const std::vector<float> weights = normals(11 * 2 * 3, 1), in = normals(2 * 53, 2);
    Filters filters(11, 2, 3, 2, [&](int output, int input, int tap) {
        return weights[(output * 2 + input) * 3 + tap];
    });
    filters.bias[10] = 0.5f;
    const Planes planes(2 + 2 * 16, 53);
    for (int input = 0; input < 2; ++input)
        std::copy_n(&in[53 * input], 53, planes[input]);
    planes[12][7] = 1;
    filters.apply(planes, 0, 2, 18);
    for (int i = 0; i < 53; ++i) {
        float expected = 0.5f + (i == 7);
        for (int input = 0; input < 2; ++input)
            for (int tap = 0; tap < 3; ++tap)
                expected += weights[(20 + input) * 3 + tap] * planes[input][i + 2 * (tap - 1)];
        CHECK(near(planes[12][i], expected, 1e-5) &&
              near(planes[28][i], std::max(expected, 0.f), 1e-5));
    }
    CHECK(planes[12][53] == 0);
}

TEST(soft_choice)
{
    const std::vector<float> centres = normals(32, 1, 2), sharpness = normals(32, 2, 3);
    float means[32], spreads[32];
    table().soft_choice(centres.data(), sharpness.data(), means, spreads, 32);
    for (int i = 0; i < 32; ++i) {
        long double sums[3] = {};
        for (int jump = -3; jump <= 3; ++jump)
            for (int power = 0; power < 3; ++power)
                sums[power] +=
                    std::pow(jump, power) *
                    std::exp(-2.0L * std::exp(4 * sharpness[i] / (2 + std::abs(sharpness[i]))) *
                             square(jump - centres[i]));
        CHECK(near(means[i], static_cast<double>(sums[1] / sums[0]), 1e-4));
        CHECK(near(spreads[i], static_cast<double>(sums[2] / sums[0] - square(sums[1] / sums[0])),
                   1e-4));
    }
}

} // namespace msquid
