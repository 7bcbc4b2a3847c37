"""The end of each command's help: its examples, and how to make the files that they read."""

from collections.abc import Sequence
from itertools import pairwise

BUILD_MASKS = "mask build -o masks.json --group rest rest.csv --group effort effort.csv"

# A file or folder that examples read, and the lines that make it. Each follows what it needs.
_RECIPES = {
    "wearer.csv": ["pulsewire simulate -o wearer.csv --seconds 30"],
    "sites.hea": ["pulsewire simulate -o sites.hea --seconds 30 --pat 180 --pat 240 --pat 310"],
    "study": [
        "mkdir study",
        "pulsewire simulate -o study/first.csv --seconds 20 --seed 1",
        "pulsewire simulate -o study/second.csv --seconds 20 --seed 2",
    ],
    "events.csv": ["echo 0,10,rest > events.csv", "echo 10,20,task >> events.csv"],
    "rest.csv": ["pulsewire simulate -o rest.csv --heart-rate 60"],
    "effort.csv": ["pulsewire simulate -o effort.csv --heart-rate 130"],
    "session.pwr": ["pulsewire stream demo --seconds 5 --record session.pwr"],
    "my-board.toml": ["pulsewire boards pico --toml > my-board.toml"],
    "masks.json": [f"pulsewire {BUILD_MASKS}"],
}
_OUTPUT_FLAGS = ("-o", "--record")


def _needs(lines: Sequence[str]) -> set[str]:
    """The files that the lines read without having written them."""
    words = " ".join(lines).split()
    written = {word for flag, word in pairwise(words) if flag in _OUTPUT_FLAGS}
    return (set(words) & set(_RECIPES)) - written


def epilog(examples: Sequence[str]) -> str:
    """The text, for examples that are given without the program's name."""
    needed = _needs(examples)
    needed |= _needs([line for name in needed for line in _RECIPES[name]])
    lines = ["examples:", *(f"  pulsewire {example}" for example in examples)]
    if needed:
        lines += ["", "to try them without a recording of your own, first make their files:"]
        lines += [f"  {line}" for name in _RECIPES if name in needed for line in _RECIPES[name]]
    return "\n".join(lines)
