"""The heart rates that the firmware reports, and RATES.csv (see docs/reference/formats.md)."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pulsewire.beats.reports import Rate, Status
from pulsewire.beats.table import RowWriter
from pulsewire.outputs import Sources, StrPath, open_result, spreadsheet_text

NO_RATES = "this board's firmware is too old to report rates; pulsewire flash updates it"
_PATIENCE = 3  # statuses without rates; the link may have lost those of one or two


class ReportedRate(NamedTuple):
    """One channel's rate, or None, as the firmware reported it at ``time_s``."""

    time_s: float
    channel: str
    rate_bpm: float | None
    quality: int

    @property
    def trusted(self) -> bool:
        """Whether the rate is good enough to show."""
        return Rate(self.rate_bpm, self.quality).trusted


class RateReader:
    """Takes a run's updates, and hands each rate in them to every one of ``takers``.

    ``note`` is told once if the firmware turns out to report none.
    """

    def __init__(
        self,
        names: Sequence[str],
        takers: Sequence[Callable[[ReportedRate], None]],
        note: Callable[[str], None],
    ) -> None:
        self._names, self._takers, self._note = names, takers, note
        self._time_s = -math.inf
        self._without = 0
        self._settled = False

    def add(self, update: object) -> None:
        """Take any update. A board whose samples have stopped repeats itself, which adds no row."""
        if not isinstance(update, Status):
            return
        if not update.rates:
            self._without += 1
            if self._without == _PATIENCE:
                self.close()
        elif update.time_s > self._time_s:
            self._time_s, self._settled = update.time_s, True
            for name, rate in zip(self._names, update.rates, strict=True):
                for take in self._takers:
                    take(ReportedRate(update.time_s, name, *rate))

    def close(self) -> None:
        """Give the note now, if it is due."""
        if self._without and not self._settled:
            self._settled = True
            self._note(NO_RATES)


class RateWriter(RowWriter):
    """Writes the header, which stands for version 1, and then a row for each rate."""

    columns = ReportedRate._fields

    def write(self, rate: ReportedRate) -> None:
        """Add a rate."""
        bpm = "" if rate.rate_bpm is None else f"{rate.rate_bpm:.2f}"
        self._put([f"{rate.time_s:.3f}", spreadsheet_text(rate.channel), bpm, str(rate.quality)])


@contextmanager
def open_rates(
    path: StrPath, *, source: Sources = None, live: bool = False
) -> Iterator[RateWriter]:
    """Write a rates table, as safely as ``open_table`` writes the beats."""
    with open_result(path, source, live=live) as file:
        yield RateWriter(file, live, str(path))
