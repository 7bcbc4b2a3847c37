"""An arterial pressure's samples in mmHg, where its unit or its level allows."""

import numpy as np

from pulsewire.recordings.series import Floats, Series, skips_of
from pulsewire.recordings.vitals import MMHG, is_pressure, mmhg_in, unit_of

_NO_UNIT = ("", "nu", "a.u.", "au", "n/a", "-")
_LOOKS, _LOOK_S = 60, 4.0
_PLAIN_MMHG = ((30, 120), (70, 220), (15, 130))  # the trough, the crest, and their difference
_WAVE_CHANGES_PER_S = 4.0  # a figure changes once a beat at most
_SLOW_CHANGES_PER_S = 2.0  # or once a breath, or a second


class _Scaled:
    def __init__(self, series: Series, factor: float) -> None:
        self._series, self._factor = series, factor
        self.skips = skips_of(series)

    def __len__(self) -> int:
        return len(self._series)

    def __getitem__(self, span: slice, /) -> Floats:
        return self._series[span] * self._factor


def _looks(series: Series, rate_hz: float) -> list[Floats]:
    """The samples of a few seconds each, from all over the series, where it has any."""
    size = max(round(_LOOK_S * rate_hz), 2)
    starts = range(0, max(len(series) - size, 0) + 1, max(size, len(series) // _LOOKS))
    parts = (series[start : start + size] for start in starts)
    return [values for part in parts if len(values := part[np.isfinite(part)]) > 1]


def is_wave(series: Series, rate_hz: float, slow: bool = False) -> bool:
    """Whether it changes often anywhere, unlike a monitor's figure or an idle input."""
    looks = _looks(series, rate_hz)
    per_s = min(_SLOW_CHANGES_PER_S if slow else _WAVE_CHANGES_PER_S, rate_hz / 2)
    return any(np.count_nonzero(np.diff(one)) * rate_hz >= per_s * len(one) for one in looks)


def _plainly_mmhg(series: Series, rate_hz: float) -> bool:
    if not (looks := _looks(series, rate_hz)):
        return False
    low, high = np.median([np.percentile(one, [2, 98]) for one in looks], axis=0)
    return all(a <= x <= b for x, (a, b) in zip((low, high, high - low), _PLAIN_MMHG, strict=True))


def in_mmhg(
    name: str, unit: str, series: Series, rate_hz: float, notes: list[str]
) -> tuple[str, Series]:
    """The unit and the samples, which stay as they are if their size in mmHg is unknown."""
    unit = unit_of(name, unit)
    if factor := mmhg_in(unit):
        if factor == 1:
            return MMHG, series
        notes.append(f"{name!r} is converted from {unit} to mmHg.")
        return MMHG, _Scaled(series, factor)
    unstated = unit.lower() in _NO_UNIT
    if unstated and is_pressure(name, MMHG) and _plainly_mmhg(series, rate_hz):
        notes.append(f"{name!r} states no unit, and is taken as mmHg from its name and level.")
        return MMHG, series
    why = "states no unit" if unstated else f"is in {unit[:20]!r}"
    notes.append(
        f"{name!r} {why}, so it gives beats but no pressures. Those need mmHg or kPa in the file, "
        "as in the heading 'ABP (mmHg)'."
    )
    return unit, series
