#include "plan.h"

#include <list>

namespace msquid {

std::shared_ptr<const Plan> Plan::shared(const Bands& bands, int channels)
{
    constexpr std::size_t kept = 8; // Each may grow to about 10 MB.
    static std::mutex mutex;
    static std::list<std::pair<Bands, std::shared_ptr<const Plan>>> latest;
    const std::lock_guard lock(mutex);
    const auto found = std::find_if(latest.begin(), latest.end(), [&](const auto& entry) {
        return entry.first == bands && entry.second->catalogue.channels == channels;
    });
    if (found == latest.end())
        latest.emplace_front(bands, std::make_shared<Plan>(bands, channels));
    else
        latest.splice(latest.begin(), latest, found);
    if (latest.size() > kept)
        latest.pop_back();
    return latest.front().second;
}

} // namespace msquid
