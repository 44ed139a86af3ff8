#include "planes.h"

namespace msquid {

using simd::output_group;

// An odd number of cache lines keeps the planes from competing for the same ones.
Planes::Planes(int planes, int samples)
    : count(samples), stride(((samples + margin + simd::plane_slack) / 16 | 1) * 16)
{
    thread_local Weights memory;
    memory.assign(planes * stride + margin + 16, 0);
    first_ = memory.data() + margin + 16 -
             reinterpret_cast<std::uintptr_t>(memory.data()) % 64 / sizeof(float);
}

void Planes::trim(int from, int to) const
{
    for (int plane = from; plane < to; ++plane)
        std::fill_n((*this)[plane] + count, simd::plane_slack, 0.f);
}

int Filters::padded(int outputs)
{
    return (outputs + output_group - 1) / output_group * output_group;
}

Filters::Filters(int outputs, int inputs, int taps, int dilation,
                 const std::function<float(int, int, int)>& weight)
    : bias(padded(outputs)), inputs_(inputs), taps_(taps), dilation_(dilation)
{
    for (int first = 0; first < outputs; first += output_group)
        for (int input = 0; input < inputs; ++input)
            for (int tap = 0; tap < taps; ++tap)
                for (int output = first; output < first + output_group; ++output)
                    weights_.push_back(output < outputs ? weight(output, input, tap) : 0);
}

void Filters::apply(const Planes& planes, int in, int sum, int rectified) const
{
    const int outputs = static_cast<int>(bias.size());
    simd::table().convolve_planes({weights_.data(), bias.data(), inputs_, outputs, taps_, dilation_,
                                   planes[in], sum < 0 ? nullptr : planes[sum],
                                   rectified < 0 ? nullptr : planes[rectified], planes.stride,
                                   planes.count});
    for (const int first : {sum, rectified})
        planes.trim(first, first < 0 ? first : first + outputs);
}

void in_tiles(const float* samples, float* jumps, std::size_t count, std::size_t tile,
              std::size_t reach, const std::function<const float*(const float*, int)>& run)
{
    for (std::size_t done = 0; done < count;) {
        const std::size_t first = done - std::min(done, reach),
                          last = std::min(first + tile, count);
        const std::size_t good = last == count ? last : last - reach;
        std::copy_n(run(samples + first, static_cast<int>(last - first)) + (done - first),
                    good - done, jumps + done);
        done = good;
    }
}

void require_finite(std::initializer_list<const Weights*> all)
{
    for (const Weights* weights : all)
        if (!std::all_of(weights->begin(), weights->end(),
                         [](float weight) { return std::isfinite(weight); }))
            throw std::invalid_argument("the weights must be finite");
}

} // namespace msquid
