"""The little of a stream that a page can show, kept for any page that asks.

The stream writes, and never waits for a page. Pages ask for what is new since their last visit,
so nothing is kept for any one of them.
"""

import secrets
import threading
from collections import deque
from dataclasses import asdict
from itertools import takewhile
from typing import Any

from pulsewire.beats.events import HOP_S, Beat, Overdue
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Connection, Gap, Samples
from pulsewire.errors import InputError
from pulsewire.link.entries import Entry, entry
from pulsewire.link.stream import LiveStream, Update
from pulsewire.link.vitals import Vitals
from pulsewire.targets.playing import Playback
from pulsewire.views.live.sources import Caption
from pulsewire_fw.constants import COUNTS_PER_G, GAP, RATE_HZ

TRACE_S = 20.0
TREND_S = 300.0
_PAT_FIELDS = ("channel", "time_s", "pat_ms", "pat_ambiguous")
_MOST_PER_S = 10  # of one kind on one channel; it bounds a log even if the clock stands still


class _Log:
    """Numbered entries from the last ``keep_s``."""

    def __init__(self, keep_s: float, channels: int = 1) -> None:
        self._keep_s = keep_s
        self._rows: deque[tuple[int, float, Entry]] = deque(
            maxlen=round(keep_s * channels * _MOST_PER_S)
        )

    def add(self, number: int, time_s: float, content: Entry) -> None:
        self._rows.append((number, time_s, content))
        while self._rows[0][1] < time_s - self._keep_s:
            self._rows.popleft()

    def after(self, number: int) -> list[Entry]:
        new = takewhile(lambda row: row[0] > number, reversed(self._rows))
        return [content for _, _, content in new][::-1]


class Scene:
    """Takes every update of ``live`` on one thread, and answers pages on others."""

    def __init__(self, live: LiveStream, caption: Caption) -> None:
        self.caption = caption
        self._live = live
        self._vitals = Vitals(live.names, live.hello.channels[0].is_ecg)
        self._run = secrets.token_hex(4)  # so that a page left open knows a new program
        self._lock = threading.Lock()
        self._count = 0
        self._logs = {
            "samples": _Log(TRACE_S),
            "beats": _Log(TRACE_S, len(live.names)),
            "overdue": _Log(TRACE_S, len(live.names)),
            "gaps": _Log(TREND_S),
            "pats": _Log(TREND_S, len(live.names)),
        }
        self._time_s = live.time_s
        self._paused = False
        self._status_s: float | None = None
        self._phase, self._detail = "running", ""
        self._figures = self._read_figures()

    def add(self, update: Update) -> None:
        """Take note of any update."""
        end_s = self._live.seconds or float("inf")
        if isinstance(update, Samples) and update.time_s >= end_s:
            return  # they only bring out the last beats
        self._vitals.add(update)
        with self._lock:
            self._count += 1
            self._time_s = min(self._live.time_s, end_s)
            self._log(update)
            if isinstance(update, Connection):
                self._phase = "running" if update.connected else "away"
                self._detail = "" if update.connected else update.text
            elif isinstance(update, Status):
                self._phase = "stalled" if update.time_s == self._status_s else "running"
                self._status_s = update.time_s
            if isinstance(update, Status | Connection | Gap):
                self._figures = self._read_figures()

    def end(self) -> None:
        """There will be no more."""
        with self._lock:
            self._figures = self._read_figures()
            self._phase, self._detail = "ended", ""

    def pause(self, paused: bool) -> None:
        """Stop a recording's playback, for every page, or let it go on."""
        if not isinstance(self._live, Playback):
            raise InputError("Only a recording can be stopped: a board goes on.")
        playing = self._live.port.playing
        with self._lock:
            self._paused = paused
            (playing.clear if paused else playing.set)()

    def news(self, run: str = "", after: int = 0) -> dict[str, Any]:
        """What is new to a page that was last given this ``run`` and ``count``.

        A page of any other run gets all that is kept, and the ``source`` with it.
        """
        known = run == self._run
        with self._lock:
            news = {
                "run": self._run,
                "count": self._count,
                "time_s": self._time_s,
                "phase": self._phase,
                "detail": self._detail,
                "paused": self._paused,
                "figures": self._figures,
                **{name: log.after(after if known else 0) for name, log in self._logs.items()},
            }
        if not known:
            sizes = {"rate_hz": RATE_HZ, "hop_s": HOP_S, "trace_s": TRACE_S, "trend_s": TREND_S}
            motion = {"has_motion": self._live.hello.has_motion, "counts_per_g": COUNTS_PER_G}
            news["source"] = asdict(self.caption) | sizes | motion | {"missing": GAP}
        return news

    def _log(self, update: Update) -> None:
        def put(name: str, content: Entry) -> None:
            self._logs[name].add(self._count, self._time_s, content)

        if isinstance(update, Samples):
            put("samples", entry(update))
        elif isinstance(update, Gap):
            put("gaps", entry(update))
        elif isinstance(update, Beat | Overdue):
            content = entry(update) | {"channel": self._live.names.index(update.channel)}
            if isinstance(update, Overdue):
                put("overdue", content)
                return
            put("beats", content | {"trusted": update.trusted})
            if update.trusted and update.pat_ms is not None:
                put("pats", {name: content[name] for name in _PAT_FIELDS})

    def _read_figures(self) -> dict[str, Any]:
        # Beats age by the sample clock, so a board whose samples have stopped would keep its last.
        time_s = float("inf") if self._phase == "stalled" else self._time_s
        reading = self._vitals.read(time_s, self._live.oxygen)
        is_file = self.caption.kind == "recording"
        return {
            "channels": [asdict(channel) for channel in reading.channels],
            "leader": reading.channels.index(reading.leader),
            "motion": reading.motion,
            "oxygen": reading.oxygen and reading.oxygen._asdict(),
            "losses": self.caption.losses if is_file else str(self._live.losses),
        }
