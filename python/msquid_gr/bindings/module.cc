// pybind11 over the kernels. Every call that loops over samples releases the GIL.
#include "network/planes.h"
#include "referee/referee.h"

#include <algorithm>
#include <chrono>
#include <msquid/converter.h>
#include <msquid/kernels.h>
#include <msquid/stream.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace msquid;
using namespace py::literals;

namespace {

template <typename T> using Array = py::array_t<T, py::array::c_style>;

// Applies kernel(in, out, count) into `out`, or into a new array of the same shape.
template <typename T, typename Out = T, typename Kernel>
Array<Out> map(const Array<T>& in, std::optional<Array<Out>> out, Kernel kernel)
{
    if (!out)
        out = Array<Out>(std::vector<py::ssize_t>(in.shape(), in.shape() + in.ndim()));
    if (out->size() != in.size())
        throw std::invalid_argument("input and output must be of one size");
    const T* from = in.data();
    Out* to = out->mutable_data();
    {
        const py::gil_scoped_release released;
        kernel(from, to, static_cast<std::size_t>(in.size()));
    }
    return *out;
}

// A Python callable as a network. It may be copied, called and dropped without the GIL.
Network python_network(py::function function)
{
    const std::shared_ptr<py::function> shared(new py::function(std::move(function)),
                                               [](py::function* owned) {
                                                   const py::gil_scoped_acquire held;
                                                   delete owned;
                                               });
    return [shared](const float* samples, float* jumps, std::size_t count) {
        const py::gil_scoped_acquire held;
        const auto size = static_cast<py::ssize_t>(count);
        const auto result = (*shared)(Array<float>(size, samples)).cast<Array<float>>();
        if (result.size() != size)
            throw std::invalid_argument("the network must give one jump for each sample");
        std::copy_n(result.data(), count, jumps);
    };
}

// Lets Ctrl-C through. Taking the GIL may mean waiting for it, so that is done only now and then.
thread_local std::chrono::steady_clock::time_point last_check;
void check_signals()
{
    if (std::chrono::steady_clock::now() - last_check < std::chrono::milliseconds(100))
        return;
    const py::gil_scoped_acquire held;
    last_check = std::chrono::steady_clock::now();
    if (PyErr_CheckSignals() != 0)
        throw py::error_already_set();
}

struct BoundStream {
    explicit BoundStream(const StreamSettings& given) : stream(given), settings(given) {}

