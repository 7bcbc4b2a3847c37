"""A recording as the firmware takes it: integer frames at 250 Hz.

The host only bridges brief holes, resamples, marks gaps, and applies one constant gain, offset
and sign per channel.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats.updates import Frames
from pulsewire.recordings.gravity import measure_gravity
from pulsewire.recordings.holes import Mended
from pulsewire.recordings.jumps import Cuts, Jumps
from pulsewire.recordings.levels import measure_levels
from pulsewire.recordings.lights import light_gain, lost_level
from pulsewire.recordings.names import red_and_infrared
from pulsewire.recordings.pwr.log import BoardLog, Run
from pulsewire.recordings.recording import Channel, Recording
from pulsewire.recordings.resample import Resampled, Resampler
from pulsewire.recordings.series import Masked, Series
from pulsewire.recordings.stuck import find_stuck
from pulsewire_fw.constants import (
    AXES,
    COUNTS_PER_G,
    FLUSH_HOPS,
    GAP,
    HOP,
    RATE_HZ,
    SAMPLE_MAX,
    TICKS_PER_S,
)
from pulsewire_fw.protocol import STATUS_EVERY

BEAT_COUNTS = 1 << 13
BLOCK_FRAMES = 512 * HOP
_MIN_BEAT_COUNTS = 1 << 7  # below this, rounding would cost more than saturation
_MAX_STEP_COUNTS = 16  # as on a board, so that a converter's last bit cannot pass for a beat
_RANGE_SHARE = 0.9  # leaves room for the peaks between input samples


@dataclass(frozen=True)
class Setup:
    """A pipeline's layout and settings. ``delays`` (ticks) and ``lowpass`` (taps) go by channel."""

    has_ecg: bool
    channels: int
    delays: Mapping[int, int] = field(default_factory=dict)
    lowpass: Mapping[int, Sequence[int]] = field(default_factory=dict)
    has_motion: bool = False
    lights: tuple[int, int] | None = None  # the red and the infrared channel, to read oxygen

    @property
    def stride(self) -> int:
        """Samples in a frame: one of each channel, and then the accelerometer's."""
        return self.channels + AXES * self.has_motion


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
    board: BoardLog | None = None  # the frames are then the very ones that it worked on
    motion: tuple[FeedChannel, ...] = ()  # three axes that end each frame, or none
    jumps: Jumps = ()  # of the recording's clock
    lights: tuple[int, int] | None = None  # red and infrared, in proportion to the light
    no_oxygen: str = ""  # why the recording's red and infrared are not ``lights``

    @property
    def cuts(self) -> Cuts:
        """What ``closed_up`` leaves out: whole periods of the status, which so keeps its times."""
        return Cuts(self.jumps, RATE_HZ, STATUS_EVERY * HOP)

    def closed_up(self) -> "Feed":
        """The feed with each jump shortened to about ten seconds. A board's runs move with it."""
        if not self.jumps:
            return self
        cuts, board = self.cuts, self.board

        def closed(channel: FeedChannel) -> FeedChannel:
            series = cuts.close(Resampled(channel.resampler, self.frame_count))
            return replace(channel, resampler=Resampler(series, RATE_HZ, RATE_HZ))

        if board:
            runs = (
                replace(run, start=cuts.closed(run.start), stop=cuts.closed(run.stop))
                for run in board.runs
            )
            board = replace(board, runs=tuple(runs))
        channels, motion = tuple(map(closed, self.channels)), tuple(map(closed, self.motion))
        count = cuts.closed(self.frame_count)
        return replace(
            self, channels=channels, frame_count=count, board=board, motion=motion, jumps=()
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The channels' names, the ECG first."""
        return tuple(channel.name for channel in self.channels)

    def frames(self, start: int, stop: int) -> NDArray[np.int32]:
        """A [frames, channels] array, with three more columns if the feed has motion."""
        columns = (*self.channels, *self.motion)
        return np.column_stack([column.counts(start, stop) for column in columns])

    def blocks(
        self, frames: int = BLOCK_FRAMES, run: Run | None = None
    ) -> Iterator[NDArray[np.int32]]:
        """Yield everything, or one of a board's runs, in arrays of at most ``frames``."""
        first, last = (run.start, run.stop) if run else (0, self.frame_count)
        for start in range(first, last, frames):
            yield self.frames(start, min(start + frames, last))

    def setup(self, run: Run | None = None) -> Setup:
        """The pipeline's layout and, for a board's run, the settings that it had."""
        if run is None:
            return Setup(
                self.has_ecg, len(self.channels), has_motion=bool(self.motion), lights=self.lights
            )
        known = {channel.name: channel.delay_ms for channel in run.hello.channels}
        numbered = list(enumerate(self.names))
        delays = {n: round(known.get(name, 0) * TICKS_PER_S / 1000) for n, name in numbered}
        sites = numbered[self.has_ecg :]
        lowpass = {n: run.lowpass[name] for n, name in sites if name in run.lowpass}
        return Setup(
            self.has_ecg, len(self.channels), delays, lowpass, bool(self.motion), self.lights
        )

    def samples(self) -> NDArray[np.int32]:
        """The whole feed as one array, laid out as ``frames`` does."""
        whole = np.empty((self.frame_count, self.setup().stride), np.int32)
        for index, block in enumerate(self.blocks()):
            whole[index * BLOCK_FRAMES :][: len(block)] = block
        return whole


def _prepare(channel: Channel) -> FeedChannel:
    recorded, rate_hz = channel.closed_up().series, channel.rate_hz
    series: Series = Mended(recorded, rate_hz)
    levels = measure_levels(recorded, rate_hz)  # a bridge has steps finer than the converter's
    if stuck := find_stuck(series, rate_hz, levels):
        series = Masked(series, len(series), stuck)
        levels = measure_levels(Masked(recorded, len(recorded), stuck), rate_hz)
    gain = 1.0
    if levels.beat:
        fitting = 2 * _RANGE_SHARE * SAMPLE_MAX / (levels.high - levels.low)
        gain = min(BEAT_COUNTS / levels.beat, max(fitting, _MIN_BEAT_COUNTS / levels.beat))
    if levels.count:
        gain = min(gain, _MAX_STEP_COUNTS / levels.count)
    resampler = Resampler(channel.cuts.spread(series), rate_hz, RATE_HZ)
    return FeedChannel(
        channel.name, resampler, gain * channel.polarity, (levels.low + levels.high) / 2
    )


def _as_counted(channel: Channel) -> FeedChannel:
    resampler = Resampler(channel.series, channel.rate_hz, RATE_HZ)
    return FeedChannel(channel.name, resampler, channel.polarity, 0.0)


def _prepare_motion(recording: Recording) -> Iterator[FeedChannel]:
    zero, one_g = (0.0, 1.0) if recording.board else measure_gravity(recording.motion)
    for axis in recording.motion:
        series = axis.series if recording.board else Mended(axis.series, axis.rate_hz)
        resampler = Resampler(series, axis.rate_hz, RATE_HZ)
        yield FeedChannel(axis.name, resampler, COUNTS_PER_G / one_g, zero)


def _with_lights(feed: Feed, recording: Recording) -> Feed:
    """The feed with its red and infrared named, and scaled without an offset."""
    if (places := red_and_infrared([light.name for light in recording.ppg])) is None:
        return feed
    red, infrared = lights = places[0] + feed.has_ecg, places[1] + feed.has_ecg
    channels = list(feed.channels)
    if not recording.board:
        if reason := lost_level(recording.channels[red], recording.channels[infrared]):
            return replace(feed, no_oxygen=reason)
        for number in lights:
            light, usual = recording.channels[number], channels[number]
            gain = light_gain(light, abs(usual.gain)) * light.polarity
            channels[number] = replace(usual, gain=gain, offset=0.0)
    return replace(feed, channels=tuple(channels), lights=lights)


def to_feed(recording: Recording, *, motion: bool = False, oxygen: bool = False) -> Feed:
    """Prepare a recording for the firmware, with a typical beat about 8,192 counts tall.

    A board's own recording keeps its counts, and every hole. With ``motion``, the frames of a
    recording that has an accelerometer end with its three axes, at 2,048 counts to 1 g. With
    ``oxygen``, red and infrared keep their level, and so have smaller beats.
    """
    prepare = _as_counted if recording.board else _prepare
    last_s = max((len(c.series) - 1) / c.rate_hz for c in recording.channels)
    feed = Feed(
        channels=tuple(prepare(channel) for channel in recording.channels),
        has_ecg=recording.ecg is not None,
        frame_count=math.floor(last_s * RATE_HZ + 1e-6) + 1,
        board=recording.board,
        motion=tuple(_prepare_motion(recording)) if motion and recording.motion else (),
        jumps=recording.jumps,
    )
    return _with_lights(feed, recording) if oxygen else feed


def padded(blocks: Iterable[Frames], channels: int) -> Iterator[Frames]:
    """The blocks within the sample range, then gaps to end the hop and flush pending beats."""
    frames = 0
    for block in blocks:
        frames += len(block)
        yield np.clip(block, GAP, SAMPLE_MAX).astype(np.int32)
    yield np.full((-frames % HOP + FLUSH_HOPS * HOP, channels), GAP, np.int32)
