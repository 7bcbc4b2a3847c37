"""Turns a run's statuses into oxygen readings, for its summary and for whoever else takes them."""

import math
from collections.abc import Callable, Sequence

from pulsewire.beats.oxygen import SWAPPED, Curve, OxygenReading
from pulsewire.beats.reports import Status
from pulsewire.beats.summary import Summary
from pulsewire.recordings.names import red_and_infrared

NO_LIGHTS = "there are no channels named as red and infrared"
_UNREPORTED = "the board's firmware is too old for it, or has no room"
_LOST = "the link lost its report"


class Oximeter:
    """Give it every update. Each of ``takers`` gets a reading for each status, even an empty one.

    ``reason`` is why the run can have no oxygen, if that is known beforehand.
    """

    def __init__(self, names: Sequence[str], curve: Curve, reason: str = "") -> None:
        self.curve = curve
        self.takers: list[Callable[[OxygenReading], None]] = []
        self.latest: OxygenReading | None = None  # None while the run shows no sign of oxygen
        places = red_and_infrared(names)
        self.has_lights = places is not None
        self._places = places or (-1,)  # a board's sensor comes last
        self._reason = reason or (_UNREPORTED if self.has_lights else NO_LIGHTS)
        self._time_s = -math.inf
        self._reported = False  # after which a status without oxygen has only lost its message

    def add(self, update: object, summary: Summary) -> None:
        """A board whose samples have stopped repeats itself, which adds no reading."""
        if not isinstance(update, Status) or update.time_s <= self._time_s:
            return
        self._time_s, report = update.time_s, update.oxygen
        reading = OxygenReading(update.time_s, note=self._reason)
        if report is not None:
            reading, self._reported = report.reading(update.time_s, self.curve), True
        elif self._reported:
            reading = OxygenReading(update.time_s, note=_LOST)
        if self._reported or self.has_lights:
            self.latest = reading
            names = list(summary.channels)
            summary.count_oxygen([names[place] for place in self._places], [reading])
        for take in self.takers:
            take(reading)

    def tell(self, note: Callable[[str], None], wanted: bool) -> None:
        """Say once why the lights give no oxygen; if it is ``wanted``, also if there are none."""
        untold = {SWAPPED, self._reason} if wanted or self.has_lights else {SWAPPED}

        def take(reading: OxygenReading) -> None:
            if reading.note in untold:
                untold.remove(reading.note)
                note(f"No oxygen: {reading.note}.")

        self.takers.append(take)
