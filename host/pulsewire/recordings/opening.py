"""Opening a file: find its format, run that format's reader, and settle the result."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from numbers import Real
from pathlib import Path
from typing import Any, Protocol, TypedDict, Unpack

import numpy as np

from pulsewire.beats.oxygen import Curve, CurveLike
from pulsewire.errors import InputError, check_positive, naming
from pulsewire.progress import unwatched
from pulsewire.recordings.acq import is_acq, read_acq, read_markers
from pulsewire.recordings.camera import one_colour
from pulsewire.recordings.edf.annotations import read_annotations
from pulsewire.recordings.edf.header import is_edf
from pulsewire.recordings.edf.reader import read_edf
from pulsewire.recordings.edit import Edits
from pulsewire.recordings.excluded import excluded_notes
from pulsewire.recordings.frames import Frame, NamedFrame, as_csv
from pulsewire.recordings.lists.beats import is_beats_table
from pulsewire.recordings.lists.intervals import is_interval_list
from pulsewire.recordings.lists.listed import NEEDS_WAVEFORM
from pulsewire.recordings.logs import is_log, read_log
from pulsewire.recordings.matlab.reader import is_matlab, read_matlab
from pulsewire.recordings.pwr.reader import is_board_recording, read_board_recording
from pulsewire.recordings.recording import Column, Polarity, Recording
from pulsewire.recordings.remarks import hole_notes, shape_notes
from pulsewire.recordings.selection import BREATHING_FOUND, MOTION_FOUND, PRESSURE_FOUND, Request
from pulsewire.recordings.suffixes import record_name
from pulsewire.recordings.text import read_text
from pulsewire.recordings.text.devices import sidecars
from pulsewire.recordings.wfdb.reader import read_wfdb, record_files
from pulsewire.recordings.workbook import is_workbook, read_workbook

# A reader returns the selected channels, the ECG first, and appends its guesses to the notes.
Reader = Callable[[Path, Request, list[str]], list[Column]]

Axes = str | Sequence[str | int] | None

_READERS: dict[str, Reader] = {".hea": read_wfdb, ".edf": read_edf, ".bdf": read_edf}
_BY_CONTENT = (
    (is_edf, read_edf),
    (is_matlab, read_matlab),
    (is_workbook, read_workbook),
    (is_acq, read_acq),
    (is_log, read_log),
)
_ANNOTATIONS = {read_edf: read_annotations, read_acq: read_markers}
# What is read unasked: its option, how its note starts, and what it is called.
_UNASKED = (
    ("breathing", BREATHING_FOUND, "The breathing channel"),
    ("pressure", PRESSURE_FOUND, "The pressure"),
    ("acc", MOTION_FOUND, "The accelerometer"),
)


class Earlier(Protocol):
    """An earlier result that holds its recording, as those of ``analyze`` and ``replay`` do."""

    @property
    def recording(self) -> Recording: ...


Source = str | os.PathLike[str] | Recording | Frame | NamedFrame | Earlier


def _locate(path: Path) -> Path:
    """The file to read. A WFDB record may be given without a suffix, or by its signal file."""
    header = path.parent / f"{path.stem}.hea"
    is_signals = path.suffix in (".dat", ".mat") and header.is_file()
    if is_signals and (path.suffix == ".dat" or path in record_files(header)):
        return header
    if path.is_file():
        return path
    if (header := Path(f"{path}.hea")).is_file():
        return header
    if path.is_dir():
        raise InputError("this is a folder; give one recording")
    raise InputError("not a regular file" if path.exists() else "no such file")


def recording_files(path: str | os.PathLike[str]) -> tuple[Path, ...]:
    """Every file that ``open_recording(path)`` would read, so that no output replaces one."""
    with suppress(InputError, OSError):  # opening it will say what is wrong
        file = _locate(Path(path)).absolute()
        if file.suffix.lower() == ".hea":
            return tuple(record_files(file))
        return (file, *sidecars(file))
    return (Path(path),)


def _wanted(names: Axes | int) -> tuple[str | int, ...] | None:
    """None leaves the channels to be recognised, and "none" gives none."""
    if names is None:
        return None
    wanted = (names,) if isinstance(names, str | int) else tuple(names)
    return () if [str(one).strip().lower() for one in wanted] == ["none"] else wanted


def span_s(start: float | None, seconds: float | None) -> tuple[float, float | None]:
    """Where to start and to stop, on the file's clock."""
    start = 0.0 if start is None else start
    if isinstance(start, bool) or not isinstance(start, Real) or not 0 <= start < math.inf:
        raise InputError(f"--start must be a number of seconds from 0, not {start!r:.40}")
    if seconds is not None:
        check_positive("--seconds", seconds)
    return float(start), seconds and start + seconds


