"""MASKS.json: writing it, and checking all of it on the way back in."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pulsewire.analysis.wavelets.masks import (
    COEFFICIENTS,
    WAVELETS,
    Mask,
    Signature,
    checked_signature,
)
from pulsewire.errors import InputError, naming
from pulsewire.outputs import Sources, StrPath, dump_json, open_result

FORMAT = "pulsewire masks"
FORMAT_VERSION = 1
_MAX_BYTES = 64 << 20
_LARGEST = 10**9


def save_masks(masks: Sequence[Mask], path: StrPath, source: Sources = None) -> None:
    """Write masks as JSON, whole or not at all, and never over a ``source``."""
    entries = [
        {
            "label": mask.label,
            "count": mask.count,
            "reach": mask.reach,
            "recognised": mask.recognised,
            "coefficients": dict(zip(WAVELETS, mask.coefficients.tolist(), strict=True)),
            "spread": dict(zip(WAVELETS, mask.spread.tolist(), strict=True)),
        }
        for mask in masks
    ]
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, "masks": entries}
    _parse(content)  # what could not be read back is not written
    with open_result(path, source) as file:
        dump_json(content, file, path)


def load_masks(path: StrPath) -> tuple[Mask, ...]:
    """Read masks. Raises InputError for a file that is foreign, damaged or of a newer format."""
    with naming(str(path)):
        try:
            with Path(path).open("rb") as file:
                content = json.loads(file.read(_MAX_BYTES))
        except (ValueError, RecursionError) as error:
            raise InputError(f"not a file of masks, or a damaged one ({error})") from error
        return _parse(content)


def _parse(content: Any) -> tuple[Mask, ...]:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError("not a file of masks; `pulsewire mask build` makes one")
    version = _number(content, "format_version", 1, _LARGEST)
    if version > FORMAT_VERSION:
        raise InputError(
            f"its format is version {version}, and this pulsewire reads up to {FORMAT_VERSION}; "
            "upgrade pulsewire"
        )
    entries = content.get("masks")
    if not isinstance(entries, list) or not entries:
        raise InputError("there are no masks in it")
    masks: dict[str, Mask] = {}
    for number, entry in enumerate(entries, 1):
        with naming(f"mask {number}"):
            mask = _mask(entry)
            if masks.setdefault(mask.label, mask) is not mask:
                raise InputError(f"the label {mask.label!r} is used twice")
    return tuple(masks.values())


def _mask(entry: Any) -> Mask:
    label = entry.get("label") if isinstance(entry, dict) else None
    if not isinstance(label, str) or not label.strip():
        raise InputError("it has no label")
    if any("\ud800" <= letter <= "\udfff" for letter in label):
        raise InputError(f"the label {label!r} is not valid text")
    coefficients, spread = _rows(entry, "coefficients"), _rows(entry, "spread")
    if not np.linalg.norm(coefficients) or (spread < 0).any():
        raise InputError("its coefficients are all 0, or a spread is negative")
    count = _number(entry, "count", 1, _LARGEST)
    reach = recognised = None
    if entry.get("reach") is not None:
        reach = _number(entry, "reach", 0, _LARGEST, whole=False)
    if entry.get("recognised") is not None:
        recognised = _number(entry, "recognised", 0, count)
    return Mask(label, count, coefficients, spread, reach, recognised)


def _number(entry: dict[str, Any], key: str, low: int, high: int, whole: bool = True) -> Any:
    value: Any = entry.get(key)
    if type(value) not in ((int,) if whole else (int, float)) or not low <= value <= high:
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{key} must be {kind} from {low} to {high:,}, not {value!r:.40}")
    return value


def _rows(entry: dict[str, Any], key: str) -> Signature:
    try:
        return checked_signature([entry[key][name] for name in WAVELETS])
    except (KeyError, TypeError, InputError) as error:
        raise InputError(
            f"{key} must hold {COEFFICIENTS} numbers for each of {', '.join(WAVELETS)}"
        ) from error
