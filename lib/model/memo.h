// Results that take long to make, made on first use and shared among threads.
#pragma once

#include <map>
#include <mutex>

namespace msquid {

template <typename Key, typename Value> class Memo {
public:
    template <typename Make> const Value& get(const Key& key, Make make) const
    {
        const std::lock_guard lock(mutex_);
        const auto found = values_.find(key);
        return (found != values_.end() ? found : values_.emplace(key, make()).first)->second;
    }

private:
    mutable std::mutex mutex_;
    mutable std::map<Key, Value> values_;
};

} // namespace msquid