def _read(file: Path, request: Request, polarity: Polarity) -> Recording:
    """A channel that nobody asked for never makes a file's ECG and PPG unreadable."""
    by_content = (read for fits, read in _BY_CONTENT if fits(file))
    read = _READERS.get(file.suffix.lower()) or next(by_content, read_text)

    def attempt(request: Request, notes: list[str]) -> Recording:
        columns = read(file, request, notes)
        columns = columns if request.ppg else one_colour(columns, notes)
        recording = Recording.from_columns(record_name(file), columns, notes, request, polarity)
        events = _ANNOTATIONS[read](file, request) if read in _ANNOTATIONS else ()
        return replace(recording, annotations=events)

    notes: list[str] = []
    try:
        return attempt(request, notes)
    except InputError as error:
        found = [one for one in _UNASKED if any(note.startswith(one[1]) for note in notes)]
        why = str(error).split(". ")[0].rstrip(".")
        for left in (some for n in range(len(found)) for some in combinations(found, n + 1)):
            without: dict[str, Any] = {option: () for option, _, _ in left}
            with suppress(InputError):
                recording = attempt(replace(request, **without), [])
                remarks = (f"{called} is not used: {why}." for _, _, called in left)
                return replace(recording, notes=(*recording.notes, *remarks))
        raise


def open_recording(
    path: str | os.PathLike[str],
    ecg: str | int | None = None,
    ppg: str | int | Sequence[str | int] | None = (),
    fs: float | None = None,
    seconds: float | None = None,
    *,
    polarity: Polarity = None,
    progress: Callable[[float], None] | None = None,
    acc: Axes = None,
    start: float | None = None,
    edits: Edits = None,
    pressure: str | int | Sequence[str | int] | None = None,
    breathing: str | int | None = None,
    oxygen_curve: CurveLike = None,
) -> Recording:
    """Read a WFDB, EDF, BDF, BIOPAC, MATLAB, Excel or text file, or what ``stream`` recorded.

    Parameters
    ----------
    ecg, ppg
        Channels, by name or by column number from 1. Naming any selects only the named ones;
        otherwise they are recognised by their names.
    fs
        The sampling rate in Hz. Needed if the file has no clock, and overrides one that it has.
    seconds
        Read only this much, counted from ``start``.
    polarity
        1 if PPG pulses point up, -1 if down, or one such value per PPG channel. None infers it.
    progress
        Takes the share of the file that is read.
    acc
        The accelerometer's three axes, by name or number, or ``"none"`` to leave it out. None
        recognises them, whichever other channels are named. They go to ``Recording.motion``.
    start
        Leave out what comes before this, in seconds from the file's first sample. The times in
        results still count from that sample: ``Recording.start_s`` says where the channels begin.
    edits
        The corrections that offline results apply: an edits file, or ``"none"``. None is the
        NAME.edits.csv beside the recording, if there is one.
    pressure
        Arterial pressures, by name or number, or ``"none"``. None recognises them, unless an ECG
        or PPG is named. They follow the PPGs in ``Recording.ppg``, with ``is_pressure`` set.
    breathing
        The breathing wave, by name or number, or ``"none"``. None recognises it, whichever other
        channels are named. It goes to ``Recording.breathing``.
    oxygen_curve
        ``a, b, c`` of ``a R^2 + b R + c``, which gives SpO2 in percent from the ratio of ratios.
        None is the curve of the board that made the recording, or else the MAX30102's maker's.

    Raises
    ------
    InputError
        If the file cannot be read, or a guess would be unsafe.
    """
    request = _request(
        ecg, ppg, fs, seconds, acc, start, progress or unwatched, pressure, breathing
    )
    curve = None if oxygen_curve is None else Curve.of(oxygen_curve)
    with naming(str(path)):
        file = _locate(Path(path))
        try:
            recording = replace(_opened(file, request, polarity), files=recording_files(file))
            return with_edits(with_curve(recording, curve), edits)
        except InputError as error:
            if is_beats_table(file):
                raise InputError(f"this is a table of beats. {NEEDS_WAVEFORM}") from error
            if is_interval_list(file, bool(fs or ecg or ppg)):
                hint = " If these are samples after all, pass --fs HZ." * (not fs)
                raise InputError(f"this is a list of intervals. {NEEDS_WAVEFORM}{hint}") from error
            raise


def with_curve(recording: Recording, curve: CurveLike) -> Recording:
    """The recording with this oxygen curve, unless it is None."""
    return recording if curve is None else replace(recording, oxygen_curve=Curve.of(curve))


