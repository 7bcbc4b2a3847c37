"""A recording cut into frames, each holding a whole number of samples of every channel."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pulsewire.inputs import Channel, Recording
from pulsewire.inputs.names import kind_of
from pulsewire.inputs.resample import Resampler
from pulsewire.inputs.series import CHUNK, Floats

_MAX_STRIDE = 64
_RATE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class _Resampled:
    resampler: Resampler
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, step = span.indices(self.length)
        return self.resampler.read(start, stop)[::step] if stop > start else np.empty(0)


@dataclass(frozen=True)
class Layout:
    """Channels whose rates all divide the fastest one, with the writers' remarks in ``notes``."""

    channels: tuple[Channel, ...]
    frame_hz: float
    per_frame: tuple[int, ...]
    numbers: dict[str, int]  # each channel's place, by the name that its beats carry
    notes: list[str]
    progress: Callable[[float], None]

    @property
    def frame_count(self) -> int:
        """The frames that it takes to hold every sample."""
        pairs = zip(self.channels, self.per_frame, strict=True)
        return max(math.ceil(len(channel.series) / count) for channel, count in pairs)

    def blocks(self) -> Iterator[tuple[int, list[Floats]]]:
        """Yield a first frame, and each channel's [frames, samples] from it, padded with NaN."""
        size = max(CHUNK // 4 // max(self.per_frame), 1)
        for start in range(0, self.frame_count, size):
            frames = min(size, self.frame_count - start)
            parts = []
            for channel, count in zip(self.channels, self.per_frame, strict=True):
                values = channel.series[start * count : (start + frames) * count]
                padding = (0, frames * count - len(values))
                parts.append(np.pad(values, padding, constant_values=np.nan).reshape(-1, count))
            yield start, parts
            self.progress((start + frames) / self.frame_count)


def lay_out(recording: Recording, progress: Callable[[float], None]) -> Layout:
    """Fit the channels into frames, and give each a name by which its kind is recognised."""
    fastest_hz = max(channel.rate_hz for channel in recording.channels)
    channels, strides, notes = [], [], []
    for channel in recording.channels:
        if kind_of(channel.name) != channel.kind:
            name = f"{channel.kind.upper()} {channel.name}"
            channel = replace(channel, name=name) if kind_of(name) == channel.kind else channel
        stride = round(fastest_hz / channel.rate_hz)
        if stride > _MAX_STRIDE or abs(stride * channel.rate_hz / fastest_hz - 1) > _RATE_TOLERANCE:
            notes.append(
                f"{channel.name!r} is resampled from {channel.rate_hz:.6g} Hz to "
                f"{fastest_hz:.6g} Hz, to share the file's clock."
            )
            length = math.floor((len(channel.series) - 1) * fastest_hz / channel.rate_hz) + 1
            series = _Resampled(Resampler(channel.series, channel.rate_hz, fastest_hz), length)
            channel, stride = replace(channel, rate_hz=fastest_hz, series=series), 1
        channels.append(channel)
        strides.append(stride)
    frame = math.lcm(*strides)
    per_frame = tuple(frame // stride for stride in strides)
    numbers = {channel.name: number for number, channel in enumerate(recording.channels)}
    return Layout(tuple(channels), fastest_hz / frame, per_frame, numbers, notes, progress)
