"""A review's state, and its answers to the page."""

import threading
from collections import defaultdict

import numpy as np

from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.errors import InputError
from pulsewire.views.review import pictures
from pulsewire.views.review.changes import ACTIONS, Change, change_of
from pulsewire.views.review.fields import Fields, choice, number, span
from pulsewire.views.review.ledger import Ledger
from pulsewire.views.review.pictures import Json
from pulsewire.views.review.revision import Revision
from pulsewire.views.review.waves import Wave
from pulsewire.views.server import Answer, BadRequest

_WIDEST = 8192  # pixels
_POINTS_PX_PER_S = 120  # in a wider view, a pulse's points would hide its wave
_LONGEST_TAB = 64
_OPPOSITE = {"undo": "redo", "redo": "undo"}


def _width(fields: Fields) -> int:
    return min(max(round(number(fields, "width")), 1), _WIDEST)


class Session:
    """Every answer follows the edits file as it is now, whoever wrote it."""

    def __init__(self, found: Heartbeats, ledger: Ledger) -> None:
        self.ledger = ledger
        self._recording = recording = found.recording
        self._channels = [one for one in recording.channels if one.name in found.tracks]
        self._waves = {
            one.name: Wave(one, recording.start_s) for one in self._channels if not recording.listed
        }
        self._extent_s = recording.start_s, recording.start_s + recording.duration_s
        self._lock = threading.RLock()
        self._revision = Revision(found, ledger.rows, ledger.path)
        # By a tab's name and "undo" or "redo". A tab takes back only what it did itself.
        self._history = defaultdict[tuple[str, str], list[Change]](list)

    @property
    def answers(self) -> dict[str, Answer]:
        """What the server offers."""
        asked = self.state, self.overview, self.window, self.doubt, self.summary
        return {f"GET /{one.__name__}": one for one in asked} | {"POST /edit": self.edit}

    def current(self) -> Revision:
        """The heartbeats with the edits that are in the file."""
        with self._lock:
            self.ledger.refresh()
            now, rows = self._revision, self.ledger.rows
            if now.rows != rows or any(
                a.more != b.more for a, b in zip(now.rows, rows, strict=True)
            ):
                self._revision = Revision(now.heartbeats, rows, now.path)
            return self._revision

    def state(self, fields: Fields) -> Json:
        """The recording, and how its edits stand."""
        with self._lock:
            now, problem = self.current(), self.ledger.problem
            steps = {way: self._history.get((str(fields.get("tab")), way)) for way in _OPPOSITE}
            next_steps = {way: own[-1].text if own else None for way, own in steps.items()}
        return {
            "revision": now.name,
            "title": self._recording.name,
            "start_s": self._extent_s[0],
            "end_s": self._extent_s[1],
            "waveforms": bool(self._waves),
            "notes": self._recording.notes,
            "channels": [
                {"name": c.name, "kind": c.kind, "unit": c.shown_unit}
                | {"rate_hz": c.rate_hz, "polarity": c.polarity}
                for c in self._channels
            ],
            "edits": {
                "path": self.ledger.path and str(self.ledger.path),
                "count": len(now.rows),
                "applied": len(now.applied),
                "writable": problem is None,
                "problem": problem,
                "unmatched": [
                    {"action": row.action, "channel": row.channel, "time_s": row.time_s}
                    | {"end_s": row.end_s, "reason": why}
                    for row, why in now.unmatched
                ],
            },
            "doubts": len(now.places.time_s),
            **next_steps,
        }

    def overview(self, fields: Fields) -> Json:
        """The intervals of a span, which is the whole recording unless it is given."""
        whole = dict(zip(("start", "end"), self._extent_s, strict=True))
        view = *span({**whole, **fields}, "start", "end"), _width(fields)
        now = self.current()
        return {
            "revision": now.name,
            "channels": [pictures.intervals(marks, *view) for marks in now.marks.values()],
            "places_s": pictures.listed(pictures.one_a_pixel(now.places.time_s, *view)),
            "excluded": now.excluded(*view[:2]),
        }

    def window(self, fields: Fields) -> Json:
        """The waves of a span, with their beats."""
        (start_s, end_s), width = span(fields, "start", "end"), _width(fields)
        now = self.current()
        lanes = []
        for name, marks in now.marks.items():
            wave, removed_s = self._waves.get(name), now.removed_s(name, start_s, end_s)
            points = now.points(name) if width / (end_s - start_s) >= _POINTS_PX_PER_S else {}
            lanes.append(pictures.lane(marks, wave, removed_s, points, start_s, end_s, width))
        return {
            "revision": now.name,
            "start_s": start_s,
            "end_s": end_s,
            "channels": lanes,
            "excluded": now.excluded(start_s, end_s),
        }

    def doubt(self, fields: Fields) -> Json:
        """The doubtful place after a time or before it, going round at the ends."""
        from_s = number(fields, "from")
        forward = choice(fields, "direction", ("next", "previous")) == "next"
        now = self.current()
        places, names = now.places, list(now.marks)
        own = np.arange(len(places.time_s))
        if fields.get("channel"):
            own = own[places.channel == names.index(choice(fields, "channel", names))]
        answer = {"revision": now.name, "remaining": len(own), "wrapped": False, "place": None}
        if not len(own):
            return answer
        at = int(np.searchsorted(places.time_s[own], from_s, "right" if forward else "left"))
        at -= not forward
        time_s, channel, first, last, beats = (one[own[at % len(own)]].item() for one in places)
        marks = now.marks[names[channel]]
        reach_ms = np.nan_to_num(marks.track.interval_ms[first])  # a missed beat lies in there
        place = {
            "number": at % len(own) + 1,
            "channel": names[channel],
            "time_s": time_s,
            "start_s": time_s - reach_ms / 1000,
            "end_s": marks.time_s[last],
            "beats": beats,
            "why": marks.why(first, beats),
        }
        return answer | {"wrapped": not 0 <= at < len(own), "place": place}

    def summary(self, fields: Fields) -> Json:
        """What ``analyze`` prints. Other answers do not wait for it."""
        now = self.current()
        return {"revision": now.name, **now.summary}

    def edit(self, fields: Fields) -> Json:
        """Make a change, undo one or redo one. It is answered once it is on the disk."""
        action, tab = choice(fields, "action", (*ACTIONS, *_OPPOSITE)), fields.get("tab", "")
        if not isinstance(tab, str) or len(tab) > _LONGEST_TAB:
            raise BadRequest(f"tab must be a text of at most {_LONGEST_TAB} characters")
        with self._lock, self.ledger.held():
            now = self.current()
            if action in _OPPOSITE:
                change, done = self._retrace(now, tab, action)
            else:
                change, after = change_of(now, fields)
                self._save(after)
                self._history[tab, "undo"].append(change)
                self._history.pop((tab, "redo"), None)
                done = change.done
            where = {"done": done, "channel": change.channel, "time_s": change.time_s}
            return self.state({"tab": tab}) | where

    def _retrace(self, now: Revision, tab: str, way: str) -> tuple[Change, str]:
        if not (steps := self._history.get((tab, way))):
            raise InputError(f"There is nothing to {way} in this tab.")
        change = steps[-1]
        step = change.reversed() if way == "undo" else change
        if not step.fits(now.rows):
            steps.pop()  # or it would bar the earlier steps for good
            raise InputError(
                f'Cannot {way} "{change.text}": that place has since been edited in another tab, '
                "or in the file. Nothing is changed."
            )
        self._save(Revision(now.heartbeats, step.applied_to(now.rows), now.path))
        self._history[tab, _OPPOSITE[way]].append(steps.pop())
        return change, f"{way.capitalize()}ne: {change.text}."

    def _save(self, after: Revision) -> None:
        self.ledger.save(after.rows)
        self._revision = after
