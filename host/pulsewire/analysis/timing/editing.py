"""Applies a person's edits to the beats as they were found. Every offline figure follows."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pulsewire.analysis.timing.excluding import outside, touches, unbroken_sites
from pulsewire.analysis.timing.sites import Site, paired_again
from pulsewire.analysis.timing.snapping import BESIDE_S, Wave, wave_at
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats.events import CALLS
from pulsewire.beats.matching import TOLERANCE_S
from pulsewire.errors import InputError
from pulsewire.recordings import Recording
from pulsewire.recordings.edit import Edit
from pulsewire.recordings.edits import sharing_notes
from pulsewire.recordings.excluded import excluded_notes, excluded_spans
from pulsewire.recordings.lists.listed import FULL_QUALITY
from pulsewire.recordings.names import short_name
from pulsewire.recordings.selection import briefly, some
from pulsewire.recordings.series import Floats

if TYPE_CHECKING:
    from pulsewire.analysis.timing.heartbeats import Heartbeats

_PERIOD_SHARE = 0.4  # the tolerance in a fast rhythm, where it would reach towards the next beat
_AT_S = 0.006  # a time this near a beat is that beat's, rounded
_SAME_S = 0.04  # a wave this near a beat is that beat's wave
_CLOSEST_S = 0.1  # no two beats are nearer
_EXCLUDED = "it is in an excluded span"
_UNREAD = "it is outside the part that was read"


class Unmatched(NamedTuple):
    """An edit that was not applied, and why."""

    edit: Edit
    reason: str


@dataclass(frozen=True)
class Outcome:
    """What became of each edit. ``path`` is the file that they came from."""

    applied: tuple[Edit, ...] = ()
    unmatched: tuple[Unmatched, ...] = ()
    path: Path | None = None
    notes: tuple[str, ...] = ()

    def lines(self) -> list[str]:
        """The count, and each edit that was not applied. Nothing if there were no edits at all."""
        if not (self.applied or self.unmatched or self.path):
            return []
        count, total = len(self.applied), len(self.applied) + len(self.unmatched)
        counted = f"{count:,}" + f" of {total:,}" * (total > count) + " edit" + "s" * (total != 1)
        lines = [f"Applied {counted}" + (f" from {self.path.name}." if self.path else ".")]
        if unread := [one for one in self.unmatched if one.reason.startswith(_UNREAD)]:
            where = unread[0].reason.removeprefix("it is outside").lstrip()
            lines.append(f"Outside {where}: {some([str(one.edit) for one in unread])}.")
        stale = (one for one in self.unmatched if not one.reason.startswith(_UNREAD))
        return [*lines, *(f"Not applied: {edit}, since {why}." for edit, why in stale), *self.notes]

    def as_dict(self) -> dict[str, Any]:
        """As in JSON: the file, the number applied, and each edit that was not."""
        keys = ("action", "channel", "time_s", "end_s")
        unmatched = [
            {key: getattr(edit, key) for key in keys} | {"reason": reason}
            for edit, reason in self.unmatched
        ]
        path = str(self.path) if self.path else None
        return {"path": path, "applied": len(self.applied), "unmatched": unmatched}


class _NoMatch(InputError):
    """Its text is the reason."""


class Edited(NamedTuple):
    """The parts of a ``Heartbeats``."""

    recording: Recording
    ecg: Track | None
    sites: list[Site]
    outcome: Outcome


class Editor:
    """A recording's beats as found, with all that is worked out for an edit and can serve again."""

    def __init__(self, found: "Heartbeats") -> None:
        self.found = found
        self.tracks = found.tracks
        self._waves: dict[tuple[str, float], Wave | str] = {}
        self._nearest: dict[tuple[str, float], tuple[Wave | None, float]] = {}
        self._added_oddness: dict[tuple[str, float], float] = {}

    def _channel(self, edit: Edit) -> str:
        """The name of the channel that an edit means; empty for a span of all."""
        names = [channel.name for channel in self.found.recording.channels]
        if edit.channel in names or (not edit.channel and edit.action == "exclude"):
            return edit.channel
        wanted = edit.channel.casefold()
        fitting = [n for n in names if wanted in ("", n.casefold(), short_name(n).casefold())]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise _NoMatch(f"it does not say which of {briefly(fitting)} it is for")
        raise _NoMatch(f"its channel is not among those read: {briefly(names)}")

    def _check_read(self, first_s: float, last_s: float) -> None:
        start_s = self.found.recording.start_s
        end_s = start_s + self.found.recording.duration_s
        if last_s < start_s or first_s > end_s:
            raise _NoMatch(f"{_UNREAD}, {start_s:.1f} to {end_s:.1f} s")

    def _found_near(self, name: str, time_s: float) -> tuple[Wave | None, float]:
        """The found beat that a time means, if any, and the tolerance there."""
        if (name, time_s) not in self._nearest:
            track = self.tracks[name]
            at = int(np.searchsorted(track.time_s, time_s))
            periods_s = np.diff(track.time_s[max(at - 8, 0) : at + 8])
            period_s = float(np.median(periods_s)) if len(periods_s) else np.inf
            reach_s = min(TOLERANCE_S, _PERIOD_SHARE * period_s)
            columns = track.time_s, track.foot_s, track.accel_s, track.peak_s
            beside = np.array([column[max(at - 1, 0) : at + 1] for column in columns]).T
            waves = [Wave(*row) for row in beside.tolist()]
            self._nearest[name, time_s] = _named(waves, time_s, reach_s), reach_s
        return self._nearest[name, time_s]

    def wave(self, name: str, time_s: float) -> Wave:
        """The beat that ``add`` makes of a time, whatever the other edits: new, or found."""
        if (name, time_s) not in self._waves:
            try:
                self._waves[name, time_s] = self._wave(name, time_s)
            except _NoMatch as error:
                self._waves[name, time_s] = str(error)
        if isinstance(wave := self._waves[name, time_s], str):
            raise _NoMatch(wave)
        return wave

    def _wave(self, name: str, time_s: float) -> Wave:
        recording, track = self.found.recording, self.tracks[name]
        near = self._found_near(name, time_s)[0]
        if near and (recording.listed or abs(near.time_s - time_s) <= _AT_S):
            return near
        self._check_read(time_s, time_s)
        if np.searchsorted(track.gaps_s, time_s) % 2:
            raise _NoMatch("it is in a gap")
        if recording.listed:
            return Wave(time_s)
        channel = next(one for one in recording.channels if one.name == name)
        if not (wave := wave_at(channel, recording.start_s, track, time_s)):
            if near:
                return near
            raise _NoMatch("the signal has no wave there")
        near = self._found_near(name, wave.time_s)[0]
        self._added_oddness[name, wave.time_s] = wave.oddness
        return near if near and abs(near.time_s - wave.time_s) <= _SAME_S else wave

    def oddness(self, track: Track, as_found: Floats) -> Floats:
        """An edited track's ``odd_shape``: as it was found, and an added beat's own."""
        places = track.places_in(self.tracks[track.name])
        values = np.append(as_found, np.nan)[places]
        added_s = track.time_s[places < 0].tolist()
        values[places < 0] = [self._added_oddness.get((track.name, s), np.nan) for s in added_s]
        return values

    def _beat_at(self, name: str, time_s: float, changes: "_Changes") -> Wave | None:
        """A beat that is too near a time to leave room for another."""
        beside = [self._found_near(name, time_s)[0], *changes.added_near(time_s)]
        there = (one for one in beside if one and one.time_s not in changes.removed)
        return next((one for one in there if abs(one.time_s - time_s) < _CLOSEST_S), None)

    def _beat(self, edit: Edit, name: str, changes: "_Changes") -> Wave:
        """The beat that an edit names. One that is removed still counts, and shields the next."""
        if edit.action == "add":
            if there := self._beat_at(name, edit.time_s, changes):
                return there
            wave = self.wave(name, edit.time_s)
            return self._beat_at(name, wave.time_s, changes) or wave
        near, reach_s = self._found_near(name, edit.time_s)
        waves = [*filter(None, [near]), *changes.added_near(edit.time_s)]
        if named := _named(waves, edit.time_s, reach_s):
            return named
        self._check_read(edit.time_s, edit.time_s)
        if touches(excluded_spans(self.found.recording, name), np.array([edit.time_s]))[0]:
            raise _NoMatch(_EXCLUDED)
        raise _NoMatch(f"no beat is within {reach_s:.2f} s of it")

    def apply(self, edits: tuple[Edit, ...], path: Path | None) -> Edited:
        """The beats with exactly these edits. Of two rows on one beat, the later one wins."""
        reasons: dict[int, str] = {}
        names: dict[int, str] = {}
        for row, edit in enumerate(edits):
            try:
                name = self._channel(edit)
                if edit.action == "exclude":
                    self._check_read(edit.time_s, edit.end_s or 0.0)
                elif name not in self.tracks:
                    raise _NoMatch("no heartbeat was found in its channel")
                names[row] = name
            except _NoMatch as error:
                reasons[row] = str(error)
        excluded = tuple(
            replace(edits[row], channel=name)
            for row, name in names.items()
            if edits[row].action == "exclude"
        )
        recording = replace(self.found.recording, edits=path or edits, excluded=excluded)
        spans = {name: excluded_spans(recording, name) for name in self.tracks}
        tracks = {}
        for name, track in self.tracks.items():
            changes, beats = _Changes(track), {}
            for row in (r for r in names if names[r] == name and edits[r].action != "exclude"):
                try:
                    beats[row] = self._beat(edits[row], name, changes)
                    changes.make(edits[row].action, beats[row])
                except _NoMatch as error:
                    reasons[row] = str(error)
            lost = touches(spans[name], *np.reshape([*beats.values()], (-1, 5)).T[:4])
            for row, is_lost in zip(beats, lost.tolist(), strict=True):
                if is_lost and edits[row].action != "remove":
                    reasons[row] = _EXCLUDED
            own = any(one.channel in ("", name) for one in excluded)
            tracks[name] = outside(changes.track(), spans[name]) if beats or own else track
        ecg = None if self.found.ecg is None else tracks[self.found.ecg.name]
        sites = paired_again(self.found.ecg, self.found.sites, tracks)
        applied = tuple(edit for row, edit in enumerate(edits) if row not in reasons)
        unmatched = tuple(Unmatched(edits[row], reasons[row]) for row in sorted(reasons))
        sites = unbroken_sites(recording, ecg, sites) if applied else sites
        notes = excluded_notes(recording) if excluded else []
        notes += sharing_notes(path, recording.files)
        return Edited(recording, ecg, sites, Outcome(applied, unmatched, path, tuple(notes)))


