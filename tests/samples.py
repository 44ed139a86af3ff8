"""Small files of each binary format, written without our own writers."""

import struct

import h5py
import numpy as np

IQ = (0.9 * np.exp(0.1j * np.arange(200))).astype(np.complex64)
CODES = (IQ.view(np.float32) * 20_000).astype("<i2")


def wav(declared=CODES.nbytes, large=False):
    """Returns two channels of CODES, under a header that declares this many bytes."""
    form = b"fmt " + struct.pack("<IHHIIHH", 16, 1, 2, 8000, 32000, 4, 16)
    sizes = b"ds64" + struct.pack("<IQQQI", 28, declared + 72, declared, declared // 4, 0)
    data = b"data" + struct.pack("<I", 2**32 - 1 if large else declared) + CODES.tobytes()
    start = (b"RF64" if large else b"RIFF") + struct.pack("<I", (declared + 36) % 2**32) + b"WAVE"
    return start + sizes * large + form + data


def mat73(name, variables):
    """Saves as MATLAB does: HDF5 after a header, with the sides reversed."""

    def save(group, variables):
        for key, value in variables.items():
            if isinstance(value, dict):
                save(node := group.create_group(key), value)
                kind = "struct"
            elif isinstance(value, str):
                node, kind = (
                    group.create_dataset(key, data=np.array([*value.encode()], "u2")),
                    "char",
                )
            else:
                array = np.ascontiguousarray(np.atleast_2d(value).T)
                part = array.real.dtype
                kind = {"float32": "single", "float64": "double"}.get(part.name, part.name)
                if array.dtype.kind == "c":
                    array = array.view([("real", part), ("imag", part)])
                node = group.create_dataset(key, data=array, compression="gzip")
            node.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(name, "w", userblock_size=512) as file:
        save(file, variables)
    with open(name, "r+b") as file:  # noqa: PTH123
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def gr_meta(path, detached):
    """Records IQ with GNU Radio's own sink, in segments, with a jump in time at sample 150."""
    import pmt

    from gnuradio import blocks, gr

    time = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(0.5))
    tag = gr.tag_utils.python_to_tag((150, pmt.intern("rx_time"), time, pmt.PMT_F))
    source, graph = blocks.vector_source_c(IQ, tags=[tag]), gr.top_block()
    sink = blocks.file_meta_sink(
        8, str(path), 1e3, 1, blocks.GR_FILE_FLOAT, True, 64, pmt.make_dict(), detached
    )
    graph.connect(source, sink)
    graph.run()
    sink.close()
