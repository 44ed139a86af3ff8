// Decodes a stream that gaps have cut into pieces of one steady process. At any sample a path may
// go on, take a glitch, get lost, or start a new piece with no past. A pass forward and one
// backward give each answer's probability, so offsets and the places of gaps are weighed together.
#include "../model/process.h"
#include "others.h"
#include "paths.h"

namespace msquid {
namespace {

using simd::path_values;
constexpr int revising = 16; // Samples after which a glitch's estimate is taken, and paths merge.

struct Steady {
    static constexpr int order = simd::processes / 2 - 1;

    Complex centre;
    Spectrum spectrum;
};

// For each value, the likeliest answer and the probabilities of that and of its rise.
struct Pieces {
    std::vector<float> x, level, shape; // x is NaN where nothing could be decoded.
    std::vector<bool> starts;
};

// One way to decode one value.
struct Node {
    int parent, path;  // Among the paths before and after the value. A new piece has no parent: -1.
    float value, rise; // The rise is from the sample before.
    float revised;     // What this path now makes of the value `revising` samples ago.
    float probability; // Given the values so far; after the backward pass, given all.
    bool glitch;
};

struct Layer {
    std::size_t first; // Its nodes start here.
    double lost;       // The probability that no path holds.
    double breaking;   // The share of each path that broke off before this value.
};

// Process k predicts from k samples, which is all that a piece has at its sample k.
simd::Mixture by_order(const Steady& steady, int channels)
{
    simd::Mixture mixture = {};
    mixture.length = (Steady::order + 1) * channels;
    for (int order = 0; order <= Steady::order; ++order) {
        const Predictor predictor = predictor_for(steady.spectrum, order);
        const Complex bias = steady.centre * predictor.response(1);
        mixture.variance[order] = static_cast<float>(tuning::short_fit_loss * predictor.variance);
        for (int channel = 0; channel < channels; ++channel) {
            const std::vector<float> weights = predictor.weights(channels, channel);
            for (std::size_t back = 1; back < weights.size(); ++back)
                mixture.taps[channel][simd::most_taps - back][order] = -weights[back];
            mixture.bias[channel][order] = static_cast<float>(part(bias, channel));
        }
    }
    return mixture;
}

class Trellis {
public:
    Trellis(int channels, int values) : channels_(channels)
    {
        nodes_.reserve(values * tuning::narrow_width);
    }

    // Lets a share of each path break off, and with `restarts` adds a new piece.
    void open_sample(double breaking, bool restarts);
    void add_value(const simd::Step& step);
    Pieces conclude();
    double lost() const { return lost_; }

private:
    // What a path is known by: its place in its piece, and a hash of its latest choices.
    struct Tag {
        int age;
        std::uint64_t choices;
    };

    void weigh_backward();
    const Node* begin(std::size_t layer) const { return nodes_.data() + layers_[layer].first; }
    const Node* end(std::size_t layer) const
    {
        return nodes_.data() +
               (layer + 1 < layers_.size() ? layers_[layer + 1].first : nodes_.size());
    }