def _named(waves: list[Wave], time_s: float, reach_s: float) -> Wave | None:
    """The nearest beat that is within reach, or on whose rise from foot to peak the time lies."""
    fitting = (
        wave
        for wave in waves
        if abs(wave.time_s - time_s) <= reach_s + 1e-9
        or wave.foot_s - BESIDE_S <= time_s <= wave.time_s
        or wave.time_s <= time_s <= wave.peak_s + BESIDE_S
    )
    return min(fitting, key=lambda wave: abs(wave.time_s - time_s), default=None)


class _Changes:
    """What the rows so far have done to one channel. A beat goes by its time."""

    def __init__(self, found: Track) -> None:
        self._found = found
        self._added: dict[int, dict[float, Wave]] = {}  # by whole seconds
        self._calls: dict[float, str] = {}
        self.removed: set[float] = set()

    def added_near(self, time_s: float) -> list[Wave]:
        seconds = range(int(time_s) - 1, int(time_s) + 2)
        return [wave for second in seconds for wave in self._added.get(second, {}).values()]

    def make(self, action: str, wave: Wave) -> None:
        if action == "remove":
            self.removed.add(wave.time_s)
            self._calls.pop(wave.time_s, None)
            return
        self.removed.discard(wave.time_s)
        if action != "add":
            self._calls[wave.time_s] = action
            return
        self._calls.setdefault(wave.time_s, "added")
        at = self._found.time_s.searchsorted(wave.time_s)
        if wave.time_s not in self._found.time_s[at : at + 1]:
            self._added.setdefault(int(wave.time_s), {})[wave.time_s] = wave

    def track(self) -> Track:
        found = self._found
        waves = [wave for second in self._added.values() for wave in second.values()]
        added = np.reshape(sorted(waves), (-1, 5)).T
        before = np.searchsorted(found.time_s, added[0])
        time_s = np.insert(found.time_s, before, added[0])
        kept = np.ones(len(time_s), bool)
        kept[np.searchsorted(time_s, list(self.removed))] = False

        def column(values: Floats, more: Floats | float) -> Floats:
            return np.insert(values, before, more)[kept]

        time_s, places = time_s[kept], column(np.arange(float(len(found))), np.nan)
        interval_ms = 1000 * np.diff(time_s, prepend=np.nan)
        interval_ms[np.diff(np.searchsorted(found.gaps_s, time_s), prepend=0) > 0] = np.nan
        as_found = np.diff(places, prepend=-1) == 1
        interval_ms[as_found] = column(found.interval_ms, np.nan)[as_found]
        calls, quality = column(found.calls, 0), column(found.quality, FULL_QUALITY)
        called = np.searchsorted(time_s, list(self._calls))
        codes = np.array([CALLS.index(call) for call in self._calls.values()])
        # An add says only that there is a beat, so what a table of beats called it stands.
        calls[called] = np.where((codes == 1) & (calls[called] > 0), calls[called], codes)
        track = replace(
            found,
            time_s=time_s,
            foot_s=column(found.foot_s, added[1]),
            accel_s=column(found.accel_s, added[2]),
            peak_s=column(found.peak_s, added[3]),
            interval_ms=interval_ms,
            quality=quality,
            called=calls,
        )
        quality[called[~track.trusted[called]]] = FULL_QUALITY
        return track


def snapped(heartbeats: "Heartbeats", channel: str, time_s: float) -> float:
    """Where a beat that is added at this time would land. InputError says why none can be."""
    edit, times_s = Edit("add", channel, time_s), heartbeats.track(channel).time_s

    def beat_at(at_s: float) -> float | None:
        there_s = times_s[np.abs(times_s - at_s) < _CLOSEST_S]
        return float(there_s[np.abs(there_s - at_s).argmin()]) if len(there_s) else None

    if (there_s := beat_at(edit.time_s)) is not None:
        return there_s
    try:
        wave = heartbeats.editor.wave(channel, edit.time_s)
        if touches(excluded_spans(heartbeats.recording, channel), *np.reshape(wave[:4], (4, 1)))[0]:
            raise _NoMatch(_EXCLUDED)
    except _NoMatch as error:
        raise InputError(f"cannot {edit}, since {error}") from error
    return beat_at(wave.time_s) or wave.time_s
