"""``analyze``: a recording's beats, summary and timing table."""

import heapq
import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pulsewire.analysis.timing.heights import amplitudes
from pulsewire.analysis.timing.sites import Site, pair_sites
from pulsewire.analysis.timing.table import (
    LANDMARKS,
    Distances,
    TimingTable,
    make_table,
    path_lengths,
)
from pulsewire.analysis.timing.tracks import Track, find_tracks
from pulsewire.beats import Beat, Summary, open_table
from pulsewire.beats.events import names_by_value
from pulsewire.beats.notebook import BeatResult
from pulsewire.beats.spans import Spans
from pulsewire.beats.summary import printable
from pulsewire.errors import InputError
from pulsewire.outputs import StrPath, open_result, writing
from pulsewire.progress import Progress
from pulsewire.recordings import Recording, as_recording
from pulsewire.recordings.names import without_transit
from pulsewire.recordings.recording import Polarity
from pulsewire.recordings.series import Floats
from pulsewire.reference.predictor import Predictor
from pulsewire_fw import constants as c
from pulsewire_fw.tuning import LONGEST

_RHYTHMS = names_by_value(c, "RHYTHM_")
_MOST_KEPT = 20_000  # beats; any more are made again on demand, to save memory


def _rows(table: Floats) -> Iterator[list[Any]]:
    """Each row as a list, with None for NaN."""
    for part in np.array_split(table, len(table) // 1000 + 1):
        cells = part.astype(object)
        cells[np.isnan(part)] = None
        yield from cells.tolist()


def _beats(
    track: Track, pat_ms: Floats, ptt_ms: Floats, ambiguous: ArrayLike, heights: Floats
) -> Iterator[Beat]:
    """One channel's rows, with the rhythm as the firmware's predictor judges it."""
    predictor, last_s = Predictor(), -math.inf
    times_s = (track.time_s, track.foot_s, track.accel_s, track.peak_s)
    spans_ms = np.round([track.interval_ms, pat_ms, ptt_ms], 2)
    rows = _rows(np.column_stack([*times_s, *spans_ms, heights, track.quality, ambiguous]))
    for time_s, foot_s, accel_s, peak_s, interval, pat, ptt, height, quality, doubt in rows:
        ticks = c.UNKNOWN if interval is None else round(interval * c.TICKS_PER_S / 1000)
        if (time_s - last_s) * c.TICKS_PER_S > LONGEST:
            predictor.forget()
        last_s = time_s
        rhythm = _RHYTHMS[predictor.step(ticks, round(quality) >= c.TRUSTED_QUALITY)]
        due_from, due_to, irregular = predictor.forecast
        yield Beat(
            track.kind,
            track.name,
            time_s,
            foot_s=foot_s,
            accel_s=accel_s,
            peak_s=peak_s,
            interval_ms=interval,
            pat_ms=pat,
            ptt_ms=ptt,
            rhythm=rhythm,
            irregular=None if irregular == c.UNKNOWN else bool(irregular),
            quality=round(quality),
            pat_ambiguous=None if pat is None else bool(doubt),
            next_from_s=None if due_to == c.UNKNOWN else time_s + due_from / c.TICKS_PER_S,
            next_to_s=None if due_to == c.UNKNOWN else time_s + due_to / c.TICKS_PER_S,
            amplitude=height,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(BeatResult):
    """What ``analyze`` found. ``str()`` gives the summary, and any pulse wave velocity.

    ``recording.notes`` has every guess, such as which way the pulses point.
    """

    recording: Recording
    summary: Summary
    table: TimingTable
    ecg: Track | None
    sites: tuple[Site, ...]

    @cached_property
    def beats(self) -> list[Beat]:
        """Every channel's beats, in time order."""
        return list(self.iter_beats())

    def iter_beats(self) -> Iterator[Beat]:
        """The same beats one at a time, which saves memory on a long recording."""
        channels, r_s = [], np.zeros(0)
        if self.ecg is not None:
            r_s, unknown = self.ecg.time_s, np.full(len(self.ecg), np.nan)
            channels.append(_beats(self.ecg, unknown, unknown, unknown, unknown))
        beside_first = without_transit([site.track.name for site in self.sites])
        for site, channel in zip(self.sites, self.recording.ppg, strict=True):
            pat_ms = 1000 * (site.track.time_s - site.r.pick(r_s))
            ptt_ms = 1000 * (site.track.time_s - site.first.pick(self.sites[0].track.time_s))
            ptt_ms[:] = np.nan if channel.name in beside_first else ptt_ms
            times_s = np.array([site.track.foot_s, site.track.peak_s]) - self.recording.start_s
            heights = amplitudes(channel, *times_s)
            channels.append(_beats(site.track, pat_ms, ptt_ms, site.r.ambiguous, heights))
        return heapq.merge(*channels, key=lambda beat: beat.time_s)

    def spans(self, channel: str) -> Spans:
        """One channel's intervals and figures, over any span of time."""
        if channel not in self.summary.channels:
            names = ", ".join(map(repr, self.summary.channels))
            raise InputError(f"there is no channel {channel!r}, only {names}")
        return Spans([beat for beat in self.beats if beat.channel == channel])

    def save_intervals(self, path: StrPath, channel: str | None = None) -> tuple[str, int]:
        """Write normal intervals as Kubios reads them, one a line in ms; say whose, and how many.

        They are those of the first channel that has any, unless another is named.
        """
        for name in [channel] if channel else self.summary.channels:
            intervals = self.spans(name).intervals(-math.inf, math.inf)
            if lines := [f"{one.ms:.2f}\n" for one in intervals if one.normal]:
                with open_result(path, self.recording.files) as file, writing(path):
                    file.writelines(lines)
                return name, len(lines)
        raise InputError("there is no normal interval to write")

    def __str__(self) -> str:
        turned = [
            f"{printable(channel.name)}: taken as upside down, and turned over"
            for channel in self.recording.ppg
            if channel.polarity < 0
        ]
        return "\n".join([str(self.summary), *turned, *self.table.velocity_lines()])


def _later(track: Track, seconds: float) -> Track:
    names = LANDMARKS.values()
    return replace(track, **{name: getattr(track, name) + seconds for name in names})


def analyze(
    source: Recording | StrPath | None = None,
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
) -> Analysis:
    """Time every beat of a recording offline, with zero-phase filters and the template method.

    Parameters
    ----------
    source
        A file or a Recording. Leave it out to give arrays. ``summarize`` takes a whole study.
    fs, ecg, ppg, acc, seconds, start, polarity
        With a file, the options of ``open_recording``. Without one, the channels are arrays.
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
    recording = as_recording(
        source, fs=fs, ecg=ecg, ppg=ppg, acc=acc, seconds=seconds, start=start, polarity=polarity
    )
    path_m = path_lengths(distances_m, [channel.name for channel in recording.ppg])
    inputs = recording.files
    with ExitStack() as stack:
        rows = None if output is None else stack.enter_context(open_table(output, source=inputs))
        file = None if table is None else stack.enter_context(open_result(table, inputs))
        tracks = [_later(track, recording.start_s) for track in find_tracks(recording, progress)]
        r_peaks = tracks[0] if recording.ecg else None
        sites = pair_sites(r_peaks, tracks[r_peaks is not None :])
        if recording.wired:
            sites = [site.unambiguous() for site in sites]
        summary = Summary([track.name for track in tracks], r_peaks is not None)
        summary.note_jumps(recording.jumps, recording.duration_s, recording.start_s)
        for track in tracks:
            summary.channels[track.name].states.update(track.states)
        timing = make_table(r_peaks, sites, landmark, path_m)
        result = Analysis(recording, summary, timing, r_peaks, tuple(sites))
        for beat in result.beats if sum(map(len, tracks)) < _MOST_KEPT else result.iter_beats():
            summary.add(beat)
            if rows:
                rows.write(beat)
        if file:
            timing.write(file, str(table))
    return result
