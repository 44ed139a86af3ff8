// All that follows from the declared bands alone. It takes long to work out, so streams share it.
#pragma once

#include "../acquire/window.h"
#include "../model/stopband.h"

namespace msquid {

struct Plan {
    Plan(const Bands& bands, int channels) : catalogue(bands, channels) {}

    const Catalogue catalogue;
    const Acquisition acquisition{catalogue};
    const Stopband stopband{catalogue};
};

} // namespace msquid
