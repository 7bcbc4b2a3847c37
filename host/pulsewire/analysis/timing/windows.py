"""Which windows the template method looks through, and the pulses that each one finds.

Windows overlap so that they can outvote one another's mistakes, and average out noise. Plain
pulses give little of either, so the windows between two plain ones are left out, and the marks of
one fade into those of the other.
"""

import numpy as np

from pulsewire.analysis.peaks import row_medians
from pulsewire.analysis.samples import Flags, Indices
from pulsewire.analysis.timing.batches import Windows
from pulsewire.analysis.timing.template import (
    PART,
    WINDOW,
    find_trains,
    make_templates,
    place_templates,
)
from pulsewire.recordings.series import Floats

FOOT, ACCEL, PEAK, LIKENESS, PERIOD, _COLUMNS = range(1, 7)  # after the upslope
_BATCH = 100  # windows; more would leave the cache
_EDGE = 100  # samples at each end of a window, where it cannot see a pulse's neighbours
_SPARSE = 4  # one window in so many is always looked through
_PLAIN_LIKENESS = 0.92  # of every pulse in a plain window
_PLAIN_INTERVAL = 1.5  # periods; a longer one may hide a pulse
_PLAIN_SHORTEST = 0.8  # periods; a premature pulse bends its window's template
_PLAIN_HISS = 0.02  # of the steepest slope; in more, averaging more templates times pulses better
_SHARED = 40  # samples from a window's ends, beyond which it times a pulse well
_AGREED = 1.0  # samples between two windows' upslopes of one pulse
_SLACK = 15  # samples; this near the end of its view, a plain window's silence is not a vote


def _look(slope: Floats, smooth: Floats, starts: Indices) -> tuple[Floats, Indices]:
    """The pulses of some windows, and the start of each one's window."""
    found, owners = [np.zeros((0, _COLUMNS))], [starts[:0]]
    width = min(WINDOW, len(slope))
    for at in range(0, len(starts), _BATCH):
        batch = starts[at : at + _BATCH]
        windows = Windows(slope, batch, width), Windows(smooth, batch, width)
        if (templates := make_templates(*windows)) is None:
            continue
        number, tops = find_trains(windows[1], templates)
        if len(tops):
            found.append(place_templates(*windows, templates, number, tops))
            owners.append(batch[templates.window[number]])
    rows, start = np.concatenate(found), np.concatenate(owners)
    rows[:, :LIKENESS] += start[:, None]
    return rows, start


def _plain(rows: Floats, start: Indices) -> Indices:
    """The starts of the windows that are full, from end to end, of pulses like their template."""
    is_first, is_last = np.diff(start, prepend=-1) != 0, np.diff(start, append=-1) != 0
    place, longest = rows[:, 0] - start, _PLAIN_INTERVAL * rows[:, PERIOD]
    odd = np.where(is_first, place, np.diff(place, prepend=0)) > longest
    odd |= ~is_first & (np.diff(place, prepend=0) < _PLAIN_SHORTEST * rows[:, PERIOD])
    odd |= is_last & (WINDOW - place > longest)
    odd |= (rows[:, LIKENESS] < _PLAIN_LIKENESS) & (place >= _EDGE) & (place < WINDOW - _EDGE)
    return np.setdiff1d(start, start[odd])


def _quiet(smooth: Floats, hiss: Floats, starts: Indices) -> Flags:
    """Which windows have little noise beside their pulses."""
    pulses, noise = (Windows(one, starts, min(WINDOW, len(one))).rows for one in (smooth, hiss))
    return np.asarray(row_medians(np.abs(noise)) < _PLAIN_HISS * pulses.max(axis=1))


def _blend(rows: Floats, start: Indices, plain: Indices, following: Indices) -> Flags:
    """Fade each plain window's marks into the following one's, if they agree on a shared pulse."""
    blended, found = np.zeros(len(plain), bool), rows[:, :LIKENESS].copy()
    bounds = np.searchsorted(start, [plain, following, following + 1]).T.tolist()
    for at, (first, middle, stop) in enumerate(bounds):
        ours, theirs = found[first:middle], found[middle:stop]
        shared = theirs[np.argmax(theirs[:, 0] > following[at] + _SHARED)]
        apart = shared - ours[np.abs(ours[:, 0] - shared[0]).argmin()]
        if abs(apart[0]) < _AGREED and shared[0] < plain[at] + WINDOW - _SHARED:
            along = (found[first:stop, :1] - plain[at] - WINDOW / 2) / (following[at] - plain[at])
            along = along.clip(0, 1)
            along[len(ours) :] -= 1
            rows[first:stop, :LIKENESS] += along * apart
            blended[at] = True
    return blended


def estimates(slope: Floats, smooth: Floats, hiss: Floats) -> tuple[Floats, Indices]:
    """Every window's pulses in time order, and how many windows looked at each sample."""
    last = max(len(slope) - WINDOW, 0)
    every = np.append(np.arange(0, last, PART), last)
    sparse = np.union1d(every[::_SPARSE], last)
    rows, start = _look(slope, smooth, sparse)
    plain = np.isin(sparse, _plain(rows, start)) & _quiet(smooth, hiss, sparse)
    settled = plain[:-1] & plain[1:]
    settled[settled] = _blend(rows, start, sparse[:-1][settled], sparse[1:][settled])
    between = np.setdiff1d(every, sparse)
    wanted = between[~settled[np.searchsorted(sparse, between) - 1]]
    more_rows, more_start = _look(slope, smooth, wanted)
    rows, start = np.concatenate([rows, more_rows]), np.concatenate([start, more_start])

    looked, each = np.unique(start, return_inverse=True)
    low = np.where(looked > 0, looked + _EDGE, 0)
    high = np.where(looked < last, looked + WINDOW - _EDGE, len(slope))
    rows = rows[(rows[:, 0] >= low[each]) & (rows[:, 0] < high[each])]
    slack, edges = _SLACK * np.isin(looked, sparse[plain]), np.zeros(len(slope) + 1, np.intp)
    np.add.at(edges, low + slack, 1)
    np.add.at(edges, high - slack, -1)
    return rows[rows[:, 0].argsort()], edges.cumsum()
