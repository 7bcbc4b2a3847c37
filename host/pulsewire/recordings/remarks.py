"""Notes on a recording's samples, whatever their format."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from pulsewire.recordings.holes import brief_samples, count_brief_holes
from pulsewire.recordings.waveform import infer_kind

if TYPE_CHECKING:
    from pulsewire.recordings.recording import Channel

_SHAPE_WINDOWS = 24
_MIN_SHAPE_S = 20.0  # in less, a run of wide beats can pass for pulses
_MIN_SHAPE_HZ = 70.0  # below this, no ECG is sharp
_CALLED = {"ecg": "an ECG", "ppg": "a PPG"}


def hole_notes(channels: Sequence["Channel"]) -> Iterator[str]:
    """One note that counts the holes which the analyses bridge, if there are any."""
    counts = {one: count_brief_holes(one.closed_up().series, one.rate_hz) for one in channels}
    if holed := [channel for channel in channels if counts[channel]]:
        longest_ms = max(20, *(1000 * brief_samples(c.rate_hz) / c.rate_hz for c in holed))
        listed = ", ".join(f"{counts[channel]:,} in {channel.name!r}" for channel in holed)
        yield f"Holes of up to {longest_ms:.0f} ms, bridged for analysis only: {listed}."


def shape_notes(channels: Sequence["Channel"]) -> Iterator[str]:
    """A note for each channel that plainly looks like the other kind."""
    for channel in (one.closed_up() for one in channels):
        if channel.duration_s >= _MIN_SHAPE_S and channel.rate_hz >= _MIN_SHAPE_HZ:
            shape = infer_kind(channel.series, channel.rate_hz, _SHAPE_WINDOWS, channel.kind)
            if shape and shape != channel.kind:
                yield (
                    f"{channel.name!r} is used as {_CALLED[channel.kind]}, but looks like "
                    f"{_CALLED[shape]}. If it is one, pass --{shape} {channel.name!r}."
                )
