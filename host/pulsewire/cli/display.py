"""What commands show on a terminal."""

import argparse
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from typing import TYPE_CHECKING, Any

from pulsewire.cli.formats import places

if TYPE_CHECKING:
    from pulsewire.beats import Beat
    from pulsewire.recordings.saving import Saved

JSON_VERSION = 1
_QUIET_S = 0.5  # work that ends sooner shows nothing
_REDRAW_S = 0.2
_BAR = 24


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that shows the share done, if standard error is a terminal."""
    started = time.monotonic()
    due = started + _QUIET_S if sys.stderr.isatty() else float("inf")
    width = 0

    def draw(share: float) -> None:
        nonlocal due, width
        if (now := time.monotonic()) < due:
            return
        due = now + _REDRAW_S
        line = f"{label} [{'#' * int(share * _BAR):<{_BAR}}] {share:4.0%}"
        if share > 0.01:
            line += f", {(now - started) * (1 - share) / share:.0f} s left"
        width = max(width, len(line))
        print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)


def wipe_bar() -> None:
    """Clear the line of a progress bar that is still running, so that text can go there."""
    if sys.stderr.isatty():
        print(f"\r{'':<{_BAR + 36}}\r", end="", file=sys.stderr, flush=True)


def say(text: object) -> None:
    """One line on standard error, which a terminal cannot take for a command."""
    from pulsewire.beats.summary import printable

    print(printable(str(text)), file=sys.stderr)


def tell(arguments: argparse.Namespace, *lines: object) -> None:
    """Say what was done: on standard output, unless that carries JSON or a file."""
    from pulsewire.beats.summary import printable

    is_taken = arguments.json or "-" in places(arguments).values()
    text = "\n".join(map(str, lines))
    print(*map(printable, text.split("\n")), sep="\n", file=sys.stderr if is_taken else sys.stdout)


def show(arguments: argparse.Namespace, *lines: object) -> None:
    """Print figures as text, unless --json gives them."""
    if not arguments.json:
        tell(arguments, *lines)


def _plain(value: Any) -> object:
    """The value in JSON's own types, with None for a number that is not finite."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    elif hasattr(value, "tolist"):  # from numpy
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def print_json(content: Mapping[str, object], indent: int | None = 2) -> None:
    """Print one strict JSON document, which has a ``format_version``."""
    text = json.dumps(_plain({"format_version": JSON_VERSION, **content}), indent=indent)
    print(text, flush=True)


def print_beat(beat: "Beat") -> None:
    """One readable line."""
    from pulsewire.beats.summary import printable

    kind = "R peak" if beat.kind == "r" else "pulse"
    rate = f"{60_000 / beat.interval_ms:.0f}" if beat.trusted and beat.interval_ms else "-"
    line = f"{beat.time_s:9.3f} s  {printable(beat.channel):<6} {kind:<6}  {rate:>3} bpm"
    line += f"  quality {beat.quality:>3}"
    if beat.trusted and beat.pat_ms is not None:
        line += f"  PAT {beat.pat_ms:.1f} ms{' (ambiguous)' if beat.pat_ambiguous else ''}"
    if beat.rhythm in ("early", "late"):
        line += f"  {beat.rhythm}"
    if beat.after_gap:
        line += "  after a gap"
    print(line, flush=True)


def report_saved(arguments: argparse.Namespace, saved: "Saved") -> None:
    """Name the files, and what their format changed."""
    for note in saved.notes:
        print(f"note: {note}", file=sys.stderr)
    tell(arguments, f"Wrote {', '.join(map(str, saved.files))}")
