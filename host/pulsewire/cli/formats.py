"""The format that each output flag writes, and the checks that all commands share."""

import argparse
import os
import sys
from pathlib import Path

from pulsewire.errors import InputError

# Commands that write a recording or a picture are absent: there the suffix chooses the format.
OUTPUTS = {
    "demo": {"-o": "CSV"},
    "replay": {"-o": "CSV", "--rates": "CSV", "--oxygen": "CSV"},
    "analyze": {
        **dict.fromkeys(("-o", "--table", "--summary", "--pulses"), "CSV"),
        "--intervals": "plain text",
    },
    "segment": {"-o": "CSV"},
    "identify": {"-o": "JSON", "--table": "CSV", "--summary": "CSV"},
    "ensemble": {"-o": "JSON or CSV"},
    "mask build": {"-o": "JSON"},
    "mask compare": {"-o": "JSON"},
    "report": {"-o": "HTML"},
    "stream": {"-o": "CSV", "--rates": "CSV", "--oxygen": "CSV", "--record": "a board recording"},
    "download": {"-o": "CSV"},
    "view": {"--record": "a board recording"},
}
_SUGGESTS = {".txt": "plain text", ".htm": "HTML", ".md": "Markdown", ".gz": "gzip"} | {
    f".{name.lower()}": name
    for name in ("CSV", "TSV", "JSON", "JSONL", "HTML", "XML", "YAML", "SVG", "Parquet", "ZIP")
}


def places(arguments: argparse.Namespace) -> dict[str, str]:
    """The outputs that were asked for, by their flags."""
    flags = OUTPUTS.get(arguments.command, {})
    given = {flag: vars(arguments).get("output" if flag == "-o" else flag[2:]) for flag in flags}
    return {flag: place for flag, place in given.items() if place is not None}


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse two claims on standard output, and note each name that belies its format."""
    for flag, place in places(arguments).items():
        if place == "-" and getattr(arguments, "json", False):
            raise InputError(f"{flag} - cannot share standard output with --json")
        if not os.path.isdir(place) and (note := _note(arguments, flag, place)):
            print(f"note: {note}", file=sys.stderr)


def _note(arguments: argparse.Namespace, flag: str, place: str) -> str | None:
    formats = OUTPUTS[arguments.command]
    suggested = _SUGGESTS.get(Path(place).suffix.lower())
    if not suggested or suggested in formats[flag].split(" or "):
        return None
    right = [other for other, written in formats.items() if written == suggested]
    if suggested == "JSON" and "json" in arguments:
        right.append("--json")
    if suggested == "plain text" and not right:
        return None  # which is true of them all
    advice = f"use {' or '.join(right)}" if right else f"{arguments.command} has no flag"
    return f"{flag} writes {formats[flag]}, though the name is {place!r}; {advice} for {suggested}"
