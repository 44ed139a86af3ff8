#include "drift.h"

#include "../model/process.h"
#include "../tuning.h"

#include <map>
#include <numeric>
#include <set>

namespace msquid {
namespace {

constexpr int part_size = 256; // Samples.
// Samples. Each is as likely as the others.
constexpr int gap_lengths[] = {16, 64, 256, 1024, 4096},
              ramp_lengths[] = {640, 896, 1280, 1792, 2560, 3584, 5120, 8192, 14336, 24576};

struct Part {
    double mean, variance;
    Span span;
    double weight = 0;
};

// The parts on one side of the seam. The louder a part, the less its mean says.
struct Side {
    Side(std::vector<Part> given, double calm) : parts(std::move(given))
    {
        for (Part& part : parts)
            weight += part.weight = calm / (part.variance + calm) * part.span.size() / part_size;
        for (const Part& part : parts)
            mean += part.mean * part.weight / weight;
        double last = 0;
        for (const Part& part : parts) {
            const double miss = (part.mean - mean) * std::sqrt(part.weight);
            scatter += square(miss);
            lagged += miss * last;
            last = miss;
        }
    }

    std::vector<Part> parts;
    double mean = 0, weight = 0, scatter = 0, lagged = 0;
};

// For fitting a ramp from 0 to 1, while each side has a mean of its own.
struct RampSums {
    RampSums(const Side& side, Span ramp)
    {
        for (const Part& part : side.parts) {
            const double height = std::clamp(
                (part.span.from + part.span.size() / 2.0 - ramp.from) / ramp.size(), 0.0, 1.0);
            mean += part.weight * height;
            energy += part.weight * square(height);
            product += part.weight * height * (part.mean - side.mean);
        }
        mean /= side.weight;
        energy = std::max(energy - side.weight * square(mean), 0.0);
    }
    // The variance that a ramp of this height leaves.
    double misfit(const Side& side, double height) const
    {
        return (side.scatter - height * (2 * product - height * energy)) /
               static_cast<double>(side.parts.size());
    }

    double mean = 0, energy = 0, product = 0;
};

struct Account {
    Estimate step; // What it leaves unexplained at the seam.
    double nats;   // Its likelihood.
    Span ramp = {};
    double height = 0;
    Estimate change = step; // With the ramp's height.
};

// The scatter of the parts is unknown, so an account is judged by the share that it leaves.
class Comparison {
public:
    Comparison(Side before, Side after)
        : before_(std::move(before)), after_(std::move(after)),
          freedom_(static_cast<double>(before_.parts.size() + after_.parts.size()) - 2),
          scatter_(before_.scatter + after_.scatter +
                   (before_.weight + after_.weight) * square(tuning::mean_slack)),
          spread_(1 / before_.weight + 1 / after_.weight)
    {
    }

    // A slow signal's parts follow each other, with no drift at all.
    Account steady() const
    {
        const double memory = std::max((before_.lagged + after_.lagged) / scatter_, 0.0);
        const double gain = -freedom_ / 2 * std::log1p(-square(memory)) - std::log(freedom_);
        const double stretch = gain > 0 ? (1 + memory) / (1 - memory) : 1;
        return {{after_.mean - before_.mean, stretch * spread_ * scatter_ / freedom_},
                std::max(gain, 0.0)};
    }

