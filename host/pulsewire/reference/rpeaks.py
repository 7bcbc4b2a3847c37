"""R-peak candidates, measured all at once on both polarities."""

import numpy as np

from pulsewire.reference.arrays import Ints, clip, gather, windows
from pulsewire.reference.bigeminy import Bigeminy
from pulsewire.reference.gain import level_of
from pulsewire.reference.selector import Candidate
from pulsewire.reference.templates import shapes_at
from pulsewire_fw import tuning as t
from pulsewire_fw.constants import TICKS


class RPeaks:
    """``hops`` says when each candidate is found; its time depends on the beats before it."""

    def __init__(self, slopes: Ints, envelope: Ints, backgrounds: list[int]) -> None:
        self._backgrounds = backgrounds
        self.bigeminy = Bigeminy()
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(envelope, t.QRS_CELLS), len(envelope)
        )
        cells = np.flatnonzero(
            (envelope > around[: t.QRS_CELLS].max(axis=0))
            & (envelope >= around[t.QRS_CELLS :].max(axis=0))
        )
        self.hops: list[int] = ((cells + t.QRS_WAIT_CELLS) // t.HOP_CELLS).tolist()
        starts = cells * t.CELL - t.QRS_LEAD
        window = windows(slopes, starts, t.QRS_WINDOW)
        standing = level_of(envelope[cells])
        self._standing: list[int] = standing.tolist()

        tilt = window.sum(axis=1) // t.QRS_WINDOW
        wave = (window - tilt[:, None]).cumsum(axis=1)
        self._sides: dict[int, tuple[list[int], Ints]] = {}
        sizes, places = {}, {}
        for sign in (1, -1):
            tallest = np.maximum((sign * wave).max(axis=1), 0)
            places[sign] = np.where(tallest > 0, (sign * wave).argmax(axis=1), t.QRS_WINDOW // 2)
            sizes[sign] = tallest // 4
            turns = _turning_points(slopes, starts + places[sign])
            shapes = shapes_at(slopes, turns + t.QRS_SHAPE_START, TICKS, t.QRS_SHAPE_STRIDE)
            self._sides[sign] = (turns - t.ECG_LAG).tolist(), shapes
        up, down = sizes[1], sizes[-1]
        levels = standing + 2 * level_of(_feature(window)) + level_of(up + down) + 32
        self._levels: list[int] = (levels // 4).tolist()
        tallness = level_of(up + down + t.TILT_SAMPLES * np.abs(tilt))
        self._widths: list[int] = (tallness + 32 - levels // 4).tolist()
        upward = np.where(places[1] <= places[-1], 2 * down <= 3 * up, 2 * up > 3 * down)
        self._own: list[int] = np.where(upward, 1, -1).tolist()
        self._lopsided: list[bool] = ((up > 3 * down) | (down > 3 * up)).tolist()
        self._polarity = 0
        self._votes = 0

    def candidate(self, index: int) -> Candidate:
        """One candidate, on the side that the beats so far have settled on."""
        own, hop = self._own[index], self.hops[index]
        times, shapes = self._sides[own if self._lopsided[index] else self._polarity or own]
        level, standing, width = self._levels[index], self._standing[index], self._widths[index]
        paired = standing - self._backgrounds[hop] // 16 >= t.PROMINENT and self.bigeminy.follow(
            hop, times[index], level, width
        )
        return Candidate(times[index], level, standing, shapes[index], own, width, paired)

    def accept(self, beat: Candidate, interval: int) -> bool:
        """Count a beat's own polarity, and say whether to doubt it."""
        polarity = beat.tag
        self._votes = clip(self._votes + polarity, -t.POLARITY_VOTES, t.POLARITY_VOTES)
        if not self._polarity or self._votes == polarity * t.POLARITY_VOTES:
            self._polarity = polarity
        return self.bigeminy.spans_pair(interval)


def _feature(window: Ints) -> Ints:
    """(A - min) + (B - min) of each row, turned so that its steepest slope is the minimum."""
    middle = np.abs(window).argmax(axis=1)[:, None]
    turned = window * np.where(np.take_along_axis(window, middle, axis=1) > 0, -1, 1)
    is_before = np.arange(t.QRS_WINDOW) < middle
    before = np.where(is_before, turned, 0).max(axis=1, initial=0)
    after = np.where(is_before, 0, turned).max(axis=1, initial=0)
    feature: Ints = before + after - 2 * turned.min(axis=1)
    return feature


def _turning_points(slopes: Ints, near: Ints) -> Ints:
    """Where the line through each slope and the next reaches zero, in ticks."""
    slope = gather(slopes, near)
    fall = slope - gather(slopes, near + 1)
    fraction = np.where(fall == 0, 0, slope * TICKS // np.where(fall == 0, 1, fall))
    positions: Ints = near * TICKS + np.clip(fraction, -TICKS, 2 * TICKS)
    return positions
