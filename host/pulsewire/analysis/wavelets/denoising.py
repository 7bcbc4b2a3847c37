"""Denoising a PPG, or every PPG of a recording, by thresholding or by the wavelet search."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack, cast

import numpy as np
import pywt

from pulsewire.analysis.many import for_each
from pulsewire.analysis.pulses import Ppg, PpgOptions, are_samples, find_pulses, one_ppg
from pulsewire.analysis.samples import checked_ppg, ppg_channels, stretches
from pulsewire.analysis.wavelets import filters
from pulsewire.errors import InputError, naming
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.levels import measure_levels
from pulsewire.recordings.series import Floats, Masked, bridged
from pulsewire.recordings.stuck import find_stuck

METHODS = ("threshold", "search")
RULES = ("hard", "garrote", "soft")
SEARCH_ORDER = ("haar", "db2", "db4", "db6", "db8")
MIN_RATE_HZ = 20.0  # any slower, and even the finest details are mostly pulse
_DRIFT_LIMITS_HZ = (0.05, 1.0)
_BRIDGED_S = 0.25
_CONVINCING_PULSES = 10  # thresholding can give a few waves of noise a pulse's shape


@dataclass(frozen=True, eq=False)
class Denoised:
    """A PPG without its noise and drift. Both arrays are NaN wherever the input was."""

    fs: float
    samples: Floats
    drift: Floats
    wavelet: str
    snr_db: float  # the power kept over that removed, drift apart
    tried_db: dict[str, float] = field(default_factory=dict)  # by the search, in order
    limit_reached: bool | None = None  # by the search; if not, ``wavelet`` is the best of all


@for_each()
def denoise(
    ppg: Ppg,
    fs: float | None = None,
    method: str = "threshold",
    *,
    wavelet: str = "sym4",
    rule: str = "hard",
    level: int | None = None,
    snr_limit_db: float = 30.0,
    drift_hz: float | None = 0.5,
    require_pulses: bool = True,
    **options: Unpack[PpgOptions],
) -> Denoised:
    """Remove a PPG's noise and drift, with no delay.

    Parameters
    ----------
    ppg, fs, options
        Samples whose pulses point up, NaN where missing, and their rate in Hz; or any other source
        that ``find_pulses`` takes. The result points up in either case.
    method
        ``threshold`` shrinks every level's details. ``search`` zeroes the finest ones, with the
        first of Haar, db2, db4, db6 and db8 that reaches the limit.
    wavelet, rule
        For thresholding: an orthogonal wavelet, and ``hard``, ``garrote`` or ``soft``.
    level, snr_limit_db
        For the search: the deepest level to zero (default: the last above 12 Hz), and the limit.
    drift_hz
        The top of the drift's band. None keeps the drift.
    require_pulses
        Refuse a signal that has no pulses even when denoised; filtered noise can look like them.

    Raises
    ------
    InputError
        If an argument is out of range, or the PPG is too short, flat or all noise.
    """
    _, channel = one_ppg(ppg, fs, **options)
    given = channel.samples * channel.polarity if are_samples(ppg, fs) else _moving(channel)
    fs = channel.rate_hz
    samples = checked_ppg(given, fs, keep_holes=True)  # the output may be saved
    _check(fs, method, wavelet, rule, level, snr_limit_db, drift_hz)
    apply = partial(_by_stretch, spans=_spans(samples, fs))
    if drift_hz is None:
        drift = samples * 0 + np.nanmean(samples)  # put back below; a level is no signal power
    else:
        drift = apply(samples, partial(filters.find_drift, fs=fs, drift_hz=drift_hz))
    level_free = samples - drift
    if method == "threshold":
        kept = apply(level_free, partial(filters.shrink, fs=fs, wavelet=wavelet, rule=rule))
        result = Denoised(fs, kept, drift, wavelet, _snr_db(level_free, kept))
    else:
        level = level or max(filters.level_above(filters.NOISE_ONLY_HZ, fs), 1)
        tried_db: dict[str, float] = {}
        for name in SEARCH_ORDER:
            kept = apply(level_free, partial(filters.approximate, wavelet=name, level=level))
            tried_db[name] = snr_db = _snr_db(level_free, kept)
            if snr_db >= max(tried_db.values()):
                result = Denoised(fs, kept, drift, name, snr_db, tried_db, snr_db >= snr_limit_db)
            if snr_db >= snr_limit_db:
                break
    if drift_hz is None:
        result = replace(result, samples=result.samples + drift, drift=drift * 0)
    if require_pulses:
        _require_pulses(fs, result.samples, samples)
    return result


def denoise_recording(
    recording: Recording,
    method: str = "threshold",
    *,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> tuple[Recording, dict[str, Denoised]]:
    """The recording with every PPG denoised, and each one's result by name.

    The ECG and any breathing wave are left alone, and each PPG keeps its recorded sign. A pressure
    keeps its drift, which is its level; if it has no pulses, it is left alone and has no result.
    A stretch in which the sensor was stuck becomes a gap, since it would no longer be recognised.
    ``options`` go to ``denoise``.
    Where the clock jumps, a result's own arrays are those of ``channel.closed_up()``.
    """
    results: dict[str, Denoised] = {}
    channels = [recording.ecg] if recording.ecg else []
    for channel in ppg_channels(recording):
        fs, sign = channel.rate_hz, channel.polarity
        own: dict[str, Any] = options | {"drift_hz": None} if channel.is_pressure else options
        try:
            with naming(f"{recording.name}, channel {channel.name!r}"):
                result = cast(Denoised, denoise(_moving(channel), fs, method, **own))
        except InputError:
            if not (channel.is_pressure and results):
                raise
            channels.append(channel)
            continue
        results[channel.name] = result
        channels.append(replace(channel, series=channel.cuts.spread(result.samples * sign)))
        if progress:
            progress(len(results) / len(recording.ppg))
    return replace(recording, channels=tuple(channels)), results


def _moving(channel: Channel) -> Floats:
    """The closed-up samples, upright, with a gap wherever the sensor was stuck."""
    series, fs = channel.closed_up().series, channel.rate_hz
    checked_ppg(series[:], fs)  # a flat one is to be called flat, not missing
    stuck = find_stuck(series, fs, measure_levels(series, fs))
    return Masked(series, len(series), stuck)[:] * channel.polarity


def _check(
    fs: float,
    method: str,
    wavelet: str,
    rule: str,
    level: int | None,
    snr_limit_db: float,
    drift_hz: float | None,
) -> None:
    if fs < MIN_RATE_HZ:
        raise InputError(f"denoising needs a rate of {MIN_RATE_HZ:g} Hz or more, not {fs:g} Hz")
    for name, value, choices in (("method", method, METHODS), ("rule", rule, RULES)):
        if value not in choices:
            raise InputError(f"the {name} must be one of {', '.join(choices)}, not {value!r}")
    if not any(wavelet in pywt.wavelist(family) for family in ("haar", "db", "sym", "coif")):
        raise InputError(f"{wavelet!r} is no orthogonal wavelet; try haar, db4, sym8 or coif3")
    deepest = filters.level_above(1.0, fs)
    if level is not None and not (isinstance(level, int | np.integer) and 1 <= level <= deepest):
        raise InputError(f"at {fs:g} Hz the level must be from 1 to {deepest}, not {level}")
    if not math.isfinite(snr_limit_db):
        raise InputError(f"the signal-to-noise limit must be a number of dB, not {snr_limit_db}")
    low, high = _DRIFT_LIMITS_HZ
    if drift_hz is not None and not low <= drift_hz <= high:
        raise InputError(f"the drift's band must end at {low:g} to {high:g} Hz, not {drift_hz:g}")


def _require_pulses(fs: float, denoised: Floats, recorded: Floats) -> None:
    with suppress(InputError):
        if len(find_pulses(denoised, fs)) >= _CONVINCING_PULSES:
            return
    try:
        find_pulses(recorded, fs)
    except InputError as error:
        hint = "To filter it regardless, pass --anyway (require_pulses=False)."
        raise InputError(f"{error}. {hint}") from error


def _spans(samples: Floats, fs: float) -> list[slice]:
    """What is filtered in one piece. The level can jump in a long gap, so none crosses one."""
    spans: list[slice] = []
    for span in stretches(samples):
        joined = spans and span.start - spans[-1].stop <= _BRIDGED_S * fs
        spans.append(slice(spans.pop().start, span.stop) if joined else span)
    return spans


def _by_stretch(samples: Floats, work: Callable[[Floats], Floats], spans: list[slice]) -> Floats:
    output = np.empty(len(samples))
    for span in spans:
        output[span] = work(bridged(samples[span]))
    output[np.isnan(samples)] = np.nan
    return output


def _snr_db(before: Floats, kept: Floats) -> float:
    scale = np.nanmax(np.abs(before)) or 1.0
    tiny = np.finfo(np.float64).eps ** 2  # keeps the ratio finite when nothing was removed
    signal, noise = (np.nanmean((part / scale) ** 2) + tiny for part in (kept, before - kept))
    return 10 * math.log10(signal / noise)
