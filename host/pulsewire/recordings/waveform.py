"""What a signal's shape says about it: which way its pulses point, and whether it is an ECG."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, product
from typing import Literal

import numpy as np

from pulsewire.recordings.names import Kind, is_optical
from pulsewire.recordings.series import Floats, Series, bridged

_WINDOW_S, _SHORTEST_S = 6.0, 0.6
_FIRST_WINDOWS, _MAX_WINDOWS = 20, 120
_KIND_BATCH = 4  # windows; so few mostly confirm the expected kind
_PULSE_BAND_HZ = (0.4, 8.0)
_QRS_BAND_HZ = (10.0, 35.0)
_CLEAR_SKEW = 0.4
_CLEAR_SHARE = 0.8
_MAJORITY = 5  # windows of one kind, to each of the other
_MIN_WEIGHT = 0.02  # a window's; noise has about this much by chance
_SURE_WEIGHT = 0.1
_RAW_LEVEL_COUNTS = 5000  # above anything that a 12-bit converter gives
_RAW_PULSE_SHARE = 0.1


def _windows(series: Series, rate_hz: float, most: int = _MAX_WINDOWS) -> Iterator[Floats]:
    """Evenly spread stretches that are mostly present and moving, with their holes bridged."""
    width = min(round(_WINDOW_S * rate_hz), len(series))
    if width < _SHORTEST_S * rate_hz:
        return
    count = min(most, 3 * len(series) // width)
    for start in np.unique(np.linspace(0, len(series) - width, count).astype(int)):
        values = series[start : start + width]
        present = np.flatnonzero(~np.isnan(values))
        if (
            len(present) > 0.8 * width
            and np.count_nonzero(np.diff(values[present])) > 5 * _WINDOW_S
        ):
            yield bridged(values)


def _batches(windows: Iterator[Floats], size: int) -> Iterator[Floats]:
    while batch := list(islice(windows, size)):
        yield np.array(batch)


@lru_cache(maxsize=8)
def _response(length: int, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    return np.asarray(hz**4 / (hz**4 + band_hz[0] ** 4) / (1 + (hz / band_hz[1]) ** 8))


def _band(values: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """A zero-phase band-pass of each row, in the frequency domain."""
    length, first, last = values.shape[-1], values[..., :1], values[..., -1:]
    level = values - first - (last - first) * np.linspace(0, 1, length)
    spectrum = np.fft.rfft(np.concatenate([level, -level[..., ::-1]], axis=-1))
    return np.fft.irfft(spectrum * _response(2 * length, rate_hz, band_hz))[..., :length]


def _moment(values: Floats, order: Literal[3, 4]) -> Floats:
    centred = values - values.mean(axis=-1, keepdims=True)
    squares = centred * centred
    variance = squares.mean(axis=-1)
    moment = (squares * (centred if order == 3 else squares)).mean(axis=-1)
    return np.asarray(moment / np.where(variance, variance, 1.0) ** (order / 2))


def _periodicity(values: Floats, rate_hz: float) -> Floats:
    """Each row's highest autocorrelation, past its first dip, at a lag that a heart could have."""
    centred = values - values.mean(axis=-1, keepdims=True)
    reach = round(2.1 * rate_hz)
    least = values.shape[-1] + reach
    step = 1 << least.bit_length() - 3  # a few of these are quick to transform
    spectrum = np.fft.rfft(centred, math.ceil(least / step) * step)
    lags = np.fft.irfft(spectrum * spectrum.conj())[..., :reach]
    highest = lags.max(axis=-1, where=np.logical_or.accumulate(lags < 0, axis=-1), initial=0)
    return np.asarray(highest / np.where(lags[..., 0], lags[..., 0], 1.0))


def _leans(windows: Floats, rate_hz: float) -> Floats:
    """Rows of the skews of slope and level, the weight, and whether it is like raw counts."""
    pulses = _band(windows, rate_hz, _PULSE_BAND_HZ)
    slope = np.diff(pulses)
    # One step or knock is skewed too, but does not repeat.
    weight = _periodicity(slope, rate_hz) ** 2
    level = np.median(windows, axis=1) if windows.max() > _RAW_LEVEL_COUNTS else 0.0
    raw = (level > _RAW_LEVEL_COUNTS) & (np.ptp(pulses, axis=1) < _RAW_PULSE_SHARE * level)
    return np.column_stack([_moment(slope, 3), _moment(pulses, 3), weight, raw])


