"""Gathers the pulses' indices and pressures, and the breathing, for the summary of a span."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pulsewire.beats.figures import INDICES
from pulsewire.beats.measures import Measures, Median
from pulsewire.recordings.series import Floats

if TYPE_CHECKING:
    from pulsewire.analysis.timing.heartbeats import Heartbeats


def _median(values: Floats) -> Median:
    known = values[np.isfinite(values)]
    middle = np.quantile(known, 0.5, method="lower") if len(known) else math.nan  # as a Tally's
    return Median(float(middle), len(known))


def measures_of(
    found: "Heartbeats", start_s: float = -math.inf, end_s: float = math.inf
) -> dict[str, Measures]:
    """Each channel's, by its name. A pulse belongs to the span that holds its upslope."""
    rate = found.breathing.over(start_s, end_s)
    breathing = rate.reason if rate.per_min is None else rate.per_min, rate.source, rate.caution
    measures = dict.fromkeys(found.tracks, Measures(*breathing))
    for site in () if found.recording.listed else found.sites:
        track, points = site.track, found.points(site.track.name).columns()
        first, stop = np.searchsorted(track.time_s, [start_s, end_s])
        own = first + np.flatnonzero((track.trusted & ~track._rough)[first:stop])
        columns = {name: points[name] for name in INDICES} | found.pressures(track.name)
        medians = {name: _median(values[own]) for name, values in columns.items()}
        whole = int(np.isfinite(points["end_s"][own]).sum())
        measures[track.name] = Measures(*breathing, medians, whole)
    return measures
