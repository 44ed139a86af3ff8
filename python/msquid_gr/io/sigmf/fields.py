"""Metadata in any writer's form, made into today's and checked against the schema."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Iterator
from typing import Any

import jsonschema
import sigmf

from ..types import listing, warn

EXTENSION_VERSION = "1.1.0"
ADC_KEYS = ("threshold", "bits", "noise", "oversampling", "bands")
GAP_KEY = "msquid:gap"
START = "core:sample_start"
Fields = dict[str, Any]

# Without these the samples would be misread. Any other invalid field is only left out.
_VITAL = {
    "core:datatype", "core:sample_rate", "core:num_channels", "core:offset", "core:dataset",
    "core:header_bytes", "core:trailing_bytes", "core:global_index", START,
}  # fmt: skip


def _schema(section: str) -> Fields:
    part = sigmf.schema.get_schema()["properties"][section]
    return dict(part.get("items", part)["properties"])


def _number(value: Any, kind: Any) -> Any:
    """Older writers put numbers in quotes, and whole ones with a point."""
    if kind in ("number", "integer") and isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = int(value) if value.isdecimal() else float(value)
    whole = kind == "integer" and isinstance(value, float) and value.is_integer()
    return int(value) if whole else value


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value, allow_nan=False)
    except ValueError:
        return False
    return True


def _checked(section: str, segments: Any) -> Iterator[Fields]:
    if isinstance(segments, dict):
        segments = [segments] if segments else []
    if not isinstance(segments, list) or not all(isinstance(one, dict) for one in segments):
        raise ValueError(f"the {section} of its metadata are no list of objects")
    schema, invalid = _schema(section), set()
    validators = {key: jsonschema.Draft7Validator(rule) for key, rule in schema.items()}
    for segment in segments:
        fields = {}
        for key, given in segment.items():
            value = _number(given, schema.get(key, {}).get("type"))
            if _is_json(value) and (key not in schema or validators[key].is_valid(value)):
                fields[key] = value
            elif key in _VITAL and given is not None:
                raise ValueError(f"{key} cannot be {str(given)[:60]!r}")
            elif given is not None:
                invalid.add(key)
        yield fields
    if invalid:
        warn(f"its metadata has invalid values, which are left out: {listing(sorted(invalid))}")


def _extensions(given: Any) -> list[Fields]:
    """Before version 1 they were an object that gave each name its version, or "optional"."""
    if isinstance(given, dict):
        given = (
            [given] if "name" in given else [{"name": k, "version": v} for k, v in given.items()]
        )
    entries = given if isinstance(given, list) else []
    return [
        {
            "name": str(entry["name"]),
            "version": str(entry.get("version", "0.0.0")),
            "optional": entry.get("optional", True) not in (False, "false"),
        }
        for entry in ({"name": one} if isinstance(one, str) else one for one in entries)
        if isinstance(entry, dict) and "name" in entry
    ]


def _check_ours(fields: Fields) -> None:
    for entry in fields["core:extensions"]:
        major = entry["version"].lstrip("v").split(".")[0]
        if entry["name"] == "msquid" and major != EXTENSION_VERSION.split(".")[0]:
            raise ValueError(
                f"its msquid metadata has version {entry['version']}; upgrade msquid_gr"
            )

    def finite(value: Any) -> bool:
        return isinstance(value, int | float) and abs(value) < 1e300 and math.isfinite(value)

    def band(value: Any) -> bool:
        return isinstance(value, list) and len(value) == 2 and all(map(finite, value))

    for key in ADC_KEYS:
        value = fields.get(f"msquid:{key}")
        fits = (
            isinstance(value, list) and all(map(band, value)) if key == "bands" else finite(value)
        )
        if value is not None and not fits:
            raise ValueError(f"msquid:{key} cannot be {str(value)[:60]!r}")


def parse(text: bytes) -> Fields:
    """Return the three sections, with every index absolute and the segments in order."""
    try:
        document = json.loads(text.rstrip(b"\0") if text[1:2] != b"\0" else text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"its metadata is damaged or truncated ({error})") from None
    if not isinstance(document, dict) or not isinstance(given := document.get("global"), dict):
        raise ValueError("its metadata has no global object")
    given = given | {"core:extensions": _extensions(given.get("core:extensions"))}
    given.pop("core:version", None)
    datatype = given.pop("core:datatype", None)
    if given.get("core:sample_rate") == 0:  # So some writers say that they do not know it.
        del given["core:sample_rate"]
    (fields,) = _checked("global", [given])
    _check_ours(fields)
    sections: Fields = {"global": fields | {"core:datatype": str(datatype).strip().lower()}}
    for name in ("captures", "annotations"):
        sections[name] = list(_checked(name, document.get(name) or document.get(name[:-1]) or []))
    first, segments = fields.get("core:offset", 0), sections["captures"] + sections["annotations"]
    # The standard counts from the first of all files, but many writers from this one.
    counted = sections["captures"] or segments
    shift = first if any(segment.get(START, first) < first for segment in counted) else 0
    for segment in segments:
        segment[START] = max(segment.get(START, first - shift) + shift, first)
    for name in ("captures", "annotations"):
        sections[name].sort(key=lambda segment: segment[START])
    return sections
