// A ghost is a sequence of whole numbers that lies inside the bands, so that adding it to a signal
// changes neither the folded samples nor the bands. A constant always is one. The others repeat,
// and are sums of lines at roots of unity, such as 1, 1, 0, -1, -1, 0 at a sixth of the sample
// rate.
#pragma once

#include "../frame.h"
#include "estimate.h"

namespace msquid {

struct Ghost {
    Complex constant = 0;
    std::vector<Complex> lines = {}; // One amplitude for each frequency, or none.
    std::vector<float> pattern = {}; // One period of further values, or none.

    bool is_constant() const { return lines.empty() && pattern.empty(); }
    bool is_zero() const { return is_constant() && constant == 0.0; }
};

class Ghosts {
public:
    struct Line {
        Complex amplitude;
        double variance; // Of its real or its imaginary part.

        // The nats by which noise alone is unlikely to leave what a ghost's line does not explain.
        double cost(Complex explained = 0) const
        {
            return std::norm(amplitude - explained) / (2 * variance);
        }
    };
    struct Choice {
        Ghost ghost;
        double gain;       // Nats by which it is likelier than none.
        double confidence; // Nats by which it beats the next best, or a true line in the signal.
    };

    Ghosts(const Bands& bands, int channels);

    // One step's turn of each line. A real signal has the positive frequencies only.
    const std::vector<Complex>& turns() const { return turns_; }
    // Whether the witness is deaf to this frequency.
    bool is_inside(double frequency) const;
    // Whether the whole numbers in the span are a ghost.
    bool holds(Signal numbers, Span span) const;
    // Whether two answers differ only by one.
    bool lies_between(Signal a, Signal b, Span span) const;
    // The repeating ghost that explains these lines best, if having none has `trust` nats to start.
    // A ghost's mean need not be whole; `mean_cost` gives the nats for taking that much away.
    Choice choose(const std::vector<Line>& lines, double trust,
                  const std::function<double(Complex)>& mean_cost) const;
    // Its values at `count` samples, from `first` samples after the origin of its lines.
    std::vector<float> values(const Ghost& ghost, int first, int count) const;
    // The ghost with the constant that leaves the mean of `span` nearest to `centre`.
    Ghost centred(Ghost ghost, Signal x, Span span, int origin, Complex centre) const;

private:
    Complex sum(const std::vector<Complex>& terms) const;
    // The nats by which the other lines of its family leave fewer ghosts to explain a true line.
    double pinned(std::size_t line, const std::vector<Line>& lines,
                  const std::vector<Complex>& explained) const;

    Bands bands_;
    int channels_;
    std::vector<Complex> turns_;
    std::vector<Span> families_; // For each turn, those that a ghost must hold together with it.
    std::vector<Complex> polynomial_ = {1}; // With all the lines as roots; lowest power first.
    // The amplitudes of the ghosts whose first differences start 1, 0, 0, ...; 0, 1, 0, ...; and so
    // on.
    std::vector<std::vector<Complex>> basis_;
};

} // namespace msquid
