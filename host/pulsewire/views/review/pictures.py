"""What the page draws: the overview of intervals, and a window of the waves with their beats."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pulsewire.analysis.samples import Indices
from pulsewire.recordings.series import Floats
from pulsewire.views.review.marks import DIGITS, EDITS, STATES, Marks
from pulsewire.views.review.waves import Trace, Wave

Json = dict[str, Any]

_POINTS = ("foot", "peak", "notch", "diastolic", *"abcde")
_BEAT_PIXELS = 2
_BREAK_S, _BREAK_PIXELS = 10.0, 3  # a longer stretch without a normal interval breaks the line


def listed(values: Floats, digits: int | None = None) -> list[float | None]:
    """The values for JSON, which has no NaN."""
    plain = (values if digits is None else values.round(digits)).astype(object)
    plain[~np.isfinite(values)] = None
    return list(plain)


def pixels(times_s: Floats, start_s: float, end_s: float, width: int) -> Indices:
    """The pixel of each time."""
    return np.asarray(np.floor((times_s - start_s) / (end_s - start_s) * width), np.intp)


def one_a_pixel(times_s: Floats, start_s: float, end_s: float, width: int) -> Floats:
    """Of ordered times, the first in each pixel of the span."""
    inside = times_s[_within(times_s, start_s, end_s)]
    return inside[np.diff(pixels(inside, start_s, end_s, width), prepend=-1) > 0]


def _within(times_s: Floats, start_s: float, end_s: float) -> slice:
    return slice(np.searchsorted(times_s, start_s), np.searchsorted(times_s, end_s, "right"))


def _first_highest(values: Floats, pixel: Indices) -> Indices:
    """The place of each pixel's highest value. The pixels are in order."""
    if not len(values):
        return np.zeros(0, np.intp)
    starts = np.flatnonzero(np.diff(pixel, prepend=-1))
    highest = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    places = np.flatnonzero(values == highest)
    return places[np.diff(pixel[places], prepend=-1) > 0]


def intervals(marks: Marks, start_s: float, end_s: float, width: int) -> Json:
    """A channel's normal intervals, and apart from them the others: each pixel's extremes."""
    span = _within(marks.time_s, start_s, end_s)
    time_s, ms = marks.time_s[span], marks.track.interval_ms[span]
    pixel = pixels(time_s, start_s, end_s, width)
    normal = marks.counted[span]
    points = []
    for chosen in (normal, ~normal):
        own = np.flatnonzero(chosen & np.isfinite(ms))
        extremes = (_first_highest(sign * ms[own], pixel[own]) for sign in (1, -1))
        kept = own[np.union1d(*extremes)]
        points.append(np.array([time_s[kept], ms[kept].round(2)]))
    line, others = points
    longest_s = max(_BREAK_S, _BREAK_PIXELS * (end_s - start_s) / width)
    breaks = np.flatnonzero(np.diff(line[0]) > longest_s)
    line_s, line_ms = np.insert(line[0], breaks + 1, line[0, breaks]), line[1]
    return {
        "name": marks.track.name,
        "time_s": listed(line_s),
        "ms": listed(np.insert(line_ms, breaks + 1, np.nan)),
        "doubtful": {"time_s": listed(others[0]), "ms": listed(others[1])},
    }


def lane(
    marks: Marks,
    wave: Wave | None,
    removed_s: Floats,
    columns: Mapping[str, Floats],
    start_s: float,
    end_s: float,
    width: int,
) -> Json:
    """A channel's wave and beats. Of too many beats, the doubtful and edited ones come first.

    ``columns`` has the pulses' points, if they are to be drawn. Only trusted pulses get them.
    """
    trace = wave.trace(start_s, end_s, width) if wave else Trace(np.zeros(0), np.zeros(0), False)
    span, room = _within(marks.time_s, start_s, end_s), max(width // _BEAT_PIXELS, 1)
    beats = np.arange(span.start, span.stop)
    if thinned := len(beats) > room:
        rank = 4.0 * marks.doubtful[span] + 2 * (marks.edit[span] > 0) + (marks.state[span] > 0)
        beats = beats[_first_highest(rank, pixels(marks.time_s[span], start_s, end_s, room))]
    removed_s = one_a_pixel(removed_s, start_s, end_s, room)

    def points(times_s: Floats) -> Json:
        heights = wave.heights(times_s, trace) if wave else np.full(len(times_s), np.nan)
        return {"time_s": listed(times_s, DIGITS), "value": listed(heights)}

    def inside(times_s: Floats) -> Floats:
        return times_s[marks.track.trusted & (times_s >= start_s) & (times_s <= end_s)]

    return {
        "name": marks.track.name,
        "time_s": listed(trace.time_s, DIGITS),
        "value": listed(trace.value),
        "exact": trace.exact,
        "beats": {
            **points(marks.time_s[beats]),
            "state": [STATES[state] for state in marks.state[beats]],
            "reason": [marks.phrase(beat) for beat in beats.tolist()],
            "edit": [EDITS[edit] for edit in marks.edit[beats]],
            "interval_ms": listed(marks.track.interval_ms[beats], 2),
            "quality": listed(marks.track.quality[beats], 0),
        },
        "beats_thinned": thinned,
        "removed": points(removed_s),
        "points": {name: points(inside(columns[f"{name}_s"])) for name in _POINTS if columns},
    }
