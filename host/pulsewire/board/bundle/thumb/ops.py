"""The instructions that the passes work on, and which places are live between them.

A place is a register, 0 to 7, or the stack word ``SLOT + n``. A comparison is part of its branch,
so the processor's flags never carry anything from one op to the next.
"""

from collections.abc import Iterable
from typing import NamedTuple

SLOT = 8
TABLE = 7  # the register that points at the runtime's helper functions
SCRATCH = (0, 1, 2, 3)  # a call overwrites these
NLR_PUSH = 32  # the helper that returns a second time if a later call raises

# Opcodes by kind: with registers only, and with an immediate.
TIED = {"and": 0, "eor": 1, "lsl": 2, "lsr": 3, "asr": 4, "orr": 12, "mul": 13}  # dest is args[0]
UNARY = {"neg": 9, "mvn": 15}
SHIFTS = {"lsli": 0x0000, "lsri": 0x0800, "asri": 0x1000}
SUMS = {"add": 0x1800, "sub": 0x1A00}
# Indexed opcode, then offset opcode. Memory may be hardware, so no pass drops or merges these.
MEMORY = {
    "str": (0x5000, 0x6000),
    "strh": (0x5200, 0x8000),
    "strb": (0x5400, 0x7000),
    "ldr": (0x5800, 0x6800),
    "ldrh": (0x5A00, 0x8800),
    "ldrb": (0x5C00, 0x7800),
}
EQUAL, NOT_EQUAL = 0, 1  # conditions; flipping the lowest bit of any gives its opposite


class Unsupported(Exception):
    """The code is not of the form that these passes understand."""


class Op(NamedTuple):
    """``dest = kind(*args, value)``, or a label, jump, branch, call, enter or leave."""

    kind: str
    dest: int | None = None
    args: tuple[int, ...] = ()
    value: int = 0
    label: int = -1
    condition: int = 0
    writes: tuple[int, ...] = ()  # what a call may change; a place not also in args is replaced
    raw: bytes = b""  # of enter and leave

    @property
    def changes(self) -> tuple[int, ...]:
        """Every place that the op may write."""
        return self.writes if self.dest is None else (self.dest,)

    @property
    def is_plain(self) -> bool:
        """Whether it works with any registers, and always goes on to the next op."""
        return self.kind not in ("label", "jump", "branch", "call", "enter", "leave")

    def renamed(self, old: int, new: int) -> "Op":
        """The op with one place put for another throughout."""
        args = tuple(new if place == old else place for place in self.args)
        return self._replace(dest=new if self.dest == old else self.dest, args=args)


def bits(places: Iterable[int]) -> int:
    """A set of places as a bit mask."""
    mask = 0
    for place in places:
        mask |= 1 << place
    return mask


def live_after(ops: list[Op]) -> list[int]:
    """For each op, the mask of places whose value may yet be read."""
    effects = [(op.kind, op.label, ~bits(op.changes), bits(op.args)) for op in ops]
    at_label: dict[int, int] = {}
    while True:
        known, after, live = dict(at_label), [], 0
        for kind, label, kept, read in reversed(effects):
            if kind == "label":
                at_label[label] = live
            elif kind in ("jump", "leave"):
                live = at_label.get(label, 0)
            elif kind == "branch":
                live |= at_label.get(label, 0)
            after.append(live)
            live = live & kept | read
        if at_label == known:
            return after[::-1]
