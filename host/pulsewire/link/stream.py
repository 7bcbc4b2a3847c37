"""Follows a board's live run through stalls, pulled cables and resets, and counts each loss."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pulsewire.beats.events import (
    HOP_S,
    LONGEST_REPORT_S,
    Beat,
    Overdue,
    parse_event,
    unambiguous,
    untimed,
)
from pulsewire.beats.oxygen import Curve, OxygenReading
from pulsewire.beats.reports import Hello, Status
from pulsewire.beats.summary import Summary
from pulsewire.beats.updates import Connection, Gap, Losses, Restart, Samples
from pulsewire.errors import LinkError
from pulsewire.link.codec import Message, counted_since
from pulsewire.link.ending import SAME_BEAT_S, Ending, part_before
from pulsewire.link.oximeter import Oximeter
from pulsewire.link.reconnect import Tether
from pulsewire.link.session import Session
from pulsewire.recordings.names import without_transit
from pulsewire_fw import protocol
from pulsewire_fw.constants import AXES, GAP, RATE_HZ

_DRIFT = 1e-3  # the most by which a board's clock is taken to lag the host's,
_LONG_DRIFT = 1e-4  # and through a long silence, where a stale message would get all the benefit
_LONGEST_AWAY_S = 86_400  # after longer, the board's counters may have gone round unseen,
_MOST_BEATS_PER_S = 5  # or sooner, if many channels each give this many
_LONG_HOLE_S = 60  # after which the board is asked whether its run is still the same
_STATUS_WITHIN = 200  # messages; so many are read, at the end, for the status that counts a loss
_HALF_ROUND_S = 3600  # the sequence numbers cannot go half way round in less


Update = Beat | Overdue | Status | Samples | Gap | Connection


def _events_of(messages: list[Message]) -> int:
    """How many events the runs that these messages are left of are known to have had."""
    total = count = 0
    numbered = False  # from 0; else they may be the last of a run that has been counted
    for message in messages:
        if message.restarted:
            total, count, numbered = total + count, 0, True
        if message.code == protocol.MSG_BEAT:
            count = (message.fields["number"] if numbered else count) + 1
        elif numbered:
            count = message.fields.get("beats", count)
    return total + count


class LiveStream:
    """A live run. Iterate over it for beats, or over ``updates()`` for everything.

    Times are seconds of the board's sample clock from the start of the stream. With ``seconds``,
    the losses and gaps are those up to that time.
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
        self.wired = True  # a board knows its sensors' delays; a file that it plays back may not
        self.saved_s: float | None = None  # how far a recording of it reaches, unless that failed
        self.listeners: list[Callable[[Update], None]] = []  # each gets every update first
        self._seconds = float("inf") if seconds is None else seconds
        self._options = protocol.OPTION_SAMPLES | protocol.OPTION_MOTION if raw else 0
        self._reconnect = reconnect
        self.hello = session.begin_live(self._options)
        if not self.hello.channels:
            raise LinkError(f"the board on {session.name} has no sensors to stream from")
        self.names = tuple(channel.name for channel in self.hello.channels)
        self.summary = Summary(self.names, self.hello.channels[0].is_ecg)
        self.oximeter = Oximeter(self.names, Curve.of(self.hello.oxygen_curve))
        self._beside_first = without_transit([c.name for c in self.hello.channels if not c.is_ecg])
        self.losses = Losses()
        self._tether = Tether(session, self.hello, reopen)
        self._now = session.now
        self._started = self._heard = self._zero = session.now()  # _zero: the host's time at 0 s
        self._restarted = self._doubted = self._excused = self._ended = False
        self._longest_away_s = min(
            _LONGEST_AWAY_S, protocol.SEQUENCE_MASK / (_MOST_BEATS_PER_S * len(self.names))
        )
        self._last: Message | None = None
        self._lost_messages = self._damaged = 0  # the session's counts at the last message
        self._ending = Ending(self._seconds, self.names)
        self._beyond = Losses()  # what was lost after the end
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
    def oxygen(self) -> OxygenReading | None:
        """The latest reading, whose SpO2 is an uncalibrated estimate. None without both lights."""
        return self.oximeter.latest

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
        status_s, last_s = None, self._seconds + LONGEST_REPORT_S
        while not self._ended and (self.time_s < last_s or self._status_wait > 0):
            try:
                message = self._receive()
                if self._restarted and self._is_complete():
                    break
                message, restart = self._rejoin(message) if self._restarted else (message, None)
            except LinkError as error:
                if self._is_complete():
                    break
                if not self._reconnect or self._ended:
                    raise
                yield from self._wait(error)
                continue
            if restart:
                yield restart
                if self._ended:
                    break
            before_s = self.time_s
            update = self._read(message)
            self._follow_clock()
            yield from self._count(message, before_s)
            if isinstance(update, Beat):
                self._ending.add(update)
            if update and update.time_s <= (
                last_s if isinstance(update, Samples) else self._seconds
            ):
                update = self._mark(update) if isinstance(update, Beat) else update
                self.summary.add(update)
                self.oximeter.add(update, self.summary)
                yield update
            if isinstance(update, Status):
                if self.time_s == status_s and self._heard - self._started > self._seconds:
                    break  # the samples have stopped, so only the host's clock can end the run
                status_s = self.time_s
        yield from self._settle()

    def _is_complete(self) -> bool:
        """Whether the board has given all that was asked for, so that it may as well go."""
        return self._sure_s() >= self._seconds and not self._ending.awaits_a_beat()

    def _sure_s(self) -> float:
        """Every report until this time has been received or counted."""
        return self._events_s if self._unsure else self.time_s

    def _begin_run(self, origin_s: float) -> None:
        self._origin_s = self._events_s = self._status_s = origin_s
        self._hops = self._events = self._lost_frames = self._dropped = 0
        self._whole_frames = 0  # since the last status, that came with no sample missing
        self._unsure = False  # messages were lost, and no count has yet told if beats were too
        self._status_wait = 0
        self._oxygen: Message | None = None  # the last, which a status of the same hop takes
        self._ending.begin_run(origin_s)
        self._edge_s = self._seconds  # the end of the hop in which the stream ends
        if self.seconds is not None and math.isfinite(self.seconds):
            self._edge_s = origin_s + ((self.seconds - origin_s) // HOP_S + 1.001) * HOP_S

    def _follow_clock(self) -> None:
        """Messages come late and never early, so the earliest tells best how the clocks relate."""
        now = self._now()
        since_s = now - self._heard
        drift_s = since_s * (_DRIFT if since_s < _LONG_HOLE_S else _LONG_DRIFT)
        self._zero = min(now - self.time_s, self._zero + drift_s)
        self._heard = now

    def _receive(self) -> Message:
        """The next message. ``_restarted`` is set if it is not of the run that we follow."""
        message = self.session.receive(self.session.timeout_s)
        if message is None:
            raise self.session.silence()
        fields, last = message.fields, self._last or message
        if message.epoch != last.epoch or fields.get("boot", self.hello.boot) != self.hello.boot:
            self._restarted = True
        if message.lost_before or message.restarted or self._doubted:
            away_s = self._now() - self._zero - self.time_s
            if away_s > max(self._longest_away_s, _LONG_HOLE_S):
                self._start_again()
                return self.session.request(protocol.MSG_IDENTIFY)
            if message.restarted and (away_s < _HALF_ROUND_S or self._last is None):
                self._restarted = True
            hole_s = HOP_S * counted_since(fields.get("hops", self._hops), self._hops)
            self._doubted |= message.restarted or hole_s > _LONG_HOLE_S
        if self._doubted and not self._restarted:
            self._check_run(message, last)
        return message

    def _check_run(self, message: Message, last: Message) -> None:
        """After a long hole, the numbers alone cannot tell the same run from a new one."""
        answer = self.session.request(protocol.MSG_IDENTIFY)
        self.session.inbox.append(answer)
        self._doubted = False
        if (answer.epoch, answer.fields.get("boot")) != (last.epoch, self.hello.boot):
            self._restarted = True
        elif message.restarted:  # so the decoder counted from 0
            lost = counted_since(message.sequence, last.sequence + 1)
            self.session.losses.lost_messages += lost - message.lost_before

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
        self.losses.events += _events_of(waiting[:start])
        self.losses.restarts += 1
        first = session.inbox.popleft()
        to_s = origin_s + first.fields.get("hops", 0) * HOP_S
        restart = Restart(min(self._sure_s(), self._seconds), min(to_s, self._seconds))
        self.hello, self._last, self._excused = hello, first, True
        self._restarted = self._doubted = False
        if origin_s >= self._seconds:
            origin_s, self._ended = self._seconds, True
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
                if self._now() - self._heard > self._longest_away_s:
                    self._start_again()
                text = f"the board is back on {self.session.name}"
                yield Connection(self._now() - self._zero, True, text)
                return
            if tether.obstacle != told:
                told = tether.obstacle
                text = f"{told}; waiting for board {self.hello.uid}"
                yield Connection(self._now() - self._zero, False, text)
        self._ended = True
        yield Gap(min(self._sure_s(), self._seconds), self._seconds, "the board did not come back")

    def _start_again(self) -> None:
        self._restarted, self._doubted = True, False
        with suppress(LinkError):  # the next read meets it again
            self.session.request(protocol.MSG_LIVE, options=self._options)
        self.session.inbox.clear()

    def _read(self, message: Message) -> Beat | Overdue | Status | Samples | None:
        self._hops += counted_since(message.fields.get("hops", self._hops), self._hops)
        if message.code == protocol.MSG_BEAT:
            return parse_event(message.tail.tolist(), self._hops, self.names, self._origin_s)
        if message.code == protocol.MSG_SAMPLES:
            frames = message.tail.astype(np.int32).reshape(-1, len(self.names))
            if self._seconds - _LONG_HOLE_S < self.time_s <= self._edge_s:
                self._whole_frames += int((frames != GAP).all(axis=1).sum())
            motion = self._just_before(message, protocol.MSG_MOTION)
            axes = None if motion is None else motion.tail.astype(np.int32).reshape(-1, AXES)
            return Samples(self.time_s - HOP_S, frames, axes)
        if message.code == protocol.MSG_STATUS:
            rates = self._just_before(message, protocol.MSG_RATES)
            return Status.parse(message, self.time_s, rates, self._oxygen)
        if message.code == protocol.MSG_OXYGEN:
            self._oxygen = message
        return None

    def _just_before(self, message: Message, code: int) -> Message | None:
        """The message that leads this one, unless it was lost."""
        last = self._last
        return last if last and last.code == code and not message.lost_before else None

    def _count(self, message: Message, before_s: float) -> list[Gap]:
        """Bring the losses up to date from the counters of the message after ``before_s``."""
        self._last, gaps = message, []
        self._status_wait -= 1
        wire = self.session.losses
        if wire.lost_messages != self._lost_messages or wire.damaged_frames != self._damaged:
            self._unsure = True
            if before_s < self._seconds + LONGEST_REPORT_S:
                self._status_wait = _STATUS_WITHIN
            self._share("messages", wire.lost_messages - self._lost_messages, before_s)
            self._share("damaged_frames", wire.damaged_frames - self._damaged, before_s)
            self._lost_messages, self._damaged = wire.lost_messages, wire.damaged_frames
        if message.code in (protocol.MSG_BEAT, protocol.MSG_STATUS):
            gaps += self._count_events(message)
        if message.code == protocol.MSG_STATUS:
            gaps += self._count_status(message.fields)
        return gaps

    def _share(self, counter: str, count: int, from_s: float) -> None:
        ours = part_before(self._edge_s, count, from_s + HOP_S / 2, self.time_s)
        vars(self.losses)[counter] += ours
        vars(self._beyond)[counter] += count - ours

    def _count_events(self, message: Message) -> list[Gap]:
        is_beat, gaps = message.code == protocol.MSG_BEAT, []
        number = message.fields["number" if is_beat else "beats"]
        if lost := counted_since(number, self._events):
            self._broken.update(self.names)
            if self.time_s > self._seconds:
                self._ending.hold(lost, self._events_s, self.time_s)
            else:
                self.losses.events += lost
                if not self._excused:  # else the restart's gap stands for these
                    gaps.append(Gap(self._events_s, self.time_s, f"{lost} beat report(s) lost"))
        self._events, self._events_s = number + is_beat, self.time_s
        self._excused = self._unsure = False
        return gaps

    def _count_status(self, fields: dict[str, int]) -> list[Gap]:
        losses, from_s = self.losses, self._status_s
        missed = counted_since(fields["lost_frames"], self._lost_frames, protocol.COUNT_MASK)
        dropped = counted_since(fields["dropped"], self._dropped, protocol.COUNT_MASK)
        if missed and math.isfinite(self._edge_s):  # no more than there is room for before the end
            room = round((self._edge_s - from_s) * RATE_HZ) - self._whole_frames
            missed = max(0, min(missed, room))
        if self.time_s > self._edge_s:  # they are among the messages, which have been shared out
            late = min(dropped, self._beyond.messages - self._beyond.dropped_by_board)
            self._beyond.dropped_by_board += late
            dropped -= late
        losses.sample_frames += missed
        losses.dropped_by_board += dropped
        self._lost_frames, self._dropped = fields["lost_frames"], fields["dropped"]
        self._status_s, self._whole_frames, self._status_wait = self.time_s, 0, 0
        if not missed:
            return []
        end_s = self._seconds
        return [Gap(min(from_s, end_s), min(self.time_s, end_s), f"{missed} sample(s) missed")]

    def _settle(self) -> Iterator[Gap]:
        """Count those of the reports found missing after the end that belong before it."""
        ending, self._ending = self._ending, Ending(self._seconds, self.names)
        if not (lost := ending.settle()):
            return
        self.losses.events += lost
        if ending.from_s >= self._seconds or self.losses.messages < self.losses.events:
            for counter in ("messages", "dropped_by_board", "damaged_frames"):
                vars(self.losses)[counter] += min(lost, vars(self._beyond)[counter])
        reason = f"{'' if lost == ending.held else 'about '}{lost} beat report(s) lost"
        yield Gap(min(ending.from_s, self._seconds), self._seconds, reason)

    def _mark(self, beat: Beat) -> Beat:
        """Flag a channel's first beat after a gap, unless its interval shows that none was lost."""
        beat = unambiguous(beat) if self.wired else beat
        if beat.channel in self._beside_first:
            beat = untimed(beat)
        latest_s = self._latest_s.get(beat.channel, -math.inf)
        self._latest_s[beat.channel] = beat.time_s
        if beat.channel not in self._broken:
            return beat
        self._broken.remove(beat.channel)
        since_s = beat.time_s - latest_s
        if beat.interval_ms is not None and abs(since_s - beat.interval_ms / 1000) < SAME_BEAT_S:
            return beat
        return replace(beat, interval_ms=None, after_gap=True)
