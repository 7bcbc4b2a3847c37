"""Follows a board's live run through stalls, pulled cables and resets, and counts each loss."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pulsewire.beats.events import HOP_S, LONGEST_REPORT_S, Beat, Overdue, parse_event
from pulsewire.beats.summary import Summary
from pulsewire.errors import LinkError
from pulsewire.link.codec import Message, counted_since
from pulsewire.link.reconnect import Tether
from pulsewire.link.reports import Hello, Status
from pulsewire.link.session import Session
from pulsewire.link.updates import Connection, Gap, Losses, Restart, Samples
from pulsewire_fw import protocol

_DRIFT = 1e-3  # the most by which a board's clock is taken to lag the host's
_LONGEST_AWAY_S = 3600  # after hours, the board's counters may have gone round unseen
_SAME_BEAT_MS = 20


Update = Beat | Overdue | Status | Samples | Gap | Connection


class LiveStream:
    """A live run. Iterate over it for beats, or over ``updates()`` for everything.

    Times are seconds of the board's sample clock from the start of the stream.
    """

    def __init__(
        self,
        session: Session,
        seconds: float | None = None,
        raw: bool = False,
        reconnect: bool = True,
        reopen: bool = False,
    ) -> None:
        self.seconds, self.raw = seconds, raw
        self.listeners: list[Callable[[Update], None]] = []  # each gets every update first
        self._seconds = float("inf") if seconds is None else seconds
        self._options = protocol.OPTION_SAMPLES if raw else 0
        self._reconnect = reconnect
        self.hello = session.begin_live(self._options)
        if not self.hello.channels:
            raise LinkError(f"the board on {session.name} has no sensors to stream from")
        self.names = tuple(channel.name for channel in self.hello.channels)
        self.summary = Summary(self.names, self.hello.channels[0].is_ecg)
        self.losses = Losses()
        self._tether = Tether(session, self.hello, reopen)
        self._now = session.now
        self._started = self._heard = self._zero = session.now()  # _zero: the host's time at 0 s
        self._restarted = self._excused = self._ended = False
        self._latest_s: dict[str, float] = {}  # each channel's last beat
        self._broken: set[str] = set()  # channels that have had no beat since a gap
        self._begin_run(0.0)

    @property
    def session(self) -> Session:
        """The present session. Reconnecting replaces it."""
        return self._tether.session

    @property
    def time_s(self) -> float:
        """How far the board is known to have got."""
        return self._origin_s + self._hops * HOP_S

    @property
    def origin_s(self) -> float:
        """When the board's present run began."""
        return self._origin_s

    def __iter__(self) -> Iterator[Beat]:
        return (update for update in self.updates() if isinstance(update, Beat))

    def updates(self) -> Iterator[Update]:
        """Yield what the board reports, as it comes, and every gap in it."""
        for update in self._follow():
            for listener in self.listeners:
                listener(update)
            if not isinstance(update, Samples) or (self.raw and update.time_s <= self._seconds):
                yield update

    def _follow(self) -> Iterator[Update]:
        """The samples go on past the end, as far as the last beats depend on them."""
        status_s = None
        while not self._ended and self.time_s < self._seconds + LONGEST_REPORT_S:
            try:
                message, restart = self._receive()
            except LinkError as error:
                if not self._reconnect or self._ended:
                    raise
                yield from self._wait(error)
                continue
            if restart:
                yield restart
            update = self._read(message)
            self._follow_clock()
            yield from self._count(message)
            if isinstance(update, Samples) or (update and update.time_s <= self._seconds):
                update = self._mark(update) if isinstance(update, Beat) else update
                self.summary.add(update)
                yield update
            if isinstance(update, Status):
                if self.time_s == status_s and self._heard - self._started > self._seconds:
                    return  # the samples have stopped, so only the host's clock can end the run
                status_s = self.time_s

    def _begin_run(self, origin_s: float) -> None:
        self._origin_s = self._events_s = self._status_s = origin_s
        self._hops = self._events = self._lost_frames = self._dropped = 0

    def _follow_clock(self) -> None:
        """Messages come late and never early, so the earliest tells best how the clocks relate."""
        now = self._now()
        self._zero = min(now - self.time_s, self._zero + _DRIFT * (now - self._heard))
        self._heard = now

    def _receive(self) -> tuple[Message, Restart | None]:
        message = self.session.receive(self.session.timeout_s)
        if message is None:
            raise self.session.silence()
        if message.restarted or message.fields.get("boot", self.hello.boot) != self.hello.boot:
            self._restarted = True
        return self._rejoin(message) if self._restarted else (message, None)

    def _rejoin(self, first: Message) -> tuple[Message, Restart]:
        """Take up the board's new run, at the first message that is left of it."""
        session = self.session
        answer = session.request(protocol.MSG_IDENTIFY)
        hello = Hello.parse(answer)
        origin_s = max(self.time_s, self._now() - self._zero - hello.hops * HOP_S)
        if hello.uid != self.hello.uid:
            raise LinkError(f"another board ({hello.uid}) is on {session.name}")
        if tuple(channel.name for channel in hello.channels) != self.names:
            self._ended = True
            raise LinkError(f"the board on {session.name} came back with other channels")
        waiting = [first, *session.inbox, answer]
        start = max(index for index, m in enumerate(waiting) if m.restarted or not index)
        session.inbox = deque(waiting[start:])
        session.set_options(self._options)
        # A run that began and ended unseen has no place in time.
        self.losses.events += sum(m.code == protocol.MSG_BEAT for m in waiting[:start])
        self.losses.restarts += 1
        first = session.inbox.popleft()
        restart = Restart(self.time_s, origin_s + first.fields.get("hops", 0) * HOP_S)
        self.hello, self._restarted, self._excused = hello, False, True
        self._tether.follow(hello)
        self._broken.update(self.names)
        self._begin_run(origin_s)
        return first, restart

    def _wait(self, error: LinkError) -> Iterator[Gap | Connection]:
        """Wait until the board is back, or the time is up."""
        tether, told = self._tether, ""
        tether.lose(error)
        self.losses.disconnections += 1
        yield Connection(self.time_s, False, f"{error}; waiting for the board")
        while self._now() - self._zero < self._seconds:
            if tether.regain():
                if self._now() - self._heard > _LONGEST_AWAY_S:
                    self._start_again()
                text = f"the board is back on {self.session.name}"
                yield Connection(self._now() - self._zero, True, text)
                return
            if tether.obstacle != told:
                told = tether.obstacle
                text = f"{told}; waiting for board {self.hello.uid}"
                yield Connection(self._now() - self._zero, False, text)
        self._ended = True
        if self.time_s < self._seconds:
            yield Gap(self.time_s, self._seconds, "the board did not come back")

    def _start_again(self) -> None:
        self._restarted = True
        with suppress(LinkError):  # the next read meets it again
            self.session.request(protocol.MSG_LIVE, options=self._options)
        self.session.inbox.clear()

    def _read(self, message: Message) -> Beat | Overdue | Status | Samples | None:
        self._hops += counted_since(message.fields.get("hops", self._hops), self._hops)
        if message.code == protocol.MSG_BEAT:
            return parse_event(message.tail.tolist(), self._hops, self.names, self._origin_s)
        if message.code == protocol.MSG_SAMPLES:
            frames = message.tail.astype(np.int32).reshape(-1, len(self.names))
            return Samples(self.time_s - HOP_S, frames)
        return Status.parse(message, self.time_s) if message.code == protocol.MSG_STATUS else None

    def _count(self, message: Message) -> list[Gap]:
        """Bring the losses up to date from a message's counters."""
        fields, losses, gaps = message.fields, self.losses, []
        losses.messages = self.session.decoder.losses.lost_messages
        losses.damaged_frames = self.session.decoder.losses.damaged_frames
        if message.code in (protocol.MSG_BEAT, protocol.MSG_STATUS):
            is_beat = message.code == protocol.MSG_BEAT
            number = fields["number" if is_beat else "beats"]
            if lost := counted_since(number, self._events):
                losses.events += lost
                self._broken.update(self.names)
                if not self._excused:  # else the restart's gap stands for these
                    gaps.append(Gap(self._events_s, self.time_s, f"{lost} beat report(s) lost"))
            self._events, self._events_s, self._excused = number + is_beat, self.time_s, False
        if message.code == protocol.MSG_STATUS:
            mask = protocol.COUNT_MASK
            if missed := counted_since(fields["lost_frames"], self._lost_frames, mask):
                losses.sample_frames += missed
                gaps.append(Gap(self._status_s, self.time_s, f"{missed} sample(s) missed"))
            losses.dropped_by_board += counted_since(fields["dropped"], self._dropped, mask)
            self._lost_frames, self._dropped = fields["lost_frames"], fields["dropped"]
            self._status_s = self.time_s
        return gaps

    def _mark(self, beat: Beat) -> Beat:
        """Flag a channel's first beat after a gap, unless its interval shows that none was lost."""
        latest_s = self._latest_s.get(beat.channel, -math.inf)
        self._latest_s[beat.channel] = beat.time_s
        if beat.channel not in self._broken:
            return beat
        self._broken.remove(beat.channel)
        since_ms = 1000 * (beat.time_s - latest_s)
        if beat.interval_ms is not None and abs(since_ms - beat.interval_ms) < _SAME_BEAT_MS:
            return beat
        return replace(beat, interval_ms=None, after_gap=True)
