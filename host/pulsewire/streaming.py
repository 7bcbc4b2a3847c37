"""Live beats from a board, with every loss counted."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from pulsewire.beats.events import HOP_S, Beat, Overdue, parse_event
from pulsewire.beats.summary import Summary
from pulsewire.errors import InputError, LinkError
from pulsewire.link.codec import Message, counted_since
from pulsewire.link.hosted import Frames
from pulsewire.link.ports import find_port
from pulsewire.link.reports import Status
from pulsewire.link.session import Session
from pulsewire.targets import open_session
from pulsewire_fw import protocol
from pulsewire_fw.constants import FLUSH_HOPS

_REPORT_DELAY_S = FLUSH_HOPS * HOP_S


@dataclass(frozen=True)
class Samples:
    """One hop of raw frames, the first of them at ``time_s``."""

    time_s: float
    frames: Frames


@dataclass(frozen=True)
class Restart:
    """The board began again. Nothing is known between these times; the host's clock spans them."""

    from_s: float
    to_s: float


Update = Beat | Overdue | Status | Samples | Restart


@dataclass
class Losses:
    """Everything that went missing since the stream began."""

    sample_frames: int = 0  # never sampled; the firmware saw gaps in their place
    events: int = 0  # beats and overdue notices that the board found and we did not get
    messages: int = 0  # of any kind, for any reason,
    dropped_by_board: int = 0  # and those among them that found its queue full
    damaged_frames: int = 0
    restarts: int = 0

    def __str__(self) -> str:
        counts = [f"{name.replace('_', ' ')} {n}" for name, n in vars(self).items() if n]
        return ", ".join(counts) or "none"


class LiveStream:
    """A live run. Iterate over it for beats, or over ``updates()`` for everything.

    Times are seconds of the board's sample clock from the start of the stream.
    """

    def __init__(self, session: Session, seconds: float | None = None, raw: bool = False) -> None:
        self._session = session
        self._seconds = float("inf") if seconds is None else seconds
        self._options = protocol.OPTION_SAMPLES if raw else 0
        self.hello = session.begin_live(self._options)
        if not self.hello.channels:
            raise LinkError(f"the board on {session.name} has no sensors to stream from")
        self.names = tuple(channel.name for channel in self.hello.channels)
        self.summary = Summary(self.names, self.hello.channels[0].is_ecg)
        self.losses = Losses()
        self._started = self._heard = session.now()
        self._begin_run(0.0)

    @property
    def time_s(self) -> float:
        """How far the board is known to have got."""
        return self._origin_s + self._hops * HOP_S

    def __iter__(self) -> Iterator[Beat]:
        return (update for update in self.updates() if isinstance(update, Beat))

    def updates(self) -> Iterator[Update]:
        """Yield what the board reports, as it comes. A board that falls silent is a LinkError."""
        session = self._session
        status_s = None
        while self.time_s < self._seconds + _REPORT_DELAY_S:
            message = session.receive(session.timeout_s)
            if message is None:
                raise session.silence()
            if message.restarted or message.fields.get("boot", self.hello.boot) != self.hello.boot:
                yield self._rejoin(message)
            self._heard = session.now()
            update = self._read(message)
            if update is not None and update.time_s <= self._seconds:
                self.summary.add(update)
                yield update
            if isinstance(update, Status):
                if self.time_s == status_s and self._heard - self._started > self._seconds:
                    return  # the samples have stopped, so only the host's clock can end the run
                status_s = self.time_s

    def _begin_run(self, origin_s: float) -> None:
        self._origin_s = origin_s
        self._hops = self._events = self._lost_frames = self._dropped = 0

    def _rejoin(self, message: Message) -> Restart:
        away_s = self._session.now() - self._heard - message.fields.get("hops", 0) * HOP_S
        restart = Restart(self.time_s, self.time_s + max(0.0, away_s))
        self.losses.restarts += 1
        self._begin_run(restart.to_s)
        self.hello = self._session.identify()
        if tuple(channel.name for channel in self.hello.channels) != self.names:
            raise LinkError(f"the board on {self._session.name} came back with other channels")
        self._session.set_options(self._options)
        return restart

    def _read(self, message: Message) -> Beat | Overdue | Status | Samples | None:
        fields, losses = message.fields, self.losses
        losses.messages = self._session.decoder.losses.lost_messages
        losses.damaged_frames = self._session.decoder.losses.damaged_frames
        self._hops += counted_since(fields.get("hops", self._hops), self._hops)
        if message.code == protocol.MSG_BEAT:
            losses.events += counted_since(fields["number"], self._events)
            self._events = fields["number"] + 1
            return parse_event(message.tail.tolist(), self._hops, self.names, self._origin_s)
        if message.code == protocol.MSG_SAMPLES:
            frames = message.tail.astype(np.int32).reshape(-1, len(self.names))
            return Samples(self.time_s - HOP_S, frames)
        if message.code != protocol.MSG_STATUS:
            return None
        mask = protocol.COUNT_MASK
        losses.events += counted_since(fields["beats"], self._events)
        losses.sample_frames += counted_since(fields["lost_frames"], self._lost_frames, mask)
        losses.dropped_by_board += counted_since(fields["dropped"], self._dropped, mask)
        self._events = fields["beats"]
        self._lost_frames, self._dropped = fields["lost_frames"], fields["dropped"]
        return Status.parse(message, self.time_s)


@contextmanager
def stream(
    port: str | Session | None = None, seconds: float | None = None, *, raw: bool = False
) -> Iterator[LiveStream]:
    """Read live beats from a board, whose detectors start afresh.

    Parameters
    ----------
    port
        A serial port, a pyserial URL or an open session. None finds the one attached board.
    seconds
        Stop after this much signal.
    raw
        Ask for the samples too; ``updates()`` yields them.

    Examples
    --------
    ::

        with pulsewire.stream("/dev/ttyACM0", seconds=60) as beats:
            for beat in beats:
                print(beat.time_s, beat.pat_ms)
    """
    if seconds is not None and not seconds > 0:
        raise InputError(f"seconds must be more than 0, not {seconds}")
    with ExitStack() as stack:
        if not isinstance(port, Session):
            port = stack.enter_context(open_session(port or find_port()))
        yield LiveStream(port, seconds, raw)
