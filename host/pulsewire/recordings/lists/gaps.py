"""From intervals to the times of beats, with a gap wherever one is impossible or missing."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsewire.beats import Beat
from pulsewire.errors import InputError
from pulsewire.recordings.lists.likeness import LONGEST_MS, SHORTEST_MS, possible
from pulsewire.recordings.lists.listed import FULL_QUALITY
from pulsewire.recordings.recording import MAX_DURATION_S
from pulsewire.recordings.selection import some
from pulsewire.recordings.series import Floats

_EXACT_S = 0.02  # stamps this near to the intervals are the beats' own times
_LEAST_GAP_S = 0.2
_LEAST_COARSE_GAP_S = 1.5  # a strap sends about once a second, and the phone stamps the arrival
_LATE_ROWS = 10  # that a late packet may hold back
_CLOCK_SLACK = 0.25


def in_seconds(clock: Floats, ms: Floats) -> Floats | None:
    """The column in seconds, if in some unit it advances as the intervals add up."""
    known = clock[np.isfinite(clock)]
    if len(known) < 3 or not possible(ms).any():
        return None
    reach = min(_LATE_ROWS, len(known) // 2)
    step, usual_s = np.median(known[reach:] - known[:-reach]) / reach, np.median(ms[possible(ms)])
    exact = np.nan_to_num(np.diff(clock))
    for unit_s in (1, 1e-3, 1e-6, 1e-9, 60):
        near = np.abs(exact * unit_s - ms[1:] / 1000) < _EXACT_S  # however many rows are lost
        if abs(step * unit_s * 1000 / usual_s - 1) < _CLOCK_SLACK or near.mean() > 0.5:
            return np.asarray((clock - known[0]) * unit_s)
    return None


def lost_by_clock(clock_s: Floats, ms: Floats) -> Floats:
    """The seconds that the stamps show to be missing before each row."""
    rows, lost_s = np.flatnonzero(np.isfinite(clock_s)), np.zeros(len(ms))
    lengths_s = _lengths_ms(ms) / 1000
    ends_s = np.cumsum(lengths_s)
    # A stamp may mark its interval's end or its start.
    drifts_s = [(clock_s - at_s)[rows] for at_s in (ends_s, ends_s - lengths_s)]
    jitter_s, drift_s = min(
        ((float(np.mean(np.minimum(np.abs(np.diff(d)), 0.1))), d) for d in drifts_s),
        key=lambda pair: pair[0],
    )
    least_s = _LEAST_GAP_S
    if jitter_s > _EXACT_S:  # a late packet is made up for, and a lost one is not
        padded = np.pad(drift_s, (0, _LATE_ROWS - 1), "edge")
        drift_s, least_s = sliding_window_view(padded, _LATE_ROWS).min(1), _LEAST_COARSE_GAP_S
    steps_s = np.diff(drift_s)
    lost_s[rows[1:]] = np.where(steps_s > least_s, steps_s, 0)
    return lost_s


def lost_by_count(counts: Floats, ms: Floats) -> Floats:
    """The same from row numbers, with the median interval for each that is skipped."""
    skipped = np.nan_to_num(np.diff(counts, prepend=np.nan) - 1).clip(0)
    return np.asarray(skipped * np.median(ms[possible(ms)]) / 1000)


def _lengths_ms(ms: Floats) -> Floats:
    """How far each row moves the clock: by the median interval, if its own says nothing."""
    return np.where((ms > 0) & (ms < 1000 * MAX_DURATION_S), ms, np.median(ms[possible(ms)]))


def beats_from(
    ms: Floats, lost_s: Floats, places: Sequence[str], channel: tuple[str, str], notes: list[str]
) -> tuple[Beat, ...]:
    """A beat at 0 s and one at each interval's end. ``channel`` is a kind and a name."""
    good = possible(ms)
    if 2 * good.sum() <= (count := np.isfinite(ms).sum()):
        raise InputError(
            f"these are no intervals between beats: only {good.sum():,} of the {count:,} numbers "
            f"are from {SHORTEST_MS:g} to {LONGEST_MS:g} ms"
        )
    bad = [(places[n], ms[n]) for n in np.flatnonzero(~good).tolist()]
    if wrong := [f"{place} ({value:g} ms)" for place, value in bad if not np.isnan(value)]:
        notes.append(
            f"Intervals outside {SHORTEST_MS:g} to {LONGEST_MS:g} ms are left out, and each leaves "
            f"a gap: {some(wrong)}."
        )
    if blank := [place for place, value in bad if np.isnan(value)]:
        notes.append(
            "Where an interval is missing or is no number, a gap as long as the median interval "
            f"is left: {some(blank)}."
        )
    ends_s = np.cumsum(_lengths_ms(ms) / 1000 + lost_s).round(6).tolist()
    beats: list[Beat] = []
    for n in np.flatnonzero(good).tolist():
        if not n or not good[n - 1] or lost_s[n]:
            start_s = round(ends_s[n] - float(ms[n]) / 1000, 6)
            beats.append(Beat(*channel, start_s, quality=FULL_QUALITY))
        beats.append(Beat(*channel, ends_s[n], interval_ms=float(ms[n]), quality=FULL_QUALITY))
    return tuple(beats)
