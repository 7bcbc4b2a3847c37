"""From time stamps to the instants at which the samples were really taken.

Stamps are rounded, jittered, or bunched by the PC that received the samples, so they are fitted:
one rate for the whole file, and one start for each stretch between gaps. A clock is followed
only where it strays from that line by more than its own noise explains.
"""

from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.series import CHUNK, Floats, Series, Spool, chunks
from pulsewire.recordings.text.clock import typical_step
from pulsewire.recordings.text.losses import CATCH_UP_S, dropped_frames, find_losses, least_ahead

_JITTER_ROWS = 8
_MIN_GAP_ROWS = 2
_KNOT_S = 0.4
_BUNCHED_KNOT_S = 4.0
_UNEVEN_KNOT_S = 0.02
_MAX_KNOTS = 250_000
_WALK_ROWS = 100
_SPAN_ROWS = 4000
_MAX_LATENCY_S = 1.0  # bunched stamps further than this from the line show a real change of rate
_MAX_GAPS = 200_000
_MAX_SPANNED_FRAMES = 2  # more dropped frames in a row are a gap


class Stretch(NamedTuple):
    """Rows `start` to `stop`, with no gap. Between knots, time is linear in the row number."""

    start: int
    stop: int
    knot_rows: Floats
    knot_s: Floats

    @property
    def edges_s(self) -> Floats:
        """The times of the first and the last row."""
        return np.interp([self.start, self.stop - 1], self.knot_rows, self.knot_s)


class Timeline(NamedTuple):
    rate_hz: float
    stretches: list[Stretch]
    precise: bool  # each row has its own time, as opposed to a bunch's
    wanders: bool  # the rate varies, and the knots follow it
    dropped: int = 0  # frames that jittered stamps show to be missing


def _find_gaps(times_s: Series, head: Floats, period_s: float, precise: bool) -> list[int]:
    """The rows after which lateness rises for good. A stall that is caught up is no gap."""
    reach = min(max(round(CATCH_UP_S / period_s), _JITTER_ROWS), CHUNK)
    late_s = head - period_s * np.arange(len(head))
    least_s = least_ahead(late_s, _JITTER_ROWS if precise else reach)
    bunch_ends = np.diff(head) > period_s / 2
    jitter_s = np.quantile((late_s - least_s)[:-1][bunch_ends], 0.95) if bunch_ends.any() else 0
    threshold_s = max(0.6 * period_s, 2.5 * jitter_s) if precise else 2 * period_s + 2.5 * jitter_s
    gaps: list[int] = []
    for start in range(0, len(times_s) - 1, CHUNK):
        part = times_s[start : start + CHUNK + reach]
        steps = np.diff(part)
        stalls = not precise or steps.min() < period_s / 4
        least_s = least_ahead(part - period_s * np.arange(len(part)), reach if stalls else 2)
        found = (np.diff(least_s) > threshold_s) & (steps > period_s + threshold_s)
        gaps += (np.flatnonzero(found[:CHUNK]) + start + 1).tolist()
        if len(gaps) > _MAX_GAPS:
            raise InputError(f"the times have more than {_MAX_GAPS:,} gaps")
    if precise:
        return gaps
    # A bunch cut short, by a gap or by the end of the file, looks late although nothing is lost.
    bunch_s = 1.5 * np.quantile(np.diff(head)[np.diff(head) > 0], 0.9)

    def is_short_bunch(start: int, stop: int) -> bool:
        before_s, first_s = times_s[start - 1 : start + 1]
        span_s = times_s[stop - 1 : stop][0] - first_s
        return bool(first_s - before_s < bunch_s and span_s < (stop - start) * period_s / 2)

    gaps = [row for row, stop in pairwise([*gaps, len(times_s)]) if not is_short_bunch(row, stop)]
    bounds = pairwise([0, *gaps, len(times_s)])
    return sorted(gaps + [row for span in bounds for row in find_losses(times_s, *span, period_s)])


