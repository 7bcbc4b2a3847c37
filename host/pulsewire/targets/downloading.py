"""Reads the beats that a board kept in its flash, saves them, and only then erases them."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from pulsewire.beats import Beat
from pulsewire.beats.notebook import beats_frame
from pulsewire.beats.oxygen import ESTIMATE, SWAPPED, Curve
from pulsewire.errors import InputError, LinkError
from pulsewire.link.log import transfer
from pulsewire.link.log.runs import Decoded, Present, Run, decode_log
from pulsewire.link.ports import find_port, is_radio
from pulsewire.link.session import Session
from pulsewire.outputs import StrPath, check_recording, check_result, is_downloaded, writing
from pulsewire.progress import Progress, unwatched
from pulsewire.recordings.lists.night import StatusRow, save_night, status_path
from pulsewire.targets import open_session
from pulsewire_fw import protocol
from pulsewire_fw.constants import TICKS_PER_S

if TYPE_CHECKING:
    from pandas import DataFrame

RAW_SUFFIX = ".log.bin"
_UNREAD = {
    "damaged": "{:,} bytes of the log are damaged, and are left out.",
    "newer": "{:,} bytes of the log are in a newer format, which needs a later pulsewire.",
    "cut": "The log's last {:,} bytes are a block that was cut short, and are left out.",
}
_STOPPED = {
    protocol.LOGGING_FULL: "The log is full, and keeps nothing more until it is erased.",
    protocol.LOGGING_FAILED: "The board could not write to its flash, and has stopped logging.",
}


@dataclass(repr=False)
class Download:
    """A board's log. ``status`` has the rows of NAME.status.csv."""

    beats: list[Beat]
    runs: list[Run]
    status: list[StatusRow]
    notes: list[str]
    log_bytes: int
    files: tuple[Path, ...] = ()  # that were saved
    erased: bool = False

    def __repr__(self) -> str:
        hours = sum(run.duration_s for run in self.runs) / 3600
        return f"<Download of {len(self.runs)} run(s): {len(self.beats)} beats in {hours:.1f} h>"

    def to_dataframe(self) -> "DataFrame":
        """A row for each beat, with the columns of BEATS.csv and ``trusted``."""
        return beats_frame(self.beats)


def _check_output(output: StrPath, source: StrPath | None, force: bool) -> None:
    """A night cannot be made again, so its files are guarded as a recording's are."""
    check_recording(output, source, force)
    with writing(output):
        if not (os.path.isfile(output) and is_downloaded(Path(output))):
            check_result(output, source)
    for path in (Path(output), status_path(output)):
        check_recording(path, source, force)
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file, so what goes there cannot be checked")


def _notes(log: Decoded) -> list[str]:
    notes = [_UNREAD[why].format(size) for why, size in log.unread.items()]
    for curve in dict.fromkeys(log.curves):
        whose = "the sensor maker's curve" if curve == Curve() else f"the curve {curve}"
        notes.append(f"SpO2 is {ESTIMATE}, by {whose}.")
    if any(row.note == SWAPPED for row in log.rows):
        notes.append(f"Oxygen is withheld where {SWAPPED}.")
    if not log.beats:
        notes.append("The log holds no beats.")
    return notes


def _fetch(session: Session, progress: Progress) -> tuple[bytes, Present, int]:
    """The log's bytes, the run that is going, and a LOGGING_*."""
    log = transfer.survey(session)
    clock_s = log["clock_s"] + log["clock_ticks"] / TICKS_PER_S
    present = Present(log["run"], clock_s, datetime.now().astimezone())
    if not log["used"]:
        if log["state"] == protocol.LOGGING_OFF:
            raise InputError(f"the board on {session.name} {transfer.NO_LOG}")
        why = "" if log["state"] == protocol.LOGGING_ON else ", as the board cannot write to it"
        raise InputError(f"the log on {session.name} is empty{why}")
    try:
        return transfer.fetch(session, log["used"], progress), present, log["state"]
    except LinkError as error:
        raise LinkError(f"{error}. Nothing was saved or erased: download again.") from error


def _read_copy(path: StrPath, erase: bool) -> bytes:
    if erase:
        raise InputError(f"{path} is a file, and only a board's log can be erased")
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def download(
    port: StrPath | Session | None = None,
    output: StrPath | None = None,
    *,
    erase: bool = False,
    force: bool = False,
    oxygen_curve: Curve | str | Sequence[float] | None = None,
    progress: Progress = unwatched,
) -> Download:
    """Read the beats that a board has logged, without disturbing its run.

    Parameters
    ----------
    port
        A serial port, a pyserial URL or an open session. None finds the one attached board.
        It may also be a NAME.log.bin that an earlier download saved.
    output, force
        Save BEATS.csv here, and NAME.status.csv beside it. If some of the log cannot be decoded,
        all its bytes go to NAME.log.bin too. Files that exist are replaced only with ``force``.
    erase
        Once those files are on the disk and have been read back, erase what they hold from the
        board. Beats that it logged meanwhile stay.
    oxygen_curve
        ``a, b, c`` of SpO2 as ``a R^2 + b R + c``. None is the profile's, or else the maker's.
    progress
        Is told the share that has been fetched.

    Examples
    --------
    ::

        night = pulsewire.download("/dev/ttyACM0", "night.csv", erase=True)
        print(len(night.beats), night.runs[-1].time_of_day)
    """
    copy = port if isinstance(port, str | os.PathLike) and os.path.isfile(port) else None
    if port.is_radio if isinstance(port, Session) else is_radio(str(port)):
        raise InputError("Bluetooth cannot read or erase the log: plug the board in by USB")
    if erase and output is None:
        raise InputError("the log is erased only once it is saved in a file: name one with -o")
    if output is not None:
        _check_output(output, copy, force)
    curve = None if oxygen_curve is None else Curve.of(oxygen_curve)
    with ExitStack() as stack:
        session = present = None
        state = protocol.LOGGING_OFF
        if copy:
            data = _read_copy(copy, erase)
        else:
            session = port if isinstance(port, Session) else None
            session = session or stack.enter_context(open_session(str(port or find_port())))
            data, present, state = _fetch(session, progress)
        log = decode_log(data, present, curve)
        if copy and not log.runs and not log.unread["newer"]:
            raise InputError(f"{copy} is neither a serial port nor a copy of a board's log")
        result = Download(log.beats, log.runs, log.rows, _notes(log), len(data))
        if output is not None:
            raw = {Path(output).with_suffix(RAW_SUFFIX): data} if log.unread and not copy else {}
            for path in raw:
                check_recording(path, force=force)
                result.notes.append(f"The log's bytes are kept in {path}, which download reads.")
            _check_output(output, copy, force)  # again, as the transfer took a while
            save_night(output, log.beats, log.rows, raw)
            result.files = (Path(output), status_path(output), *raw)
        if erase and session:
            try:
                transfer.erase(session, data)
            except LinkError as error:
                raise LinkError(
                    f"{output} is saved, but the log may not be erased: {error}"
                ) from error
            result.erased = True
        elif state in _STOPPED:
            result.notes.append(_STOPPED[state])
    return result
