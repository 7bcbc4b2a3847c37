"""A recording as the firmware takes it: integer frames at 250 Hz.

The host only resamples, marks gaps, and applies one constant gain, offset and sign per channel.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsewire.inputs.levels import measure_levels
from pulsewire.inputs.recording import Channel, Recording
from pulsewire.inputs.resample import Resampler
from pulsewire.inputs.series import Masked
from pulsewire.inputs.stuck import find_stuck
from pulsewire_fw.constants import GAP, HOP, RATE_HZ, SAMPLE_MAX

BEAT_COUNTS = 1 << 13
BLOCK_FRAMES = 512 * HOP
_MIN_BEAT_COUNTS = 1 << 7  # below this, rounding would cost more than saturation
_MAX_STEP_COUNTS = 16  # as on a board, so that a converter's last bit cannot pass for a beat
_RANGE_SHARE = 0.9  # leaves room for the peaks between input samples


@dataclass(frozen=True)
class FeedChannel:
    """One channel's path: counts = (resampled value - offset) * gain. The gain carries the sign."""

    name: str
    resampler: Resampler
    gain: float
    offset: float

    def counts(self, start: int, stop: int) -> NDArray[np.int32]:
        scaled = np.rint((self.resampler.read(start, stop) - self.offset) * self.gain)
        counts = np.where(np.isnan(scaled), GAP, np.clip(scaled, -SAMPLE_MAX, SAMPLE_MAX))
        return counts.astype(np.int32)


@dataclass(frozen=True)
class Feed:
    """Frames at 250 Hz, computed on demand. Frame 0 is the recording's first sample."""

    channels: tuple[FeedChannel, ...]
    has_ecg: bool
    frame_count: int

    @property
    def names(self) -> tuple[str, ...]:
        """The channels' names, the ECG first."""
        return tuple(channel.name for channel in self.channels)

    def blocks(self, frames: int = BLOCK_FRAMES) -> Iterator[NDArray[np.int32]]:
        """Yield [frames, channels] arrays; the last may be shorter. May be called again."""
        for start in range(0, self.frame_count, frames):
            stop = min(start + frames, self.frame_count)
            yield np.column_stack([channel.counts(start, stop) for channel in self.channels])

    def samples(self) -> NDArray[np.int32]:
        """The whole feed as one [frames, channels] array."""
        whole = np.empty((self.frame_count, len(self.channels)), np.int32)
        for index, block in enumerate(self.blocks()):
            whole[index * BLOCK_FRAMES :][: len(block)] = block
        return whole


def _prepare(channel: Channel) -> FeedChannel:
    series, rate_hz = channel.series, channel.rate_hz
    levels = measure_levels(series, rate_hz)
    if stuck := find_stuck(series, rate_hz, levels):
        series = Masked(series, len(series), stuck)
        levels = measure_levels(series, rate_hz)
    gain = 1.0
    if levels.beat:
        fitting = 2 * _RANGE_SHARE * SAMPLE_MAX / (levels.high - levels.low)
        gain = min(BEAT_COUNTS / levels.beat, max(fitting, _MIN_BEAT_COUNTS / levels.beat))
    if levels.count:
        gain = min(gain, _MAX_STEP_COUNTS / levels.count)
    resampler = Resampler(series, rate_hz, RATE_HZ)
    return FeedChannel(
        channel.name, resampler, gain * channel.polarity, (levels.low + levels.high) / 2
    )


def to_feed(recording: Recording) -> Feed:
    """Prepare a recording for the firmware, with a typical beat about 8,192 counts tall."""
    last_s = max((len(c.series) - 1) / c.rate_hz for c in recording.channels)
    return Feed(
        channels=tuple(_prepare(channel) for channel in recording.channels),
        has_ecg=recording.ecg is not None,
        frame_count=math.floor(last_s * RATE_HZ + 1e-6) + 1,
    )
