"""One correction by a person. ``edits`` reads and writes their file."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Real

from pulsewire.errors import InputError
from pulsewire.outputs import StrPath

ACTIONS = ("add", "remove", "normal", "ectopic", "exclude")
_DECIMALS = 5  # as in BEATS.csv


def time_text(time_s: float) -> str:
    """Seconds, with every decimal that an edit keeps."""
    return f"{time_s:.{_DECIMALS}f}".rstrip("0").rstrip(".")


@dataclass(frozen=True)
class Edit:
    """A beat to add, remove, or call normal or ectopic; or a span to exclude, up to ``end_s``.

    Times are those of the tables. An empty channel is every channel for a span, and the only one
    for a beat.
    """

    action: str
    channel: str
    time_s: float
    end_s: float | None = None
    more: tuple[tuple[str, str], ...] = field(default=(), compare=False)  # other columns' cells

    def __post_init__(self) -> None:
        if self.action not in ACTIONS:
            raise InputError(f"the action {self.action!r:.40} is none of {', '.join(ACTIONS)}")
        if self.action == "exclude" and self.end_s is None:
            raise InputError("exclude needs an end_s")
        for name in ("time_s", "end_s")[: 1 + (self.end_s is not None)]:
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{name} must be a number of seconds, not {value!r:.40}")
            object.__setattr__(self, name, round(float(value), _DECIMALS))
        object.__setattr__(self, "channel", str(self.channel or "").strip())
        if self.action != "exclude" and self.end_s not in (None, self.time_s):
            raise InputError(f"{self.action} names one beat, so its end_s must be empty")
        if self.action == "exclude" and self.end_s is not None and self.end_s <= self.time_s:
            raise InputError(
                f"the span ends at {time_text(self.end_s)} s, which is not after its start at "
                f"{time_text(self.time_s)} s"
            )

    def __str__(self) -> str:
        what, at = (
            self.action + f" {self.channel!r:.60}" * bool(self.channel),
            time_text(self.time_s),
        )
        if self.action == "exclude" and self.end_s is not None:
            return f"{what} from {at} to {time_text(self.end_s)} s"
        return f"{what} at {at} s"


Edits = StrPath | Iterable[Edit] | None  # a file, "none" or the edits; None is the file beside


def names_file(edits: object) -> bool:
    """Whether the option ``edits`` is the name of a file."""
    if isinstance(edits, str):
        return edits.strip().lower() != "none"
    return isinstance(edits, os.PathLike)
