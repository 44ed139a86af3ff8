"""What `msquid recover` and `msquid fold` share."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import io
from .._arrays import Array
from . import options as shared
from .interruptions import handling_interruptions
from .pictures import OverviewFile, picture


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the files, the converter's parameters, and the options for reporting."""
    shared.add_input(parser)
    add = parser.add_argument
    add("output", type=Path, metavar="OUT", help="the file to write, or - for standard output")
    add(
        "--threshold",
        type=float,
        metavar="L",
        help="λ; for integer files in codes if above 1, else as a fraction of full scale",
    )
    shared.add_signal(parser)
    add("--bits", type=int, help="the converter's bits over ±λ")
    add(
        "--noise",
        type=float,
        metavar="RMS",
        help="noise after the fold, in the units of --threshold (not as a multiple of λ)",
    )
    add(
        "--output-format",
        choices=io.WRITABLE,
        metavar="FORMAT",
        help="as --format, but not mat or csv, if the output's name does not tell",
    )
    add(
        "--plot",
        type=picture,
        nargs="?",
        const=Path(),
        metavar="PNG",
        help="draw input and output; by default to OUT.png",
    )
    add("--quiet", action="store_true", help="no progress bar and no summary")


class _LiveInput:
    """Turns an interruption or a fault of the input into its end, and keeps it for later."""

    def __init__(self, recording: io.Recording) -> None:
        self._recording, self._waiting = recording, False
        self.ending: BaseException | None = None

    def interrupt(self, *_: object) -> None:
        """Handle a signal. The first lets the work in hand finish, and a second does not."""
        if self._waiting or self.ending:
            raise KeyboardInterrupt
        self.ending = KeyboardInterrupt()

    def chunks(self) -> Iterator[Array]:
        """Yield what comes until then."""
        chunks, started = self._recording.chunks(), False
        while not self.ending:
            try:
                try:
                    self._waiting = True
                    chunk = next(chunks, None)
                finally:
                    self._waiting = False
            except (KeyboardInterrupt, ValueError, OSError) as error:
                if not started:
                    raise
                self.ending = error
            else:
                if chunk is None:
                    return
                started = True
                yield chunk


@contextmanager
def opened(options: argparse.Namespace) -> Iterator[io.Recording]:
    """Open the input. If a live one is cut off, all that came is written before that is raised."""
    recording = shared.open_input(options)
    if not recording.description.live:
        yield recording
        return
    live = _LiveInput(recording)
    with handling_interruptions(live.interrupt):
        yield dataclasses.replace(recording, chunks=live.chunks)
    if live.ending:
        raise live.ending


def with_progress(chunks: Iterable[Array], length: int | None, quiet: bool) -> Iterator[Array]:
    """Pass the chunks on, with a progress bar if standard error is a terminal."""
    from tqdm import tqdm

    with tqdm(total=length, unit="S", unit_scale=True, leave=False, disable=quiet or None) as bar:
        for chunk in chunks:
            yield chunk
            bar.update(len(chunk))


def open_overview(options: argparse.Namespace, shown: io.Description) -> OverviewFile | None:
    """Return the picture that `--plot` asks for, if it does."""
    if options.plot is None:
        return None
    if options.plot != Path():
        return OverviewFile(options.plot, shown.samp_rate, shown.is_complex)
    if str(options.output) == "-":
        raise ValueError("name a file after --plot, as the output is a pipe")
    return OverviewFile(Path(f"{options.output}.png"), shown.samp_rate, shown.is_complex)
