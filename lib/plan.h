// All that follows from the declared bands alone. It takes long to work out, so streams share it.
#pragma once

#include "acquire/window.h"
#include "check/witness.h"
#include "resolve/ghosts.h"
#include "track/polish.h"

namespace msquid {

struct Plan {
    Plan(const Bands& bands, int channels) : catalogue(bands, channels) {}

    static std::shared_ptr<const Plan> shared(const Bands& bands, int channels);

    const Catalogue catalogue;
    const Acquisition acquisition{catalogue};
    const Witness witness{catalogue};
    const Ghosts ghosts{catalogue.bands, catalogue.channels};

    const Polisher& polisher(int rung) const
    {
        return polishers_.get(rung, [&] { return Polisher(catalogue, rung); });
    }

private:
    Memo<int, Polisher> polishers_;
};

} // namespace msquid
