"""Which losses belong to a timed stream, which reads on past its end for the last beats.

A loss shows only as a jump in a counter between two messages. Where those lie either side of the
end, the jump has to be shared out.
"""

import math
from dataclasses import dataclass

from pulsewire.beats.events import LONGEST_REPORT_S, Beat

SAME_BEAT_S = 0.02
_USUAL_INTERVAL_S = 0.8  # for a channel that has not shown its own
_DOUBT = 0.1  # of an interval: a beat that is guessed to be so little past the end counts


def part_before(end_s: float, count: int, from_s: float, to_s: float) -> int:
    """How many of ``count`` things, spread evenly over this time, come by the end; rounded up."""
    if to_s <= end_s:
        return count
    return 0 if from_s >= end_s else math.ceil(count * (end_s - from_s) / (to_s - from_s))


@dataclass
class _Channel:
    latest_s: float
    interval_s: float = _USUAL_INTERVAL_S
    beating: bool = False
    lost_to_s: float | None = None  # when a loss was last seen, if no beat has come since


class Ending:
    """Holds the beat reports that are found missing after the end, until they can be dated.

    A beat's interval dates the one before it. Further lost beats are placed by the rhythm.
    """

    def __init__(self, end_s: float, names: tuple[str, ...]) -> None:
        self.held = 0
        self.from_s = math.inf  # of the first that is held
        self._end_s = end_s
        self._channels = {name: _Channel(0.0) for name in names}
        self._before = self._after = 0  # lost beats that have been placed either side of the end
        self._by_time = 0  # the share of the held reports, if no beat can be placed

    def begin_run(self, origin_s: float) -> None:
        """The detectors have started afresh."""
        self._channels = {name: _Channel(origin_s) for name in self._channels}

    def hold(self, count: int, from_s: float, to_s: float) -> None:
        """Take reports that were lost between these times."""
        self.held += count
        self.from_s = min(self.from_s, from_s)
        self._by_time += part_before(self._end_s, count, from_s, to_s)
        for channel in self._channels.values():
            channel.lost_to_s = to_s

    def add(self, beat: Beat) -> None:
        """Take note of a beat that came, be it before the end or after."""
        channel = self._channels[beat.channel]
        if channel.lost_to_s is not None:
            if beat.interval_ms is None:
                self._project(channel, beat.time_s - channel.interval_s / 2)
            else:
                self._place(channel, beat.time_s - beat.interval_ms / 1000)
        channel.latest_s, channel.beating, channel.lost_to_s = beat.time_s, True, None
        if beat.interval_ms:
            channel.interval_s = beat.interval_ms / 1000

    def awaits_a_beat(self) -> bool:
        """Whether a beat that was due by the end may be yet to come."""
        return any(
            channel.beating
            and 0
            <= self._end_s - channel.latest_s - (1 - _DOUBT) * channel.interval_s
            <= LONGEST_REPORT_S
            for channel in self._channels.values()
        )

    def settle(self) -> int:
        """How many of the held reports belong to the stream."""
        for channel in self._channels.values():
            if channel.lost_to_s is not None:
                self._project(channel, channel.lost_to_s)
        placed = self._before + self._after
        if not placed:
            return self._by_time
        if placed >= self.held:
            return min(self._before, self.held)
        return max(self._before, round(self.held * self._before / placed))

    def _place(self, channel: _Channel, last_s: float) -> None:
        """The last beat that the channel lost, if it lost any, was at ``last_s``."""
        span_s = last_s - channel.latest_s
        if span_s < SAME_BEAT_S:
            return
        count = max(1, round(span_s / channel.interval_s))
        if last_s <= self._end_s:
            self._before += count
        else:
            self._share(channel, count - 1, span_s / count)
            self._after += 1

    def _project(self, channel: _Channel, until_s: float) -> None:
        if channel.beating or until_s - channel.latest_s > LONGEST_REPORT_S:
            count = max(0, int((until_s - channel.latest_s) / channel.interval_s))
            self._share(channel, count, channel.interval_s)

    def _share(self, channel: _Channel, count: int, step_s: float) -> None:
        before = min(count, max(0, int((self._end_s - channel.latest_s) / step_s + _DOUBT)))
        self._before += before
        self._after += count - before
