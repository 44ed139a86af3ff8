#include "rest.h"

#include "../tuning.h"

#include <map>

namespace msquid {

Spans still_spans(const Blocks& blocks, int block_size, double level, double noise)
{
    const double limit = square(level) + tuning::resting_power * noise;
    Spans spans;
    for (int from = 0, to = 0; from < static_cast<int>(blocks.size());
         from = std::max(to, from + 1)) {
        for (to = from; to < static_cast<int>(blocks.size()); ++to)
            if (blocks[to].variance > limit * (1 + 8.0 / block_size) ||
                std::norm(blocks[to].mean - blocks[from].mean) > 2 * limit)
                break;
        if ((to - from) * block_size >= tuning::short_rest)
            spans.push_back({from, to});
    }
    return spans;
}

bool is_moving(const Record::Block& block)
{
    return block.variance > square(tuning::sharp_bend / 2);
}

namespace {

// A slow signal lingers at its crest, but then it bends no more sharply anywhere else.
bool is_turning_point(const Blocks& blocks, Span rest)
{
    const int lag = (rest.size() + 1) / 2, size = static_cast<int>(blocks.size());
    bool leaves = false;
    for (int i = 0; i < size; ++i) {
        leaves |= std::abs(blocks[i].mean - blocks[rest.from].mean) > 2 * tuning::rest_level;
        const bool inside = i >= lag && i + lag < size;
        const double bend =
            inside ? std::abs(blocks[i - lag].mean - 2.0 * blocks[i].mean + blocks[i + lag].mean)
                   : 0;
        if (bend > tuning::sharp_bend || is_moving(blocks[i]))
            return false;
    }
    return leaves;
}

} // namespace

bool is_fast(const Blocks& blocks)
{
    return 2 * std::count_if(blocks.begin(), blocks.end(), is_moving) >
           static_cast<std::ptrdiff_t>(blocks.size());
}

Rest main_rest(const Blocks& blocks, const Spans& spans, int block_size, Complex centre,
               bool is_alone)
{
    std::map<std::pair<double, double>, Rest> rests;
    // Where the blocks happen to fall, one crest of a swing is a block longer than another.
    int total = 0, longest_crest = 0;
    for (const Span span : spans)
        if (span.size() >= longest_crest && is_turning_point(blocks, span))
            longest_crest = span.size() + 1;
    for (const Span span : spans) {
        const Complex level = blocks[(span.from + span.to) / 2].mean - centre,
                      offset = nearest(level);
        const int samples = span.size() * block_size;
        // With nothing before it, a still signal's level is all that is known of its mean.
        const double tolerance = is_alone && span.from == 0 && samples >= tuning::final_samples
                                     ? 2 * tuning::mean_spread
                                     : tuning::rest_tolerance;
        const bool on_whole = std::max(std::abs((level - offset).real()),
                                       std::abs((level - offset).imag())) <= tolerance;
        if ((on_whole ? span.from > 0 && span.size() < tuning::resting_blocks
                      : 2 * samples < tuning::long_rest) ||
            span.size() <= longest_crest)
            continue;
        total += samples; // Among many levels that a signal keeps, a whole one is an accident.
        if (!on_whole)
            continue;
        Rest& rest = rests[{offset.real(), offset.imag()}];
        rest = {offset, rest.samples + samples, rest.count + 1};
    }
    for (const auto& [key, rest] : rests)
        if (rest.samples >= tuning::rest_majority * total)
            return rest;
    return {};
}

} // namespace msquid
