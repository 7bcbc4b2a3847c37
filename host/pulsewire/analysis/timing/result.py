"""``analyze``: a recording's beats, summary and timing table."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pulsewire.analysis.many import for_each
from pulsewire.analysis.pulse_table import pulse_frame
from pulsewire.analysis.timing.heartbeats import Heartbeats, earlier_or, heartbeats_of
from pulsewire.analysis.timing.sites import Site
from pulsewire.analysis.timing.table import (
    LANDMARKS,
    Distances,
    TimingTable,
    make_table,
    path_lengths,
)
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats import Summary, open_table
from pulsewire.beats.oxygen import CurveLike
from pulsewire.beats.summary import printable
from pulsewire.errors import InputError
from pulsewire.outputs import StrPath, open_result
from pulsewire.progress import Progress
from pulsewire.recordings import Recording
from pulsewire.recordings.edit import Edits
from pulsewire.recordings.either import as_beats_or_recording
from pulsewire.recordings.opening import Source
from pulsewire.recordings.recording import Polarity

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Heartbeats):
    """What ``analyze`` found. ``str()`` gives the summary, and any pulse wave velocity.

    ``recording.notes`` has every guess, such as which way the pulses point.
    """

    recording: Recording
    summary: Summary = field()  # no default, though the base class has the name
    table: TimingTable
    ecg: Track | None
    sites: tuple[Site, ...]

    def to_dataframe(self, per: str = "beat") -> "DataFrame":
        """A row for each "beat" as in BEATS.csv, or for each "pulse" as in PULSES.csv."""
        if per not in ("beat", "pulse"):
            raise InputError(f"per must be beat or pulse, not {per!r}")
        return pulse_frame(self) if per == "pulse" else super().to_dataframe()

    def __str__(self) -> str:
        turned = [
            f"{printable(channel.name)}: taken as upside down, and turned over"
            for channel in self.recording.ppg
            if channel.polarity < 0
        ]
        return "\n".join([str(self.summary), *turned, *self.table.velocity_lines()])


def title_of(recording: Recording, name: str | None = None) -> str:
    """The line above a recording's summary."""
    runs = f" in {len(recording.runs)} runs" * (len(recording.runs) > 1)
    return f"{name or recording.name}: {recording.known_s:.1f} s{runs}, offline"


@for_each(needs_waveform=False, output=".beats.csv", table=".table.csv")
def analyze(
    source: Source | None = None,
    *,
    fs: float | None = None,
    ecg: ArrayLike | None = None,
    ppg: ArrayLike | Mapping[str, ArrayLike] | None = None,
    distances_m: Distances = None,
    landmark: str = "upslope",
    output: StrPath | None = None,
    table: StrPath | None = None,
    progress: Progress | None = None,
    acc: ArrayLike | None = None,
    seconds: float | None = None,
    start: float | None = None,
    polarity: Polarity = None,
    rr: ArrayLike | None = None,
    edits: Edits = None,
    pressure: ArrayLike | Mapping[str, ArrayLike] | None = None,
    breathing: ArrayLike | None = None,
    oxygen_curve: CurveLike = None,
) -> Analysis:
    """Time every beat of a recording offline, with zero-phase filters and the template method.

    Parameters
    ----------
    source
        A file, a Recording, a DataFrame, or an earlier result, whose heartbeats are then kept.
        The file may be a list of intervals or a BEATS.csv. Leave it out to give arrays.
    fs, ecg, ppg, pressure, breathing, acc, seconds, start, polarity, oxygen_curve
        With a file, the options of ``open_recording``. Without one, the channels are arrays.
    rr
        With a file, the name or number of its column of intervals. Without one, the intervals
        themselves, in ms or seconds.
    edits
        A file of corrections, or "none". By default, NAME.edits.csv beside the recording.
    distances_m
        Each PPG site's path length from the heart, by name or in order. The first site's may be
        left out; the others are then measured from it.
    landmark
        The point of each pulse that the timing table uses: upslope, foot, accel or peak.
    output, table
        Where to write the beats, and the timing table.
    progress
        Takes the share of the work that is done.

    Raises
    ------
    InputError
        If the recording is too short, or every channel is flat or noise.

    Examples
    --------
    >>> from pulsewire import simulate
    >>> result = analyze(simulate(pat_ms=[200, 300]).recording, distances_m={"PPG2": 0.8})
    >>> print(f"{result.table.median_pwv_m_s()[1]:.1f} m/s")
    8.0 m/s
    """
    if landmark not in LANDMARKS:
        raise InputError(f"landmark must be one of {', '.join(LANDMARKS)}, not {landmark!r}")
    if output is not None and table is not None and Path(output).resolve() == Path(table).resolve():
        raise InputError(f"the beats and the timing table cannot both go to {output}")
    recording = as_beats_or_recording(
        source,
        rr=rr,
        fs=fs,
        ecg=ecg,
        ppg=ppg,
        pressure=pressure,
        breathing=breathing,
        acc=acc,
        seconds=seconds,
        start=start,
        polarity=polarity,
        edits=edits,
        oxygen_curve=oxygen_curve,
    )
    path_m = path_lengths(distances_m, [channel.name for channel in recording.ppg])
    inputs = recording.files
    with ExitStack() as stack:
        rows = None if output is None else stack.enter_context(open_table(output, source=inputs))
        file = None if table is None else stack.enter_context(open_result(table, inputs))
        found = heartbeats_of(earlier_or(source, recording), progress)
        timing = make_table(found.ecg, found.sites, landmark, path_m, found.pressures)
        result = Analysis(found.recording, found.summary, timing, found.ecg, found.sites)
        vars(result).update(vars(found) | vars(result))  # what it has worked out so far
        if rows:
            for beat in vars(result).get("beats") or result.iter_beats():
                rows.write(beat)
        if file:
            timing.write(file, str(table))
    return result
