// What the referee sees of an answer: blocks of samples, and statistics of each.
#include "referee.h"

namespace msquid {
namespace {

using simd::Summary;
constexpr int long_block = 256, short_block = 64; // Samples.

// Of the samples, the input, the evidence, the residual and a network's fractions, in one block.
struct Statistics {
    Summary x[2], y[2], evidence[2], residual[2], fractions[2];
};

float peak(const Summary& summary) { return std::max(summary.high, -summary.low); }
float power(const Summary& summary) { return summary.variance + square(summary.mean); }

// Fills one row of features. The network takes the logarithm of large ones itself.
struct Row {
    float* next;

    template <typename... Values> void operator()(Values... values)
    {
        ((*next++ = std::clamp(static_cast<float>(values), -1e6f, 1e6f)), ...);
    }
};

class Examiner {
public:
    Examiner(const Frame& frame, const Course& course, const Unfolding& answer,
             const Alignment& alignment, const Circumstances& circumstances);
    Blocks run();

private:
    Signal residual() const { return {&residual_[course_.x.channels], course_.x.channels}; }
    Statistics measure(Span span) const;
    void measure_noise(const std::vector<Statistics>& cells);
    float height_error() const;
    void find_repeats();
    void cut();
    std::pair<const Stretch*, const Stretch*> stretches_at(int sample) const;
    void describe_levels(Row& row, std::size_t index, int channel) const;
    void describe_block(Row& row, std::size_t index, int channel) const;
    void describe_stretches(Row& row, Span span, int channel) const;
    void describe_frame(Row& row, Span span, int channel) const;

