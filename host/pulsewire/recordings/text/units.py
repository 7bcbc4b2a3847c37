"""The unit of a time column. It decides the heart rate, so something must support it."""

import re
from collections.abc import Sequence

import numpy as np

from pulsewire.errors import InputError
from pulsewire.recordings.names import words
from pulsewire.recordings.recording import MAX_RATE_HZ, MIN_RATE_HZ
from pulsewire.recordings.series import CHUNK, Floats, Series
from pulsewire.recordings.text.cells import DAY_S, STAMP
from pulsewire.recordings.text.clock import typical_step
from pulsewire.recordings.text.layout import Layout
from pulsewire.recordings.waveform import beating_share

_UNITS = {  # seconds in one, and how a name says it
    "nanoseconds": (1e-9, r"ns|nanos\w*"),
    "microseconds": (1e-6, r"[uμ]s(ecs?)?|micro ?s\w*"),
    "milliseconds": (1e-3, r"ms(ecs?)?|milli ?s\w*"),
    "seconds": (1.0, r"s|secs?|seconds?"),
    "minutes": (60.0, r"min|minutes?"),
    "days": (float(DAY_S), r"days?"),
}
_DECIMAL = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_DATES = {  # what a date of our time comes to: Unix time, and a spreadsheet's days
    **{unit: (1e9 / _UNITS[unit][0], 2.2e9 / _UNITS[unit][0]) for unit in _DECIMAL},
    "days": (30_000, 80_000),
}
_DATED_HZ = (2.5, MAX_RATE_HZ)  # outside this, a counter only happens to be as large as a date
_LIKELY_HZ = (9.999, 9999)  # three decades, so only one decimal unit fits
_USUAL_MAX_HZ = 2100
_TICKS = re.compile(r"\b(tick?s?|cycles|jiffies)\b")
_NOMINAL_RATIO = 1.5  # a sketch may run this far from the rate that it prints
# What the true rate may be, over the supposed one. Only whole numbers can be ticks.
_UNIT_FACTORS, _TICK_FACTORS = (1 / 60, 1000), (1 / 20, 1 / 7, 7, 20)
_FEW_BEATING, _MOSTLY_BEATING = 0.2, 0.7  # shares of a signal
_LEAST_S = 12  # a shorter signal may seem to beat by chance


class UnknownUnit(InputError):
    """Only the user can say how fast the clock runs."""

    def __init__(self, doubt: str) -> None:
        super().__init__(
            f"{doubt}. The heart rate depends on this: add the unit to the column's name, as in "
            "'time (ms)', or pass --fs HZ."
        )


def seconds_per_unit(
    layout: Layout,
    index: int,
    head: Floats,
    notes: list[str],
    fs: float | None,
    signals: Sequence[Series] = (),
) -> float:
    """The unit of a time column. Unless the file names it, a note says what supports it."""
    name, step = layout.names[index], typical_step(head)
    if not step:
        raise InputError(f"the times in {name!r} do not increase")
    if layout.notations[index] == STAMP:
        return 1.0
    label = words(f"{name} {layout.units[index]}")
    for scale, pattern in _UNITS.values():
        if re.search(rf"\b({pattern})\b", label):
            return scale

    def taken(unit: str, support: str) -> float:
        notes.append(f"{name!r} is taken as {unit}, {support}.")
        return _UNITS[unit][0]

    times, stated_hz = head[~np.isnan(head)], layout.stated.rate_hz or 0
    rates_hz = {unit: 1 / (step * scale) for unit, (scale, _) in _UNITS.items()}
    for unit, rate_hz in rates_hz.items():
        if abs(stated_hz / rate_hz - 1) < 0.02:
            return taken(unit, f"which fits the stated rate of {stated_hz:g} Hz")
    if abs(step - 1) < 1e-9 and times[0] < 1e11:
        raise InputError(f"{name!r} rises by 1 a row, which may be milliseconds or a sample count")
    likely = [unit for unit in _DECIMAL if _LIKELY_HZ[0] <= rates_hz[unit] < _LIKELY_HZ[1]]
    for unit, (early, late) in _DATES.items():
        fits = _DATED_HZ[0] < rates_hz[unit] <= _DATED_HZ[1] and not (unit == "days" and likely)
        if fits and early < times[0] < late:
            return taken(unit, "in which its values are dates")
    if _TICKS.search(label):
        if not (given_hz := fs or stated_hz):
            raise UnknownUnit(f"{name!r} counts ticks, and nothing says how long one is")
        tick_ms = 1000 / (step * given_hz)
        notes.append(f"A tick of {name!r} is taken as {tick_ms:.5g} ms, to give {given_hz:g} Hz.")
        return tick_ms / 1000
    if not likely:
        raise InputError(f"the steps of {step:g} in {name!r} fit no usual unit of time")
    unit, rate_hz, whole = likely[0], rates_hz[likely[0]], not np.any(times % 1)
    support = "the only usual unit that gives a rate between 10 Hz and 10 kHz"
    if not fs:
        waves = [wave for one in signals if np.isnan(wave := one[:CHUNK]).mean() < 0.2]
        supposed = f"{name!r} has no unit. As {unit} it gives {rate_hz:.5g} Hz"
        disputed = stated_hz and not 1 / _NOMINAL_RATIO < rate_hz / stated_hz < _NOMINAL_RATIO
        if disputed and whole and waves:
            raise UnknownUnit(f"{supposed}, but the file states {stated_hz:g} Hz")
        if _beats_only_at_another_rate(waves, rate_hz, _UNIT_FACTORS + _TICK_FACTORS * whole):
            raise UnknownUnit(f"{supposed}, at which no heart beats as the signal does")
        if rate_hz > _USUAL_MAX_HZ:
            support += ". That rate is unusually high; if it is wrong, pass --fs HZ"
    return taken(unit, support)


def _beats_only_at_another_rate(
    waves: Sequence[Floats], rate_hz: float, factors: Sequence[float]
) -> bool:
    """A signal that has no beats at any rate says nothing against this one."""
    if any(beating_share(wave, rate_hz) >= _FEW_BEATING for wave in waves):
        return False
    others_hz = [hz for f in factors if MIN_RATE_HZ <= (hz := f * rate_hz) <= MAX_RATE_HZ]
    trials = [(wave, hz) for hz in others_hz for wave in waves if len(wave) > _LEAST_S * hz]
    return any(beating_share(wave, hz) >= _MOSTLY_BEATING for wave, hz in trials)
