"""Each pulse's points and indices, measured a block of the channel at a time."""

from dataclasses import dataclass, fields

import numpy as np

from pulsewire.analysis.contour import POINTS, contours
from pulsewire.analysis.timing.cutting import Clock
from pulsewire.analysis.timing.filtering import joined
from pulsewire.analysis.timing.tracks import Track
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.excluded import excluded_spans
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


class PointFinder:
    """Keeps each block's points, so that an edit costs only the block that it changes."""

    def __init__(self) -> None:
        self._blocks: dict[tuple[str, float], tuple[bytes, dict[str, Floats]]] = {}

    def __call__(self, recording: Recording, channel: Channel, track: Track) -> Points:
        """The points of a track's pulses."""
        clock = Clock(channel.cuts, recording.start_s - channel.delay_s)
        end_s = np.append(np.where(track.interval_ms > 0, track.foot_s, np.nan), np.nan)[1:]
        end_s[(end_s - track.foot_s > _LONGEST_S) | (end_s <= track.peak_s)] = np.nan
        marks_s = clock.from_file(np.array([track.foot_s, track.time_s, track.peak_s, end_s]))
        excluded_s = clock.from_file(excluded_spans(recording, channel.name))
        found = {field.name: np.full(len(track), np.nan) for field in fields(Points)}
        blocks = marks_s[1] // _BLOCK_S
        for block in np.unique(blocks).tolist():
            mine = slice(*np.searchsorted(blocks, [block, block + 1]))
            span_s = max(block * _BLOCK_S - _MARGIN_S, 0), (block + 1) * _BLOCK_S + _MARGIN_S
            near_s = excluded_s[(excluded_s[:, 1] > span_s[0]) & (excluded_s[:, 0] < span_s[1])]
            state = marks_s[:, mine].tobytes() + near_s.tobytes()
            kept = self._blocks.get((channel.name, block))
            if kept is None or kept[0] != state:
                kept = state, _measured(channel, clock, span_s, marks_s[:, mine], near_s)
                self._blocks[channel.name, block] = kept
            for name, values in kept[1].items():
                found[name][mine] = values
        found.update(foot_s=track.foot_s, peak_s=track.peak_s, end_s=end_s)
        found["crest_ms"] = 1000 * (track.peak_s - track.foot_s)
        return Points(**found)


def _measured(
    channel: Channel, clock: Clock, span_s: tuple[float, float], marks_s: Floats, excluded_s: Floats
) -> dict[str, Floats]:
    """The contours of one block. No filter sees the excluded spans, or the step across a gap."""
    fs = channel.rate_hz
    first, last = round(span_s[0] * fs), round(span_s[1] * fs)
    samples = Mended(channel.closed_up().series, fs)[first:last] * channel.polarity
    for start, stop in np.ceil(excluded_s * fs - first).clip(0).astype(np.intp):
        samples[start:stop] = np.nan
    shapes = contours(joined(samples), fs, marks_s - first / fs)
    return shapes | {name: clock.to_file(shapes[name] + first / fs) for name in POINTS}
