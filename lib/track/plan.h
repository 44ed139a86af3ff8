// All that follows from the declared bands alone. It takes long to work out, so streams share it.
#pragma once

#include "../acquire/window.h"
#include "../model/ghosts.h"
#include "../model/stopband.h"

namespace msquid {

struct Plan {
    Plan(const Bands& bands, int channels) : catalogue(bands, channels) {}

    static std::shared_ptr<const Plan> shared(const Bands& bands, int channels);

    const Catalogue catalogue;
    const Acquisition acquisition{catalogue};
    const Stopband stopband{catalogue};
    const Ghosts ghosts{catalogue.bands, catalogue.channels};
};

} // namespace msquid
