#include "tape.h"

#include "simd/table.h"
#include "tuning.h"

namespace msquid {

Tape::Tape(int channels, int room)
    : channels_(channels), history_((tuning::history + simd::path_values) * channels),
      room_(room * channels + simd::max_lanes), now_(history_), values_(history_ + room_)
{
}

void Tape::advance(int samples)
{
    now_ += samples * channels_;
    values_.resize(3 * history_ + room_); // With slack, the past is seldom moved.
    if (now_ > 3 * history_) {
        std::copy_n(&values_[now_ - history_], history_, values_.begin());
        now_ = history_;
    }
}

bool Tape::operator==(const Tape& other) const
{
    return std::equal(&values_[now_ - history_], &values_[now_],
                      &other.values_[other.now_ - history_]);
}

} // namespace msquid
