"""Which of a file's columns are an accelerometer's, by their names and units."""

import re
from collections.abc import Sequence

from pulsewire.recordings.names import is_other_unit, unit_in, words

AXIS_NAMES = ("ACC_X", "ACC_Y", "ACC_Z")

_STANDARD_GRAVITY = 9.80665
_ONE_G = {  # in each unit
    r"g('?s|n|-?force)?": 1.0,
    r"m(illi-?)?g": 1000.0,
    r"m[/_]?s(ec)?(\^|\*\*|_)?[-⁻]?[2²]|m[/_]s[/_]s": _STANDARD_GRAVITY,
    r"cm/s\^?[2²]|gal": 100 * _STANDARD_GRAVITY,
    r"mm/s\^?[2²]": 1000 * _STANDARD_GRAVITY,
}
_SENSOR = re.compile(
    r"\b(raw|user|lin|linear|imu|wrist)?(acc(el\w*|l)?|acel\w*|acl|accél\w*|xl|g ?force|gsensor)\b"
    r"|beschleunigung|\b(adxl|lis[23]d)|加速度|акселер|ускорен"
)
_SHORT = re.compile(r"((raw|imu|mpu|wrist)\w* )?(a|ac|gf)( raw| m?g| m ?s ?2| \d)?")
_NOT_ACCELERATION = re.compile(
    r"gyr|\bmag|\b(angular|angle|rot\w*|gravity|accuracy|time\w*|mean|std|sd|var|min|max|bias)\b"
)
_GLUED = re.compile(r"\b(a|ac|g|gf|xl|\w*acc(?:el\w*?|l)?)([xyz])(?=\b|\d)|\b([xyz])(acc\w*)")


def one_g(unit: str) -> float | None:
    """Gravity in a unit of acceleration; None for any other unit."""
    text = re.sub(r"[\s·.]", "", unit).lower()
    return next((size for form, size in _ONE_G.items() if re.fullmatch(form, text)), None)


def _axis(name: str, unit: str) -> tuple[str, int] | None:
    """What the name says besides the axis, and the axis from 0, if it is an accelerometer's."""
    unit = unit_in(name) or unit
    label = name[: max(name.rfind("("), name.rfind("["))] if unit_in(name) else name
    if unit.lower() in ("x", "y", "z"):  # as in Accel[X]
        label = name
    parts = _GLUED.sub(lambda m: " ".join(filter(None, m.groups())) + " ", words(label)).split()
    letters = [part for part in parts if part in ("x", "y", "z")]
    rest = " ".join(part for part in parts if part not in (*letters, "axis"))
    if _NOT_ACCELERATION.search(rest):
        return None
    if numbered := not letters and re.fullmatch(r"(acc\w*?) ?([123])", rest):
        rest, letters = numbered[1], ["xyz"[int(numbered[2]) - 1]]
    if parts and parts[0] in letters and not unit:  # as in x_g; g_x is a gyroscope's
        unit = rest if one_g(rest) else ""
    if is_other_unit(unit) and not one_g(unit):
        return None
    by_unit = one_g(unit) and unit != "mG" and (unit != "G" or not rest)  # those may be gauss
    if len(letters) == 1 and (_SENSOR.search(rest) or _SHORT.fullmatch(rest) or by_unit):
        return rest, "xyz".index(letters[0])
    return None


def is_axis(name: str, unit: str = "") -> bool:
    """Whether this is an axis of an accelerometer."""
    return _axis(name, unit) is not None


def accelerometers(names: Sequence[str], units: Sequence[str] = ()) -> list[list[int]]:
    """The columns of each accelerometer, as X, Y, Z. Complete ones come first, then a wrist's."""
    sensors: dict[str, dict[int, int]] = {}
    for index, name in enumerate(names):
        if found := _axis(name, units[index] if units else ""):
            sensors.setdefault(found[0], {}).setdefault(found[1], index)
    ranked = sorted(sensors, key=lambda rest: (-len(sensors[rest]), "wrist" not in rest))
    return [[index for _, index in sorted(sensors[rest].items())] for rest in ranked]
