"""The ways in which ``stream`` and ``view`` show a board's updates."""

import json
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from typing import TextIO

from pulsewire.beats import Beat
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Connection, Gap, Samples
from pulsewire.cli.display import say
from pulsewire.cli.status import StatusLine, status_text
from pulsewire.link.entries import FORMAT_VERSION, Entry, entry
from pulsewire.link.stream import LiveStream, Update
from pulsewire.link.vitals import Vitals
from pulsewire.outputs import writing

Listener = Callable[[Update], None]


def for_beats(take: Callable[[Beat], None]) -> Listener:
    """Pass only the beats on."""
    return lambda update: take(update) if isinstance(update, Beat) else None


def json_lines(live: LiveStream) -> Listener:
    """Print the board's identity now, and each update as it comes."""

    def put(content: Entry) -> None:
        with writing("standard output"):
            print(json.dumps(content), flush=True)

    def take(update: Update) -> None:
        if isinstance(update, Status):
            content = entry(update) | {"losses": asdict(live.losses)}
            if update.oxygen and live.oxygen:
                content["oxygen"] |= {
                    "spo2_percent": live.oxygen.spo2_percent,
                    "note": live.oxygen.remark,
                }
            put(content)
        elif live.raw or not isinstance(update, Samples):
            put(entry(update))

    put({"type": "hello", "format_version": FORMAT_VERSION, **asdict(live.hello)})
    return take


def status_line(live: LiveStream, terminal: TextIO, stack: ExitStack) -> Listener:
    """Keep the status line, with gaps and lost links above it, until ``stack`` closes."""
    vitals, line = Vitals(live.names, live.hello.channels[0].is_ecg), StatusLine(terminal)
    stack.callback(line.clear)

    def take(update: Update) -> None:
        vitals.add(update)
        if isinstance(update, Gap | Connection):
            line.clear()
            say(update)
        if isinstance(update, Gap | Connection | Status):
            line.show(status_text(live.time_s, vitals.read(live.time_s, live.oxygen), live.losses))

    return take


def sum_up(live: LiveStream, record: str | None) -> float:
    """Say what came, what was lost and what ``record`` holds. Returns the stream's length."""
    time_s = min(live.time_s, live.seconds or live.time_s)
    print(f"{live.summary}\n{time_s:.1f} s; lost: {live.losses}", file=sys.stderr)
    if live.saved_s is not None:
        say(f"Saved {min(live.saved_s, time_s):.1f} s to {record}.")
    return time_s


def state_log(live: LiveStream) -> Listener:
    """Say each gap, lost link and change of signal state."""
    states = ""

    def take(update: Update) -> None:
        nonlocal states
        if isinstance(update, Gap | Connection):
            say(update)
        elif isinstance(update, Status) and states != update.describe(live.names):
            states = update.describe(live.names)
            say(f"{update.time_s:9.3f} s  {states}")

    return take
