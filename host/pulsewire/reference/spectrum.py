"""The sliding spectra of a PPG and an accelerometer, and the canceller that follows them."""

from itertools import accumulate

import numpy as np

from pulsewire.reference.arrays import Ints
from pulsewire_fw import tuning as t
from pulsewire_fw.constants import AXES, GAP, HOP, RATE_EVERY, SAMPLE_MAX

_BLOCK = 2 * RATE_EVERY  # points from one reading to the next


def _running_mean(values: Ints, bits: int) -> Ints:
    sums = accumulate(values.tolist(), lambda held, new: held + new - (held >> bits), initial=0)
    return np.array(list(sums)[1:], np.int64) >> bits


def points(slopes: Ints, axes: Ints) -> tuple[Ints, Ints]:
    """The scaled [points, signals], with the PPG first, and the intensity at each reading."""
    pulse = slopes.reshape(-1, t.HOP_CELLS // 2).sum(axis=1)
    pulse -= np.append(0, _running_mean(pulse, t.DRIFT_POINT_BITS)[:-1])
    pulse = pulse * t.PULSE_GAIN // (_running_mean(np.abs(pulse), t.SIZE_BITS) + 1)

    halves = np.minimum(axes, SAMPLE_MAX).reshape(-1, HOP // 2, AXES)
    whole = halves.min(axis=1) > GAP
    changes = np.diff(halves.sum(axis=1) // (HOP // 2), axis=0, prepend=0) * whole
    changes[0] = 0
    changes[1:] *= whole[:-1]
    sizes = np.abs(changes).sum(axis=1)
    motion = (
        changes * t.MOTION_GAIN // (_running_mean(sizes, t.SIZE_BITS)[:, None] + t.MOTION_NOISE)
    )
    scaled = [pulse.clip(-t.PULSE_MOST, t.PULSE_MOST), motion.clip(-t.BYTE_MOST, t.BYTE_MOST)]
    return np.column_stack(scaled), _running_mean(sizes, t.INTENSITY_BITS)[_BLOCK - 1 :: _BLOCK]


def _sine(phases: Ints) -> Ints:
    half = t.TURN // 2
    arch = (phases % half) * (half - phases % half)
    sizes = 16 * t.BYTE_MOST * arch // (5 * half**2 - 4 * arch)
    return np.asarray(np.where(phases & half, -sizes, sizes), np.int64)


def _heights(powers: Ints) -> tuple[Ints, int]:
    unit = int(powers.sum()) // (t.MEAN_HEIGHT * t.BINS) + 1
    return np.minimum(powers // unit, t.TALLEST), unit


class Spectra:
    """Call ``read`` for one reading after another."""

    def __init__(self, scaled: Ints) -> None:
        phases = np.arange(t.TURN)[:, None] * (t.FIRST_BIN + np.arange(t.BINS))
        self._waves = np.stack([_sine(phases + t.TURN // 4), _sine(phases)])
        self._points = scaled
        self._blocks = np.zeros((t.WINDOW_POINTS // _BLOCK, 2, 1 + AXES, t.BINS), np.int64)
        self._weights = np.zeros((2, AXES, t.BINS), np.int64)

    def read(self, reading: int, haste: int) -> tuple[Ints, Ints, Ints]:
        """The heights of the raw PPG, the cleaned PPG and the motion."""
        start = reading * _BLOCK
        waves = self._waves[:, start % t.TURN :][:, :_BLOCK]
        self._blocks[reading % len(self._blocks)] = self._points[start : start + _BLOCK].T @ waves
        parts = self._blocks.sum(axis=0) >> t.SUM_SHIFT
        powers = (parts * parts).sum(axis=0)
        motion_powers = powers[1:].sum(axis=0) >> t.POWER_SHIFT
        motion, unit = _heights(motion_powers)

        (x, y), (u, v) = parts[:, 1:], self._weights
        predicted = np.array([u * x - v * y, u * y + v * x]).sum(axis=1) >> t.WEIGHT_BITS
        left = (parts[:, 0] - predicted).clip(-t.PART_MOST, t.PART_MOST)
        real, imag = left * t.LEARNING // (motion_powers + unit + t.LEAST_POWER * haste) * haste
        change = np.array([real * x + imag * y, imag * x - real * y]) + t.LEARNING_HALF
        weights = self._weights + (change >> t.LEARNING_BITS)
        self._weights = np.where(np.abs(weights) <= t.PART_MOST, weights, self._weights)
        cleaned = _heights((left * left).sum(axis=0) >> t.POWER_SHIFT)[0]
        return _heights(powers[0] >> t.POWER_SHIFT)[0], cleaned, motion
