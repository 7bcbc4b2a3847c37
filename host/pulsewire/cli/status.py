"""The live status: one line of a terminal, rewritten about once a second."""

import shutil
from typing import TextIO

from pulsewire.beats.oxygen import EXTRAPOLATED, LIMITED, SWAPPED, OxygenReading
from pulsewire.beats.reports import MOTION_NAME
from pulsewire.beats.summary import printable
from pulsewire.beats.updates import Losses
from pulsewire.link.vitals import ChannelVitals, Reading

_NAME_CHARS = 10
_SOUND = ("good", "tracked")


def _health(channel: ChannelVitals) -> str:
    name = printable(channel.name)[:_NAME_CHARS]
    if channel.state in _SOUND and channel.quality is not None:
        return f"{name} {channel.quality}"
    return f"{name} {channel.state}"


def _oxygen(reading: OxygenReading) -> str:
    """Its label comes first, so that a narrow terminal never shows the number without it."""
    if reading.spo2_percent is None:
        return "SpO2 - (red and IR swapped?)" if reading.note == SWAPPED else "SpO2 -"
    limit = {LIMITED: "limited to ", EXTRAPOLATED: "out of range at "}.get(reading.note, "")
    return f"SpO2 (uncalibrated estimate) {limit}{reading.spo2_percent:.0f}%"


def status_text(time_s: float, reading: Reading, losses: Losses) -> str:
    """Heart rate, SpO2, PAT, rhythm, quality and link losses. Of many sites, the worst is named."""
    minutes, seconds = divmod(int(time_s), 60)
    parts = [f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"]
    if reading.connected:
        leader = reading.leader
        parts.append(f"{leader.heart_rate_bpm:3.0f} bpm" if leader.heart_rate_bpm else "  - bpm")
        if leader.tracked:
            parts[-1] += " (tracked)"
        if lamp := next((one for one in reading.channels if one.lamp), None):
            parts.append(f"({printable(lamp.name)[:_NAME_CHARS]} does not look like a pulse)")
        if reading.motion not in (None, "good"):  # early, since a narrow terminal cuts the end
            parts.append(f"{MOTION_NAME} {reading.motion}")
        if reading.oxygen:
            parts.append(_oxygen(reading.oxygen))
        timed = next((one for one in reading.channels if one.pat_ms is not None), None)
        if timed or not reading.oxygen:  # which leaves little room
            parts.append(
                f"PAT {timed.pat_ms:.0f}{'?' * timed.pat_ambiguous} ms" if timed else "PAT -"
            )
        if timed and timed.pat_unusual:
            parts[-1] += " (implausible)"
        parts.append(leader.rhythm or "rhythm -")
        first, *others = reading.channels
        worst = sorted(others, key=lambda one: (one.state in _SOUND, one.quality or 0))[:1]
        parts.append("quality " + ", ".join(map(_health, [first, *worst])))
    else:
        parts.append("waiting for the board")
    lost = {"msg": losses.messages, "samples": losses.sample_frames, "restarts": losses.restarts}
    parts.append("lost " + (", ".join(f"{n} {what}" for what, n in lost.items() if n) or "0"))
    return "  ".join(parts)


class StatusLine:
    """Uses only the carriage return, which every terminal has."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal = terminal
        self._width = 0

    def show(self, text: str) -> None:
        """Replace the line. It is cut to fit, since a wrapped one could not be replaced."""
        room = shutil.get_terminal_size().columns - 1
        text = text if len(text) <= room else text.replace("  ", " ").replace("quality ", "")
        print(f"\r{text:<{self._width}}"[: 1 + room], end="", file=self._terminal, flush=True)
        self._width = min(len(text), room)

    def clear(self) -> None:
        """Make way for a line that is to stay."""
        if self._width:
            self._width += len("^C")  # which the terminal may have added
            self.show("")
            print("\r", end="", file=self._terminal, flush=True)
