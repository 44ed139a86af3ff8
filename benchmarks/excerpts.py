"""Cuts the excerpts that recordings.csv lists out of clones of their repositories.

    python benchmarks/excerpts.py CLONES FOLDER

CLONES holds each repository as OWNER/NAME. A row's `form` says how its file is read. Rows that
begin with "excerpt" need their instrument's own reader, and name the samples to save by hand.
"""

import csv
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

LONGEST = 300_000  # Samples, from the middle of a recording.


def samples_of(data: bytes, form: str, *details: str) -> np.ndarray:
    """Return one channel, or I and Q in turn."""
    if form == "audio":
        import soundfile

        return soundfile.read(io.BytesIO(data), always_2d=True)[0][:, 0]
    if form == "hdf5":
        import h5py

        return h5py.File(io.BytesIO(data))[details[0]][:]
    if form == "abf":
        import pyabf

        with tempfile.NamedTemporaryFile(suffix=".abf") as file:
            Path(file.name).write_bytes(data)
            return pyabf.ABF(file.name).data[0]
    if form == "raw":
        width, column = map(int, details[1:] or (1, 0))
        return np.frombuffer(data, details[0])[column::width]
    table = {"delimiter": ",", "skiprows": 1} if form == "csv" else {}
    return np.loadtxt(io.BytesIO(data), usecols=int(details[0]), **table)


def main(clones: Path, folder: Path) -> None:
    """Write each excerpt as single-precision .npy with a peak of 1."""
    with Path(__file__).with_name("recordings.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if not row["form"].startswith("excerpt")]
    for row in rows:
        show = "git", "-C", clones / row["repository"], "show", f"HEAD:{row['path']}"
        x = samples_of(subprocess.check_output(show), *row["form"].split()).astype(float)
        x = x.reshape(-1, 2) if row["kind"].startswith("iq_") else x
        x = x[max(len(x) - LONGEST, 0) // 2 :][:LONGEST]
        np.save(folder / row["file"], (x / np.abs(x).max()).astype("f4"))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