    Stream stream;
    const StreamSettings settings;
};

template <typename Native> bool take_native(const py::object& object, Network& network)
{
    if (py::isinstance<Native>(object))
        network = [shared = object.cast<std::shared_ptr<Native>>()](auto... arrays) {
            shared->forward(arrays...);
        };
    return bool(network);
}

Network network_of(const py::object& object)
{
    Network network;
    const bool native = take_native<ConvNetwork>(object, network) ||
                        take_native<WideNetwork>(object, network) ||
                        take_native<GeneralNetwork>(object, network);
    return native ? network : python_network(object);
}

template <typename Native, typename... Arguments>
void bind_network(py::module_& module, const char* name)
{
    py::class_<Native, std::shared_ptr<Native>>(module, name)
        .def(py::init<Arguments...>())
        .def("__call__", [](const Native& self, const Array<float>& samples) {
            return map<float>(samples, {}, [&](auto... arrays) { self.forward(arrays...); });
        });
}

// `networks` are pairs of a network and its reach, in the order in which they are tried.
std::unique_ptr<BoundStream> make_stream(double threshold, int channels,
                                         std::vector<std::pair<double, double>> bands,
                                         double quantizer_noise, double other_noise, Method method,
                                         const std::vector<std::pair<py::object, int>>& networks,
                                         int latency, Coupling coupling, bool repair, bool realtime,
                                         std::shared_ptr<Training> training)
{
    StreamSettings settings{
        threshold, channels, std::move(bands), quantizer_noise, other_noise, method, {}, 0,
        latency,   1,        coupling,         repair};
    settings.realtime = realtime;
    settings.training = std::move(training);
    settings.poll = check_signals;
    for (const auto& [network, reach] : networks)
        if (settings.network)
            settings.fallbacks.push_back({network_of(network), reach});
        else
            std::tie(settings.network, settings.network_reach) =
                std::pair(network_of(network), reach);
    return std::make_unique<BoundStream>(settings);
}

template <typename T> Array<T> copy_of(const std::vector<T>& values)
{
    return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

template <typename T> py::tuple push(BoundStream& self, const Array<T>& values, bool last)
{
    if (values.size() % self.settings.channels != 0)
        throw std::invalid_argument("I and Q values must come in pairs");
    const auto count = static_cast<std::size_t>(values.size() / self.settings.channels);
    const auto ready = static_cast<py::ssize_t>(self.stream.output_size(count, last));
    const py::ssize_t size = ready * self.settings.channels;
    Array<T> samples(size);
    Array<std::int32_t> folds(size);
    Array<bool> reliable(ready);
    Array<std::uint8_t> reasons(ready);
    Notes notes;
    const Output<T> output{samples.mutable_data(),
                           folds.mutable_data(),
                           reliable.mutable_data(),
                           reasons.mutable_data(),
                           nullptr,
                           &notes};
    std::vector<FrameStatus> statuses;
    {
        const py::gil_scoped_release released;
        last_check = std::chrono::steady_clock::now();
        statuses = self.stream.push(values.data(), count, last, output);
    }
    return py::make_tuple(samples, folds, reliable, reasons, copy_of(statuses),
                          copy_of(notes.verdicts), copy_of(notes.revisions));
}

// Changes what `push` returned for these values, in place.
template <typename T>
void revise(const BoundStream& self, const Array<T>& values, Array<T> samples,
            Array<std::int32_t> folds, Array<bool> reliable, Array<std::uint8_t> reasons,
            Array<FrameStatus> frames, Array<Verdict> verdicts, const Array<Revision>& revisions)
{
    Notes notes{{verdicts.data(), verdicts.data() + verdicts.size()},
                {revisions.data(), revisions.data() + revisions.size()}};
    const Output<T> output{samples.mutable_data(),
                           folds.mutable_data(),
                           reliable.mutable_data(),
                           reasons.mutable_data(),
                           nullptr,
                           &notes};
    if (values.size() != samples.size())
        throw std::invalid_argument("input and output must be of one size");
    look_back(self.settings, values.data(), output, frames.mutable_data(), frames.size());
    std::copy(notes.verdicts.begin(), notes.verdicts.end(), verdicts.mutable_data());
}

// The referee's memories, for training: each row is `decays` times the one before, plus `inputs`.
Array<float> recur(const Array<float>& decays, const Array<float>& inputs, bool backward)
{
    const py::ssize_t width = decays.shape(1), size = decays.size(),
                      step = backward ? -width : width;
    return map<float>(inputs, {}, [&](auto input, auto out, auto) {
        const float* decay = decays.data();
        for (py::ssize_t done = 0, row = backward ? size - width : 0; done < size;
             done += width, row += step)
            for (py::ssize_t i = row; i < row + width; ++i)
                out[i] = input[i] + (done ? decay[i] * out[i - step] : 0);
    });
}

template <typename T> void bind_for(py::module_& module, py::class_<BoundStream>& stream)
{
    using Out = std::optional<Array<T>>;
    module.def(
        "fold",
        [](const Array<T>& values, double threshold, Out out) {
            return map<T>(values, out, [=](auto... arrays) { fold(arrays..., threshold); });
        },
        "values"_a.noconvert(), "threshold"_a, "out"_a.noconvert() = py::none());
    module.def(
        "quantize",
        [](const Array<T>& values, double full_scale, int bits, bool mid_tread, Out out) {
            const Quantizer quantizer{full_scale, bits, mid_tread};
            return map<T>(values, out, [&](auto... arrays) { quantize(arrays..., quantizer); });
        },
        "values"_a.noconvert(), "full_scale"_a, "bits"_a, "mid_tread"_a,
        "out"_a.noconvert() = py::none());
    stream.def("push", push<T>, "values"_a.noconvert(), "last"_a);
    stream.def("look_back", revise<T>);
}

} // namespace

PYBIND11_MODULE(_kernels, module)
{
    PYBIND11_NUMPY_DTYPE(FrameStatus, start, length, method, doubtful, locked, fold_rate, noise,
                         headroom_db, reasons, glitches, gaps, bits, found_bands, cause);
    PYBIND11_NUMPY_DTYPE(Verdict, start, length, confidence, own, shape, tied, offset, cause,
                         reasons, is_disputed, follows_slip, steps);
    PYBIND11_NUMPY_DTYPE(Revision, from, to, period, pattern, slope);
    py::enum_<Method>(module, "Method")
        .value("automatic", Method::automatic)
        .value("network", Method::network)
        .value("search", Method::search)
        .value("verify", Method::verify);
    py::enum_<Coupling>(module, "Coupling")
        .value("auto", Coupling::automatic)
        .value("ac", Coupling::ac)
        .value("dc", Coupling::dc)
        .value("ignore", Coupling::ignore);
    py::class_<Training, std::shared_ptr<Training>>(module, "Training")
        .def(py::init([](const Array<float>& weights, float exploration) {
            if (weights.size() != simd::referee::weights)
                throw std::invalid_argument("these weights are for a referee of another size");
            return Training{{weights.data(), weights.data() + weights.size()}, exploration};
        }))
        .def_readonly("work", &Training::work)
        .def("take", [](Training& self) {
            return py::make_tuple(copy_of(std::exchange(self.features, {})),
                                  copy_of(std::exchange(self.frames, {})));
        });
    module.attr("FINAL_CONFIDENCE") = tuning::final_confidence;
    module.def("recur", recur);
    module.def("referee", [](const Array<float>& features, int kept,
                             std::array<float, simd::referee::state> memory) {
        const int blocks = static_cast<int>(features.size() / simd::referee::features);
        const std::vector<float> logits =
            logits_of(nullptr, features.data(), blocks, kept, memory.data());
        return py::make_tuple(copy_of(logits), memory);
    });

    module.def("simd_level", simd_level);
    module.def("soft_threshold", [](const Array<float>& values, float gamma) {
        return map<float>(values, {}, [=](auto... arrays) { soft_threshold(arrays..., gamma); });
    });
    module.def("soft_quantize", [](const Array<float>& values, float beta, int levels) {
        return map<float>(values, {},
                          [=](auto... arrays) { soft_quantize(arrays..., beta, levels); });
    });
    module.def("accumulate_jumps", [](const Array<float>& jumps, std::int32_t carry) {
        return map<float, std::int32_t>(
            jumps, {}, [=](auto... arrays) { accumulate_jumps(arrays..., carry); });
    });

    using W = Weights;
    bind_network<ConvNetwork, W, W, W, W, int, bool>(module, "ConvNetwork");
    bind_network<WideNetwork, W, W, W, W, W, W, W, int>(module, "WideNetwork");
    bind_network<GeneralNetwork, int, W, W, W, W, W, W>(module, "GeneralNetwork");

    py::class_<FoldingCircuit>(module, "FoldingCircuit")
        .def(py::init<std::uint64_t>())
        .def("process", [](FoldingCircuit& self, const Array<double>& values, double threshold,
                           double hysteresis, double height_error, double offset, double mid_fold) {
            const FoldingFaults faults{hysteresis, height_error, offset, mid_fold};
            return map<double>(values, {},
                               [&](auto... arrays) { self.process(arrays..., threshold, faults); });
        });

    py::class_<BoundStream> stream(module, "Stream");
    stream
        .def(py::init(&make_stream), "threshold"_a, "channels"_a, "bands"_a, "quantizer_noise"_a,
             "other_noise"_a, "method"_a, "networks"_a, "latency"_a, "coupling"_a, "repair"_a,
             "realtime"_a, "training"_a)
        .def("announce_gap", [](BoundStream& self) { self.stream.announce_gap(); })
        .def("output_size", [](BoundStream& self,
                               std::size_t count) { return self.stream.output_size(count, false); })
        .def("reset", [](BoundStream& self) { self.stream.reset(); });
    bind_for<float>(module, stream);
    bind_for<double>(module, stream);
}