def _pieces(
    times_s: Series, start: int, stop: int, period_s: float, precise: bool, knot_s: float
) -> Floats:
    """Rows of count, mean row, mean time and two centred sums, for each knot of a stretch."""
    size = min(max(round(knot_s / period_s), len(times_s) // _MAX_KNOTS, 2), CHUNK)
    parts: list[Floats] = []
    for first in range(start, stop, CHUNK // size * size):
        last = min(first + CHUNK // size * size, stop)
        part = times_s[first : min(last + 1, stop)]
        # The last row of a bunch waited least. The final bunch of a stretch may be incomplete.
        final = precise and (len(part) < 2 or part[-1] - part[-2] > period_s / 2)
        used = np.append(np.diff(part) > period_s / 2, final)[: last - first]
        if last == stop and not parts and not used.any():
            used[-1] = True
        rows = np.flatnonzero(used)
        _, piece, count = np.unique(rows // size, return_inverse=True, return_counts=True)
        mean_row, mean_s = np.bincount(piece, rows) / count, np.bincount(piece, part[rows]) / count
        across, later = rows - mean_row[piece], part[rows] - mean_s[piece]
        sums = np.bincount(piece, across * across), np.bincount(piece, across * later)
        parts.append(np.column_stack([count, first + mean_row, mean_s, *sums]))
    return np.concatenate(parts)


def _centre(pieces: Floats) -> Floats:
    return np.average(pieces[:, 1:3], axis=0, weights=pieces[:, 0])


def _fit_rate_hz(stretches: list[Floats], rows: int, fallback_s: float) -> float:
    spread = advance = 0.0
    for pieces in stretches:
        across, later = (pieces[:, 1:3] - _centre(pieces)).T
        spread += pieces[:, 3].sum() + np.dot(pieces[:, 0], across * across)
        advance += pieces[:, 4].sum() + np.dot(pieces[:, 0], across * later)
    rate_hz = float(spread / advance) if advance > 0 else 1 / fallback_s
    # Prefer a whole number where that moves no sample by a tenth of a period.
    return float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) * rows < 0.1 else rate_hz


def _unevenness_adds_up(head: Floats) -> bool:
    """Whether uneven steps are real. Errors in stamps cancel; lost or late samples add up."""
    steps = np.diff(head)
    if len(steps) < 4 * _WALK_ROWS or np.quantile(steps, 0.02) < 0.15 * np.median(steps):
        return False
    near = np.ptp(np.quantile(steps, [0.05, 0.95]))
    far = np.ptp(np.quantile(head[_WALK_ROWS:] - head[:-_WALK_ROWS], [0.25, 0.75]))
    return bool(far > 1.5 * near)


def _period_of_bunches(head: Floats, rough_s: float) -> float:
    """From whole bunches: a span that cuts large ones in two can be off by several percent."""
    ends = np.flatnonzero(np.diff(head) > rough_s / 2)
    if not (lag := min(len(ends) // 8, _SPAN_ROWS * len(ends) // len(head))):
        return rough_s
    periods_s = (head[ends[lag:]] - head[ends[:-lag]]) / (ends[lag:] - ends[:-lag])
    return period_s if (period_s := float(np.median(periods_s))) > 0 else rough_s


def _fit(times_s: Series, period_s: float) -> Timeline:
    """Fit the rate, the gaps and each stretch's start to one time per row."""
    head = times_s[:CHUNK]
    steps = np.diff(head)
    ordinary = np.abs(steps - np.median(steps)) < 0.51 * np.median(steps)
    even = bool(ordinary.mean() > 0.9 and np.median(steps) > 0.7 * period_s)
    if precise := bool(ordinary.any()) and (even or _unevenness_adds_up(head)):
        period_s = float(steps[ordinary].mean())
    else:
        period_s = _period_of_bunches(head, period_s)
    knot_s = _KNOT_S if even else _UNEVEN_KNOT_S if precise else _BUNCHED_KNOT_S
    gaps = _find_gaps(times_s, head, period_s, precise)
    for _ in range(2):  # on the first, rough rate a stall can pass as a gap
        bounds = list(pairwise([0, *gaps, len(times_s)]))
        fits = [_pieces(times_s, start, stop, period_s, precise, knot_s) for start, stop in bounds]
        rate_hz = _fit_rate_hz(fits, len(times_s), period_s)
        lost = np.diff([time_s * rate_hz - row for row, time_s in map(_centre, fits)])
        if precise or (np.abs(lost) > _MIN_GAP_ROWS).all():
            break
        gaps = list(compress(gaps, np.abs(lost) > _MIN_GAP_ROWS))

    tolerance_s = 1.5 / rate_hz + 3 * steps[ordinary].std() if precise else _MAX_LATENCY_S
    stretches, wanders = [], False
    for (start, stop), pieces in zip(bounds, fits, strict=True):
        knots = _centre(pieces)[None]
        strays_s = pieces[:, 2] - knots[0, 1] - (pieces[:, 1] - knots[0, 0]) / rate_hz
        if np.abs(strays_s).max() > tolerance_s and (np.diff(pieces[:, 2]) > 0).all():
            knots, wanders = pieces[:, 1:3], True
        periods_s = np.diff(knots[:, 1]) / np.diff(knots[:, 0]) if len(knots) > 1 else [1 / rate_hz]
        before, after = knots[0, 0] - start + 1, stop - knots[-1, 0]
        rows = np.concatenate([[start - 1], knots[:, 0], [stop]])
        ends_s = knots[0, 1] - before * periods_s[0], knots[-1, 1] + after * periods_s[-1]
        stretches.append(Stretch(start, stop, rows, np.r_[ends_s[0], knots[:, 1], ends_s[1]]))
    return Timeline(rate_hz, stretches, precise, wanders)


def fit_timeline(times_s: Series) -> Timeline:
    """The rows' true times. Dropped frames are taken out of the stamps, and put back in the fit."""
    if not (step_s := typical_step(times_s[:CHUNK])):
        raise InputError("the times do not increase")
    if not (drops := list(dropped_frames(times_s, step_s))):
        return _fit(times_s, step_s)
    rows, counts, periods_s = map(np.array, zip(*drops, strict=True))
    lost, closed_s = np.r_[0, np.cumsum(counts)], Spool()
    for start, part in chunks(times_s):
        before = np.searchsorted(rows, start + np.arange(len(part)), "right")
        closed_s.append(part - np.median(periods_s) * lost[before])
    line, stretches = _fit(closed_s, typical_step(closed_s[:CHUNK]) or step_s), []
    for whole in line.stretches:
        inside = slice(*np.searchsorted(rows, [whole.start + 1, whole.stop]))
        knots = np.union1d(whole.knot_rows, np.r_[rows[inside] - 1, rows[inside]])
        knot_s = np.interp(knots, whole.knot_rows, whole.knot_s)
        knot_s += lost[np.searchsorted(rows, knots, "right")] / line.rate_hz
        cuts = [whole.start, *rows[inside][counts[inside] > _MAX_SPANNED_FRAMES], whole.stop]
        stretches += [Stretch(int(a), int(b), knots, knot_s) for a, b in pairwise(cuts)]
    return line._replace(stretches=stretches, dropped=int(lost[-1]))
