"""A recording as a live stream: on the file's clock, from any time, with the gaps that it had."""

from collections import deque
from collections.abc import Iterator
from typing import cast

from pulsewire.beats import Beat, Summary
from pulsewire.beats.events import HOP_S, Overdue
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Samples
from pulsewire.link.codec import Message
from pulsewire.link.stream import LiveStream, Update
from pulsewire.recordings import Feed
from pulsewire.targets.playback import PacedPort, play
from pulsewire_fw.constants import HOP, RATE_HZ
from pulsewire_fw.protocol import STATUS_EVERY

LONGEST_LEAD_S = 1800  # of what the detectors are run over first; it bounds the wait


class Playback(LiveStream):
    """Plays ``whole`` from ``start_s`` to ``end_s``. Its first frame is at ``zero_s``.

    The detectors begin where a replay's do, unless ``shortened``. Close its ``session`` after use.
    """

    def __init__(
        self, whole: Feed, speed: float, zero_s: float, start_s: float, end_s: float
    ) -> None:
        feed, self._cuts = whole.closed_up(), whole.cuts
        self.start_s = start_s
        frame = self._cuts.closed(round((start_s - zero_s) * RATE_HZ))
        runs = feed.board.runs if feed.board else ()
        run = next((one for one in runs if frame < one.stop), None)
        first = run.start if run else 0
        period = STATUS_EVERY * HOP  # so that hops and statuses fall where they do in a replay
        skipped = max(frame - first - LONGEST_LEAD_S * RATE_HZ, 0) // period * period
        self.shortened = bool(skipped)
        self._first_s = (first + skipped) / RATE_HZ  # in the closed-up feed
        self._uncut_s = zero_s + self._first_s
        if run:  # which may begin between two of the file's frames
            self._uncut_s = run.origin_s + skipped / RATE_HZ - self._cuts.removed_s(first / RATE_HZ)
        self._gaps = deque(feed.board.gaps if feed.board else ())
        super().__init__(play(feed, speed, first + skipped, run), end_s, raw=True)
        self._begin_run(self._uncut_s + self._cuts.removed_s(self._first_s))
        self.port = cast(PacedPort, self.session.port)

    def lead_in(self) -> None:
        """Hurry to ``start_s``. Only the listeners get what comes before it."""
        if self.time_s >= self.start_s:
            return
        with self.port.hurrying():
            for update in self.updates():
                if isinstance(update, Samples) and self.time_s > self.start_s - HOP_S:
                    break
        self.summary = Summary(self.names, self.hello.channels[0].is_ecg)

    def _read(self, message: Message) -> Beat | Overdue | Status | Samples | None:
        # A cut has seconds of nothing on both sides, so no beat is under way as the clock jumps.
        self._origin_s = self._uncut_s + self._cuts.removed_s(self._first_s + self._hops * HOP_S)
        return super()._read(message)

    def _follow(self) -> Iterator[Update]:
        for update in super()._follow():
            while self._gaps and self._gaps[0].from_s <= min(self.time_s, self._seconds):
                yield self._gaps.popleft()
            yield update
