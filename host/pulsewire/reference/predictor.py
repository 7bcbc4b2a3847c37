"""The tolerance-interval predictor."""

from collections import deque

from pulsewire.reference.arrays import clip
from pulsewire_fw import tuning as t
from pulsewire_fw.constants import RHYTHM_EARLY, RHYTHM_LATE, RHYTHM_NORMAL, RHYTHM_UNKNOWN, UNKNOWN


class Predictor:
    """Follows one channel's intervals."""

    def __init__(self) -> None:
        self.forecast = UNKNOWN, UNKNOWN, UNKNOWN  # the next beat's window, and whether irregular
        self._periods: deque[int] = deque(maxlen=t.PERIODS)
        self._changes: deque[int] = deque(maxlen=t.PERIODS)
        self._verdicts: list[int] = []  # the latest run of equal ones
        self._previous: int | None = None  # the last period, if it was trusted
        self._trusted = False  # the last beat
        self._stale = 0
        self._irregular = False

    def forget(self) -> None:
        """Drop the verdict, and the differences that it came from."""
        self._changes.clear()
        self._stale, self._irregular = 0, False

    def step(self, period: int, trusted: bool = True) -> int:
        """Judge the period before a beat, which may be UNKNOWN, and renew the forecast."""
        due_from, due_to, _ = self.forecast
        if UNKNOWN in (period, due_to):
            rhythm = RHYTHM_UNKNOWN
        elif period < due_from:
            rhythm = RHYTHM_EARLY
        else:
            rhythm = RHYTHM_LATE if period > due_to else RHYTHM_NORMAL
        self._stale += 1
        if period == UNKNOWN or period > t.LONGEST_RHYTHM:
            self._previous, self._verdicts = None, []
        else:
            self._remember(period, rhythm, trusted and self._trusted)
        self._trusted = trusted
        if self._stale == t.STALE_BEATS:
            self.forget()
        if len(self._periods) >= t.FEWEST_PERIODS:
            mean = sum(self._periods) // len(self._periods)
            typical = sorted(self._changes)[len(self._changes) // 2] if self._changes else mean
            half = clip(typical * t.TOLERANCE, mean * t.NARROWEST_WINDOW, mean * t.WIDEST_WINDOW)
            irregular = UNKNOWN
            if len(self._changes) >= t.FEWEST_CHANGES:
                share = t.REGULAR_SHARE if self._irregular else t.IRREGULAR_SHARE
                self._irregular = 256 * typical > mean * share
                irregular = int(self._irregular)
            self.forecast = mean - half // 256, mean + half // 256, irregular
        return rhythm

    def _remember(self, period: int, rhythm: int, trusted: bool) -> None:
        if trusted and self._previous is not None:
            self._changes.append(abs(period - self._previous))
            self._stale = 0
        self._previous = period if trusted else None
        self._periods.append(period)
        outside = rhythm in (RHYTHM_EARLY, RHYTHM_LATE)
        self._verdicts = (
            [*self._verdicts, rhythm] if outside and rhythm in self._verdicts else [rhythm]
        )
        if len(self._verdicts) == t.LASTING_CHANGE:
            self._periods = deque(list(self._periods)[-t.LASTING_CHANGE :], t.PERIODS)
            self._verdicts = []
