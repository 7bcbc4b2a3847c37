"""How much of a text file to read, judged from its first rows."""

import math

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.recording import MAX_DURATION_S, MAX_SAMPLES, check_extent
from pulsewire.recordings.selection import Request
from pulsewire.recordings.series import CHUNK, Floats
from pulsewire.recordings.text.clock import Roles, seconds_per_unit, typical_step
from pulsewire.recordings.text.layout import Layout

_ESTIMATE_MARGIN = 1.1


def _clock_hz(layout: Layout, roles: Roles, head: Floats) -> float:
    """Rows a second by the first times: 0 without a time column, infinite if they do not say."""
    if roles.time is None:
        return 0.0
    times = head[:, roles.time]
    try:
        return 1 / (typical_step(times) * seconds_per_unit(layout, roles.time, times, []))
    except InputError:
        return math.inf


def check_length(
    layout: Layout, roles: Roles, head: Floats, chosen: list[int], rows: float, request: Request
) -> None:
    """Refuse at once a file that is plainly too long, since reading it would take minutes."""
    filled = np.mean(~np.isnan(head[:, chosen]), axis=0).max()
    rate_hz = request.fs or filled * _clock_hz(layout, roles, head) or layout.stated_hz or math.inf
    if rows * filled > _ESTIMATE_MARGIN * min(MAX_SAMPLES, MAX_DURATION_S * rate_hz):
        check_extent(rate_hz, float(f"{rows * filled:.3g}"))


def row_limit(layout: Layout, roles: Roles, head: Floats, request: Request) -> float:
    """A number of rows that surely covers the seconds asked for."""
    row_hz = (request.fs or layout.stated_hz or 0) * max(len(roles.signals), 1)
    return CHUNK + 2 * (row_hz + _clock_hz(layout, roles, head)) * (request.seconds or math.inf)
