"""Whatever is to be viewed, as a live stream with a caption."""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from pulsewire.beats.oxygen import Curve
from pulsewire.beats.summary import printable
from pulsewire.errors import InputError
from pulsewire.link.oximeter import Oximeter
from pulsewire.link.ports import NoBoardError, find_port, is_radio
from pulsewire.link.session import Session
from pulsewire.link.stream import LiveStream
from pulsewire.outputs import StrPath
from pulsewire.recordings import Feed, Recording, open_recording, to_feed
from pulsewire.recordings.opening import span_s
from pulsewire.recordings.pwr.log import BoardLog
from pulsewire.targets.playback import DEMO, DEMO_BOARD, play_demo
from pulsewire.targets.playing import LONGEST_LEAD_S, Playback
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import RATE_HZ

Source = Recording | Session | StrPath | None
Read = Callable[[StrPath], Recording]

_PORT_NAME = re.compile(r"COM\d+$|\\\\\.\\|\w+://", re.IGNORECASE)
_SLOWEST, _FASTEST = 0.1, 100.0


@dataclass(frozen=True)
class Trace:
    """How to draw a channel. Its value in ``unit`` is ``counts / gain + offset``."""

    name: str
    is_ecg: bool
    delay_s: float  # of its front end; the beats have it taken out, and the samples do not
    unit: str = "counts"
    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Caption:
    """What the page says about its source."""

    kind: str  # "board", "recording" or "demo"
    title: str
    simulated: bool
    speed: float
    duration_s: float | None  # the time at which it ends
    traces: tuple[Trace, ...]
    losses: str | None = None  # of the link that a recording came over, if its file tells
    saving: str | None = None  # the file that the stream is recorded to


def is_file(source: Source) -> bool:
    """Whether a source names a recording, and not a port or the demo. It need not exist."""
    if not isinstance(source, str | os.PathLike) or source == DEMO:
        return False
    name = os.fspath(source)
    if _PORT_NAME.match(name) or (isinstance(source, str) and is_radio(name)):
        return False
    if os.path.exists(name):
        return not Path(name).is_char_device()
    return not name.startswith("/dev/") or os.path.isfile(f"{name}.hea")


@contextmanager
def open_source(
    source: Source,
    speed: float | None,
    seconds: float | None,
    record: StrPath | None,
    force: bool,
    read: Read | None,
    on_note: Callable[[str], None] = warnings.warn,
    start: float | None = None,
) -> Iterator[tuple[LiveStream, Caption]]:
    """Start the stream, with its samples."""
    if speed is not None and not _SLOWEST <= speed <= _FASTEST:
        raise InputError(f"the speed must be from {_SLOWEST:g} to {_FASTEST:g}, not {speed:g}")
    if record is not None and (isinstance(source, Recording) or is_file(source)):
        raise InputError("--record saves a board or the demo, not a recording")
    if isinstance(source, Recording):
        opening = _open_recording(
            source, source.name == DEMO_BOARD, speed or 1.0, start, seconds, on_note
        )
    elif isinstance(source, str | os.PathLike) and is_file(source):
        wanted_s = None if start else seconds  # the whole file sets the gain
        recording = read(source) if read else open_recording(source, seconds=wanted_s)
        has_truth = os.path.isfile(Path(source).with_name(f"{recording.name}.truth.json"))
        opening = _open_recording(recording, has_truth, speed or 1.0, start, seconds, on_note)
    elif start:
        raise InputError("--start is for reading a recording, not a board or the demo")
    else:
        opening = _open_board(source, speed, seconds, record, force, on_note)
    with opening as opened:
        yield opened


@contextmanager
def _open_recording(
    recording: Recording,
    simulated: bool,
    speed: float,
    start: float | None,
    seconds: float | None,
    on_note: Callable[[str], None],
) -> Iterator[tuple[LiveStream, Caption]]:
    feed, zero_s = to_feed(recording, motion=True, oxygen=True), recording.start_s
    start_s, end_s = max(span_s(start, seconds)[0], zero_s), zero_s + feed.frame_count / RATE_HZ
    if start_s >= end_s:
        raise InputError(f"--start {start_s:g} leaves nothing to read: it ends at {end_s:g} s")
    if seconds is not None:
        end_s = min(end_s, start_s + seconds)
    if recording.board:
        simulated = recording.board.runs[0].hello.board == DEMO_BOARD
    title = printable(recording.name) + f" from {start_s:g} s" * bool(start_s)
    traces, losses = _recorded_traces(recording, feed), _recorded_losses(recording.board)
    live = Playback(feed, speed, zero_s, start_s, end_s)
    with live.session:
        live.wired = recording.wired
        live.oximeter = Oximeter(feed.names, Curve.of(recording.oxygen_curve), feed.no_oxygen)
        live.oximeter.tell(on_note, False)
        if live.shortened:
            on_note(
                f"the detectors begin {LONGEST_LEAD_S // 60} minutes before --start, "
                "so a rare beat can differ from a replay's of the whole file"
            )
        yield live, Caption("recording", title, simulated, speed, end_s, traces, losses)


def _recorded_losses(log: BoardLog | None) -> str | None:
    """A file that was never closed has no counts, but still has its gaps."""
    if log is None:
        return None
    parts = [
        f"{len(log.gaps)} gap(s)" * bool(log.gaps),
        f"{log.unsent_frames / RATE_HZ:.2f} s of samples" * bool(log.unsent_frames),
        str(log.losses) * any(vars(log.losses).values()),
    ]
    return "in this file: " + ", ".join(filter(None, parts)) if any(parts) else "none"


def _recorded_traces(recording: Recording, feed: Feed) -> tuple[Trace, ...]:
    return tuple(
        Trace(
            printable(channel.name),
            channel.kind == "ecg",
            channel.delay_s,
            channel.shown_unit,
            float(fed.gain),
            float(fed.offset),
        )
        for channel, fed in zip(recording.channels, feed.channels, strict=True)
    )


@contextmanager
def _open_board(
    source: Session | StrPath | None,
    speed: float | None,
    seconds: float | None,
    record: StrPath | None,
    force: bool,
    on_note: Callable[[str], None],
) -> Iterator[tuple[LiveStream, Caption]]:
    is_demo = source == DEMO
    with ExitStack() as stack:
        port: Session | str
        if is_demo:
            port = stack.enter_context(play_demo(speed or 1.0))
        elif speed is not None:
            raise InputError("--speed is for a recording or the demo; a board sets its own pace")
        else:
            port = source if isinstance(source, Session) else _port_name(source)
        live = stack.enter_context(
            stream(port, seconds, raw=True, record=record, force=force, on_note=on_note)
        )
        hello = live.hello
        traces = tuple(
            Trace(printable(one.name), one.is_ecg, one.delay_ms / 1000) for one in hello.channels
        )
        kind = "demo" if is_demo else "board"
        title = "Demo" if is_demo else printable(f"{hello.board} on {live.session.name}")
        saving = None if record is None else printable(Path(record).name)
        simulated = hello.board == DEMO_BOARD
        yield live, Caption(kind, title, simulated, speed or 1.0, seconds, traces, saving=saving)


def _port_name(source: StrPath | None) -> str:
    try:
        return find_port() if source is None else os.fspath(source)
    except NoBoardError as error:
        raise NoBoardError(f"{error}; without one, try `pulsewire view demo`") from error
