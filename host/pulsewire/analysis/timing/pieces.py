"""A channel at 250 Hz, in overlapping pieces, so that memory does not grow with its length."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pulsewire.analysis.samples import Flags
from pulsewire.analysis.timing.filtering import joined
from pulsewire.recordings.feed import FeedChannel
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import RATE_HZ

PIECE_S = 600
_MARGIN = 32 * RATE_HZ  # for the filters' tails and the detectors' memory; whole hops and windows
_LARGE_BLOCK = 16 << 20
_JUMP_BLOCK = 2 * RATE_HZ
_JUMP_FACTOR = 4


@dataclass(frozen=True, eq=False)
class Piece:
    """Upright samples in the firmware's counts, NaN in gaps. ``own`` leaves out the margins."""

    values: Floats
    first: int  # the place of values[0] in the channel
    own: slice

    def steadied(self) -> Floats:
        """The samples without gaps, or the jumps that would ring through a filter for seconds."""
        level = joined(self.values)
        steps = np.diff(level, prepend=0)
        blocks = np.maximum.reduceat(np.abs(steps), np.arange(0, len(steps), _JUMP_BLOCK))
        usual = ndimage.rank_filter(blocks, -3, 7, mode="mirror")
        limits = np.where(usual > 0, _JUMP_FACTOR * usual, np.inf)
        if (blocks <= limits).all():
            return level
        limit = np.repeat(limits, _JUMP_BLOCK)
        return np.asarray(steps.clip(-limit[: len(steps)], limit[: len(steps)]).cumsum())

    def is_whole(self, start: Floats, stop: Floats) -> Flags:
        """Whether each span of places lies inside the piece, and clear of gaps."""
        holes = np.concatenate([[-1], np.flatnonzero(np.isnan(self.values)), [len(self.values)]])
        clear = np.searchsorted(holes, start - 1) == np.searchsorted(holes, stop + 1)
        return np.asarray(clear & (start > 0) & (stop < len(self.values)))


def pieces(channel: FeedChannel, length: int) -> Iterator[Piece]:
    """Cover a channel of ``length`` samples."""
    # Once glibc has freed a block this large, it keeps the smaller ones that a piece needs.
    # Fetching them from the system each time takes a seventh of the analysis.
    np.empty(_LARGE_BLOCK, np.uint8)
    for start in range(0, length, PIECE_S * RATE_HZ):
        stop = min(start + PIECE_S * RATE_HZ, length)
        first = max(start - _MARGIN, 0)
        values = channel.resampler.read(first, min(stop + _MARGIN, length))
        scaled = (values - channel.offset) * channel.gain
        yield Piece(scaled, first, slice(start - first, stop - first))
