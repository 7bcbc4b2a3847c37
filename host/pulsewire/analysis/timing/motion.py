"""What an accelerometer adds: the firmware's tracked rate, and its verdict on pulses in motion."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pulsewire.analysis.noise import DOUBTED
from pulsewire.analysis.samples import Flags
from pulsewire.beats import ReportedRate
from pulsewire.beats.events import HOP_S
from pulsewire.beats.matching import match
from pulsewire.beats.reports import parse_rates
from pulsewire.recordings.feed import Feed, padded
from pulsewire.recordings.jumps import Cuts
from pulsewire.recordings.series import Floats
from pulsewire.reference.pipeline import run
from pulsewire.reference.spectrum import points
from pulsewire_fw import constants as c
from pulsewire_fw.tuning import CELL, STILL_INTENSITY

_READING = c.RATE_EVERY * c.HOP  # frames from one rate to the next
_PIECE, _LEAD, _TAIL = 2048, 128, 4  # readings; the tracker settles during the lead
_SAME_S = 0.06  # between two timings of one pulse


@dataclass(frozen=True, eq=False)
class Motion:
    """The reference's run over the PPGs and the accelerometer, on the feed's clock."""

    moving: Flags  # at each reading
    readings: Floats  # a row for each: the first PPG's rate and quality, in the firmware's words
    pulses: Floats  # a row for each: the PPG's number, the time in seconds, and the quality

    def judged(self, site: int, time_s: Floats, quality: Floats) -> Floats:
        """A PPG's qualities, with the firmware's trust wherever the wearer moves.

        Steps can be as alike as pulses, so shape decides nothing there. A pulse is trusted if the
        firmware trusts it, and both found the same pulse before it.
        """
        _, their_s, theirs = self.pulses[self.pulses[:, 0] == site].T
        twin = match(their_s, time_s)
        vouched = np.append(theirs, 0)[twin] >= c.TRUSTED_QUALITY
        vouched &= np.abs(np.append(their_s, np.inf)[twin] - time_s) < _SAME_S
        vouched &= np.diff(twin, prepend=-1) == 1
        moving = self.moving.take((time_s * c.RATE_HZ / _READING).astype(np.intp), mode="clip")
        verdict = np.where(vouched, quality.clip(c.TRUSTED_QUALITY), quality.clip(0, DOUBTED))
        return np.where(moving, verdict, quality)

    def rates(self, channel: str, cuts: Cuts) -> Iterator[ReportedRate]:
        """The first PPG's rates, with the clock's jumps put back."""
        hops = np.arange(1, len(self.readings) + 1, dtype=np.float64) * c.RATE_EVERY
        times_s = cuts.restored_s(hops * HOP_S)
        kept = cuts.recorded(times_s - HOP_S / 2)
        rates = parse_rates(self.readings[kept].astype(np.int64).ravel().tolist())
        for time_s, rate in zip(times_s[kept].tolist(), rates, strict=True):
            yield ReportedRate(time_s, channel, *rate)


def follow_motion(feed: Feed) -> Motion | None:
    """Run the reference, in pieces, if the feed has a PPG and an accelerometer."""
    columns = (*feed.channels[feed.has_ecg :], *feed.motion)
    if not feed.motion or len(columns) == c.AXES:
        return None
    moving, readings, pulses = [], [], []
    for start in range(0, -(-feed.frame_count // _READING), _PIECE):
        first = max(start - _LEAD, 0)
        span = first * _READING, min((start + _PIECE + _TAIL) * _READING, feed.frame_count)
        block = np.column_stack([column.counts(*span) for column in columns])
        frames = np.concatenate(list(padded([block], len(columns))))
        trace = run(frames, has_ecg=False, has_motion=True)
        own = slice(start - first, min(start + _PIECE, feed.frame_count // _READING) - first)
        readings.append(trace.rates[c.RATE_EVERY - 1 :: c.RATE_EVERY, :2][own])
        no_pulse = np.zeros(len(frames) // CELL, np.int64)
        _, intensity = points(no_pulse, frames[:, -c.AXES :].astype(np.int64))
        moving.append(intensity[own] >= STILL_INTENSITY)
        rows = trace.events[trace.events[:, 1 + c.EVENT_KIND] == c.KIND_PULSE]
        hops, events = rows[:, 0], rows[:, 1:]
        places = (hops + 1 - events[:, c.EVENT_AGE] / c.HOP_TICKS) / c.RATE_EVERY + first
        time_s = places * _READING / c.RATE_HZ
        rows = np.column_stack([events[:, c.EVENT_CHANNEL], time_s, events[:, c.EVENT_QUALITY]])
        pulses.append(rows[(places >= start) & (places < start + _PIECE)])
    return Motion(np.concatenate(moving), np.concatenate(readings), np.concatenate(pulses))
