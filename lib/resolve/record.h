// All that the samples since a seam say about ghosts, in bounded memory: sums over blocks, which
// double in length whenever there are too many.
#pragma once

#include "../model/circle.h"
#include "ghosts.h"

namespace msquid {

class Record {
public:
    struct Block {
        Complex mean;
        double variance;  // Of the louder channel.
        double power = 0; // Of I and Q together, with the mean.
    };

    Record() = default;
    // The lines at these turns are recorded too.
    explicit Record(std::vector<Complex> turns) : turns_(std::move(turns)), lines_(turns_.size()) {}
    Record(Signal x, Span span) { add(x, span); }

    void add(Signal x, Span span);
    // As if the samples had been less by a constant.
    void subtract(Complex constant);
    void drop_lines();

    int samples() const { return samples_; }
    int block_size() const { return block_size_; }
    std::vector<Block> blocks() const;
    std::vector<Ghosts::Line> lines(double noise) const;
    bool operator==(const Record& other) const;

private:
    std::size_t whole() const { return block_size_ ? samples_ / block_size_ : 0; }

    std::vector<Complex> turns_;
    int samples_ = 0, block_size_ = 0;
    std::vector<Complex> sums_, squares_; // For I and for Q.
    std::vector<std::vector<Complex>> lines_;
};

using Blocks = std::vector<Record::Block>;

std::vector<double> means(const Blocks& blocks, int channel);
// The rms of one channel about `centre`.
double swing(const Blocks& blocks, int channel, double centre);
// The circle of I and Q, if they run in one about a whole number. A signal of constant envelope
// shows its centre in this way long before its mean does.
std::optional<Circle> whole_circle(std::optional<Circle> circle);
std::optional<Circle> whole_circle(const Blocks& blocks);
std::optional<Complex> circle_centre(Signal x, Span span);
Estimate hub_of(const Circle& ring, int channel);
// Whether the mean of the blocks plainly misses the centre of their ring. Sweeps and FM by a tone
// have a line at 0 Hz, which keeps it away.
bool lies_apart(const Circle& ring, const Blocks& blocks, double floor);
Estimate estimate_mean(const Blocks& blocks, int channel, double floor);
Estimate estimate_mean(Signal x, Span span, int channel, double noise);

} // namespace msquid
