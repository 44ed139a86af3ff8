// Follows a constant envelope by its phase, however far its spectrum spreads. Only a few fold
// counts put a sample on the circle, and a predictor of the phase chooses among them.
#include "../model/circle.h"
#include "../model/process.h"
#include "others.h"

namespace msquid {
namespace {

float wrapped(float angle) { return angle - float{2 * pi} * nearest(angle * float{0.5 / pi}); }

// How the phase moves, in radians.
struct Motion {
    static constexpr int lags = 32;

    std::array<float, lags> weights = {}; // On the past turns, newest first.
    float mean = 0, variance = 0;         // The second is that of the prediction's error.

    // The step between two phases, less the mean.
    float turn(float from, float to) const { return wrapped(to - from - mean); }
};

// One way to unfold a sample on to the circle.
struct Place {
    std::complex<float> value;
    float phase;
    float cost; // Nats for its distance from the line.
};

Place place_at(std::complex<float> value, float cost = 0) { return {value, std::arg(value), cost}; }

// The places of each sample. One that misses the circle has those that come nearest.
struct Choices {
    Choices(Signal y, int length, float radius, float deviation);
    void reverse() { std::reverse(samples.begin(), samples.end()); }

    float radius;
    bool has_strays = false; // Some samples miss the circle, as glitches do.
    std::vector<Place> places;
    Spans samples; // Of `places`.
};

// A beam in which routes that agree on their last three samples count as one.
class Walk {
public:
    // It starts with the phases before `start`, if that is given.
    Walk(const Motion& motion, const Place* start, int length);

    void extend(const Place* places, int count);
    // Writes the answer back from `end`. Returns where a rival or an error of over `limit` radians
    // disputes it, counted from there.
    Spans trace(Place* end, float limit) const;

private:
    struct Node {
        int parent, rival; // The second is the parent of a route that came close.
        const Place* place;
        float error;
    };
    struct Route {
        std::array<float, Motion::lags> turns;
        float phase, cost;
        unsigned key;
        int node;
    };
    struct Branch {
        float cost, turn, error;
        const Route* route;
        int place;
    };

    // How many samples back two routes part.
    int parting(int one, int other) const;

