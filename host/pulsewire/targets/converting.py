"""A recording and its beats, written for other tools."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pulsewire.beats import Beat
from pulsewire.outputs import StrPath
from pulsewire.progress import Progress, unwatched
from pulsewire.recordings import as_recording
from pulsewire.recordings.labels import find_labels
from pulsewire.recordings.opening import Source
from pulsewire.recordings.saving import Saved, check_destination, save_recording
from pulsewire.recordings.sources import files_of
from pulsewire.targets import Target
from pulsewire.targets.replaying import replay

_REPLAY_SHARE = 0.9  # of the time, roughly


def convert(
    source: Source,
    output: StrPath,
    target: str | Target = "python",
    *,
    beats: bool = True,
    force: bool = False,
    progress: Progress | None = None,
) -> Saved:
    """Write a recording's ECG, PPG and motion, with their beats, as WFDB, EDF+, BDF+ or CSV.

    Parameters
    ----------
    source
        A file, a Recording, a DataFrame, or an earlier result, which gives only its recording.
    output
        NAME.hea (or no suffix), NAME.edf, NAME.bdf or NAME.csv.
    target
        Finds the beats, as in ``replay``. A recording made from a board keeps the board's own.
    beats
        False writes only the samples.
    force
        Replace files that exist. The source's own are never replaced.
    progress
        Takes the share of the work that is done.

    Returns
    -------
    Saved
        The files, the number of beats in them, and notes on whatever had to change.

    Examples
    --------
    >>> convert("walk.csv", "walk.edf").files  # doctest: +SKIP
    """
    files = check_destination(output, beats, source=files_of([source]), force=force)
    recording = as_recording(source)
    report = progress or unwatched
    found: Sequence[Beat] | None = None
    notes, done = [], 0.0
    if beats and recording.board is not None:
        found = recording.board.beats
        notes.append("The beats are those that the board gave.")
    elif beats:
        done = _REPLAY_SHARE
        found = replay(recording, target, progress=lambda share: report(done * share)).beats
    if beats and not found:
        notes.append("There are no beats to write; `pulsewire replay` says why.")
    # Reference labels are somebody's work, and may well be right for the new file too.
    if any(file.exists() for file in files) and (labels := find_labels(Path(output))):
        notes.append(f"{labels} is left as it was; check that its labels fit the new recording.")
    saved = save_recording(
        recording,
        output,
        found,
        force=force,
        progress=lambda share: report(done + (1 - done) * share),
    )
    return replace(saved, notes=(*notes, *saved.notes))
