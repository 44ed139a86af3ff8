#pragma once

#include "frame.h"

namespace msquid {

// The last samples of a stream, with room for a frame after them.
class Tape {
public:
    Tape(int channels, int room);

    View<float> view() { return {values_.data() + now_, channels_}; }
    void advance(int samples);
    bool operator==(const Tape& other) const;

private:
    int channels_, history_, room_, now_;
    std::vector<float> values_;
};

} // namespace msquid
