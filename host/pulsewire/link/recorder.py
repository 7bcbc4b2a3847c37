"""Saves a live stream as it comes. docs/reference/formats.md describes the file.

It is only ever appended to, a line at a time and past every buffer of this process, so whatever
ends the writing leaves a file that is whole up to its last line.
"""

import csv
import io
import json
import os
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

import numpy as np

from pulsewire.beats.oxygen import Curve
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Restart, Samples
from pulsewire.errors import InputError, LinkError
from pulsewire.link.entries import Entry, entry
from pulsewire.link.session import Session
from pulsewire.link.settings import read_settings
from pulsewire.link.stream import LiveStream, Update
from pulsewire.outputs import StrPath, check_recording, spreadsheet_text, writing
from pulsewire.recordings.axes import AXIS_NAMES
from pulsewire.recordings.pwr.log import FORMAT_VERSION, FORMAT_WITHOUT_MOTION, MARK
from pulsewire_fw import VERSION
from pulsewire_fw.coefficients import LOWPASS
from pulsewire_fw.constants import AXES, GAP, RATE_HZ

Lowpass = Mapping[str, Sequence[int]]

_SYNC_S = 1.0
_OTHER_FORMATS = {".hea", ".dat", ".atr", ".edf", ".bdf"}
_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')


def check_name(path: StrPath, force: bool) -> None:
    """Refuse a name that is taken, or that promises another format."""
    if Path(path).suffix.lower() in _OTHER_FORMATS or str(path) == "-":
        raise InputError(
            f"cannot record to {path}: name a file such as session.pwr, which survives a crash, "
            "and make WFDB or EDF+ from it with pulsewire convert"
        )
    check_recording(path, force=force)


def own_lowpass(session: Session) -> Lowpass:
    """The taps of each calibrated channel. Ask before the run, which asking would hold up."""
    if session.is_radio:
        return {}  # a radio client is not told the settings
    session.identify()  # so that a silent board is not taken for one without settings
    try:
        taps = read_settings(session).taps
    except LinkError:
        return {}
    return {name: own for name, own in taps.items() if own != tuple(LOWPASS)}


def _comment(content: Entry) -> str:
    """A spreadsheet splits even a comment into cells, so no separator is left within a string."""

    def escaped(text: re.Match[str]) -> str:
        return text[0].replace(",", "\\u002c").replace(";", "\\u003b")

    return f"# {_STRING.sub(escaped, json.dumps(content))}\n"


class Recorder:
    """Takes every update of ``live``."""

    def __init__(self, file: io.FileIO, live: LiveStream, lowpass: Lowpass) -> None:
        self._file, self._live, self._lowpass = file, live, lowpass
        self._states: tuple[object, ...] = ()
        self._axes = AXIS_NAMES if live.hello.has_motion else ()
        self._saved_s = 0.0
        self._failure: OSError | None = None
        self._told = False
        columns = io.StringIO()
        names = ["time_s", *map(spreadsheet_text, live.names), *self._axes]
        csv.writer(columns, lineterminator="\n").writerow(names)
        header = {
            "type": "recording",
            "host_version": VERSION,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "until_s": live.seconds,
        }
        if live.session.is_radio:
            header["link"] = "ble"
        version = FORMAT_VERSION if self._axes else FORMAT_WITHOUT_MOTION
        self._put(f"{MARK}{version}\n{_comment(header)}{self._run()}{columns.getvalue()}")

    def add(self, update: Update) -> None:
        """Write an update. Of the status reports, only changes are kept."""
        if isinstance(update, Samples):
            frames = update.frames
            if self._axes:
                lost = np.full((len(frames), AXES), GAP, np.int32)
                frames = np.hstack([frames, lost if update.motion is None else update.motion])
            rows = (
                f"{update.time_s + n / RATE_HZ:.3f},{','.join(map(str, frame))}\n"
                for n, frame in enumerate(frames.tolist())
            )
            self._put("".join(rows).replace(f",{GAP}", ","))
            self._saved_s = self._live.saved_s = self._live.time_s
        elif isinstance(update, Restart):
            self._put(_comment(entry(update)) + self._run())
        elif not isinstance(update, Status):
            self._put(_comment(entry(update)))
        elif (states := (update.states, update.motion_faults)) != self._states:
            self._put(_comment(entry(update)))
            self._states = states

    def finish(self) -> None:
        """Mark the file as closed, unless it cannot be written."""
        if not self._told:
            losses = asdict(self._live.losses)
            self._put(_comment({"type": "end", "time_s": self._saved_s, "losses": losses}))

    def sync(self) -> None:
        """Ask the disk to keep what was written; a failure shows at the next write."""
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            self._failure = error

    def _run(self) -> str:
        board, origin_s = asdict(self._live.hello), self._live.origin_s
        if (curve := self._live.oximeter.curve) != Curve.of(self._live.hello.oxygen_curve):
            board["oxygen_curve"] = str(curve)
        run = {"type": "run", "origin_s": origin_s, "board": board, "lowpass": dict(self._lowpass)}
        return _comment(run)

    def _put(self, text: str) -> None:
        data = memoryview(text.encode())
        try:
            if self._failure:
                raise self._failure
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._told, self._live.saved_s = True, None
            raise InputError(
                f"cannot write {self._file.name}: {error.strerror or error}. "
                f"It holds the first {self._saved_s:.1f} s"
            ) from error


@contextmanager
def recording_to(
    path: StrPath, live: LiveStream, lowpass: Lowpass, force: bool
) -> Iterator[Recorder]:
    """Open a recording, and close it however the stream ends."""
    with writing(path):
        regular = not os.path.exists(path) or os.path.isfile(path)
        file = io.FileIO(os.fspath(path), "x" if regular and not force else "w")
    done = threading.Event()
    with file:
        recorder = Recorder(file, live, lowpass)

        def keep_syncing() -> None:  # apart, since a slow card must not hold up the port
            while regular and not done.wait(_SYNC_S):
                recorder.sync()

        thread = threading.Thread(target=keep_syncing, daemon=True)
        thread.start()
        try:
            yield recorder
        finally:
            done.set()
            thread.join()
            with suppress(InputError):  # the file opens without its last line too
                recorder.finish()
            recorder.sync()