    const Motion& motion_;
    std::vector<Node> nodes_;
    std::vector<Route> routes_, grown_;
    std::vector<Branch> branches_;
};

Walk::Walk(const Motion& motion, const Place* start, int length)
    : motion_(motion), routes_{{{}, start ? start[-1].phase : NAN, 0, 0, -1}}
{
    nodes_.reserve(2 * length);
    for (int lag = 0; start && lag < Motion::lags; ++lag)
        routes_[0].turns[lag] = motion.turn(start[-lag - 2].phase, start[-lag - 1].phase);
}

void Walk::extend(const Place* places, int count)
{
    branches_.clear();
    float least = INFINITY;
    for (const Route& route : routes_) {
        const float expected =
            simd::table().inner_product(route.turns.data(), motion_.weights.data(), Motion::lags);
        for (int i = 0; i < count; ++i) {
            const float turn = std::isnan(route.phase) ? 0
                                                       : motion_.turn(route.phase, places[i].phase),
                        error = wrapped(turn - expected);
            // Student's t with 4 degrees of freedom, since modulation comes and goes.
            const float cost = route.cost + places[i].cost +
                               2.5f * std::log(1 + square(error) / (4 * motion_.variance));
            least = std::min(least, cost);
            if (cost < least + tuning::decisive)
                branches_.push_back({cost, turn, error, &route, i});
        }
    }
    erase_where(branches_,
                [&](const Branch& branch) { return branch.cost > least + tuning::decisive; });
    std::sort(branches_.begin(), branches_.end(),
              [](const Branch& a, const Branch& b) { return a.cost < b.cost; });
    grown_.clear();
    for (const auto& [cost, turn, error, parent, place] : branches_) {
        const unsigned key = (parent->key << 8 | (place & 0xff)) & 0xffffff;
        const auto twin = std::find_if(grown_.begin(), grown_.end(),
                                       [&](const Route& route) { return route.key == key; });
        if (twin != grown_.end()) {
            int& rival = nodes_[twin->node].rival;
            rival = rival < 0 && cost - least < twin->cost + tuning::sure ? parent->node : rival;
        } else if (grown_.size() < tuning::narrow_width) {
            Route& route = grown_.emplace_back(Route{
                {turn}, places[place].phase, cost - least, key, static_cast<int>(nodes_.size())});
            std::copy_n(parent->turns.begin(), Motion::lags - 1, route.turns.begin() + 1);
            nodes_.push_back({parent->node, -1, &places[place], error});
        }
    }
    routes_.swap(grown_);
}

int Walk::parting(int one, int other) const
{
    int count = 0;
    for (; one != other; ++count)
        std::tie(one, other) = std::pair(nodes_[one].parent, nodes_[other].parent);
    return count;
}

Spans Walk::trace(Place* end, float limit) const
{
    Spans doubts;
    for (const Route& route : routes_)
        if (route.cost < tuning::sure)
            doubts.push_back({-parting(routes_[0].node, route.node), 0});
    for (int index = routes_[0].node, sample = -1; index >= 0; --sample) {
        const Node& node = nodes_[index];
        end[sample] = *node.place;
        if (node.rival >= 0)
            doubts.push_back({sample - parting(node.parent, node.rival), sample});
        if (std::abs(node.error) > limit || node.place->cost > square(tuning::outlier) / 2)
            doubts.push_back({sample - tuning::rewind, sample + Motion::lags});
        index = node.parent;
    }
    return doubts;
}

Choices::Choices(Signal y, int length, float radius, float deviation) : radius(radius)
{
    places.reserve(3 * length);
    const auto add = [&](float real, float imaginary, float slack) {
        const std::complex<float> value(real, imaginary);
        if (const float miss = std::sqrt(std::norm(value)) - radius; std::abs(miss) < slack)
            places.push_back(place_at(value, square(miss / deviation) / 2));
    };
    for (int sample = 0; sample < length; ++sample) {
        const float real = y.at(sample)[0], imaginary = y.at(sample)[1];
        const int first = static_cast<int>(places.size());
        for (float slack = tuning::outlier * deviation; static_cast<int>(places.size()) == first;
             slack *= 2)
            // In each column of whole numbers, the circle has an upper and a lower arc.
            for (float column = nearest(-radius - slack - real + 0.5f);
                 real + column < radius + slack; ++column) {
                const auto height = [&](float size) {
                    return std::sqrt(std::max(square(size) - square(real + column), 0.f));
                };
                const float low = height(std::max(radius - slack, 0.f)),
                            high = height(radius + slack);
                for (const float side : {1.f, -1.f})
                    for (float row = nearest(low - side * imaginary + 0.5f);
                         side * imaginary + row < high; ++row)
                        add(real + column, imaginary + side * row, slack);
            }
        has_strays |= places[first].cost > square(tuning::outlier) / 2;
        samples.push_back({first, static_cast<int>(places.size())});
    }
}

// Writes the answer from sample `from` on, and returns where it is in doubt. With `has_past`, the
// answer's `Motion::lags` + 1 places before that are given.
Spans walk(const Choices& choices, int from, bool has_past, const Motion& motion, Place* answer)
{
    const int length = static_cast<int>(choices.samples.size());
    Walk beam(motion, has_past ? answer + from : nullptr, length);
    for (int sample = from; sample < length; ++sample)
        beam.extend(&choices.places[choices.samples[sample].from], choices.samples[sample].size());
    // Half a fold from its prediction, a sample may as well belong elsewhere. The rivals' odds say
    // so only if the predictor expects such errors, and they know nothing of glitches.
    const float expected = choices.has_strays ? 0 : tuning::outlier * std::sqrt(motion.variance);
    Spans doubts = beam.trace(answer + length, std::max(0.5f / choices.radius, expected));
    for (Span& span : doubts)
        span = Span{span.from + length, span.to + length}.within({0, length});
    return doubts;
}

// With nothing to learn from, the phase goes on roughly as it has over the last five samples.
Motion first_motion()
{
    Motion motion{{}, 0, square(tuning::rough_turn)};
    for (int lag = 0; lag < Motion::lags; ++lag)
        motion.weights[lag] = 0.2f * std::pow(0.8f, static_cast<float>(lag));
    return motion;
}

// Of the first `count` places.
Motion motion_of(const std::vector<Place>& places, int count, double least_variance)
{
    std::complex<float> sum = 0;
    for (int i = 1; i < count; ++i)
        sum += places[i].value * std::conj(places[i - 1].value);
    Motion motion{{}, std::arg(sum)};
    std::vector<float> turns(count - 1);
    for (int i = 1; i < count; ++i)
        turns[i - 1] = motion.turn(places[i - 1].phase, places[i].phase);
    const Predictor predictor = predictor_for(
        measure({turns.data(), 1}, {{0, count - 1}}, Motion::lags, Complex()), Motion::lags);
    for (int lag = 0; lag < predictor.order(); ++lag)
        motion.weights[lag] = static_cast<float>(-predictor.taps[lag + 1].real());
    motion.variance = static_cast<float>(std::max(predictor.variance, least_variance));
    return motion;
}

Spans mirrored(Spans spans, int length)
{
    for (Span& span : spans)
        span = {length - span.to, length - span.from};
    return merged(std::move(spans));
}

// Each pass learns from the answer of the last. With no past to start from, they go back and forth,
// so that each starts where the last had found its way.
Unfolding follow_phase(const Frame& frame, View<float> x, int known, double radius,
                       double deviation)
{
    const int count = known + frame.length;
    Choices choices(frame.y, frame.length, static_cast<float>(radius),
                    static_cast<float>(deviation));
    std::vector<Place> answer(count);
    for (int i = 0; i < known; ++i)
        answer[i] = place_at(std::complex<float>(x[i - known]));
    Unfolding best{Source::phase, {frame.whole()}};
    Spans doubts;
    float roughness = INFINITY;
    for (int pass = 0; pass < tuning::phase_passes && !best.disputed.empty(); ++pass) {
        const bool is_backward = known == 0 && pass % 2;
        if (known == 0 && pass > 0) {
            choices.reverse();
            std::reverse(answer.begin(), answer.end());
            doubts = mirrored(std::move(doubts), count);
        }
        const int from = known ? known : pass ? Motion::lags + 1 : 0;
        const Motion motion =
            from ? motion_of(answer, pass ? count : known, square(deviation / radius))
                 : first_motion();
        if (pass > 1 && motion.variance > tuning::phase_progress * roughness)
            break;
        roughness = motion.variance;
        for (Span& span : doubts)
            span = span.within({0, from - known});
        for (const Span span : walk(choices, from - known, from > 0, motion, &answer[known]))
            doubts.push_back(span);
        doubts = merged(at_least(std::move(doubts), 1), tuning::long_window);
        if (from == 0 || total_size(doubts) >= total_size(best.disputed))
            continue;
        best.disputed = is_backward ? mirrored(doubts, count) : doubts;
        for (int i = 0; i < frame.length; ++i) {
            const std::complex<float> value = answer[is_backward ? count - 1 - i : known + i].value;
            std::tie(x.at(i)[0], x.at(i)[1]) = std::pair(value.real(), value.imag());
        }
        best.error_variance =
            static_cast<float>(square(radius) * motion.variance + square(deviation)) / 2;
    }
    return best;
}

} // namespace

std::optional<Unfolding> by_phase(const Frame& frame, View<float> x, int known)
{
    assert(x.channels == 2);
    const double deviation = std::max<double>(std::sqrt(frame.least_noise + frame.declared_noise),
                                              tuning::envelope_noise);
    known = std::min(known, tuning::gap_window);
    const Circle past = circle_through(x, {-known, 0});
    const bool goes_on = known >= tuning::windows[0] &&
                         std::abs(past.centre) + past.ripple * past.radius < 2 * deviation;
    const std::optional<double> radius =
        goes_on ? past.radius : find_radius(frame.y, frame.whole(), deviation);
    if (!radius || *radius < tuning::least_circle || *radius > largest_radius(deviation))
        return {};
    Unfolding answer = follow_phase(frame, x, goes_on ? known : 0, *radius, deviation);
    answer.slips.assign(!goes_on, {{}, tuning::unbroken, false}); // The centre leaves no ghost.
    return 2 * total_size(answer.disputed) > frame.length ? std::nullopt : std::optional(answer);
}

} // namespace msquid