    const Frame& frame_;
    const Course& course_;
    const Unfolding& answer_;
    const Alignment& alignment_;
    const Circumstances& circumstances_;
    const Spans lost_ = answer_.lost();
    const Stopband::Filter& filter_;
    std::vector<float> residual_; // In line with the samples that cause it, after one sample of 0.
    float height_error_ = 0, repeat_misfit_ = 1, repeat_period_ = 0;
    std::vector<Statistics> statistics_;
    Blocks blocks_;
};

Examiner::Examiner(const Frame& frame, const Course& course, const Unfolding& answer,
                   const Alignment& alignment, const Circumstances& circumstances)
    : frame_(frame), course_(course), answer_(answer), alignment_(alignment),
      circumstances_(circumstances), filter_(circumstances.plan.stopband.filter(
                                         peak_of(course.x, frame.whole()), frame.least_noise)),
      residual_(course.x.values({-1, frame.length}))
{
    const Span heard =
        Span{std::max(circumstances.plan.stopband.length() - frame.past, filter_.delay),
             frame.length}
            .within(frame.whole());
    if (heard.size() > 0)
        Stopband::apply(filter_, course.x, heard,
                        &residual_[course.x.values({-1, heard.from - filter_.delay})]);
}

Statistics Examiner::measure(Span span) const
{
    Statistics found = {};
    const int channels = course_.x.channels;
    const auto summarize = [&](Signal values, Summary* out) {
        simd::table().summarize(values.at(span.from), span.size(), channels, out);
    };
    summarize(course_.x, found.x);
    summarize(course_.y, found.y);
    summarize(course_.evidence, found.evidence);
    summarize(residual(), found.residual);
    if (!answer_.fractions.empty())
        summarize({&answer_.fractions[channels], channels}, found.fractions);
    return found;
}

// A low quantile ignores wrong fold counts. A quantizer adds its noise only while the signal moves,
// so the louder cells count too, up to what a quantizer can explain.
void Examiner::measure_noise(const std::vector<Statistics>& cells)
{
    std::vector<float> noises;
    const int last = course_.x.channels - 1;
    for (const Statistics& cell : cells) {
        noises.push_back((power(cell.residual[0]) + power(cell.residual[last])) / 2);
        blocks_.power +=
            (power(cell.x[0]) + power(cell.x[last])) / static_cast<float>(2 * cells.size());
    }
    std::sort(noises.begin(), noises.end());
    blocks_.noise =
        std::max(noises[noises.size() * 2 / 5], std::min(noises.back(), frame_.least_noise));
}

// The share of the fold height by which the residual follows the folds, as under a wrong threshold.
float Examiner::height_error() const
{
    const Span span = Span{frame_.length - tuning::windows[2] / 4, frame_.length}.within(
        {circumstances_.plan.stopband.length(),
         std::max(frame_.length, circumstances_.plan.stopband.length())});
    if (blocks_.noise < tuning::short_fit_loss * frame_.least_noise || span.size() == 0)
        return 0;
    std::vector<float> folded(course_.y.values(span));
    Stopband::apply(filter_, course_.y, span, folded.data());
    const float* left = residual().at(span.from - filter_.delay);
    float product = 0, energy = 1e-3f;
    for (std::size_t i = 0; i < folded.size(); ++i) {
        product += left[i] * (left[i] - folded[i]);
        energy += square(left[i] - folded[i]);
    }
    return product / energy;
}

// Input that repeats holds one period of evidence, however long it runs.
void Examiner::find_repeats()
{
    constexpr int size = 32;
    const int count = size * course_.y.channels;
    const float* last = course_.y.at(frame_.length - size);
    for (int period = 1; period <= size && size + period <= frame_.length; ++period) {
        float steps[2 * size];
        for (int i = 0; i < count; ++i) {
            const float step = last[i] - last[i - period * course_.y.channels];
            steps[i] = step - nearest(step);
        }
        if (const float misfit =
                simd::table().inner_product(steps, steps, count) / static_cast<float>(count);
            2 * misfit < repeat_misfit_)
            std::tie(repeat_misfit_, repeat_period_) =
                std::pair(misfit, static_cast<float>(period));
    }
}

void Examiner::cut()
{
    const Spans disputed = merged(answer_.disputed, tuning::rewind);
    std::vector<int> edges;
    for (const Span span : disputed)
        edges.insert(edges.end(), {span.from, span.to});
    for (const Stretch& stretch : alignment_.stretches)
        edges.insert(edges.end(), {stretch.slip.span.from, stretch.slip.span.to});
    std::sort(edges.begin(), edges.end());
    // Where nothing has happened for long, fewer blocks will do.
    const bool is_calm = disputed.empty() && (edges.empty() || edges.back() < -history / 2);
    const int size = std::max(is_calm ? (frame_.commit + 2) / 3 : 0, long_block);
    Spans cells;
    std::vector<Statistics> wholes;
    for (const Span part : {Span{0, frame_.commit}, Span{frame_.commit, frame_.length}})
        for (int from = part.from; from < part.to; from += size)
            wholes.push_back(measure(cells.emplace_back(Span{from, from + size}.within(part))));
    measure_noise(wholes);
    const int last = course_.x.channels - 1;
    for (std::size_t i = 0; i < cells.size(); ++i) {
        const Span cell = cells[i];
        const auto is_rough = [&, &whole = wholes[i]](int channel) {
            return whole.evidence[channel].low < -tuning::clear ||
                   peak(whole.fractions[channel]) > tuning::firm_jump ||
                   square(peak(whole.residual[channel])) >
                       square(tuning::residual_spike) * std::max(blocks_.noise, frame_.least_noise);
        };
        const bool is_split = covered(lost_, cell) < cell.size() &&
                              (is_rough(0) || is_rough(last) ||
                               cell.to == frame_.commit + (frame_.commit < frame_.length));
        for (int from = cell.from, to; from < cell.to; from = to) {
            const auto edge = std::upper_bound(edges.begin(), edges.end(), from);
            to = std::min({is_split ? from + short_block : cell.to, cell.to,
                           edge == edges.end() ? cell.to : *edge});
            Block block{{from, to},
                        covered(disputed, {from, to}) > 0,
                        2 * covered(lost_, {from, to}) > to - from};
            for (const Stretch& stretch : alignment_.stretches)
                if (stretch.slip.span.from <= from && from <= stretch.slip.span.to)
                    std::tie(block.follows_slip, block.follows_break) =
                        std::pair(true, block.follows_break || stretch.slip.is_weak());
            block.is_given = stretches_at(from).second->is_given;
            blocks_.all.push_back(block);
            blocks_.kept += to <= frame_.commit;
            statistics_.push_back(to - from == cell.size() ? wholes[i] : measure({from, to}));
        }
    }
}

// Those after the last weak slip, and after the last of any kind.
std::pair<const Stretch*, const Stretch*> Examiner::stretches_at(int sample) const
{
    static const Stretch none{};
    std::pair found(&none, &none);
    for (const Stretch& stretch : alignment_.stretches)
        if (stretch.slip.span.to <= sample)
            found = {stretch.slip.is_weak() ? &stretch : found.first, &stretch};
    return found;
}

// Each of these would lie near the answer's error, if the signal were of some common kind.
void Examiner::describe_levels(Row& row, std::size_t index, int channel) const
{
    const Span span = blocks_.all[index].span;
    const auto [weak, last] = stretches_at(span.from);
    const Outline &own = weak->after[channel], &latest = last->after[channel],
                  &before = last->before[channel];
    const Span around =
        span.widened(long_block)
            .within({std::max(weak->slip.span.to, -frame_.past), std::max(weak->end, span.to)});
    row(own.mean, own.quiet, own.rest, part(weak->circle.centre, channel), own.low, own.high,
        (own.low + own.high) / 2, own.first, own.early, -part(weak->moved, channel),
        own.mean - weak->before[channel].mean);
    row(statistics_[index].x[channel].mean, part(mean_of(course_.x, around), channel), latest.mean,
        latest.mean - before.mean, latest.quiet - before.quiet);
}

void Examiner::describe_block(Row& row, std::size_t index, int channel) const
{
    const Block& block = blocks_.all[index];
    const Statistics& of = statistics_[index];
    const Summary &x = of.x[channel], &residual = of.residual[channel];
    const int values = course_.x.values(block.span);
    const float *unfolded = course_.x.at(block.span.from), *folded = course_.y.at(block.span.from);
    const float noise = std::max(blocks_.noise, frame_.least_noise);
    row(block.span.size() / 64.0, block.is_disputed, block.is_lost, block.follows_slip);
    row(4 * std::sqrt(x.variance), 4 * std::sqrt(x.roughness), x.low, x.high,
        2 * peak(of.y[channel]), 2 * std::sqrt(of.y[channel].roughness));
    row(of.evidence[channel].mean, of.evidence[channel].low / 4, of.evidence[channel].variance / 2);
    row(power(residual) / noise / 4, square(peak(residual)) / noise / 32,
        8 * peak(residual) / std::sqrt(filter_.step_energy));
    row(simd::table().count_estimates(unfolded, folded, values) / 2.0,
        2 * peak(of.fractions[channel]), 8 * std::sqrt(power(of.fractions[channel])));
}

void Examiner::describe_stretches(Row& row, Span span, int channel) const
{
    const auto [weak, last] = stretches_at(span.from);
    const Outline& own = weak->after[channel];
    const auto fraction = [](float level) { return 2 * std::abs(level - nearest(level)); };
    row(own.rms, 4 * own.first_rms, 4 * own.quiet_error, 4 * own.stillness, own.rest_size / 256,
        fraction(own.mean), fraction(own.quiet), fraction(own.rest));
    row(8 * weak->circle.ripple, 4 * std::min(weak->circle.error, 4.0), weak->slip.joined,
        weak->had_ghost, weak->is_given, weak->is_settled,
        std::min(weak->slip.span.size(), history) / 64.0);
    for (const Stretch* stretch : {weak, last}) {
        const Outline &after = stretch->after[channel], &before = stretch->before[channel];
        row(std::min<float>(after.size, 1 << 17) / 1024,
            std::min(span.to - stretch->slip.span.to, 1 << 16) / 1024.0, stretch->first_margin / 8,
            4 * std::min(after.mean_error, 16.f), 4 * std::min(before.mean_error, 16.f),
            before.rms / (after.rms + 0.01f), stretch->lines.margin / 8,
            8 * stretch->lines.strength, 8 * std::sqrt(stretch->lines.vagueness));
    }
    row(last != weak, last->before[channel].stillness, part(last->moved, channel));
}

void Examiner::describe_frame(Row& row, Span span, int channel) const
{
    float revised = 0, reshaped = 0; // In the past.
    for (const Revision& revision : alignment_.revisions)
        if (span.from == 0 && revision.from < 0 && revision.to > 0)
            revision.is_constant() ? revised += revision.pattern[channel] : reshaped = 1;
    const auto is = [&](Source source) { return answer_.source == source; };
    const bool ends = frame_.is_last();
    row(4.0 * total_size(lost_) / frame_.length, revised, reshaped, is(Source::network),
        is(Source::phase), is(Source::pieces), is(Source::differences), answer_.rank);
    row(circumstances_.coupling == Coupling::ac, circumstances_.coupling == Coupling::dc,
        circumstances_.bands_are_declared, course_.x.channels - 1,
        circumstances_.plan.catalogue.occupancy);
    row(64 * std::sqrt(frame_.least_noise), 32 * std::sqrt(frame_.declared_noise),
        32 * std::sqrt(blocks_.noise), 8 * std::sqrt(answer_.error_variance), filter_.step_energy,
        16 * std::abs(height_error_));
    row(stretches_at(span.from).second->periodicity, 16 * std::sqrt(repeat_misfit_),
        repeat_period_ / 8, (frame_.length - span.to) / 512.0, ends,
        std::min<std::int64_t>(frame_.start + span.from, history) / 1024.0);
}

Blocks Examiner::run()
{
    cut();
    find_repeats();
    height_error_ = height_error();
    blocks_.features.resize(blocks_.all.size() * course_.x.channels * simd::referee::features);
    Row row{blocks_.features.data()};
    for (int channel = 0; channel < course_.x.channels; ++channel)
        for (std::size_t index = 0; index < blocks_.all.size(); ++index) {
            describe_levels(row, index, channel);
            describe_block(row, index, channel);
            describe_stretches(row, blocks_.all[index].span, channel);
            describe_frame(row, blocks_.all[index].span, channel);
        }
    assert(row.next == blocks_.features.data() + blocks_.features.size());
    return std::move(blocks_);
}

} // namespace

Blocks blocks_of(const Frame& frame, const Course& course, const Unfolding& answer,
                 const Alignment& alignment, const Circumstances& circumstances)
{
    return Examiner(frame, course, answer, alignment, circumstances).run();
}

} // namespace msquid
