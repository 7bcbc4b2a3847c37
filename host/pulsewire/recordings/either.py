"""Opening a source that may be a waveform, a list of intervals or a BEATS.csv."""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from pulsewire.errors import InputError, naming
from pulsewire.progress import Progress
from pulsewire.recordings.frames import Frame, NamedFrame, as_csv
from pulsewire.recordings.lists.beats import is_beats_table, read_beats
from pulsewire.recordings.lists.intervals import Doubt, from_array, read_intervals
from pulsewire.recordings.lists.listed import recording_of
from pulsewire.recordings.opening import (
    Reading,
    Source,
    as_recording,
    given_options,
    held_recording,
    open_recording,
    span_s,
    with_curve,
    with_edits,
)
from pulsewire.recordings.recording import Listed, Recording
from pulsewire.recordings.suffixes import record_name


def as_beats_or_recording(
    source: Source | None = None, progress: Progress | None = None, **reading: Unpack[Reading]
) -> Recording:
    """As ``as_recording``, for whatever needs only the times of beats.

    A file that opens as a waveform is one, unless ``rr`` names its intervals.
    """
    return with_edits(_either(source, progress, reading), reading.get("edits"))


def _either(source: Source | None, progress: Progress | None, reading: Reading) -> Recording:
    given = given_options(reading)
    if (held := held_recording(source)) and not given:
        return held
    if source is None and (intervals := reading.get("rr")) is not None:
        notes: list[str] = []
        return _recording("arrays", from_array(intervals, notes), notes, given)
    source = NamedFrame("table", source) if isinstance(source, Frame) else source
    if not isinstance(source, str | os.PathLike | NamedFrame):
        return as_recording(source, **given)
    if "rr" in given and (found := _read(source, given)):
        return found
    given.pop("rr", None)
    try:
        if progress and not isinstance(source, NamedFrame):
            return open_recording(source, **given, progress=progress)
        return as_recording(source, **given)
    except InputError:
        if found := _read(source, given):
            return found
        raise


def _read(source: str | os.PathLike[str] | NamedFrame, given: dict[str, Any]) -> Recording | None:
    """None if the file holds neither beats nor intervals."""
    notes: list[str] = []
    with ExitStack() as stack:
        if isinstance(source, NamedFrame):
            stack.enter_context(naming(source.name))
            name, file = source.name, stack.enter_context(as_csv(source.frame, []))
        else:
            stack.enter_context(naming(str(source)))
            name, file = record_name(Path(source)), Path(source)
        if is_beats_table(file):
            listed = read_beats(file, given.get("ecg"), given.get("ppg", ()), notes)
            given = {key: value for key, value in given.items() if key not in ("ecg", "ppg")}
        else:
            sampled = bool(given.keys() & {"fs", "ecg", "ppg"})
            try:
                listed = read_intervals(file, given.get("rr"), sampled, notes)
            except Doubt:
                return None
        recording = _recording(name, listed, notes, given)
    files = () if isinstance(source, NamedFrame) else (file.absolute(),)
    return replace(recording, files=files)


def _recording(name: str, listed: Listed, notes: list[str], given: dict[str, Any]) -> Recording:
    if unused := [
        f"--{key}" for key in given if key not in ("rr", "start", "seconds", "oxygen_curve")
    ]:
        notes.append(f"Not used, since there is no waveform: {', '.join(unused)}.")
    recording = recording_of(name, listed, notes, *span_s(given.get("start"), given.get("seconds")))
    return with_curve(recording, given.get("oxygen_curve"))
