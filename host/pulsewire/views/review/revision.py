"""The heartbeats with one set of edits, and what the page needs of them."""

from functools import cached_property
from hashlib import sha256
from pathlib import Path

from pulsewire.analysis.timing import analyze
from pulsewire.analysis.timing.excluding import touches
from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.analysis.timing.result import title_of
from pulsewire.beats.summary import printable
from pulsewire.recordings.edit import Edit
from pulsewire.recordings.excluded import excluded_spans
from pulsewire.recordings.series import Floats
from pulsewire.views.review.marks import Marks, marks_of, places_of
from pulsewire.views.review.pictures import Json

Rows = tuple[Edit, ...]


class Revision:
    """It never changes, so any thread may read it."""

    def __init__(self, heartbeats: Heartbeats, rows: Rows, path: Path | None) -> None:
        self.rows, self.path = rows, path
        self.name = sha256(repr(rows).encode()).hexdigest()[:16]
        self.heartbeats = heartbeats.edited(
            rows, path if rows or (path and path.exists()) else None
        )
        self.applied = self.heartbeats.edits.applied
        self.unmatched = self.heartbeats.edits.unmatched
        self.marks: dict[str, Marks] = {
            name: marks_of(self.heartbeats, name) for name in self.heartbeats.tracks
        }
        self.places = places_of(list(self.marks.values()))

    @cached_property
    def summary(self) -> Json:
        """What ``analyze`` prints, and the cells of the tables that follow its first line."""
        result = analyze(self.heartbeats)
        lines = [title_of(result.recording), *str(result).split("\n")]
        tables = [result.summary.rows(), *result.summary.pulse_tables()]
        return {"text": "\n".join(map(printable, lines)), "tables": tables}

    def points(self, channel: str) -> dict[str, Floats]:
        """A pulse site's points; none for an ECG, or without a waveform."""
        found = self.heartbeats
        if found.recording.listed or found.track(channel).kind != "pulse":
            return {}
        return found.points(channel).columns()

    @property
    def exclusions(self) -> list[tuple[Edit, Edit]]:
        """Each row that excludes a span, and the same with its channel's full name."""
        rows = (row for row in self.applied if row.action == "exclude")
        return list(zip(rows, self.heartbeats.recording.excluded, strict=True))

    def excluded(self, start_s: float, end_s: float) -> list[Json]:
        """The spans that reach between two times: the user's, and those that the file marks."""
        spans = [(own.channel, own.time_s, own.end_s, True) for _, own in self.exclusions]
        as_found = self.heartbeats.editor.found.recording
        for name in self.marks:
            spans += [(name, a, b, False) for a, b in excluded_spans(as_found, name).tolist()]
        return [
            {"channel": name or None, "start_s": first_s, "end_s": last_s, "edit": is_edit}
            for name, first_s, last_s, is_edit in spans
            if first_s <= end_s and (last_s or 0) >= start_s
        ]

    def removed_s(self, channel: str, start_s: float, end_s: float) -> Floats:
        """The found beats between two times that the user has removed one by one."""
        found = self.heartbeats.editor.found.track(channel)
        inside = (found.time_s >= start_s) & (found.time_s <= end_s)
        gone = inside & (found.places_in(self.heartbeats.track(channel)) < 0)
        times_s = found.time_s[gone], found.foot_s[gone], found.peak_s[gone]
        return times_s[0][~touches(excluded_spans(self.heartbeats.recording, channel), *times_s)]
