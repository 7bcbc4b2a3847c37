"""Cuts a PPG into pulses at the feet of its beats, and refuses one that holds none."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pulsewire.analysis.noise import SHAPE_HZ, made_of_pulses
from pulsewire.analysis.samples import CLIP_S, MIN_CLIP_S, Indices, checked_ppg, smoothed
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats.lamp import NOT_A_PULSE, is_lamp
from pulsewire.errors import InputError
from pulsewire.recordings import Channel
from pulsewire.recordings.jumps import Cuts
from pulsewire.recordings.series import Floats

MIN_PULSES = 3
_ALL_NOISE = (
    "the PPG is all noise or movement: nowhere do its waves have a pulse's shape or steady height"
)
_DURATION_S = (0.2, 2.5)  # 300 to 24 a minute
_MARGIN_S = 40.0  # read around a span, so that its pulses are judged beside the same neighbours


@dataclass(frozen=True)
class Clock:
    """Between the seconds of some samples and those of the file, without the sensor's delay."""

    cuts: Cuts
    shift_s: float = 0.0  # the file's time at the channel's first sample
    skipped_s: float = 0.0  # of the closed-up channel, before these samples

    def to_file(self, own_s: Floats) -> Floats:
        return self.cuts.restored_s(own_s + self.skipped_s) + self.shift_s

    def from_file(self, file_s: Floats) -> Floats:
        return self.cuts.closed_s(file_s - self.shift_s) - self.skipped_s


_OWN_CLOCK = Clock(Cuts((), 1.0))


@dataclass(frozen=True, eq=False, repr=False)
class Pulses:
    """Whole pulses in time order. Pulse ``i`` is ``samples[start[i] : stop[i] + 1]``.

    Both feet are included, so ``stop[i] == start[i + 1]`` unless a gap or noise lies between.
    """

    fs: float
    samples: Floats  # the PPG, upright and unfiltered, with brief holes bridged
    start: Indices
    stop: Indices
    upslope_s: Floats
    quality: Indices  # from 0 to 100, as in BEATS.csv
    track: Track | None = None  # the beats that they were cut from
    clock: Clock = _OWN_CLOCK  # from ``samples`` to the file's time, which every time here is in

    def __len__(self) -> int:
        return len(self.start)

    def __repr__(self) -> str:
        return f"<Pulses: {len(self)} at {self.fs:g} Hz>"

    def __iter__(self) -> Iterator[Floats]:
        return (self.pulse(index) for index in range(len(self)))

    @property
    def start_s(self) -> Floats:
        """The time of each pulse's foot, which is BEATS.csv's. ``start`` is the nearest sample."""
        if self.track is None:
            return self.clock.to_file(self.start / self.fs)
        return self.track.foot_s[np.searchsorted(self.track.time_s, self.upslope_s)]

    @property
    def duration_s(self) -> Floats:
        """The time from foot to foot."""
        return (self.stop - self.start) / self.fs

    @property
    def notes(self) -> tuple[str, ...]:
        """What goes wherever their figures go."""
        lamp = len(self) and is_lamp(self.samples[self.start[0] : self.stop[-1] + 1], self.fs)
        return (f"{NOT_A_PULSE.capitalize()}.",) if lamp else ()

    def pulse(self, index: int, *, level: bool = True) -> Floats:
        """One pulse; with ``level``, less the line between its feet, so that both ends are 0."""
        values = self.samples[self.start[index] : self.stop[index] + 1]
        return levelled(values) if level else values.copy()


def levelled(values: Floats) -> Floats:
    """The values, less the line from the first to the last."""
    return values - np.linspace(values[0], values[-1], len(values))


def cut_pulses(
    channel: Channel, origin_s: float, track: Track | None, start_s: float, end_s: float
) -> Pulses:
    """The whole pulses between two times, of a channel that starts at ``origin_s`` in its file."""
    fs, series, shift_s = channel.rate_hz, channel.closed_up().series, origin_s - channel.delay_s
    span_s = np.clip([start_s - shift_s, end_s - shift_s], 0, channel.duration_s)
    wide_s = channel.cuts.closed_s(span_s) + np.array([-_MARGIN_S, _MARGIN_S])
    first, last = np.clip(wide_s * fs, 0, len(series)).astype(int).tolist()
    samples = checked_ppg(series[first:last] * channel.polarity, fs, least_s=MIN_CLIP_S)
    if track is None:
        raise InputError(f"{_ALL_NOISE}, or it is too short to tell")
    clock = Clock(channel.cuts, shift_s, first / fs)
    feet = np.rint(np.nan_to_num(clock.from_file(track.foot_s) * fs, nan=-1)).astype(np.intp)
    start, stop = feet[:-1], feet[1:]
    gaps = np.flatnonzero(np.isnan(samples))
    whole = np.flatnonzero(
        (np.searchsorted(gaps, start - 1) == np.searchsorted(gaps, stop + 2))
        & ~track.is_called("ectopic")[:-1]
        & (start > 0)
        & (stop < len(samples))
        & (track.interval_ms[1:] > 0)  # none across a stuck stretch
        & (stop - start >= max(_DURATION_S[0] * fs, 3))
        & (stop - start <= _DURATION_S[1] * fs)
    )
    inside = (track.foot_s[whole] >= start_s) & (track.foot_s[whole + 1] <= end_s)
    is_clip = len(series) < CLIP_S * fs
    fewest = 1 if is_clip else MIN_PULSES
    if inside.sum() < fewest:
        length_s = max(np.diff(channel.cuts.closed_s(span_s))[0], 0)
        raise InputError(
            f"the PPG has {inside.sum()} whole pulses in {length_s:.1f} s, and needs at least "
            f"{fewest}: it is too short, too broken by gaps, or only noise or hum"
        )
    real = track.trusted[whole]
    if not is_clip:  # which has too few waves to vouch for an untrusted one
        smooth = smoothed(samples, fs, SHAPE_HZ, order=2)
        real |= made_of_pulses(smooth, start[whole], stop[whole], real)
    kept = whole[inside & real]
    if len(kept) < fewest:
        raise InputError(_ALL_NOISE)
    quality = track.quality[kept].round().astype(np.intp)
    return Pulses(fs, samples, start[kept], stop[kept], track.time_s[kept], quality, track, clock)
