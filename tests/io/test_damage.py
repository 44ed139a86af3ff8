"""No truncation or small corruption of a file gives a traceback or a hang.

For a longer run: PYTHONPATH=tests python tests/io/test_damage.py FIRST_SEED COUNT
"""

import faulthandler
import gzip
import io
import lzma
import os
import sys
import tempfile
import zipfile
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import soundfile
from samples import CODES, IQ, gr_meta, mat73, wav
from test_instruments import INSTRUMENTS

from msquid_gr._cli import _parser


def fold(name, output="out.sigmf-meta", parser=_parser()):  # noqa: B008
    """Runs the command, and lets out every exception that it would not print as an error."""
    options = parser.parse_args(["fold", name, output, "--threshold", "1e9", "--quiet"])
    try:
        options.run(options)
    except (ValueError, OSError) as error:
        return str(error)
    return None


def originals():
    """Writes the files, and returns for each the name to damage and the name to read."""
    IQ.tofile("a.cf32")
    for name in ("a.sigmf-meta", "a.sigmf", "a.npy"):
        fold("a.cf32", name)
    Path("a.wav").write_bytes(wav() + b"LIST\4\0\0\0INFO")
    Path("large.wav").write_bytes(wav(large=True))
    soundfile.write("coded.wav", IQ.real, 8000, "IMA_ADPCM")
    Path("a.sigmf.gz").write_bytes(gzip.compress(Path("a.sigmf").read_bytes(), mtime=0))
    Path("a.sigmf.xz").write_bytes(lzma.compress(Path("a.sigmf").read_bytes()))
    with zipfile.ZipFile("a.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("a.sigmf-meta")
        archive.write("a.sigmf-data")
    variables = {"run": {"y": IQ[:20], "t": np.arange(20) / 8, "dt": 0.125}}
    scipy.io.savemat("4.mat", {"y": CODES[:20], "fs": 8.0}, format="4")
    scipy.io.savemat("5.mat", variables)
    scipy.io.savemat("7.mat", variables, do_compression=True)
    mat73("73.mat", variables)
    Path("text.mat").write_text("# name: y\n# type: matrix\n# rows: 2\n# columns: 1\n 1\n 2\n")
    gr_meta(Path("inline.cfile"), False)
    gr_meta(Path("detached.cfile"), True)
    for index, text in enumerate(INSTRUMENTS.values()):
        short = "".join(text.splitlines(True)[:30])
        Path(f"{index}.csv").write_text(short, "utf-16" if index == 1 else "utf-8")
    Path("ila.csv").write_text("Sample in Buffer,adc\nRadix - UNSIGNED,HEX\n0,a1\n1,ff\n2,07\n")
    return {path.name: path.name.removesuffix(".hdr") for path in sorted(Path().iterdir())}


def damaged(content, rng):
    # Half of the damage goes to the start, where the headers are.
    places = rng.integers(min(len(content), rng.choice([300, 10**9])), size=rng.integers(1, 4))
    kind, data = rng.integers(5), bytearray(content)
    if kind == 0:
        return data[: places[0]]
    for place in places:
        if kind == 1:
            data[place] ^= 1 << rng.integers(8)
        elif kind == 2:
            data[place] = rng.choice(list(b'\0\xff\x80\x7f\n,"-9e'))
        elif kind == 3:
            data[place : place + 4] = rng.choice([b"\xff" * 4, bytes([1] * 4), b"\xff\xff\xff\x7f"])
        else:
            data[place : place + rng.integers(2)] = rng.bytes(rng.integers(2))
    return data


def damage_all(seeds):
    refused = 0
    for name, to_read in originals().items():
        assert fold(to_read) is None, name
        content = Path(name).read_bytes()
        # SciPy reads these in a process of its own, which takes a while to start.
        for seed in seeds[: len(seeds) // 4] if name in ("4.mat", "5.mat", "7.mat") else seeds:
            Path(name).write_bytes(damaged(content, np.random.default_rng([seed, *name.encode()])))
            faulthandler.dump_traceback_later(120, exit=True, file=sys.__stderr__)  # A hang.
            try:
                refused += fold(to_read) is not None
            except Exception as error:
                raise AssertionError(f"{name} with seed {seed}") from error
            finally:
                faulthandler.cancel_dump_traceback_later()
        Path(name).write_bytes(content)
    return refused


@pytest.mark.filterwarnings("ignore")
def test_damage_gives_a_reading_or_an_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    assert damage_all(range(25)) > 200


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        os.chdir(folder)
        print(damage_all(range(first, first + count)), "were refused")