    Account fit(Span ramp) const
    {
        const RampSums early(before_, ramp), late(after_, ramp);
        const double product = early.product + late.product, rise = late.mean - early.mean,
                     variance = (scatter_ - square(product) / (early.energy + late.energy + 1e-9)) /
                                (freedom_ - 1),
                     prior = variance / square(tuning::drift_size),
                     energy = early.energy + late.energy + prior, height = product / energy;
        // Where one side is left far rougher than the other, the mean does more than one ramp.
        const auto [calm, rough] =
            std::minmax({early.misfit(before_, height), late.misfit(after_, height)});
        const double unexplained =
            after_.parts.size() < 3 ? 0 : std::max(rough - tuning::audit_spread * calm, 0.0);
        return {{after_.mean - before_.mean - rise * height,
                 variance * (spread_ + square(rise) / energy) + unexplained},
                -(freedom_ * std::log1p(-product * height / scatter_) + std::log(energy / prior)) /
                    2,
                ramp,
                height,
                {after_.mean - before_.mean + (1 - rise) * height,
                 variance * (spread_ + square(1 - rise) / energy)}};
    }

private:
    Side before_, after_;
    double freedom_, scatter_, spread_;
};

// Positions count from the end of the lead-in.
std::optional<Comparison> compare(const LeadIn& lead_in, const Record& record, int channel)
{
    std::vector<Part> sides[2];
    for (int count = static_cast<int>(lead_in.means.size()), i = 0; i < count; ++i)
        sides[0].push_back({part(lead_in.means[i], channel),
                            lead_in.variances[i],
                            {(i - count) * part_size, (i + 1 - count) * part_size}});
    const Blocks blocks = record.blocks();
    const int count = static_cast<int>(blocks.size()), size = record.block_size();
    for (int first = 0; first < count; first += part_size / size) {
        const int taken = std::min(part_size / size, count - first);
        const Blocks some(&blocks[first], &blocks[first] + taken);
        const std::vector<double> series = means(some, channel);
        const double mean = std::accumulate(series.begin(), series.end(), 0.0) / taken;
        sides[1].push_back({mean,
                            square(swing(some, channel, mean)),
                            {lead_in.age + first * size, lead_in.age + (first + taken) * size}});
    }
    double powers[2] = {};
    for (const int side : {0, 1})
        for (const Part& part : sides[side])
            powers[side] += part.variance / static_cast<double>(sides[side].size());
    const auto [weak, strong] = std::minmax(powers[0], powers[1]);
    if (!(strong < tuning::same_source * weak))
        return {};
    return Comparison({std::move(sides[0]), weak}, {std::move(sides[1]), weak});
}

// The odds of each whole number, summed over accounts.
struct Odds : std::map<double, double> {
    void add(Estimate step, double whole, double weight)
    {
        const double variance = step.variance + square(tuning::mean_slack);
        (*this)[whole] += weight * std::exp(-square(step.value - whole) / (2 * variance)) /
                          std::sqrt(2 * pi * variance);
    }
    // The same for a mean that has stayed, but for a small offset. No slip has `favour` more.
    void add_offsets(Estimate step, double weight, double favour)
    {
        for (const double whole : std::set{0.0, std::round(step.value) - 1, std::round(step.value),
                                           std::round(step.value) + 1})
            (*this)[whole] += weight * (whole == 0 ? 1 + favour : 1) *
                              std::exp(mean_likelihood({step.value - whole, step.variance},
                                                       {tuning::mean_spread}, Coupling::automatic));
    }
    std::pair<double, double> best() const
    {
        return *std::max_element(begin(), end(),
                                 [](const auto& a, const auto& b) { return a.second < b.second; });
    }
    double total() const
    {
        return std::accumulate(begin(), end(), 1e-300,
                               [](double sum, const auto& entry) { return sum + entry.second; });
    }
    void spread(Estimate step, double weight)
    {
        const int reach = 1 + static_cast<int>(std::min(3 * std::sqrt(step.variance), 8.0));
        for (int near = -reach; near <= reach; ++near)
            add(step, std::round(step.value) + near, weight);
    }
};

} // namespace

LeadIn::LeadIn(Signal x, Span span, bool sure) : is_sure(sure)
{
    for (int from = span.from + span.size() % part_size; from < span.to; from += part_size) {
        means.push_back(mean_of(x, Span{from, from + part_size}));
        variances.push_back(std::max(power_in(x, {from, from + part_size}), 0.0));
    }
}

bool LeadIn::operator==(const LeadIn& other) const
{
    return means == other.means && variances == other.variances && age == other.age &&
           is_sure == other.is_sure;
}

std::optional<Drift> weigh_drift(const LeadIn& lead_in, const Record& record, int channel,
                                 double trust, Offset steady)
{
    if (lead_in.means.empty() || record.block_size() > part_size ||
        (trust >= tuning::sure && record.samples() < 2 * part_size))
        return {};
    const std::optional<Comparison> sides = compare(lead_in, record, channel);
    if (!sides)
        return {};
    const Account still = sides->steady();
    std::vector<Account> ramps, turns;
    for (const int length : ramp_lengths)
        for (int from = -static_cast<int>(lead_in.means.size()) * part_size - length;
             from < lead_in.age + record.samples(); from += length / 8)
            ramps.push_back(sides->fit({from, from + length}));
    // What began just before the seam, or is over soon after it, may have been a wrong turn.
    turns = {sides->fit({-part_size, 0}), sides->fit({-part_size, 1 - part_size})};
    for (int end = part_size; end < std::min(tuning::slow_drift + part_size, record.samples());
         end += part_size)
        turns.push_back(sides->fit({lead_in.age + end, lead_in.age + end + 1}));
    double best = still.nats;
    for (const std::vector<Account>* accounts : {&ramps, &turns})
        for (const Account& account : *accounts)
            best = std::max(best, account.nats);
    const auto weight_of = [&](const Account& account) { return std::exp(account.nats - best); };

    const double unbroken = std::expm1(trust);
    Odds kept;
    kept.add_offsets(still.step, weight_of(still), unbroken);
    for (const Account& turn : turns)
        kept.add_offsets(turn.change, tuning::wrong_turn_share * weight_of(turn), 0);
    const double stayed = kept.total();

    Odds odds;
    for (const int gap : gap_lengths) // All of a ramp may have been lost.
        odds.spread({still.step.value, still.step.variance + square(tuning::drift_size)},
                    weight_of(still) * tuning::drift_rate * gap / std::size(gap_lengths));
    for (const Account& account : ramps) {
        const auto& [step, nats, ramp, height, change] = account;
        const int stride = ramp.size() / 8, margin = part_size + stride / 2;
        const double weight =
            weight_of(account) * tuning::drift_rate * stride / std::size(ramp_lengths);
        if (weight < 1e-6 * stayed || nats < best - 2 * tuning::certain)
            continue;
        odds.add(step, 0, weight * unbroken);
        if (ramp.from > lead_in.age + margin || ramp.to < -margin)
            odds.spread(step, weight);
        else // It went on through the gap.
            for (const int gap : gap_lengths) {
                const double lost = height * gap / ramp.size();
                odds.spread({step.value - lost, step.variance + square(lost / 2)},
                            weight / std::size(gap_lengths));
            }
    }
    const double total = stayed + odds.total();
    odds[steady.whole] += stayed / (1 + std::exp(-steady.confidence));
    const auto [whole, most] = odds.best();
    const double confidence = -std::log(std::max(total / (most + 1e-300) - 1, 1e-12));
    const bool likely = total > 2 * stayed;
    // Where no whole number stands out, the old mean is as good a guess as any.
    if (likely && lead_in.is_sure && confidence > 0)
        return Drift{true, {whole, std::log(most / (odds[0] + 1e-30 * total)), confidence}};
    // A wrong turn spoils the record's own mean, but its comparison with the lead-in still gives a
    // guess.
    if (const auto [guess, own] = kept.best();
        !likely && lead_in.is_sure && steady.confidence < tuning::sure &&
        record.samples() >= tuning::final_samples && (guess != 0 || steady.whole != 0) &&
        own > (1 - tuning::disputing_share) * stayed)
        return Drift{false, {guess, std::log(own / (kept[0] + 1e-30 * own))}};
    return Drift{likely,
                 {steady.whole, steady.gain, whole == steady.whole && !likely ? confidence : 0}};
}

} // namespace msquid