    const int channels_;
    Paths paths_;
    std::vector<Tag> tags_, next_tags_;
    int newcomer_ = -1;
    double lost_ = 1, breaking_ = 0;
    std::vector<Layer> layers_;
    std::vector<Node> nodes_;
};

void Trellis::open_sample(double breaking, bool restarts)
{
    const double going_on = (1 - lost_) * (1 - breaking), broken = 1 - going_on;
    const double fresh = restarts ? broken * (1 - tuning::stays_lost) : 0;
    breaking_ = breaking;
    lost_ = broken * tuning::stays_lost / (broken * tuning::stays_lost + going_on + fresh);
    paths_.keep(going_on > 0 ? paths_.size() : 0);
    tags_.resize(paths_.size());
    for (int i = 0; i < paths_.size(); ++i) {
        simd::Path& path = paths_[i];
        path.probability *= static_cast<float>(going_on / (going_on + fresh));
        path.weights[tags_[i].age] = 0;
        path.weights[tags_[i].age += tags_[i].age < Steady::order] = 1;
    }
    if (!restarts)
        return;
    newcomer_ = paths_.size();
    simd::Path& path = paths_.add() = {};
    std::copy_n(paths_[0].values, newcomer_ ? path_values : 0, path.values);
    path.weights[0] = 1;
    path.probability = static_cast<float>(fresh / (going_on + fresh));
    tags_.push_back({0, 1});
}

void Trellis::add_value(const simd::Step& step)
{
    const double density = paths_.extend(step, 2 * tuning::narrow_width * channels_);
    lost_ /= lost_ + (1 - lost_) * density;
    layers_.push_back({nodes_.size(), lost_, breaking_});
    next_tags_.clear();
    for (int i = 0; i < paths_.size(); ++i) {
        const simd::Branch& branch = paths_.branch(i);
        const auto choice = static_cast<std::uint64_t>(
            std::isnan(branch.folds) ? 1 << 21 : branch.folds + (1 << 22));
        Tag tag = tags_[branch.parent];
        tag.choices = (tag.choices << 64 / (revising * channels_)) + choice * 0x9E3779B97F4A7C15u;
        const auto alike = [&](const Tag& other) { return other.choices == tag.choices; };
        const auto into = static_cast<int>(
            std::find_if(next_tags_.begin(), next_tags_.end(), alike) - next_tags_.begin());
        const simd::Path& path = paths_[i];
        const float* newest = path.values + path_values - 1;
        nodes_.push_back({branch.parent == newcomer_ ? -1 : branch.parent, into, *newest,
                          *newest - newest[-channels_], newest[-revising * channels_],
                          path.probability, std::isnan(branch.folds)});
        const bool is_new = into == static_cast<int>(next_tags_.size());
        const float before = is_new ? 0 : paths_[into].probability, own = path.probability;
        next_tags_.resize(next_tags_.size() + is_new);
        if (own > before) {
            next_tags_[into] = tag;
            if (into != i)
                paths_[into] = path;
        }
        paths_[into].probability = before + own;
    }
    tags_.swap(next_tags_);
    paths_.keep(static_cast<int>(tags_.size()));
    newcomer_ = -1;
    breaking_ = 0;
}

// What later values make of each path, and of the break after the value, goes to its nodes.
void Trellis::weigh_backward()
{
    const int width = 2 * tuning::narrow_width * channels_;
    std::vector<double> later(width), earlier(width), totals(width);
    double broken = 1, breaking = 1;
    for (std::size_t index = layers_.size(); index-- > 0;) {
        Layer& layer = layers_[index];
        Node *first = &nodes_[layer.first], *last = first + (end(index) - begin(index));
        std::fill(totals.begin(), totals.end(), 0);
        std::fill(earlier.begin(), earlier.end(), 0);
        for (const Node* node = first; node < last; ++node)
            totals[node->path] += node->probability;
        const double leaving = breaking * (1 - layer.lost), scale = broken / (leaving + layer.lost);
        broken = layer.lost *= scale;
        for (Node* node = first; node < last; ++node) {
            const double probability =
                node->probability * (later[node->path] / totals[node->path] + leaving * scale);
            node->probability = static_cast<float>(probability);
            (node->parent < 0 ? broken : earlier[node->parent]) += probability;
        }
        later.swap(earlier);
        breaking = layer.breaking;
    }
}

Pieces Trellis::conclude()
{
    weigh_backward();
    const std::size_t count = layers_.size(), lag = revising * channels_;
    const std::vector<float> zeros(count);
    Pieces pieces{zeros, zeros, zeros, std::vector<bool>(count)};
    const auto likeliest = [&](std::size_t layer) {
        return std::max_element(begin(layer), end(layer), [](const Node& a, const Node& b) {
            return a.probability < b.probability;
        });
    };
    for (std::size_t index = 0; index < count; ++index) {
        const Node& best = *likeliest(index);
        const float revised = index + lag < count ? likeliest(index + lag)->revised
                                                  : paths_[0].values[path_values - (count - index)];
        float &level = pieces.level[index], &shape = pieces.shape[index];
        for (const Node* node = begin(index); node < end(index); ++node) {
            level += std::abs(node->value - best.value) < 0.5f ? node->probability : 0;
            shape += std::abs(node->rise - best.rise) < 0.5f && node->parent >= 0
                         ? node->probability
                         : 0;
        }
        const bool decoded = layers_[index].lost < level;
        pieces.x[index] = !decoded                                            ? NAN
                          : best.glitch && std::abs(revised - best.value) < 1 ? revised
                                                                              : best.value;
        pieces.starts[index] = best.parent < 0;
    }
    return pieces;
}

// Whether the predictor is surprised anywhere in a run. It cannot judge the first few samples.
bool is_surprised(const Steady& steady, Signal x, Span run)
{
    const Predictor predictor = predictor_for(steady.spectrum, Steady::order);
    std::vector<float> errors(x.values({run.from += Steady::order, run.to}));
    predictor.filter(x, run, errors.data());
    const Complex bias = steady.centre * predictor.response(1);
    for (std::size_t i = 0; i < errors.size(); ++i)
        if (square(errors[i] - part(bias, i % x.channels)) >
            square(tuning::outlier) * predictor.variance)
            return true;
    return false;
}

std::optional<Steady> fit_steady(Signal x, const Spans& runs, double noise)
{
    if (total_size(runs) < tuning::noise_samples)
        return {};
    const Complex centre = mean_of(x, runs);
    Spectrum spectrum = measure(x, runs, Steady::order, centre);
    spectrum[0] += tuning::added_noise * noise;
    return Steady{centre, std::move(spectrum)};
}

Pieces find_pieces(const Frame& frame, Span span, const Steady& steady, float glitch_rate)
{
    const int channels = frame.y.channels;
    const simd::Mixture mixture = by_order(steady, channels);
    Trellis trellis(channels, frame.y.values(span));
    for (int sample = span.from, calm_from = sample; sample < span.to; ++sample) {
        const bool announced = std::binary_search(frame.gaps.begin(), frame.gaps.end(), sample);
        if (announced || trellis.lost() > 1 - tuning::contested)
            calm_from = sample + tuning::short_window;
        const bool wary = sample < calm_from; // Elsewhere no piece starts, so less work will do.
        // A piece that starts a little late loses only samples that are in dispute anyway.
        trellis.open_sample(announced ? 1 : tuning::break_rate,
                            announced || trellis.lost() == 1 ||
                                (wary && sample % tuning::gap_margin == 0));
        for (int channel = 0; channel < channels; ++channel) {
            const bool unusable =
                sample >= 0 && frame.unusable.origin && frame.unusable.at(sample)[channel];
            trellis.add_value({&mixture, channel, Steady::order + 1, frame.y.at(sample)[channel],
                               unusable ? 1 : glitch_rate,
                               wary ? tuning::piece_pruning : tuning::least_rival / 10, 0, 0,
                               channels});
        }
    }
    return trellis.conclude();
}

// Writes x. The pieces begin `lead` values before the frame.
Unfolding adopt(const Pieces& pieces, int lead, const Frame& frame, View<float> x)
{
    const auto least = [&](const std::vector<float>& values, int sample) {
        const float* first = &values[lead + sample * x.channels];
        return std::min(first[0], first[x.channels - 1]);
    };
    Unfolding answer{Source::pieces};
    answer.disputed = spans_where(frame.whole(), [&](int sample) {
        return std::max(least(pieces.level, sample), least(pieces.shape, sample)) <
               reliable_confidence;
    });
    const bool goes_on = lead > 0 && std::abs(pieces.x[lead - 1] - x.origin[-1]) < 0.5f;
    for (int sample = 0; sample < frame.length; ++sample)
        if (pieces.starts[lead + sample * x.channels] || (sample == 0 && !goes_on))
            answer.disputed.push_back({sample - 1, sample + 1});
    answer.disputed = merged(std::move(answer.disputed), tuning::rewind);
    for (const Span span : answer.disputed) {
        const float level =
            least(pieces.level, std::min(span.to + tuning::short_window, frame.length - 1));
        answer.slips.push_back(
            {span.within(frame.whole()), -std::log(std::max(1 - level, 1e-6f)), false});
    }
    for (int i = 0; i < x.values(frame.whole()); ++i)
        x.origin[i] = std::isnan(pieces.x[lead + i]) ? frame.y.origin[i] : pieces.x[lead + i];
    return answer;
}

} // namespace

std::optional<Unfolding> by_pieces(const Frame& frame, View<float> x, Spans runs, float noise,
                                   float glitch_rate)
{
    runs = at_least(std::move(runs), Steady::order + tuning::rewind);
    const std::optional<Steady> first = fit_steady(x, runs, noise);
    if (!first)
        return {};
    // A run with one surprise may be wrong on either side of it.
    Spans smooth = runs;
    erase_where(smooth, [&](Span run) { return is_surprised(*first, x, run); });
    const Steady steady = fit_steady(x, smooth, noise).value_or(*first);
    const Span span{-std::min(frame.past, tuning::noise_samples), frame.length};
    const Pieces pieces =
        find_pieces(frame, span, steady, std::max(glitch_rate, 3 * tuning::frequent_glitches));
    Unfolding answer = adopt(pieces, x.values({span.from, 0}), frame, x);
    answer.error_variance =
        static_cast<float>(predictor_for(steady.spectrum, Steady::order).variance);
    return answer;
}

} // namespace msquid