def pulse_clarity(series: Series, rate_hz: float) -> float:
    """How well the pulses repeat, summed over the signal. A flat stretch adds nothing."""
    batches = _batches(_windows(series, rate_hz), _FIRST_WINDOWS)
    return float(sum(_leans(batch, rate_hz)[:, 2].sum() for batch in batches))


def infer_polarity(name: str, series: Series, rate_hz: float) -> tuple[int, str]:
    """Return 1 if a PPG's pulses point up or -1 if down, and the reason.

    A pulse rises faster than it falls, and its peak is narrower than its trough, so both its slope
    and its level are skewed in the direction it points. The level decides for AC-coupled sensors,
    whose pulses fall as fast as they rise.
    """
    for most in (_FIRST_WINDOWS, _MAX_WINDOWS):
        batches = _batches(_windows(series, rate_hz, most), _FIRST_WINDOWS)
        rows = np.concatenate([np.zeros((0, 4)), *(_leans(one, rate_hz) for one in batches)])
        slope_skews, level_skews, weights, raw = rows.T
        sure = (slope_skews + level_skews)[weights > _SURE_WEIGHT]
        if len(sure) == most and max(sure.min(), -sure.max()) > _CLEAR_SKEW:
            break  # all repeat clearly and agree
    for evidence, sign in product((slope_skews + level_skews, slope_skews), (1, -1)):
        agreeing = np.dot(weights, sign * evidence > _CLEAR_SKEW)
        if agreeing > max(_CLEAR_SHARE * sum(weights), _MIN_WEIGHT * len(weights)):
            return sign, f"its pulses point {'up' if sign > 0 else 'down'}"
    if is_optical(name):
        return -1, "its shape is unclear, but its name is that of raw optical counts"
    if 2 * sum(raw) > len(raw):
        return -1, "its shape is unclear, but its level is that of raw optical counts"
    return 1, "its shape is unclear, so the recorded sign is kept"


def infer_kind(
    series: Series, rate_hz: float, windows: int = _MAX_WINDOWS, expected: Kind | None = None
) -> Kind | None:
    """Tell an ECG's repeating spikes from a PPG's smooth pulses; None unless it is plain.

    It gives ``expected`` as soon as the other kind cannot win.
    """
    ecg = ppg = total = 0
    for batch in _batches(_windows(series, rate_hz, windows), _KIND_BATCH):
        total += len(batch)
        slope = np.diff(_band(batch, rate_hz, _PULSE_BAND_HZ))
        spikes = _band(batch, rate_hz, _QRS_BAND_HZ)
        spread = slope.std(axis=1) * rate_hz
        sharpness = spikes.std(axis=1) / np.where(spread, spread, np.inf)
        spiky = np.abs(spikes[(sharpness > 0.012) & (_moment(spikes, 4) > 6)])
        ecg += int(np.sum(_periodicity(_band(spiky, rate_hz, (0.4, 4.0)), rate_hz) > 0.4))
        crossings_hz = np.diff(slope > 0).mean(axis=1) * rate_hz
        smooth = slope[(sharpness < 0.007) & (crossings_hz > 1)]
        ppg += int(np.sum(_periodicity(smooth, rate_hz) > 0.5))
        if expected and (1 + _MAJORITY) * (ecg if expected == "ecg" else ppg) >= windows:
            return expected
    if max(ecg, ppg) <= max(0.4 * total, _MAJORITY * min(ecg, ppg)):
        return None
    return "ecg" if ecg > ppg else "ppg"


def beating_share(series: Series, rate_hz: float) -> float:
    """The share of a signal in which spikes or lopsided pulses repeat as a heart's could.

    Hum repeats too, but is not lopsided. A counter that skips is both, but never turns.
    """
    windows = np.array(list(_windows(series, rate_hz, _FIRST_WINDOWS)))
    if not len(windows):
        return 0.0
    pulses, spikes = (_band(windows, rate_hz, band) for band in (_PULSE_BAND_HZ, _QRS_BAND_HZ))
    slope = np.diff(pulses)
    pulsing = (_periodicity(slope, rate_hz) > 0.4) & (np.abs(_moment(slope, 3)) > _CLEAR_SKEW)
    pulsing &= spikes.std(axis=1) < pulses.std(axis=1) / 2
    spiking = _periodicity(_band(np.abs(spikes), rate_hz, (0.4, 4.0)), rate_hz) > 0.4
    spiking &= _moment(spikes, 4) > 6
    steps = np.diff(windows)
    turning = (steps > 0).any(axis=1) & (steps < 0).any(axis=1)
    return float(np.mean((pulsing | spiking) & turning))
