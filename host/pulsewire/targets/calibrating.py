"""Search, then apply: what ``pulsewire calibrate`` does."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from pulsewire.board.calibration.board import calibrate_board
from pulsewire.board.calibration.search import NoiseBand, calibrate_recording
from pulsewire.errors import InputError, LinkError
from pulsewire.link.ports import find_port, refuse_radio
from pulsewire.link.session import Session
from pulsewire.link.settings import Stored, apply_cutoffs, read_settings
from pulsewire.outputs import StrPath
from pulsewire.recordings import Recording, as_recording
from pulsewire.targets import open_session


@dataclass(frozen=True)
class Calibration:
    """The result by PPG channel, and the board's settings afterwards if there was a board."""

    bands: dict[str, NoiseBand]
    stored: Stored | None = None
    applied: bool = False


@contextmanager
def connected(port: str | Session | None) -> Iterator[Session]:
    """A session with the named board, or the only one. One that is already open is left so."""
    refuse_radio(port.name if isinstance(port, Session) else port)
    if isinstance(port, Session):
        yield port
    else:
        with open_session(port or find_port()) as session:
            yield session


def calibrate(
    source: Recording | StrPath | None = None,
    port: str | Session | None = None,
    *,
    apply: bool = False,
) -> Calibration:
    """Find the noise band of each PPG channel.

    Parameters
    ----------
    source
        A file or a Recording. Without one, the board's own sensors are read for 10 s.
    port
        The board: a serial port, a pyserial URL or an open session. Default: find it.
    apply
        Store the low-pass on the board, unless a channel has no result. A recording's channels
        go to the board's by name if the names are the same, and else in order.
    """
    bands = {} if source is None else calibrate_recording(as_recording(source))
    if bands and not (apply and _cutoffs(bands)):
        return Calibration(bands)
    with connected(port) as session:
        bands = bands or calibrate_board(session)
        if apply and (cutoffs_hz := _cutoffs(bands)):
            return Calibration(bands, apply_cutoffs(session, _named(session, cutoffs_hz)), True)
        with suppress(LinkError):  # a board without storage can still be measured
            return Calibration(bands, read_settings(session))
    return Calibration(bands)


def _cutoffs(bands: dict[str, NoiseBand]) -> dict[str, float]:
    found = {name: band.cutoff_hz for name, band in bands.items() if band.cutoff_hz}
    return found if len(found) == len(bands) else {}


def _named(session: Session, cutoffs_hz: dict[str, float]) -> dict[str, float]:
    names = [channel.name for channel in session.begin_live().channels if not channel.is_ecg]
    if set(cutoffs_hz) <= set(names):
        return cutoffs_hz
    if len(names) != len(cutoffs_hz):
        raise InputError(
            f"the recording has {len(cutoffs_hz)} PPG channel(s) and the board {len(names)}; "
            "choose them with --ppg, or give --cutoff"
        )
    return dict(zip(names, cutoffs_hz.values(), strict=True))
