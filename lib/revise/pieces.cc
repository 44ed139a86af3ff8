#include "pieces.h"

#include "../resolve/suspect.h"
#include "../track/paths.h"
#include "../tuning.h"

#include <numeric>

namespace msquid {
namespace {

using simd::path_values;
constexpr int revising = 16; // Samples after which a glitch's estimate is taken, and paths merge.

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
    static_assert(Steady::order + 1 == simd::processes);
    simd::Mixture mixture = {};
    mixture.length = simd::processes * channels;
    for (int order = 0; order <= Steady::order; ++order) {
        const Predictor predictor = predictor_for(steady.spectrum, order);
        const Complex bias = steady.centre * std::accumulate(predictor.taps.begin(),
                                                             predictor.taps.end(), Complex());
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
    explicit Trellis(int channels) : channels_(channels) {}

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
    const double density = paths_.extend(step, tuning::piece_width * channels_);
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
    const int width = tuning::piece_width * channels_;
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
    Pieces pieces{std::vector<float>(count), std::vector<std::uint8_t>(count / channels_), {}};
    const auto likeliest = [&](std::size_t layer) {
        return std::max_element(begin(layer), end(layer), [](const Node& a, const Node& b) {
            return a.probability < b.probability;
        });
    };
    const double sure = 1 - tuning::disputing_share;
    for (std::size_t index = 0; index < count; ++index) {
        const Node& best = *likeliest(index);
        const float revised = index + lag < count ? likeliest(index + lag)->revised
                                                  : paths_[0].values[path_values - (count - index)];
        double level = 0, shape = 0;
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
        pieces.reasons[index / channels_] |= level > sure   ? 0
                                             : shape > sure ? doubt::offset
                                                            : doubt::shape;
        if (decoded && best.parent < 0)
            pieces.starts.push_back(static_cast<int>(index) / channels_);
    }
    return pieces;
}

// The decoded part of each piece.
Spans spans_of(const Pieces& pieces, int channels)
{
    const Signal x{pieces.x.data(), channels};
    Spans spans;
    for (auto start = pieces.starts.begin(); start != pieces.starts.end(); ++start) {
        const int end =
            start + 1 == pieces.starts.end() ? static_cast<int>(pieces.reasons.size()) : start[1];
        Span piece{*start, *start};
        while (piece.to < end && !std::isnan(std::norm(x[piece.to])))
            ++piece.to;
        if (piece.size() > 0)
            spans.push_back(piece);
    }
    return spans;
}

// The variance by which the pieces miss their common centre, which the process may understate.
double scatter_of(const Steady& steady, Signal x, const Spans& pieces)
{
    std::vector<double> misses;
    for (const Span piece : at_least(pieces, tuning::windows[0])) {
        const Complex mean = steady.line_in(x, piece, 1).amplitude;
        for (int channel = 0; channel < x.channels; ++channel)
            misses.push_back(part(mean - nearest(mean), channel));
    }
    std::sort(misses.begin(), misses.end());
    // The quartiles of a normal distribution lie 1.35 deviations apart.
    return misses.empty()
               ? 0
               : square((misses[3 * misses.size() / 4] - misses[misses.size() / 4]) / 1.35);
}

// The many ways to begin a piece can crowd out the true one, and leave a ghost in its place.
void weigh_again(const Ghosts& ghosts, const Steady& steady, Signal y, Span piece, Pieces& pieces)
{
    const View<float> x{pieces.x.data(), y.channels};
    const auto weigh = [&] {
        std::vector<Ghosts::Line> lines;
        for (const Complex turn : turns_and_mean(ghosts))
            lines.push_back(steady.line_in(x, piece, turn));
        lines.back().variance += tuning::scatter_caution * pieces.scatter;
        return suspect_ghost(ghosts, std::move(lines), piece.size(), x.channels);
    };
    Suspect suspect = weigh();
    if (!suspect.values.empty()) {
        take_away(suspect.values, x.at(piece.from), y.at(piece.from));
        suspect = weigh();
    }
    const double needed = tuning::sure + x.channels;
    for (int sample = piece.from; sample < piece.to; ++sample)
        pieces.reasons[sample] |= suspect.shape_odds > -needed ? doubt::shape
                                  : suspect.odds > -needed     ? doubt::offset
                                                               : 0;
}

} // namespace

Pieces find_pieces(const Frame& frame, Span span, const Ghosts& ghosts, const Steady& steady,
                   float glitch_rate, const std::vector<bool>& calm)
{
    const int channels = frame.y.channels;
    const simd::Mixture mixture = by_order(steady, channels);
    Trellis trellis(channels);
    for (int sample = span.from; sample < span.to; ++sample) {
        const bool announced = std::binary_search(frame.gaps.begin(), frame.gaps.end(), sample);
        const bool wary = announced || !calm[sample - span.from] || trellis.lost() > 0.2;
        trellis.open_sample(announced ? 1 : tuning::break_rate, wary);
        for (int channel = 0; channel < channels; ++channel) {
            const bool unusable =
                sample >= 0 && frame.unusable.origin && frame.unusable.at(sample)[channel];
            trellis.add_value({&mixture, channel, simd::processes, frame.y.at(sample)[channel],
                               unusable ? 1 : glitch_rate,
                               wary ? tuning::piece_pruning : tuning::least_rival / 10, 0, 0,
                               channels});
        }
    }
    Pieces pieces = trellis.conclude();
    const Spans spans = spans_of(pieces, channels);
    pieces.scatter = scatter_of(steady, {pieces.x.data(), channels}, spans);
    for (const Span piece : spans)
        weigh_again(ghosts, steady, {frame.y.at(span.from), channels}, piece, pieces);
    return pieces;
}

} // namespace msquid
