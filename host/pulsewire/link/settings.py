"""Reading, setting and resetting what a board keeps across a reset."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pulsewire.beats.events import names_by_value
from pulsewire.beats.reports import Hello
from pulsewire.errors import InputError, LinkError
from pulsewire.link.lowpass import MAX_CUTOFF_HZ, MIN_CUTOFF_HZ, lowpass_taps
from pulsewire.link.session import Session
from pulsewire_fw import protocol
from pulsewire_fw.coefficients import LOWPASS
from pulsewire_fw.settings import ROW_HAS_LOWPASS, ROW_LOWPASS, ROW_WORDS

_STATES = names_by_value(protocol, "KEPT_")
_FAILURES = {
    protocol.RESULT_NO_STORAGE: "it has nowhere to keep settings",
    protocol.RESULT_FULL: "its storage is full; free some, or run pulsewire calibrate --reset",
    protocol.RESULT_WRITE_FAILED: "its storage cannot be written",
    protocol.RESULT_NO_MEMORY: "it is out of memory",
    protocol.RESULT_UNKNOWN: "its firmware is too old; run pulsewire flash",
}


@dataclass(frozen=True)
class Stored:
    """``state`` is none, usable, damaged, newer or other_layout. ``taps`` are those in force."""

    state: str
    taps: dict[str, tuple[int, ...]]

    @property
    def cutoffs_hz(self) -> dict[str, float]:
        """Each PPG channel's cut-off: that of the nearest design, to an eighth of a hertz."""
        grid = np.arange(MIN_CUTOFF_HZ, MAX_CUTOFF_HZ + 0.1, 0.125).tolist()
        designs = np.array([lowpass_taps(cutoff_hz) for cutoff_hz in grid])
        return {
            name: grid[int(np.abs(designs - taps).sum(axis=1).argmin())]
            for name, taps in self.taps.items()
        }


def read_settings(session: Session) -> Stored:
    """What a board has stored and in force."""
    return _store(session, _live(session), protocol.ACTION_INSPECT)


def reset_settings(session: Session) -> Stored:
    """Put a board back to its defaults, now and after a reset."""
    return _store(session, _live(session), protocol.ACTION_RESET)


def apply_cutoffs(session: Session, cutoffs_hz: float | Mapping[str, float]) -> Stored:
    """Set and store the low-pass of the named PPG channels, or one for all. The run goes on."""
    hello = _live(session)
    sites = {channel.name: n for n, channel in enumerate(hello.channels) if not channel.is_ecg}
    if not isinstance(cutoffs_hz, Mapping):
        cutoffs_hz = dict.fromkeys(sites, cutoffs_hz)
    if not sites:
        raise InputError(f"the board on {session.name} has no PPG channel")
    if unknown := [name for name in cutoffs_hz if name not in sites]:
        raise InputError(f"the board has no PPG channel {unknown[0]!r}, only {', '.join(sites)}")
    designs = {sites[name]: lowpass_taps(cutoff_hz) for name, cutoff_hz in cutoffs_hz.items()}
    for number, taps in designs.items():
        session.set_lowpass(number, taps)
    try:
        return _store(session, hello, protocol.ACTION_SAVE)
    except LinkError as error:
        raise LinkError(f"{error}. The new low-pass may last only until a reset") from error


def _live(session: Session) -> Hello:
    hello = session.identify()
    return session.begin_live() if hello.source == "host" else hello


def _store(session: Session, hello: Hello, action: int) -> Stored:
    answer = session.request(protocol.MSG_STORE, action=action)
    if answer.code != protocol.MSG_STORED:
        if why := _FAILURES.get(answer.fields.get("result", -1)):
            raise LinkError(f"the board on {session.name} cannot store settings: {why}")
        raise session.refusal(protocol.MSG_STORE, answer)
    rows = answer.tail.reshape(-1, ROW_WORDS).tolist()
    taps = {
        channel.name: tuple(row[ROW_LOWPASS:] if row[ROW_HAS_LOWPASS] else LOWPASS)
        for channel, row in zip(hello.channels, rows, strict=True)
        if not channel.is_ecg
    }
    return Stored(_STATES.get(answer.fields["state"], "damaged"), taps)
