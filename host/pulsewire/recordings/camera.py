"""A camera's three colours are one PPG. Which shows it best depends on the light and the skin."""

from collections.abc import Sequence

from pulsewire.recordings.names import camera_colours
from pulsewire.recordings.recording import Column
from pulsewire.recordings.waveform import pulse_clarity

_CLEARLY = 1.25  # times as clear as red, for another colour to be taken


def one_colour(columns: Sequence[Column], notes: list[str]) -> list[Column]:
    """The columns, with only one of R, G and B if all three are there."""
    names = [column.name if column.kind == "ppg" else "" for column in columns]
    if not (colours := camera_colours(names)):
        return list(columns)
    red = colours[0]
    clarity = {i: pulse_clarity(columns[i].series, columns[i].rate_hz) for i in colours}
    best = max(colours, key=lambda i: clarity[i] * (_CLEARLY if i == red else 1))
    why = (
        "red passes through a finger best, and no other colour's pulses are much clearer"
        if best == red
        else "its pulses repeat most clearly"
    )
    left = " and ".join(repr(names[i]) for i in colours if i != best)
    notes.append(
        f"Of a camera's colours, {names[best]!r} is taken as the PPG: {why}. {left} are not "
        "used; --ppg chooses one."
    )
    return [column for i, column in enumerate(columns) if i == best or i not in colours]
