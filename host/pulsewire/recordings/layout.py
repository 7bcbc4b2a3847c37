"""A recording cut into frames, each holding a whole number of samples of every channel."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from pulsewire.recordings import Annotation, Channel, Recording
from pulsewire.recordings.annotations import fit_names, one_line
from pulsewire.recordings.axes import AXIS_NAMES
from pulsewire.recordings.excluded import is_bad
from pulsewire.recordings.jumps import Cuts, Jumps, find_jumps
from pulsewire.recordings.resample import Resampled, Resampler
from pulsewire.recordings.series import CHUNK, Floats, Series
from pulsewire.recordings.waveform import infer_polarity

_MAX_STRIDE = 64
_MAX_FRAME_S = 5
_RATE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Rules:
    """What a format can hold."""

    name_width: int
    only_ascii: bool
    any_rates: bool  # otherwise each rate must divide the fastest
    annotations: bool = False


@dataclass(frozen=True)
class Layout:
    """The channels as they will be written, with the writers' remarks in ``notes``."""

    channels: tuple[Channel, ...]
    frame_hz: float
    per_frame: tuple[int, ...]
    notes: list[str]
    progress: Callable[[float], None]
    jumps: Jumps = ()  # that every channel has
    annotations: tuple[Annotation, ...] = ()  # on the new file's clock

    @property
    def frame_count(self) -> int:
        """The frames that it takes to hold every sample."""
        pairs = zip(self.channels, self.per_frame, strict=True)
        return max(math.ceil(len(channel.series) / count) for channel, count in pairs)

    def cuts(self, channel: Channel) -> Cuts:
        """The way round the jumps, for one of the channels."""
        return Cuts(self.jumps, channel.rate_hz)

    def closed(self, channel: Channel) -> Series:
        """A channel's samples, with little left of the jumps."""
        return self.cuts(channel).close(channel.series)

    def spans(self, multiple: int = 1, *, filled: bool = False) -> list[tuple[int, int]]:
        """The [start, stop) of the frames between jumps, or of all if those are ``filled``.

        Each is rounded outwards to a multiple of ``multiple``.
        """
        edges = [0]
        for from_s, to_s in () if filled else self.jumps:
            first, last = (at_s * self.frame_hz / multiple for at_s in (from_s, to_s))
            edges += [max(math.ceil(first - 1e-6), 1), math.floor(last + 1e-6)]
        edges.append(math.ceil(self.frame_count / multiple))
        edges[-2] = min(edges[-2], edges[-1] - 1)  # the file keeps its length
        pairs = zip(edges[::2], edges[1::2], strict=True)
        return [(start * multiple, stop * multiple) for start, stop in pairs]

    def blocks(
        self, multiple: int = 1, *, filled: bool = False
    ) -> Iterator[tuple[int, list[Floats]]]:
        """Yield a first frame, and each channel's [frames, samples] from it, padded with NaN.

        They cover ``spans``, and the number of frames is always a multiple of ``multiple``.
        """
        size = max(CHUNK // 4 // max(self.per_frame) // multiple, 1) * multiple
        spans, done = self.spans(multiple, filled=filled), 0
        total = sum(stop - start for start, stop in spans)
        for start, stop in ((at, end) for first, end in spans for at in range(first, end, size)):
            frames = min(size, stop - start)
            parts = []
            for channel, count in zip(self.channels, self.per_frame, strict=True):
                values = channel.series[start * count : (start + frames) * count]
                padding = (0, frames * count - len(values))
                parts.append(np.pad(values, padding, constant_values=np.nan).reshape(-1, count))
            yield start, parts
            done += frames
            self.progress(done / total)


def _own_rates(rates_hz: Sequence[float]) -> list[Fraction] | None:
    """Each rate as a share of the fastest, if a frame of a few seconds holds them all."""
    fastest_hz = max(rates_hz)
    most = math.ceil(_MAX_FRAME_S * fastest_hz)
    shares = [Fraction(rate_hz / fastest_hz).limit_denominator(most) for rate_hz in rates_hz]
    exact = all(map(_is_close, (share * fastest_hz for share in shares), rates_hz))
    return shares if exact and math.lcm(*(share.denominator for share in shares)) <= most else None


def _is_close(one_hz: float, other_hz: float) -> bool:
    return math.isclose(one_hz, other_hz, rel_tol=_RATE_TOLERANCE)


def _divides(rate_hz: float, fastest_hz: float) -> bool:
    stride = round(fastest_hz / rate_hz)
    return stride <= _MAX_STRIDE and _is_close(stride * rate_hz, fastest_hz)


def _on_clock(channel: Channel, fastest_hz: float, notes: list[str]) -> Channel:
    """The channel, resampled unless its samples fall on every so many of the fastest one's."""
    if _divides(channel.rate_hz, fastest_hz):
        return channel
    notes.append(
        f"{channel.name!r} is resampled from {channel.rate_hz:.6g} Hz to "
        f"{fastest_hz:.6g} Hz, to share the file's clock."
    )
    length = math.floor((len(channel.series) - 1) * fastest_hz / channel.rate_hz) + 1
    series = Resampled(Resampler(channel.series, channel.rate_hz, fastest_hz), max(length, 0))
    return replace(channel, rate_hz=fastest_hz, series=series)


def _renamed(channel: Channel, name: str, notes: list[str]) -> Channel:
    if name != channel.name:
        notes.append(f"{channel.name!r} is written as {name!r}.")
    # No format has a place for the sign, so a reader will infer it again.
    sign, series = channel.polarity, channel.closed_up().series
    is_ppg = channel.kind == "ppg" and not channel.is_pressure
    if is_ppg and infer_polarity(name, series, channel.rate_hz)[0] != sign:
        way = "up" if sign > 0 else "down"
        notes.append(f"The file cannot say that {name!r} points {way}; read it with --polarity.")
    return replace(channel, name=name, unit=one_line(channel.unit))


def _annotations(recording: Recording, names: Sequence[str]) -> Iterator[Annotation]:
    """Those of the part that was read, cut to it, and tied to the channels' new names."""
    renamed = {old.name: new for old, new in zip(recording.channels, names, strict=False)}
    for at_s, lasts_s, label in recording.annotations:
        start_s = at_s - recording.start_s
        from_s, to_s = max(start_s, 0), min(start_s + (lasts_s or 0), recording.duration_s)
        if from_s < to_s or (from_s == to_s and not lasts_s):
            text, tie, channel = label.partition("@@")
            label = one_line(text + tie + renamed.get(channel, channel))
            yield Annotation(from_s, lasts_s and to_s - from_s, label)


def _lost(marks: Sequence[Annotation]) -> str:
    bad = sum(map(is_bad, marks))
    effect = f" Figures from the new file will include the {bad:,} marked BAD_." if bad else ""
    return f"Annotations that are not copied: {len(marks):,}.{effect} An .edf or .bdf keeps them."


def lay_out(recording: Recording, rules: Rules, progress: Callable[[float], None]) -> Layout:
    """Fit the channels into frames, and give each a name that the format can hold."""
    notes: list[str] = []
    named = (*recording.channels, *filter(None, [recording.breathing]))
    names = fit_names(named, rules.name_width, rules.only_ascii)
    pairs = (
        *zip(named, names, strict=True),
        *zip(recording.motion, AXIS_NAMES, strict=False),
    )
    channels = [_renamed(*pair, notes) for pair in pairs]
    jumps = find_jumps((channel.series, channel.rate_hz) for channel in channels)
    fastest_hz = max(channel.rate_hz for channel in channels)
    shares = _own_rates([channel.rate_hz for channel in channels]) if rules.any_rates else None
    if shares is None:
        rates_hz = [channel.rate_hz for channel in recording.channels]
        if not all(_divides(rate_hz, fastest_hz) for rate_hz in rates_hz):
            fastest_hz = max(rates_hz)  # a heartbeat is never resampled to suit an accelerometer
        channels = [_on_clock(channel, fastest_hz, notes) for channel in channels]
        shares = [Fraction(1, round(fastest_hz / channel.rate_hz)) for channel in channels]
    frame = math.lcm(*(share.denominator for share in shares))
    per_frame = tuple(int(frame * share) for share in shares)
    marks = tuple(_annotations(recording, names))
    if marks and not rules.annotations:
        notes.append(_lost(marks))
    return Layout(tuple(channels), fastest_hz / frame, per_frame, notes, progress, jumps, marks)
