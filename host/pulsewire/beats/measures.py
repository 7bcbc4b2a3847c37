"""What only offline heartbeats give of a channel over a span, as the summary's rule reads it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Median(NamedTuple):
    """One quantity of the trusted pulses."""

    value: float  # NaN if none has it
    pulses: int  # that have it


@dataclass(frozen=True)
class Measures:
    """``FIGURES`` says when these are enough to be given."""

    breaths_per_min: float | str  # the recording's rate, or the reason for none
    breathing_source: str = ""
    breathing_caution: str = ""
    medians: Mapping[str, Median] = field(default_factory=dict)  # empty without a pulse wave
    whole_pulses: int = 0  # trusted ones, from their foot to the next
    model: Mapping[str, float | str] | None = None  # each value or its reason, if it was asked for
    undetermined: tuple[str, ...] = ()  # those of the model's values that are no results