def with_edits(recording: Recording, edits: Edits) -> Recording:
    """The recording with this choice of edits, unless it is None."""
    if edits is None:
        return recording
    edits = tuple(edits) if isinstance(edits, Iterator | list) else edits
    return replace(recording, edits=edits, excluded=())


def _request(
    ecg: str | int | None = None,
    ppg: str | int | Sequence[str | int] | None = (),
    fs: float | None = None,
    seconds: float | None = None,
    acc: Axes = None,
    start: float | None = None,
    progress: Callable[[float], None] = unwatched,
    pressure: str | int | Sequence[str | int] | None = None,
    breathing: str | int | None = None,
) -> Request:
    sites = (ppg,) if isinstance(ppg, str | int) else tuple(ppg or ())
    start_s, end_s = span_s(start, seconds)
    axes = _wanted(acc.split(",") if isinstance(acc, str) else acc)
    others = _wanted(pressure), _wanted(breathing)
    return Request(ecg, sites, fs, end_s, progress, axes, start_s, *others)


def _opened(file: Path, request: Request, polarity: Polarity) -> Recording:
    if is_board_recording(file):
        return read_board_recording(file, request, polarity)
    recording = _read(file, request, polarity)
    remarks = *hole_notes(recording.channels), *shape_notes(recording.channels)
    return replace(recording, notes=(*recording.notes, *remarks, *excluded_notes(recording)))


def _from_frame(table: NamedFrame, polarity: Polarity = None, **options: Any) -> Recording:
    notes: list[str] = []
    with naming(table.name), as_csv(table.frame, notes) as file:
        recording = _opened(file, _request(**options), polarity)
    return replace(recording, name=table.name, notes=(*notes, *recording.notes))


class Reading(TypedDict, total=False):
    """How to read a file, as in ``open_recording``. Without a file, the channels are arrays."""

    fs: float | None
    ecg: Any
    ppg: Any
    rr: Any  # intervals, for the functions that need no waveform
    acc: Any
    pressure: Any
    breathing: Any
    seconds: float | None
    start: float | None
    polarity: Polarity
    edits: Edits
    oxygen_curve: CurveLike


def given_options(reading: Reading) -> dict[str, Any]:
    """The options that say anything about what to read. ``edits`` is not one of them."""
    if unknown := sorted(reading.keys() - Reading.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given = {name: value for name, value in reading.items() if value is not None}
    given.pop("edits", None)
    return {name: v for name, v in given.items() if not (isinstance(v, list | tuple) and not v)}


def held_recording(source: object) -> Recording | None:
    """The Recording that a source is, or that it holds as an earlier result."""
    held = getattr(source, "recording", source)
    return held if isinstance(held, Recording) else None


def as_recording(source: Source | None = None, **reading: Unpack[Reading]) -> Recording:
    """A Recording from a file or a DataFrame with its options, arrays, or an earlier result."""
    given = given_options(reading)
    curve = None if held_recording(source) else given.pop("oxygen_curve", None)
    return with_edits(with_curve(_as_recording(source, given), curve), reading.get("edits"))


def _as_recording(source: Source | None, given: dict[str, Any]) -> Recording:
    held = held_recording(source)
    if ("rr" in given and not held) or (held and held.listed and not given):
        raise InputError(f"these are beats or intervals. {NEEDS_WAVEFORM}")
    if "fs" in given and np.ndim(given["fs"]) == 0:
        check_positive("fs", np.asarray(given["fs"]).item())
    if source is None:
        if "fs" not in given:
            raise InputError("give a file or a Recording, or arrays with their rate as fs")
        part_s = span_s(given.pop("start", None), given.pop("seconds", None))
        return Recording.from_arrays(motion=given.pop("acc", None), span_s=part_s, **given)
    if held:
        if given:
            raise InputError(
                f"a Recording has its own channels and rate: leave out {', '.join(given)}, "
                "or give them to open_recording"
            )
        return held
    if isinstance(source, Frame):
        source = NamedFrame("table", source)
    if not isinstance(source, str | os.PathLike | NamedFrame):
        raise InputError("give one file, or give arrays by name, as in fs=500, ecg=ecg, ppg=ppg")
    for names in (given.get(kind, "") for kind in ("ecg", "ppg", "acc", "pressure", "breathing")):
        listed = names if isinstance(names, list | tuple) else [names]
        if not all(isinstance(name, str | int) for name in listed):
            raise InputError("with a file, ecg and ppg are channel names or numbers, not arrays")
    if isinstance(source, NamedFrame):
        return _from_frame(source, **given)
    return open_recording(source, **given)
