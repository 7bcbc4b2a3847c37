"""Each pulse's points and indices, measured a block of the channel at a time."""

from dataclasses import dataclass, fields

import numpy as np

from pulsewire.analysis.contour import POINTS, contours
from pulsewire.analysis.timing.cutting import Clock
from pulsewire.analysis.timing.tracks import Track
from pulsewire.recordings import Channel
from pulsewire.recordings.holes import Mended
from pulsewire.recordings.series import Floats

_BLOCK_S = 300
_MARGIN_S = 4.0  # the longest pulse, and the filter's tail
_LONGEST_S = 2.5


@dataclass(frozen=True, eq=False, repr=False)
class Points:
    """A value for each beat of a channel's ``Track``; NaN where the pulse lacks it.

    Times are on the file's clock. The indices are ratios.
    """

    foot_s: Floats
    peak_s: Floats
    notch_s: Floats
    diastolic_s: Floats
    end_s: Floats  # the next pulse's foot
    a_s: Floats
    b_s: Floats
    c_s: Floats
    d_s: Floats
    e_s: Floats
    crest_ms: Floats
    b_a: Floats
    ageing_index: Floats
    reflection_index: Floats
    diastolic_is_peak: Floats  # 1 for a peak of its own, 0 for only a change of slope

    def __len__(self) -> int:
        return len(self.foot_s)

    def __repr__(self) -> str:
        return f"<Points of {len(self)} pulses>"

    def columns(self) -> dict[str, Floats]:
        """Every array, by its name in PULSES.csv."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


def find_points(channel: Channel, origin_s: float, track: Track) -> Points:
    """The points of a track's pulses, in a channel that starts at ``origin_s`` in its file."""
    fs, series = channel.rate_hz, Mended(channel.closed_up().series, channel.rate_hz)
    clock = Clock(channel.cuts, origin_s - channel.delay_s)
    end_s = np.append(np.where(track.interval_ms > 0, track.foot_s, np.nan), np.nan)[1:]
    end_s[end_s - track.foot_s > _LONGEST_S] = np.nan
    marks = clock.from_file(np.array([track.foot_s, track.time_s, track.peak_s, end_s]))
    found = {field.name: np.full(len(track), np.nan) for field in fields(Points)}
    blocks = marks[1] // _BLOCK_S
    for block in np.unique(blocks):
        mine = slice(*np.searchsorted(blocks, [block, block + 1]))
        first = max(round((block * _BLOCK_S - _MARGIN_S) * fs), 0)
        samples = series[first : round(((block + 1) * _BLOCK_S + _MARGIN_S) * fs)]
        shapes = contours(samples * channel.polarity, fs, marks[:, mine] - first / fs)
        for name, values in shapes.items():
            found[name][mine] = clock.to_file(values + first / fs) if name in POINTS else values
    found.update(foot_s=track.foot_s, peak_s=track.peak_s, end_s=end_s)
    found["crest_ms"] = 1000 * (track.peak_s - track.foot_s)
    return Points(**found)
