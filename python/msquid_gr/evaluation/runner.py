"""Runs independent jobs in parallel, and keeps each answer so that a later run resumes."""

from __future__ import annotations

import csv
import hashlib
import json
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._atomic import replacing
from .._native import kernels
from ..models import _model
from .cells import Row


def code_digest() -> bytes:
    """Return a hash of all the code that a result may depend on, the compiled part included."""
    files = [*sorted(Path(__file__).parents[1].rglob("*.py")), Path(kernels.__file__)]
    content = b"".join(path.read_bytes() for path in files)
    return hashlib.sha256(kernels.simd_level().encode() + content).digest()


@dataclass(frozen=True)
class Runner:
    """`folder` takes the results. `model` replaces the shipped ones for the network."""

    folder: Path
    jobs: int
    model: str | None = None

    def run(
        self, name: str, function: Callable[..., Row], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Row]:
        """Call `function` with each task's arguments, and write the rows to `name`.csv."""
        models = [_model.load(self.model)] if self.model else _model.shipped().values()
        version = hashlib.sha256(code_digest() + b"".join(model.content for model in models))
        store = self.folder / "finished"
        store.mkdir(parents=True, exist_ok=True)
        keys = [f"{version.hexdigest()} {function.__name__} {task!r}" for task in tasks]
        paths = [store / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json" for key in keys]

        # Workers must not each start a thread for every core.
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        pool = ProcessPoolExecutor(self.jobs, multiprocessing.get_context("spawn"))
        try:
            futures = {
                pool.submit(function, *task): path
                for task, path in zip(tasks, paths, strict=True)
                if not path.exists()
            }
            done = len(tasks) - len(futures)
            for future in tqdm(as_completed(futures), name, len(tasks), initial=done, disable=None):
                with replacing(futures[future]) as scratch:
                    scratch.write_text(json.dumps(future.result()))
        finally:
            pool.shutdown(cancel_futures=True)

        rows = [json.loads(path.read_text()) for path in paths]
        with (
            replacing(self.folder / f"{name}.csv") as scratch,
            scratch.open("w", newline="") as file,
        ):
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        return rows
