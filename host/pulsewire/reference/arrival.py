"""Pulse arrival and transit times."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from pulsewire_fw import tuning as t
from pulsewire_fw.constants import UNKNOWN

_WORST_COST = 16 * t.TRACK_ERROR_MAX


class History:
    """One channel's beats, with the hop that reported each."""

    def __init__(self) -> None:
        self._hops: list[int] = []
        self._times: list[int] = []
        self.trusted: set[int] = set()  # the times of those that are

    def add(self, hop: int, time: int) -> None:
        """Note a beat."""
        self._hops.append(hop)
        self._times.append(time)

    def known_at(self, hop: int) -> list[int]:
        """The latest beats reported by ``hop``, newest first."""
        count = bisect_right(self._hops, hop)
        return self._times[max(0, count - t.BEAT_HISTORY) : count][::-1]


def transit(time: int, first_site: list[int], period: int) -> int:
    """The time since the same beat at the first site."""
    nearest = min((time - other for other in first_site), key=abs, default=t.FAR)
    return nearest if abs(nearest) < min(period // 2, t.LONGEST_PTT) else UNKNOWN


def _is_paced(r_peaks: list[int], now: int) -> bool:
    ages = np.full(t.BEAT_HISTORY, t.FAR)
    ages[: len(r_peaks)] = np.minimum(now - np.array(r_peaks), t.FAR)
    return bool(np.abs(np.diff(ages, 2)).mean() < t.PACED_CHANGE)


@dataclass(slots=True)
class _Track:
    delay: int = 0  # 0 while it is free
    cost: int = 0
    found: int = 0

    def charge(self, error: int) -> None:
        self.cost += min(error, t.TRACK_ERROR_MAX) - self.cost // 16


class Arrival:
    """Pairs one site's pulses with R peaks."""

    def __init__(self) -> None:
        self._tracks = [_Track() for _ in range(t.TRACKS)]

    def pair(self, time: int, r_peaks: list[int], now: int) -> tuple[int, int]:
        """A pulse's PAT and whether it is ambiguous; both UNKNOWN without a fitting R peak."""
        self._follow([time - r for r in r_peaks if t.SHORTEST_PAT <= time - r <= t.LONGEST_PAT])
        live = [track for track in self._tracks if track.delay]
        least = min((track.cost for track in live), default=0)
        rivals = [track for track in live if track.cost <= 2 * least + 16 * t.MS]
        chosen = min(rivals, key=lambda track: track.delay, default=None)
        if chosen is None or not chosen.found:
            return UNKNOWN, UNKNOWN
        usual = t.USUAL_PAT_FROM <= chosen.delay <= t.USUAL_PAT_TO
        plausible = not usual or 4 * least < 3 * chosen.cost or _is_paced(r_peaks, now)
        return chosen.found, int(len(rivals) > 1 and plausible)

    def is_adrift(self) -> bool:
        """Whether recent pulses keep to no delay at all."""
        costs = (track.cost for track in self._tracks if track.delay)
        return min(costs, default=0) > 16 * t.TRACK_ADRIFT

    def _follow(self, delays: list[int]) -> None:
        costs = [track.cost for track in self._tracks if track.delay]
        first_cost = max([16 * t.TRACK_FIRST_COST, *costs])
        waiting = list(self._tracks)
        for track in waiting:
            track.found = 0
        for delay in delays[: t.TRACKS]:
            error, index = min(
                (abs(delay - track.delay) if track.delay else t.FAR, i)
                for i, track in enumerate(waiting)
            )
            if error < t.TRACK_REACH:
                track = waiting.pop(index)
                track.charge(error)
                track.delay = (track.delay + delay) // 2
            else:
                track = max(waiting, key=lambda track: track.cost if track.delay else t.FAR)
                waiting = [other for other in waiting if other is not track]
                track.delay, track.cost = delay, first_cost
            track.found = delay
        for track in waiting:
            track.charge(t.TRACK_ERROR_MAX)
            if track.cost > _WORST_COST * 7 // 8:
                track.delay = 0
