"""Writing a SigMF recording."""

from __future__ import annotations

import bisect
import io
import json
import secrets
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import jsonschema
import numpy as np
import sigmf

from ... import __version__
from ..._atomic import replacing, require_writable
from ..._doubt import reason_names
from ..sigmf.fields import ADC_KEYS, EXTENSION_VERSION, GAP_KEY, START, Fields
from ..sigmf.files import COMPRESSED, is_archive, pair
from ..types import MOST_SPANS, Description, Write
from . import plain

__all__ = ["is_archive", "metadata", "pair", "writing"]

_DOUBT_LABEL = "doubtful recovery"
_UNFINISHED = {
    "core:label": _DOUBT_LABEL,
    "core:comment": "The recording was not closed, so nothing is known of the samples from here on",
    "msquid:reasons": ["shape"],
}


def _captures(description: Description, first: int) -> list[Fields]:
    """Return the inherited captures, and one more for each gap that they do not show."""
    captures = {one[START]: one for one in description.inherited.get("captures", [])}
    captures.setdefault(first, {START: first})
    tuned = [(start, one.get("core:frequency")) for start, one in sorted(captures.items())]
    for gap in description.gaps[:MOST_SPANS]:
        frequency = tuned[bisect.bisect(tuned, first + gap, key=lambda one: one[0]) - 1][1]
        kept = {} if frequency is None else {"core:frequency": frequency}
        captures.setdefault(first + gap, {START: first + gap, GAP_KEY: True} | kept)
    return [captures[start] for start in sorted(captures)]


def _document(description: Description, judged: int | None = None) -> Fields:
    fields = description.inherited.get("global", {}) | {
        "core:datatype": "cf32_le" if description.is_complex else "rf32_le",
        "core:version": sigmf.__specification__,
        "core:recorder": f"msquid_gr {__version__}",
        "msquid:recovered": description.recovered,
    }
    if description.samp_rate:
        fields["core:sample_rate"] = float(description.samp_rate)
    fields["core:extensions"] = [
        *fields.get("core:extensions", []),
        {"name": "msquid", "version": EXTENSION_VERSION, "optional": True},
    ]
    for key in ADC_KEYS:
        if description.adc.get(key) is not None:
            fields[f"msquid:{key}"] = np.asarray(description.adc[key]).tolist()
    first = fields.get("core:offset", 0)  # SigMF's indices count from here.
    annotations = description.inherited.get("annotations", []) + [
        {
            START: first + start,
            "core:sample_count": end - start,
            "core:label": _DOUBT_LABEL,
            "msquid:reasons": reason_names(reasons),
        }
        for start, end, reasons in description.doubtful
    ]
    if judged is not None:  # Without a count, an annotation reaches to the end.
        annotations.append({START: first + judged} | _UNFINISHED)
    return {
        "global": dict(sorted(fields.items())),
        "captures": _captures(description, first),
        "annotations": sorted(annotations, key=lambda entry: entry[START]),
    }


def metadata(description: Description, judged: int | None = None) -> str:
    """Return the text of a .sigmf-meta file for single-precision samples.

    While a recording grows, all samples after the first `judged` are called doubtful.
    """
    return json.dumps(_document(description, judged), indent=4) + "\n"


def _validate(description: Description) -> None:
    """The segments were checked when they were read, but options set some global fields."""
    document: Fields = _document(description) | {"captures": [], "annotations": []}
    validator = jsonschema.Draft7Validator(sigmf.schema.get_schema())
    for error in validator.iter_errors(document):
        raise ValueError(f"SigMF cannot hold this {error.path[-1]}: {error.message}")


def _describe(path: Path, description: Description, judged: int | None = None) -> None:
    with replacing(path) as scratch:
        scratch.write_text(metadata(description, judged), "utf-8")


def _pack(path: Path, data: Path, description: Description) -> None:
    # The package's own archiver would copy the samples once more, through the temporary folder.
    with replacing(path) as scratch, tarfile.open(scratch, "w", format=tarfile.PAX_FORMAT) as tar:
        text, stem = metadata(description).encode(), path.stem.lstrip(".") or "recording"
        member = tarfile.TarInfo(f"{stem}/{stem}.sigmf-meta")
        member.size = len(text)
        tar.addfile(member, io.BytesIO(text))
        tar.add(data, f"{stem}/{stem}.sigmf-data")


@contextmanager
def writing(path: Path, description: Description) -> Iterator[Write]:
    """Write a pair of files, or an archive. The description is read when the samples are done."""
    name = "cf32" if description.is_complex else "f32"
    if path.name.lower().endswith(COMPRESSED):
        raise ValueError("compressed archives are not written; write .sigmf and compress that")
    _validate(description)
    meta, data = pair(path)
    for target in [path] if is_archive(path) else [meta, data]:
        require_writable(target)
    with ExitStack() as stack:
        if is_archive(path):
            # The samples of a live input stay here, in sight, until they are packed.
            data = path.with_name(f"{path.stem}.{secrets.token_hex(4)}.{name}")
            if not description.live:
                stack.callback(data.unlink, missing_ok=True)
        elif description.live:
            _describe(meta, description, 0 if description.recovered else None)
        else:
            meta, data = (stack.enter_context(replacing(part)) for part in (meta, data))
        with plain.raw(data, name, description, False) as write:
            yield write
        if is_archive(path):
            _pack(path, data, description)
            data.unlink()
        else:
            _describe(meta, description)
