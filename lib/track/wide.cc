#include "beam.h"

namespace msquid {

using simd::wide_paths;

Predictor sharpest(const Predictor& learned, const Catalogue& catalogue, Signal x, Span span,
                   double noise)
{
    const int order = simd::most_taps / x.channels - 1;
    if (span.size() < 2 * order)
        return learned;
    // The level is that of the latest samples, in case it is rising.
    const double power = power_in(x, span.within({span.to - tuning::noise_samples, span.to}));
    Predictor flat =
        catalogue.predictor(0,
                            std::clamp(std::ilogb(1.5 * power / catalogue.occupancy / noise + 1), 0,
                                       Catalogue::rungs - 1),
                            order);
    flat.variance *= noise;
    const auto error_of = [&](const Predictor& predictor) {
        std::vector<float> errors(x.values({span.from + order - 1, span.to}));
        predictor.filter(x, {span.from + order, span.to}, &errors[x.channels]);
        return power_in({&errors[x.channels], x.channels}, {0, span.size() - order});
    };
    return error_of(flat) < tuning::long_fit_loss * error_of(learned) ? flat : learned;
}

Span WideBeam::run(const Course& course, const Predictor& predictor, Complex mean, Span span,
                   float deficit, Spans& disputed)
{
    const int channels = course.x.channels;
    const auto variance = static_cast<float>(predictor.variance);
    const Complex bias = mean * predictor.response(1);
    simd::Wide wide{{},
                    {static_cast<float>(bias.real()), static_cast<float>(bias.imag())},
                    (predictor.order() + 1) * channels,
                    channels,
                    tuning::wide_width * channels,
                    static_cast<float>(-std::log(2 * pi * variance) / 2),
                    1 / (2 * variance),
                    deficit,
                    -std::log(tuning::pruning),
                    tuning::sure};
    if (!paths_) {
        paths_ = std::make_unique<simd::WidePaths[]>(2);
        nodes_.reset(new simd::WideNode[2 * longest * wide_paths]);
    }
    float *x = course.x.at(span.from), *evidence = course.evidence.at(span.from),
          *sums = paths_[0].sums[0];
    std::fill_n(sums, simd::most_taps, 0.f);
    for (int lag = 1; lag <= predictor.order(); ++lag)
        lay_out(-predictor.taps[lag], lag, channels, [&](int channel, int back, float tap) {
            wide.taps[(channel + back) % channels][back - 1] = tap;
            for (int ahead = channel; ahead < back; ahead += channels)
                sums[ahead] += tap * x[ahead - back];
        });
    std::fill_n(paths_[0].costs, simd::max_lanes, 1e9f);
    paths_[0].steps = 0;
    std::tie(paths_[0].count, paths_[0].costs[0], paths_[0].predictions[0]) =
        std::tuple(1, 0, sums[0] + wide.bias[0]);
    const int count = course.x.values(span),
              done = simd::table().wide_steps(wide, course.y.at(span.from), count, paths_.get(),
                                              nodes_.get());

    const simd::WidePaths& last = paths_[done % 2];
    int path = static_cast<int>(std::min_element(last.costs, last.costs + last.count) - last.costs);
    for (int i = done - 1; i >= 0; path = nodes_[i-- * wide_paths + path].parent) {
        const simd::WideNode& node = nodes_[i * wide_paths + path];
        x[i] = node.value;
        evidence[i] = wide.peak - wide.curvature * square(node.value - node.prediction);
        Span differing{i, 0};
        for (int back = i, own = path, rival = node.rival; rival != 0xFF && own != rival; --back) {
            const simd::WideNode* row = &nodes_[back * wide_paths];
            if (row[own].value != row[rival].value)
                differing = {back, std::max(differing.to, back + channels)};
            std::tie(own, rival) = std::pair(row[own].parent, row[rival].parent);
        }
        if (differing.to > 0)
            disputed.push_back(
                {span.from + differing.from / channels, span.from + differing.to / channels});
    }
    int calm = 0;
    float depth = 0;
    for (int i = 0; i < done && done < count; ++i)
        calm = (depth = std::max(depth - evidence[i], 0.f)) == 0 ? i : calm;
    return {done < count ? span.from + calm / channels : span.to, span.from + done / channels};
}

} // namespace msquid
