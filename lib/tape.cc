#include "tape.h"

#include "simd/table.h"
#include "tuning.h"

namespace msquid {

Tape::Tape(int channels, int room)
    : channels_(channels), history_((tuning::history + simd::path_values) * channels),
      room_(room * channels + simd::max_lanes), now_(history_)
{
    values_.reserve(3 * history_ + room_);
    values_.resize(history_ + room_);
}

void Tape::advance(int samples)
{
    now_ += samples * channels_;
    if (now_ > 3 * history_) { // With that slack, the past is seldom moved.
        std::copy_n(&values_[now_ - history_], history_, values_.begin());
        now_ = history_;
    }
    values_.resize(std::max<std::size_t>(values_.size(), now_ + room_));
}

bool Tape::operator==(const Tape& other) const
{
    return std::equal(&values_[now_ - history_], &values_[now_],
                      &other.values_[other.now_ - history_]);
}

} // namespace msquid
