"""The ratio of ratios and the perfusion."""

import numpy as np

from pulsewire.reference.arrays import Ints
from pulsewire_fw import constants as c
from pulsewire_fw import tuning as t

_PERIOD_HOPS = t.LIGHT_PERIOD // t.LIGHT_HOP_CELLS


def oxygen_readings(lights: Ints, events: Ints, signal: Ints) -> Ints:
    """[hops, OXYGEN_WORDS]: the reading that holds at the end of each hop.

    ``lights`` is [frames, 2], red first. ``events`` and ``signal`` are the infrared channel's.
    """
    count = len(signal) // _PERIOD_HOPS
    lights = lights[: count * _PERIOD_HOPS * c.HOP]
    spoilt = _spoilt(lights, events, signal)
    cells = np.where(abs(lights) < c.LIGHT_RAIL, lights, 0).reshape(-1, t.LIGHT_CELL, 2).sum(axis=1)
    history = np.pad(cells, ((2, 0), (0, 0)))
    steepest = abs(cells - history[:-2]).reshape(count, t.LIGHT_PERIOD, 2).max(axis=1)
    rises = _rises(history[:, 1]).reshape(count, t.LIGHT_PERIOD).max(axis=1, initial=0)
    ends = np.arange(1, count + 1)
    clean = np.minimum(ends - np.maximum.accumulate(np.where(spoilt, ends, 0)), t.LIGHT_PERIODS)
    readings = np.zeros((count + 1, c.OXYGEN_WORDS), np.int64)
    readings[1:, c.OXYGEN_STATE] = spoilt
    for end in ends[clean >= t.LIGHT_FEWEST].tolist():
        start = end - clean[end - 1]
        window = cells[start * t.LIGHT_PERIOD : end * t.LIGHT_PERIOD]
        readings[end] = _reading(window, steepest[start:end], rises[start:end])
    _withhold_swapped(readings)
    return readings[np.arange(1, len(signal) + 1) // _PERIOD_HOPS]


def _spoilt(lights: Ints, events: Ints, signal: Ints) -> Ints:
    """The state that spoils each period, or 0."""
    damage = np.select(
        [lights <= c.GAP, abs(lights) >= c.LIGHT_RAIL], [c.LIGHT_GAP, c.LIGHT_CLIPPING]
    )
    by_hop = damage.reshape(-1, _PERIOD_HOPS, 2 * c.HOP).max(axis=2)
    carried = np.append(c.LIGHT_NO_PULSE, by_hop[:, -1])[:-1]
    pulses = events[events[:, 1 + c.EVENT_KIND] == c.KIND_PULSE]
    doubted = pulses[pulses[:, 1 + c.EVENT_QUALITY] < c.TRUSTED_QUALITY, 0] // _PERIOD_HOPS
    no_pulse = signal[_PERIOD_HOPS - 1 :: _PERIOD_HOPS] != c.SIGNAL_GOOD
    no_pulse |= np.isin(np.arange(len(by_hop)), doubted)
    return np.asarray(np.max([by_hop.max(axis=1), carried, no_pulse * c.LIGHT_NO_PULSE], axis=0))


def _rises(history: Ints) -> Ints:
    """Each cell's height above the foot of its rise. ``history`` starts two cells early."""
    falling = np.append(True, history[2:] <= history[:-2])
    foot = np.maximum.accumulate(np.where(falling, np.arange(len(falling)), 0))[1:]
    return np.asarray(history[2:] - np.minimum(history[foot], history[foot + 1]))


def _share(whole: int, part: int, of: int) -> int:
    excess = max((part | of).bit_length() - c.OXYGEN_MOST.bit_length(), 0)
    part, of = part >> excess, of >> excess
    return min((whole * part + of // 2) // of, c.OXYGEN_MOST) if of else c.OXYGEN_MOST


def _has_step(largest: Ints, least: int) -> bool:
    """Whether one period's largest change, in any column, stands out from the others'."""
    ranked = np.sort(largest, axis=0)[::-1]
    usual = ranked[t.LIGHT_USUAL_RANK - 1]
    return bool((ranked[0] > np.maximum(t.LIGHT_STEP * usual, least)).any())


def _reading(cells: Ints, steepest: Ints, rises: Ints) -> tuple[int, int, int, int]:
    """The state, ratio, perfusion and quality of a window of clean periods."""
    levels = cells.sum(axis=0) // len(cells)
    most = steepest.max(axis=0)
    if _has_step(steepest, 0) or (most * t.LIGHT_LEAST_LEVEL >= abs(levels)).any():
        return c.LIGHT_UNSTEADY, 0, 0, 0
    largest = (most * t.LIGHT_LAG << t.LIGHT_FINE_BITS).tolist()
    shifts = np.array([max(size.bit_length() - t.LIGHT_BITS, 0) for size in largest])
    lag = t.LIGHT_LAG
    bends = 2 * cells[lag:-lag] - cells[: -2 * lag] - cells[2 * lag :]
    bends = (bends << t.LIGHT_FINE_BITS >> shifts) * np.sign(levels)
    (red_power, shared), (_, ir_power) = (bends.T @ bends).tolist()
    (_, red_later), (ir_later, ir_lagged) = (bends[1:].T @ bends[:-1]).tolist()
    shared_lagged = red_later + ir_later
    if min(shared, shared_lagged) <= 0 or ir_lagged <= ir_power >> t.LIGHT_SMOOTH_BITS:
        return c.LIGHT_UNLIKE, 0, 0, 0
    explained = _share(_share(c.RATIO_STEPS, shared, ir_power), shared, red_power)
    quality = explained * t.LIGHT_QUALITY_SLOPE // c.RATIO_STEPS + 100 - t.LIGHT_QUALITY_SLOPE
    quality = min(max(quality, 0), 100)
    red_level, ir_level = abs(levels << t.LIGHT_FINE_BITS >> shifts).tolist()
    slope = _share(c.RATIO_STEPS, shared_lagged, 2 * ir_lagged)
    ratio = _share(slope, ir_level, red_level)
    if quality < c.TRUSTED_QUALITY or not (slope and ratio):
        return c.LIGHT_UNLIKE, 0, 0, quality
    red, infrared = (cells[2:] - cells[:-2] << t.LIGHT_FINE_BITS >> shifts).T
    odd = abs(red - (slope * np.sign(levels).prod() * infrared >> c.RATIO_BITS))
    if _has_step(np.pad(odd, (2, 0)).reshape(len(rises), -1).max(axis=1), t.LIGHT_LEAST_ODD):
        return c.LIGHT_UNSTEADY, 0, 0, 0
    rise = int(np.sort(rises)[len(rises) // 2])
    perfusion = _share(25 * c.PERFUSION_STEPS, 4 * rise, abs(int(levels[1])))
    return c.LIGHT_GOOD, ratio, perfusion, quality


def _withhold_swapped(readings: Ints) -> None:
    """From a ratio that is too high, until the first that shows the lights to be in order."""
    ratios = readings[:, c.OXYGEN_RATIO]
    in_order = np.logical_or.accumulate((ratios > 0) & (ratios < t.RATIO_IN_ORDER))
    swapped = np.logical_or.accumulate(ratios > t.RATIO_SWAPPED) & ~in_order & (ratios > 0)
    readings[swapped, c.OXYGEN_STATE] = c.LIGHT_SWAPPED
    readings[swapped, c.OXYGEN_RATIO] = readings[swapped, c.OXYGEN_PERFUSION] = 0
