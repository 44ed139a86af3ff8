#include "ring_step.h"

#include "../tuning.h"
#include "record.h"

namespace msquid {
namespace {

constexpr int farthest_step = 32; // Folds in I or Q. It bounds the time.

double variance_of(const Circle& ring) { return square(ring.ripple) + square(tuning::mean_slack); }

// The sum of the squared misses. It stops once that exceeds `most`.
double misfit(const Circle& ring, Signal x, Span span, int pace, double most)
{
    double sum = 0;
    for (int sample = span.from; sample < span.to && sum <= most; sample += pace)
        sum += square(ring.miss(x[sample]));
    return sum;
}

// The same ring about another whole number, if the samples have left this one for that.
std::optional<Circle> moved_ring(const Circle& ring, Signal x, Span span, double allowed)
{
    const int pace = span.size() / tuning::fewest_blocks | 1,
              reach = static_cast<int>(std::min<double>(2 * ring.radius + 1, farthest_step));
    double least = allowed * span.size() / pace;
    if (misfit(ring, x, span, pace, least) <= least)
        return {};
    std::optional<Circle> best;
    for (int real = -reach; real <= reach; ++real)
        for (int imaginary = -reach; imaginary <= reach; ++imaginary) {
            Circle moved = ring;
            moved.centre += Complex(real, imaginary);
            if (const double own = misfit(moved, x, span, pace, least); own < least)
                std::tie(least, best) = std::pair(own, moved);
        }
    return best;
}

} // namespace

std::optional<Span> step_of_ring(Signal x, Span run)
{
    const Span lead = Span{-tuning::final_samples, 0}.within(run),
               tail{run.to - tuning::long_rest, run.to};
    if (lead.size() < tuning::windows[1] || tail.from < 0)
        return {};
    const std::optional<Circle> early = whole_circle(ring_through(x, lead, tuning::most_blocks));
    if (!early)
        return {};
    const double variance = variance_of(*early),
                 allowed = std::min(tuning::audit_spread * variance, square(tuning::widest_miss));
    const std::optional<Circle> late = moved_ring(*early, x, tail, allowed);
    if (!late)
        return {};
    std::vector<double> costs{0}; // Nats for a step before each sample.
    for (int sample = 0; sample < run.to; ++sample)
        costs.push_back(costs.back() +
                        (square(early->miss(x[sample])) - square(late->miss(x[sample]))) /
                            (2 * variance));
    const auto best = std::min_element(costs.begin(), costs.end());
    const Spans places = spans_where(
        {0, run.to + 1}, [&](int place) { return costs[place] < *best + tuning::certain; });
    const int at = static_cast<int>(best - costs.begin());
    const auto keeps_to = [&](const Circle& ring, Span span) {
        return misfit(ring, x, span, 1, INFINITY) <= allowed * span.size();
    };
    if (keeps_to(*early, {at - tuning::long_rest, at}) &&
        keeps_to(*late, Span{at, at + tuning::long_rest}.within(run)) &&
        keeps_to(*early, {0, at}) && keeps_to(*late, {at, run.to}))
        return Span{places.front().from - 1, places.back().to};
    return {};
}

bool ring_glides(Signal x, Span run, Span span)
{
    const Span lead =
        Span{run.from, run.from + tuning::final_samples}.within({run.from, span.from});
    const std::optional<Circle> early = whole_circle(ring_through(x, lead)),
                                late = ring_through(x, {run.to - tuning::windows[1], run.to});
    if (!early || !late || std::abs(late->radius - early->radius) > tuning::widest_miss)
        return false;
    // A gap would leave every sample on one ring or the other, unless the envelope changes too. In
    // a glide they lie on rings between, which never go back.
    const Complex whole = nearest(late->centre) - early->centre;
    constexpr int places = 32;
    double as_gap = 0, as_glide[places + 1] = {}; // The least misfit that ends at each place.
    for (int sample = span.from; sample < span.to; ++sample) {
        as_gap += square(std::min(early->miss(x[sample]), early->miss(x[sample] - whole)));
        double least = INFINITY;
        for (int place = 0; place <= places; ++place) {
            least = std::min(least, as_glide[place]);
            as_glide[place] =
                least + square(early->miss(x[sample] - whole * (1.0 * place / places)));
        }
    }
    const double allowed = tuning::audit_spread * variance_of(*early) * span.size(),
                 best = *std::min_element(std::begin(as_glide), std::end(as_glide));
    return as_gap > std::max(allowed, tuning::audit_spread * best) && best < allowed;
}

} // namespace msquid
